"""The folder in which the AS4 gateway leaves messages."""

import logging
import time
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from backoffice import limits
from backoffice.actors import Actor
from backoffice.commands import read_file
from backoffice.errors import UserError
from billing.imports.messages import import_messages

logger = logging.getLogger(__name__)
GATEWAY = Actor(None, "inbox")
DONE, REJECTED, REASON_SUFFIX = "processed", "rejected", ".reason.txt"
SETTLING_SECONDS = 10  # A younger file may still be being written.


def read_inbox(settling_seconds: int = SETTLING_SECONDS) -> tuple[int, list[str]]:
    """Moves each file to processed/, or with its reason to rejected/. Returns how many were read, and the refusals."""
    settings.INBOX.mkdir(parents=True, exist_ok=True)
    count, refusals = 0, []
    waiting = [
        path
        for path in settings.INBOX.iterdir()
        if path.is_file() and path.suffix not in (".tmp", ".part") and path.name[0] != "."
    ]
    for path in sorted(waiting, key=lambda each: (each.stat().st_mtime, each.name)):
        try:
            if time.time() - path.stat().st_mtime < settling_seconds:
                continue
            try:
                import_messages(GATEWAY, path.name, read_file(path, limits.MESSAGE_BYTES))
            except UserError as error:
                Path(f"{_move(path, REJECTED)}{REASON_SUFFIX}").write_text(
                    f"{error}\n", encoding="utf-8", errors="replace"
                )
                logger.warning("Rejected a message: %r", str(error))
                refusals.append(str(error))
            else:
                _move(path, DONE)
                count += 1
        except FileNotFoundError:
            continue  # Another worker has taken it.
    return count, refusals


def _move(path: Path, folder: str) -> Path:
    target = path.parent / folder / path.name
    target.parent.mkdir(exist_ok=True)
    return path.replace(target.with_name(f"{timezone.now():%Y%m%d%H%M%S%f}-{path.name}") if target.exists() else target)


def rejections() -> list[str]:
    return [
        path.read_text(encoding="utf-8").strip()
        for path in sorted((settings.INBOX / REJECTED).glob(f"*{REASON_SUFFIX}"))[:200]
    ]
