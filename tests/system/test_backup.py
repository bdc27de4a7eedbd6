"""A backup that is made, or killed, on a bad day."""

import os
import signal
import time
import zipfile
from functools import partial

from tests.installation import Installation, wait_until
from tests.system.test_processes import BILL, PERIODS

HALF_A_DISPATCH = """
from backoffice import jobs
from backoffice.access.actors import Actor
from billing.models import Invoice
from billing.market.dispatch import dispatch_job
from billing.invoicing.rendering import render_job
clerk = Actor(None, "browser")
job = jobs.launch(dispatch_job(clerk, Invoice.objects.all()), in_background=True)
jobs.work_on.call_local(job.chunks.earliest("pk").pk)
jobs.launch(render_job(clerk, Invoice.objects.all()), in_background=True)
"""
BACKUP_AS_A_JOB = """
from backoffice import jobs
from backoffice.access.actors import COMMAND_LINE
from backoffice.jobs.downloads import backup_job
print(jobs.launch(backup_job(COMMAND_LINE, 0)).result["warnings"])
"""


def test_restored_jobs_end_and_a_restored_dispatch_sends_nothing_again(city, tmp_path):
    city.run(*BILL, "--issue")
    city.python(HALF_A_DISPATCH)
    sent = city.count("billing_dispatch WHERE state = 'sent'")
    assert 0 < sent < PERIODS
    city.run("backup", tmp_path / "backup.zip")
    with Installation(tmp_path / "copy") as copy:
        said = copy.run("restore", tmp_path / "backup.zip")
        assert "Rechnungen versenden" in said
        assert copy.sql("SELECT kind, state FROM backoffice_job WHERE state <> 'done' ORDER BY id") == [
            ("dispatch", "cancelled"),
            ("render", "cancelled"),
        ]
        assert copy.count("billing_dispatch WHERE state = 'sending'") == PERIODS - sent
        copy.run("send_invoices")
        assert copy.count("billing_dispatch WHERE state = 'sent'") == sent
        assert list((copy.folder / "outbox").glob("*")) == []


def test_missing_and_changed_documents_are_named_and_all_else_restores(city, tmp_path):
    city.run(*BILL, "--issue")
    city.python(
        "from billing.models import Invoice; from billing.invoicing.rendering import invoice_pdf; "
        "[invoice_pdf(invoice) for invoice in Invoice.objects.order_by('pk')[:3]]"
    )
    missing, changed, whole = sorted((city.folder / "documents/invoices").rglob("*.pdf"))
    missing.unlink()
    changed.write_bytes(b"anders")
    done = city.attempt("backup", tmp_path / "backup.zip")
    assert done.returncode == 0
    assert f"{missing.name} fehlt" in done.stderr
    assert f"{missing.name} fehlt" in city.python(BACKUP_AS_A_JOB)
    assert f"{changed.name} wurde verändert" in done.stderr
    assert whole.name not in done.stderr
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        assert archive.read(f"damaged/{changed.relative_to(city.folder / 'documents')}") == b"anders"
    with Installation(tmp_path / "copy") as copy:
        assert missing.name in copy.run("restore", tmp_path / "backup.zip")
        assert copy.count("billing_invoice") == PERIODS
        [restored] = (copy.folder / "documents/invoices").rglob("*.pdf")
        assert restored.read_bytes() == whole.read_bytes()
        assert missing.name in copy.attempt("verify").stderr


def test_a_killed_backups_file_is_private_and_the_next_backup_clears_it(city, tmp_path):
    folder = tmp_path / "backups"
    folder.mkdir()
    foreign = folder / ".notes.txt.1.tmp"
    foreign.touch()
    victim = city.spawn("backup", folder / "monday.zip", prepare=partial(os.umask, 0o022))

    def is_caught_writing():
        victim.send_signal(signal.SIGSTOP)
        time.sleep(0.01)
        if found := [path for path in folder.glob(".monday*") if path.stat().st_size]:
            return found
        victim.send_signal(signal.SIGCONT)
        return []

    [unfinished] = wait_until(is_caught_writing)
    try:
        assert unfinished.stat().st_mode & 0o777 == 0o600
        city.run("backup", folder / "tuesday.zip")
        assert unfinished.exists()  # Its writer still lives.
    finally:
        victim.kill()
        victim.wait()
    city.run("backup", folder / "wednesday.zip")
    assert sorted(path.name for path in folder.iterdir()) == [foreign.name, "tuesday.zip", "wednesday.zip"]
    assert (folder / "wednesday.zip").stat().st_mode & 0o777 == 0o600
