"""Scheduled backups."""

from datetime import date, timedelta

import pytest
import time_machine
from django.utils import timezone

from backoffice import backup_schedule
from backoffice.errors import UserError
from tests.installation import Installation
from tests.support import SHEET_FILES

BACK_UP = """
from backoffice import backup_schedule as schedule
schedule.FIRST_HOUR = 0
from billing.tasks import back_up_on_schedule
back_up_on_schedule.call_local()
days = list(schedule.backups())
print(len(days), schedule._note(schedule.PROVED) == str(days[0]), repr(schedule.trouble()))
"""


def test_a_backup_is_made_and_proved_with_nothing_set(tmp_path):
    with Installation(tmp_path / "data") as installation:
        installation.run("migrate")
        installation.run("import_sheet", next(iter(SHEET_FILES.values())))
        assert installation.python(BACK_UP) == "1 True ''"


def test_a_damaged_one_fails_its_proof(settings, tmp_path):
    settings.BACKUP_DIR = tmp_path
    (tmp_path / "a.zip").write_bytes(b"PK")
    with pytest.raises(UserError, match="beschädigt"):
        backup_schedule.prove(tmp_path / "a.zip")


def test_a_backup_that_stays_away_is_trouble(settings, tmp_path):
    settings.BACKUP_DIR = settings.DATA_DIR = tmp_path
    (tmp_path / "automatisch-2020-03-01.zip").touch()
    assert "01.03.2020" in backup_schedule.trouble()


def test_so_is_none_at_all_after_two_days_of_work(db, settings, tmp_path):
    settings.BACKUP_DIR = settings.DATA_DIR = tmp_path
    assert backup_schedule.trouble() == ""
    with time_machine.travel(timezone.now() + timedelta(3)):
        assert "noch keine" in backup_schedule.trouble()


def test_pruning_keeps_days_months_and_the_proved_one(settings, tmp_path):
    settings.BACKUP_DIR = tmp_path
    for name in ("von-hand", *(f"automatisch-{date(2025, 1, 1) + timedelta(n)}" for n in range(500))):
        (tmp_path / f"{name}.zip").touch()
    backup_schedule.prune("2025-02-03")
    months = [date(2025 + month // 12, month % 12 + 1, 1) for month in range(5, 17)]
    assert list(backup_schedule.backups()) == [date(2025, 2, 3), *months, *(date(2026, 5, day) for day in range(9, 16))]
    assert (tmp_path / "von-hand.zip").exists()
