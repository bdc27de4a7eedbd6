"""With the network's setting, an RLM correction goes into the next month's invoice."""

import calendar

import pytest

from billing.invoicing.pdf import explanations
from billing.models import Correction, Invoice
from tariffs.models import Network
from tests.backoffice.pages import open_form
from tests.support import RLM, SECOND, A, B, bill, command, consume, invoices, supply

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def carrying(db):
    Network.objects.update(corrects_rlm_in_next_month=True)
    supply(**RLM)


def measure(*months, kwh=100_000, location=A):
    rows = (f"01.{each:02}.2022;{calendar.monthrange(2022, each)[1]}.{each:02}.2022;{kwh};500" for each in months)
    return consume(*rows, location=location)


def totals(location):
    standing = Invoice.objects.standing().filter(meter_point__market_location=location)
    return sum(each.net for each in standing), sum(each.kwh for each in standing)


def assert_billed_as_if_right_at_once(last_month):
    supply(**RLM, location=B)
    measure(1, kwh=101_000, location=B)
    measure(*range(2, last_month + 1), location=B)
    bill()
    assert totals(A) == (totals(B)[0], last_month * 100_000 + 1000)
    assert command("corrections", "--check", "--json") == []


def test_a_corrected_january_cancels_nothing_and_april_says_so():
    measure(1, 2, 3)
    bill()
    changes = measure(1, kwh=101_000)
    assert changes.corrections == []
    assert "2,71 € netto geht in die nächste Monatsrechnung ein" in " ".join(changes.remarks[0].split())
    measure(4, 5)
    bill()
    april, may = Invoice.objects.order_by("first_day")[3:]
    assert (april.kwh, may.kwh, invoices(kind="cancellation")) == (101_000, 100_000, [])
    assert "Korrektur der Vormonate um 1.000 kWh" in " ".join(explanations(april))
    assert_billed_as_if_right_at_once(5)


def test_after_the_year_only_december_is_billed_again():
    measure(*range(1, 13))
    bill()
    measure(1, kwh=101_000)
    # 1,000 kWh at 0.2409 ct, and at 0.03 ct of levy.
    assert [each["difference"] for each in command("corrections", "--json")] == ["2.71"]
    command("corrections", "--rebill")
    assert [each["to"] for each in invoices(kind="cancellation")] == ["2022-12-31"]
    assert_billed_as_if_right_at_once(12)


def test_switching_the_setting_off_flags_what_no_month_has_taken_up(admin_client):
    measure(1, 2, 3)
    bill()
    measure(1, kwh=101_000)
    form = open_form(admin_client, f"/admin/tariffs/network/{Network.named('hilden').pk}/change/")
    del form.values["corrects_rlm_in_next_month"]
    form.send()
    assert Correction.objects.exists()
    command("corrections", "--rebill")
    assert_billed_as_if_right_at_once(3)


def test_another_supplier_is_never_carried_forward():
    measure(1, 2, 3)
    bill()
    supply({"Bis": "31.01.2022"}, {"Von": "01.02.2022", "Lieferant": SECOND}, **RLM, **{"Prognose kWh": "1.200.000"})
    command("corrections", "--rebill")
    assert [each["supplier"] == SECOND for each in invoices(kind="regular", status="issued")] == [False, True, True]
