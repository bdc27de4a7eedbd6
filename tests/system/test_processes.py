"""Several real processes on one database, some of them killed."""

import resource
import signal
import time
import zipfile
from functools import partial

from tests.benchmarks.generator import NETWORK, UNTIL, generate
from tests.installation import Installation, wait_until
from tests.system.conftest import SIZE

BILL = ("bill", "--network", NETWORK, "--until", UNTIL)
PERIODS = SIZE - 1 + 12  # One of the meter points is RLM.


def assert_billed_once_without_gaps(city):
    invoices = city.run("export_invoices", "--json")
    assert len({(each["market_location"], each["from"]) for each in invoices}) == len(invoices) == PERIODS
    assert sorted(int(each["number"][-6:]) for each in invoices) == list(range(1, PERIODS + 1))
    city.run("verify")


def finished(processes):
    return [(process.communicate(timeout=300)[1], process.returncode) for process in processes] == [("", 0)] * len(
        processes
    )


def test_a_killed_workers_chunk_is_taken_up_by_two_others(city):
    victim = city.worker()
    run = city.spawn(*BILL, "--workers", "--issue")

    def is_caught_in_a_chunk():
        victim.send_signal(signal.SIGSTOP)
        time.sleep(0.02)
        if city.count("backoffice_chunk WHERE state = 'running'") and city.count("billing_invoice"):
            return True
        victim.send_signal(signal.SIGCONT)
        return False

    wait_until(is_caught_in_a_chunk)
    victim.kill()
    time.sleep(1.1)  # Its lease runs out.
    city.worker(), city.worker()
    assert finished([run])
    assert city.count("backoffice_chunk WHERE attempts > 1") >= 1
    assert_billed_once_without_gaps(city)


def test_two_runs_at_once_and_four_issuers(city):
    assert finished([city.spawn(*BILL) for _ in range(2)])
    assert city.count("billing_invoice WHERE number IS NULL") == PERIODS
    assert finished([city.spawn(*BILL, "--issue") for _ in range(4)])
    assert_billed_once_without_gaps(city)


def test_a_kill_while_issuing_leaves_whole_invoices_and_a_backup_meanwhile_is_whole(city, tmp_path):
    issuer = city.spawn(*BILL, "--issue")
    backup = wait_until(lambda: city.count("billing_invoice") and city.spawn("backup", tmp_path / "meanwhile.zip"))
    wait_until(lambda: city.count("billing_invoice WHERE number IS NOT NULL"))
    issuer.kill()
    assert finished([backup])
    city.run("verify")
    city.run(*BILL, "--issue")
    assert_billed_once_without_gaps(city)
    with Installation(tmp_path / "copy") as copy:
        copy.run("restore", tmp_path / "meanwhile.zip")
        assert (
            copy.count("billing_invoice") == copy.count("(SELECT DISTINCT invoice_id FROM billing_invoiceline) own") > 0
        )
        copy.run(*BILL, "--issue")
        assert_billed_once_without_gaps(copy)


def test_a_full_disk_or_a_kill_leaves_nothing_half_stored(city_backup, tmp_path):
    def with_full_disk(*args):
        """No file may grow past 300 kB, which SQLite's log reaches in mid-transaction."""
        done = city.attempt(*args, prepare=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (300_000, 300_000)))
        assert (done.returncode, "Traceback" in done.stderr.splitlines()[-1]) == (1, False)

    larger = generate(tmp_path / "files", 12_000)["meter-points"]
    larger.write_text(
        "\n".join(line for index, line in enumerate(larger.read_text().splitlines()) if not 0 < index <= SIZE)
    )
    with Installation(tmp_path / "data", sqlite=True) as city:
        city.run("restore", city_backup)
        with_full_disk("import_data", "meter-points", larger)
        importer, log = city.spawn("import_data", "meter-points", larger), city.folder / "netzentgelt.sqlite3-wal"
        wait_until(lambda: log.exists() and log.stat().st_size > 500_000)
        importer.kill()
        importer.wait()
        assert (city.count("billing_meterpoint"), city.count("billing_supplyperiod")) == (SIZE, SIZE)
        city.run(*BILL)
        with_full_disk(*BILL, "--issue")
        assert city.count("billing_invoice WHERE number IS NOT NULL") == 0
        city.run(*BILL, "--issue")
        assert_billed_once_without_gaps(city)


def test_a_damaged_backup_is_refused(city_backup, tmp_path):
    (tmp_path / "cut.zip").write_bytes(city_backup.read_bytes()[:-500])
    with zipfile.ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("manifest.json", '{"format": 1, "migrations": [["billing", "9999_future"]]}')
    with Installation(tmp_path / "data") as empty:
        assert "beschädigt" in empty.attempt("restore", tmp_path / "cut.zip").stderr
        assert "neueren Version" in empty.attempt("restore", tmp_path / "newer.zip").stderr
