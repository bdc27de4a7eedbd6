"""Levels, fees and interest."""

from datetime import date, timedelta
from fractions import Fraction

import pytest
import time_machine
from django.utils import timezone

from backoffice import storage
from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.errors import UserError
from billing.calculation.interest import BASE_RATES, late_interest
from billing.dunning.late_charges import bill_interest
from billing.dunning.reminders import remind, write_reminders
from billing.models import Invoice, OpenItem, PaymentRules
from billing.verifying.verification import faults
from tests.billing.banking.bank import entry, invoiced, pay
from tests.support import pdf_text

pytestmark = pytest.mark.django_db


def test_interest_is_cut_where_the_rate_the_year_or_the_amount_changes():
    cents = late_interest(
        1_000_000, date(2023, 12, 21), [(date(2024, 1, 10), 400_000)], date(2024, 1, 20), 9, BASE_RATES
    )
    # 10,000 € × 12.12 % × 10/365 + 10,000 € × 12.62 % × 10/366 + 6,000 € × 12.62 % × 10/366 = 33.205 + 34.481 + 20.689
    assert cents == 8837


def test_a_missing_base_rate_is_named():
    with pytest.raises(UserError, match=r"ab 01\.01\.2027 fehlt"):
        late_interest(100, date(2026, 12, 1), [], date(2027, 1, 1), 9, BASE_RATES)


@pytest.fixture
def invoice():
    with time_machine.travel(date(2025, 7, 2)):
        [invoice] = invoiced(500_000)
    PaymentRules.objects.create(network=invoice.network, second_fee=250, interest_level=2, charges_flat_fee=True)
    return invoice


def interest(invoice, days):
    return int(Fraction(invoice.payable * 1027 * days, 10_000 * 365) + Fraction(1, 2))  # 1.27 + 9 points


def letters_after(invoice, days, write=write_reminders):
    with time_machine.travel(invoice.due_date + timedelta(days), tick=True):
        return write(CLERK, OpenItem.objects.filter(invoice=invoice), timezone.localdate())


def charges():
    return list(Invoice.objects.filter(kind="free").order_by("pk").values_list("payable", "vat"))


def test_levels_follow_each_other_and_nothing_is_charged_twice(invoice):
    letters = [letter for days in (1, 1, 14, 15, 16, 29, 60) for letter in letters_after(invoice, days)]
    assert [((each.day - invoice.due_date).days, each.level) for each in letters] == [(1, 1), (15, 2), (29, 3)]
    assert "Pauschale" in pdf_text(storage.content_of(letters[1]))
    assert letters_after(invoice, 61, remind)[0].level == 3
    paid_on = invoice.due_date + timedelta(70)
    pay(entry(invoice.payable, invoice.number, day=paid_on), day=paid_on)
    bill_interest(CLERK, invoice)
    first, second, last = (interest(invoice, days) for days in (15, 29, 70))
    assert charges() == [(250 + 4000 + first, 0), (second - first, 0), (last - second, 0)]
    for settled in (invoice, Invoice.objects.filter(kind="free").earliest("pk")):
        with pytest.raises(UserError, match="keine weiteren"):
            bill_interest(CLERK, settled)
    assert faults() == []


def test_a_supplier_with_unallocated_money_is_left_alone(invoice):
    pay(entry(1))
    assert letters_after(invoice, 5) == []
    with pytest.raises(UserError, match="nicht zugeordnet"):
        letters_after(invoice, 5, remind)
