"""Levels, fees and interest."""

from datetime import UTC, date, datetime, timedelta
from fractions import Fraction

import pytest
import time_machine
from django.core.management import CommandError
from django.db.models import F, Sum
from django.utils import timezone

from backoffice import storage
from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.errors import UserError
from backoffice.values.money import euros, german
from backoffice.values.periods import german_date
from billing.calculation.interest import BASE_RATES, interest_for, interest_pieces
from billing.dunning.late_charges import bill_interest
from billing.dunning.reminders import remind, write_reminders
from billing.models import Dispatch, Invoice, LateCharge, OpenItem, PaymentRules
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.billing.banking.bank import STRANGER, entry, invoiced, pay, read, statement
from tests.support import B, bill, command, consume, mark_sent, pdf_text, supply

pytestmark = pytest.mark.django_db


def late_interest(*arguments):
    return interest_for(interest_pieces(*arguments))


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
    mark_sent()
    PaymentRules.objects.create(network=invoice.network, second_fee=250, interest_level=2, charges_flat_fee=True)
    return invoice


def interest(invoice, days):
    return int(Fraction(invoice.payable * 1027 * days, 10_000 * 365) + Fraction(1, 2))  # 1.27 + 9 points


def letters_after(invoice, days, write=write_reminders):
    with time_machine.travel(invoice.due_date + timedelta(days), tick=True):
        return write(CLERK, OpenItem.objects.filter(invoice=invoice), timezone.localdate()).reminders


def charges():
    return list(Invoice.objects.filter(kind="free").order_by("pk").values_list("payable", "vat"))


def test_levels_follow_each_other_and_nothing_is_charged_twice(invoice):
    letters = [letter for days in (1, 1, 14, 15, 16, 29, 60) for letter in letters_after(invoice, days)]
    assert [((each.day - invoice.due_date).days, each.level) for each in letters] == [(1, 1), (15, 2), (29, 3)]
    text = pdf_text(storage.content_of(letters[1]))
    pay_by, first_day = german_date(letters[1].day + timedelta(14)), german_date(letters[0].day)
    for expected in (
        "Pauschale",
        f"bis zum {pay_by}",
        f"Zahlungserinnerung vom {first_day}",
        f"15 {german(euros(invoice.payable))} 10,27",
    ):
        assert expected in text
    assert letters_after(invoice, 61, remind)[0].level == 3
    paid_on = invoice.due_date + timedelta(70)
    pay(entry(invoice.payable, invoice.number, day=paid_on), day=paid_on)
    bill_interest(CLERK, invoice)
    first, second, last = (interest(invoice, days) for days in (15, 29, 70))
    assert charges() == [(4000 + first, 0), (second - first, 0), (last - second, 0)]  # The 40 € cover the fee.
    for settled in (invoice, Invoice.objects.filter(kind="free").earliest("pk")):
        with pytest.raises(UserError, match="keine weiteren"):
            bill_interest(CLERK, settled)
    assert faults() == []


def test_a_supplier_with_unallocated_money_is_left_alone(invoice):
    pay(entry(1))
    assert letters_after(invoice, 5) == []
    with pytest.raises(UserError, match="nicht zugeordnet"):
        letters_after(invoice, 5, remind)


@pytest.mark.parametrize(
    ("level", "fees", "costs"),
    [(3, (250, 500), [250, 3750]), (2, (3000, 3000), [4000, 2000]), (2, (5000, 0), [5000, 0])],
)
def test_the_flat_fee_and_the_reminder_fees_cost_as_much_as_the_higher(invoice, level, fees, costs):
    PaymentRules.objects.update(interest_level=level, second_fee=fees[0], third_fee=fees[1])
    for days in (1, 15, 29):
        letters_after(invoice, days)
    sums = (
        LateCharge.objects.order_by("billed_with")
        .values_list("billed_with")
        .annotate(Sum("flat_fee"), Sum("reminder_fee"))
    )
    assert [flat + fee for _, flat, fee in sums] == costs


def rejected_by_contrl(invoice):
    invoice.transactions.create(network=invoice.network, direction="out", kind="INVOIC", state="rejected")


def sent_late(invoice):
    invoice.dispatches.update(at=F("at") + timedelta(14))


def with_a_gap(invoice):
    pay(day=date(2025, 7, 3))
    pay(opening=5, day=date(2025, 7, 5))


def with_a_refused_statement(invoice):
    with pytest.raises(CommandError, match="kein vollständiges XML"):
        read(statement()[:-20])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda invoice: invoice.dispatches.update(state="failed"), "nicht versandt"),
        (rejected_by_contrl, "abgewiesen"),
        (sent_late, "keine zehn Werktage"),
        (with_a_gap, "Kontoauszug fehlt"),
        (with_a_refused_statement, "Kontoauszug fehlt oder wurde abgewiesen"),
    ],
)
def test_a_reminder_needs_a_default(invoice, change, reason):
    change(invoice)
    assert letters_after(invoice, 5) == []
    with pytest.raises(UserError, match=reason):
        letters_after(invoice, 5, remind)


def test_interest_runs_from_ten_working_days_after_a_late_dispatch(invoice):
    Dispatch.objects.update(at=datetime(2025, 9, 1, 12, tzinfo=UTC))
    with time_machine.travel(date(2025, 10, 15)):
        assert bill_interest(CLERK, invoice).payable == interest(invoice, 30) + 4000  # From 16 September.


def test_only_a_statement_up_to_its_day_ends_the_case_of_a_refused_one(invoice):
    with_a_refused_statement(invoice)
    pay(day=date(2025, 7, 1))
    assert [each["kind"] for each in command("clearing", "--json")] == ["refused_statement"]
    pay()
    assert command("clearing", "--json") == [] and letters_after(invoice, 5)


def test_money_in_another_network_holds_up_no_letter(invoice):
    Network.objects.filter(code="musterstadt").update(iban=STRANGER)
    pay(entry(1), account=STRANGER)
    assert len(letters_after(invoice, 5)) == 1


def test_a_missing_base_rate_holds_up_only_the_interest_and_is_named_a_month_ahead(invoice, admin_client, admin_user):
    with time_machine.travel(date(2026, 12, 2)):
        admin_client.force_login(admin_user)
        assert "Basiszinssatz ab 01.01.2027" in admin_client.get("/admin/").text
    days = (date(2027, 1, 5) - invoice.due_date).days
    assert [each.level for late in (1, days) for each in letters_after(invoice, late)] == [1, 2]
    assert charges() == [(4000, 0)]


def test_one_letter_that_cannot_be_written_holds_up_no_other(invoice):
    supply(location=B, network="duesseldorf")
    consume("01.01.2022;31.12.2022;9.000", location=B)
    with time_machine.travel(date(2025, 7, 2)):
        bill("duesseldorf")
    mark_sent()
    write_reminders(CLERK, OpenItem.objects.all(), date(2025, 8, 1))
    Network.objects.filter(code="hilden").update(street="")  # So its charges cannot be invoiced.
    written = write_reminders(CLERK, OpenItem.objects.all(), date(2025, 9, 1))
    assert [each.network.code for each in written.reminders] == ["duesseldorf"] and len(written.errors) == 1
