"""Payments of release 1.1.0 become movements and allocations.

faults-of-1.1.0.tar.xz was written by that release, with its open items and November's journal beside the data. Seven
invoices of 721.41 € are of 2 November 2026. Money of the 16th was undone on 30 December and allocated again, and
November was then closed. December has a typed payment that yielded to the bank, a bank charge and an offset.
"""

import csv
import json
from pathlib import Path

from tests.installation import Installation, unpack

CORRECT = """
from django.contrib.auth.models import User
from django.test import Client
from tests.backoffice.pages import open_form
client = Client(headers={"host": "localhost"})
client.force_login(User.objects.create_superuser("admin"), "django.contrib.auth.backends.ModelBackend")
assert "ein abgeschlossener Monat doppelt zählt: 1" in client.get("/admin/").text
form = open_form(client, "/admin/billing/bankentry/doppelt/")
assert form.send().status_code == 302
"""


def bookings(folder):
    """Without the documents' numbers."""
    rows = csv.DictReader(next(folder.glob("*.csv")).read_text("utf-8-sig").splitlines(), delimiter=";")
    return [(row["Datum"], row["Konto"], row["Gegenkonto"], row["Betrag"]) for row in rows]


def test_open_items_and_closed_months_stay_and_money_that_counted_twice_is_corrected(tmp_path):
    unpack(Path(__file__).parent / "faults-of-1.1.0.tar.xz", tmp_path)
    with Installation(tmp_path / "data", sqlite=True) as old:

        def balances(*days):
            return [old.run("balances", "--network=hilden", f"--on=2026-{day}", "--json")[0]["balance"] for day in days]

        old.run("migrate")
        assert old.run("open_items", "--json") == json.loads((tmp_path / "open_items.json").read_text())
        assert "zählt das Geld doppelt" in old.run("verify")
        # 5,049.87 less 721.41 three times, of which one is too many.
        assert balances("11-30", "12-01") == ["2885.64", "2885.64"]
        old.python(CORRECT)
        assert "doppelt" not in old.run("verify")
        # On the 21st come 721.41 and 731.41; the 30th cancels one invoice.
        assert balances("11-30", "12-01", "12-25", "12-30") == ["2885.64", "3607.05", "2154.23", "1432.82"]
        old.run("export_invoices", "--format=journal", "--until=2026-11-30", "--out", tmp_path / "now")
        write_off = [("17.11.2026", "10000", "8700", "-1,00"), ("17.11.2026", "10000", "1776", "-0,19")]
        assert bookings(tmp_path / "now") == [*bookings(tmp_path / "november"), *write_off]
