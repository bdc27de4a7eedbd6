"""`verify` fails on lost money and lost days, and only warns of work that waits."""

import pytest
from django.core.management import CommandError
from django.utils import timezone

from backoffice import guards
from backoffice.access.actors import COMMAND_LINE
from billing.calculation import coverage
from billing.calculation.bills import Plan
from billing.models import Correction, Invoice, OpenItem, Supplier, SupplyPeriod
from billing.receivables.payments import settle
from billing.verifying.verification import faults
from tests.support import RLM, SECOND, B, C, bill, command, consume, hourly, load, supply

pytestmark = pytest.mark.django_db
YEAR = "01.01.2022;31.12.2022;35.000"


def test_days_that_wait_are_warnings():
    supply()
    supply(location=B, Zählergröße="G16000")
    consume(YEAR)
    consume(YEAR, location=B)
    bill(issue=False)
    supply(location=C)
    consume(YEAR, location=C)
    said = command("verify")
    assert all(text in said for text in ("ist erst entworfen", "ist zurückgestellt", "ist noch nicht abgerechnet"))
    assert "In Ordnung" in said


def test_the_months_behind_a_gap_in_a_load_profile_are_not_lost():
    supply(**RLM)
    load("load-profiles", *hourly("2022-01-01", "2022-01-10"))
    load("load-profiles", *hourly("2022-02-01", "2022-03-05"))
    assert "Lücke ab 10.01.2022" in command("verify")


def test_days_that_a_run_would_pass_over_are_a_fault(monkeypatch):
    supply()
    consume(YEAR)
    monkeypatch.setattr(coverage, "plan_bills", lambda *args, **kwargs: Plan())
    with pytest.raises(CommandError, match=r"01\.01\.2022 bis 31\.12\.2022 ist beliefert und gemessen"):
        command("verify")


def test_an_open_item_of_the_wrong_supplier_is_a_fault():
    supply()
    consume(YEAR)
    bill()
    OpenItem.objects.update(supplier=Supplier.objects.get(code=SECOND))
    assert [text.count("721,41") for text in faults()] == [1, 1]


def test_a_stranded_instalment_is_a_fault_until_it_is_flagged():
    supply(**{"Abschlag ab": "01.01.2022", "Abschlagsbetrag": "100"})
    bill(until="2022-01-31")
    settle(COMMAND_LINE, OpenItem.objects.all(), timezone.localdate())
    SupplyPeriod.objects.update(supplier=Supplier.objects.get(code=SECOND))
    with pytest.raises(CommandError, match="--check --rebill"):
        command("verify")
    command("corrections", "--check")
    assert Correction.objects.count() == 1
    assert "Warnung: Marktlokation" in command("verify")


def test_a_deducted_instalment_that_is_open_again_is_a_fault():
    supply(**{"Abschlag ab": "01.12.2022", "Abschlagsbetrag": "100"})
    bill(until="2022-12-31")
    item = OpenItem.objects.get()
    settle(COMMAND_LINE, OpenItem.objects.all(), timezone.localdate())
    consume(YEAR)
    bill(until="2022-12-31")
    item.save()
    assert any("ist unbezahlt, storniert" in text for text in faults())


def test_a_day_billed_twice_is_a_fault():
    supply()
    consume("01.01.2022;30.06.2022;1.000", "01.07.2022;31.12.2022;1.000")
    bill()
    guards.remove()
    Invoice.objects.update(last_day="2022-12-31")
    assert any("doppelt berechnet" in text for text in faults())
