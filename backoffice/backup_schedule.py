"""A backup each day. Old ones are pruned, and each week one is proved by restoring it."""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from django.conf import settings
from django.db import DatabaseError
from django.utils import timezone

from backoffice.backup import write_backup
from backoffice.commands import explained
from backoffice.errors import UserError
from backoffice.models import AuditEntry

logger = logging.getLogger(__name__)
FIRST_HOUR = 4
KEPT_DAYS, KEPT_MONTHS = 7, 12
PROOF_LASTS = timedelta(days=7)
LONGEST_GAP = timedelta(days=2)
PROVED, TROUBLE = "proved.txt", "trouble.txt"


def backups() -> dict[date, Path]:
    """Oldest first. Files under other names are not ours to prune."""
    paths = sorted(settings.BACKUP_DIR.glob("automatisch-2[0-9][0-9][0-9]-[01][0-9]-[0-3][0-9].zip"))
    return {date.fromisoformat(path.stem.removeprefix("automatisch-")): path for path in paths}


def _note(name: str) -> str:
    path = settings.DATA_DIR / f"backup-{name}"
    return path.read_text().strip() if path.exists() else ""


def _write_note(name: str, text: str) -> None:
    (settings.DATA_DIR / f"backup-{name}").write_text(text)


def trouble() -> str:
    newest = max(backups(), default=None)
    if noted := _note(TROUBLE):
        return noted
    if newest is None:
        first_work = AuditEntry.objects.order_by("pk").values_list("at", flat=True).first()
        is_late = first_work and first_work < timezone.now() - LONGEST_GAP
        return "Es gibt noch keine. Läuft der Worker?" if is_late else ""
    return (
        f"Die letzte ist vom {newest:%d.%m.%Y}. Läuft der Worker?"
        if newest < timezone.localdate() - LONGEST_GAP
        else ""
    )


def prove(path: Path) -> None:
    """Restores it into an empty installation of its own, which has none of this one's servers, and verifies that."""
    outside = ("NETZENTGELT_", "DATABASE_URL", "REDIS_URL", "DJANGO_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(outside)}
    environment["PYTHONPATH"] = str(Path(__file__).parents[1])
    for left_by_a_kill in settings.BACKUP_DIR.glob(".probe-*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=settings.BACKUP_DIR, prefix=".probe-") as folder:
        for command in (["restore", str(path)], ["verify"]):
            done = subprocess.run(
                [sys.executable, "-P", "-m", "config", *command],
                env=environment | {"NETZENTGELT_DATA_DIR": folder},
                capture_output=True,
                encoding="utf-8",
            )
            if done.returncode:
                raise UserError(
                    f"{path.name} hat die Probe nicht bestanden („{command[0]}“): {done.stderr.strip()[-500:]}"
                )


def prune(proved: str) -> None:
    """Keeps the last days, the first of each of the last months, and the one that is known to be good."""
    stored = backups()
    firsts = {day.replace(day=1): day for day in reversed(stored)}
    kept = {*list(stored)[-KEPT_DAYS:], *sorted(firsts.values())[-KEPT_MONTHS:]}
    for day, path in stored.items():
        if day not in kept and str(day) != proved:
            path.unlink(missing_ok=True)


def proved_backup_of_today() -> date:
    today = timezone.localdate()
    path = settings.BACKUP_DIR / f"automatisch-{today}.zip"
    if not path.exists() and (missing := write_backup(path)):
        path.unlink()
        raise UserError(*missing[:3])
    if _note(PROVED) != str(today):
        prove(path)
        _write_note(PROVED, str(today))
    return today


def pruned_by(day: date) -> date:
    """When the last backup up to that day goes: the first one of its month."""
    years, month = divmod(day.month - 1 + KEPT_MONTHS, 12)
    return date(day.year + years, month + 1, 1)


def back_up_if_due() -> None:
    now = timezone.localtime()
    today = now.date()
    if now.hour < FIRST_HOUR or today in backups():
        return
    path = settings.BACKUP_DIR / f"automatisch-{today}.zip"
    try:
        missing = write_backup(path)
        prune(_note(PROVED))
        if _note(PROVED) <= str(today - PROOF_LASTS):
            prove(path)
            _write_note(PROVED, str(today))
        _write_note(TROUBLE, " ".join(missing[:3]))
    except (UserError, OSError, DatabaseError) as error:
        logger.error("The scheduled backup failed: %s", error)
        _write_note(TROUBLE, explained(error))
