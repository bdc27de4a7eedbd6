"""No file in the inbox keeps a later one from being read."""

import os
from pathlib import Path

import pytest
from django.db import OperationalError

from billing.market import inbox
from billing.models import Message
from tests.billing.market.test_messages import energy
from tests.support import supply

pytestmark = pytest.mark.django_db


@pytest.fixture
def folder(settings, tmp_path):
    """Holds a good file, which is younger than any other."""
    settings.INBOX = tmp_path
    supply()
    (tmp_path / "gut.edi").write_text(energy(1))
    return tmp_path


def put_first(folder, name="erste.edi"):
    (folder / name).write_text("kein EDIFACT")
    os.utime(folder / name, (1, 1))
    return folder / name


def failing_import(monkeypatch, error):
    real = inbox.import_messages

    def import_messages(actor, name, content):
        if name == "erste.edi":
            raise error
        return real(actor, name, content)

    monkeypatch.setattr(inbox, "import_messages", import_messages)


def read_past_the_first(folder):
    count, [refusal] = inbox.read_inbox(settling_seconds=0)
    assert count == Message.objects.count() == 1
    assert (folder / "processed/gut.edi").exists()
    return refusal


def test_a_file_without_permission_is_rejected(folder, monkeypatch):
    path = put_first(folder)
    path.chmod(0)
    if os.geteuid() == 0:  # Root may read everything.
        failing_import(monkeypatch, PermissionError(13, "Permission denied", str(path)))
    assert "Keine Berechtigung" in read_past_the_first(folder)
    assert (folder / "rejected/erste.edi").exists()


@pytest.mark.parametrize("error", [KeyError("x"), FileNotFoundError(2, "No such file", "documents"), RecursionError()])
def test_an_unexpected_error_rejects_only_its_file(folder, monkeypatch, error):
    put_first(folder)
    failing_import(monkeypatch, error)
    refusal = read_past_the_first(folder)
    assert refusal.startswith("erste.edi: ")
    assert inbox.rejections() == [refusal]


def test_a_busy_database_leaves_the_file_for_the_next_round(folder, monkeypatch):
    path = put_first(folder)
    failing_import(monkeypatch, OperationalError("database is locked"))
    assert "erneut versucht" in read_past_the_first(folder)
    assert path.exists()


def test_a_file_that_cannot_be_moved_stays(folder):
    path = put_first(folder)
    (folder / "rejected").write_text("")
    os.utime(folder / "rejected", (2**32, 2**32))  # Too young to be read itself.
    assert "nicht verschieben" in read_past_the_first(folder)
    assert path.exists()


@pytest.mark.parametrize("name", ["x" * 251 + ".edi", os.fsdecode(b"Z\xe4hler.edi")], ids=["longest", "latin-1"])
def test_an_awkward_name_is_rejected_with_its_reason(folder, name):
    put_first(folder, name)
    read_past_the_first(folder)
    assert len(inbox.rejections()) == 1


def test_an_unreadable_reason_does_not_break_the_start_page(folder, admin_client):
    Path(folder, "rejected/alt.edi.reason.txt").mkdir(parents=True)
    assert "abgewiesene Dateien: 1" in admin_client.get("/admin/").text
