"""Money settles invoices, and only where there is no doubt."""

from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.admin.base import url_of
from backoffice.values.money import plain_euros
from billing.banking.sums import only_way
from billing.invoicing.cancelling import cancel
from billing.models import Advice, BankEntry, OpenItem, Payment, Supplier
from billing.receivables import payments
from billing.receivables.releasing import undo_entry
from billing.verifying.verification import faults
from tests.backoffice.pages import open_form, said
from tests.billing.banking.bank import STRANGER, advise, entry, invoiced, pay, still_open
from tests.support import FIRST, SECOND, bill, command, consume

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def sound_books(db):
    yield
    assert faults() == []


def cases():
    return [each["kind"] for each in command("clearing", "--json")]


def rests():
    return list(BankEntry.unallocated().values_list("rest", flat=True))


@pytest.mark.parametrize("advice_first", [True, False])
def test_an_advice_and_its_money_meet_in_either_order(advice_first):
    one, two, three = invoiced(5000, 5000, 5000)
    if advice_first:
        advise(one, three)
        assert len(still_open()) == 3 and cases() == ["unpaid_advice"]
    pay(entry(2 * one.payable, "Avis AV-47", "11 vom 5.1.", iban=STRANGER))
    advise(one, three)
    assert still_open() == {two.number: two.payable} and cases() == []


def test_another_total_than_the_advices_is_a_case():
    one, two = invoiced(5000, 9000)
    advise(one, two)
    assert pay(entry(one.payable, "AV-4711"))["open"] == 1 and len(still_open()) == 2


def test_numbers_are_found_although_the_bank_has_broken_them():
    one, two, _ = invoiced(5000, 5000, 5000)
    text = f"RE {one.number.lower()}, {two.number.replace('-', ' ')}"
    pay(entry(2 * one.payable, text[:18], text[18:], iban=STRANGER))
    assert len(still_open()) == 1 and one.number not in still_open()


def test_too_little_pays_a_part_and_too_much_stays_the_suppliers():
    one, two = invoiced(5000, 5000)
    pay(entry(1000, one.number), entry(one.payable, one.number))
    assert still_open() == {two.number: two.payable} and rests() == [1000]
    assert BankEntry.unallocated().get().supplier == one.supplier


def test_paying_twice_settles_no_other_invoice():
    one, two = invoiced(5000, 5000)
    pay(entry(one.payable, one.number), entry(one.payable, one.number))
    assert list(still_open()) == [two.number] and rests() == [one.payable]


def test_an_amount_counts_only_if_it_fits_in_one_way():
    one, two, three = invoiced(5000, 5000, 9000)
    result = pay(entry(one.payable), entry(three.payable, iban=STRANGER), entry(three.payable))
    assert (result["matched"], set(still_open())) == (1, {one.number, two.number})
    assert only_way({1: 10, 2: 20, 3: 30}, 30) == [] and only_way({1: 10, 2: 20, 3: 40, 4: -1}, 49) == [1, 3, 4]


def test_another_suppliers_invoice_is_not_paid_on_a_guess():
    [invoice] = invoiced(5000, Lieferant=SECOND)
    assert pay(entry(invoice.payable, invoice.number))["open"] == 1


@pytest.mark.parametrize("return_first", [False, True])
def test_a_return_opens_the_invoice_again(return_first):
    [invoice] = invoiced(5000)
    steps = [entry(invoice.payable, invoice.number), entry(-invoice.payable, "Rückruf", is_return=True)]
    for step in reversed(steps) if return_first else steps:
        pay(step)
    assert still_open() == {invoice.number: invoice.payable} and cases() == []


@pytest.mark.parametrize("by_advice", [False, True])
def test_money_that_was_booked_before_its_statement_counts_once(by_advice):
    [invoice] = invoiced(5000)
    if by_advice:
        advise(invoice, number="A1")
        assert still_open() == {invoice.number: invoice.payable}
        assert "sind" in command("book_advice", "A1") and still_open() == {}
        assert "bereits gebucht" in command("book_advice", "A1") and still_open() == {}
    else:
        payments.settle(CLERK, OpenItem.objects.all(), timezone.localdate())
    assert pay(entry(invoice.payable, invoice.number))["matched"] == 1 and still_open() == {}


def test_a_clerk_confirms_an_advice_from_the_start_page(admin_client):
    [invoice] = invoiced(5000)
    advise(invoice)
    assert "Avise ohne Geld: 1" in said(admin_client.get("/admin/"))
    open_form(admin_client, url_of(Advice.objects.get(), "book")).send()
    assert still_open() == {} and "Avise ohne Geld" not in said(admin_client.get("/admin/"))


def test_an_advices_number_that_two_suppliers_use_needs_the_supplier():
    [invoice] = invoiced(5000)
    advise(invoice, number="A1")
    other = Supplier.objects.get(code=SECOND)
    Advice.objects.create(network=invoice.network, supplier=other, number="A1", day=invoice.issue_date, total=1)
    with pytest.raises(CommandError, match="--supplier"):
        command("book_advice", "A1")
    command("book_advice", "A1", "--supplier", FIRST, "--on", invoice.issue_date)
    assert still_open() == {}


def test_an_advice_nets_a_cancellation():
    [old] = invoiced(5000)
    advise(old, number="A1")
    [cancellation] = cancel(CLERK, old, "Irrtum")
    consume("01.01.2022;31.12.2022;9000", location=old.meter_point.market_location)
    bill(until="2022-12-31")
    new = old.meter_point.invoices.standing().get()
    advise(cancellation, new, number="A2")
    assert pay(entry(old.payable, "A1"), entry(new.payable - old.payable, "A2"))["matched"] == 2
    assert still_open() == {}


def test_what_is_undone_waits_for_a_clerk():
    one, two = invoiced(5000, 9000)
    pay(entry(one.payable, one.number), entry(two.payable, two.number))
    undo_entry(CLERK, BankEntry.objects.earliest("pk").pk, "Falsch")
    payments.undo_payment(CLERK, Payment.objects.get(amount=two.payable), "Falsch")
    pay(opening=one.payable + two.payable)
    assert sorted(rests()) == sorted(still_open().values()) == [one.payable, two.payable]


def test_money_from_before_the_invoice_counts_from_its_own_day():
    [invoice] = invoiced(5000)
    day = timezone.localdate() - timedelta(3)
    pay(entry(invoice.payable, invoice.number, day=day), day=day)
    paid = plain_euros(invoice.payable)
    assert Payment.objects.get().day == day and still_open() == {}
    assert command("balances", "--network=hilden", "--on", day, "--json") == [
        {"supplier": FIRST, "balance": f"-{paid}", "unallocated": paid}
    ]


def test_settling_takes_as_many_queries_for_five_as_for_one():
    first, *_ = invoiced(*[5000] * 6)
    counts = []
    for items in (OpenItem.objects.filter(invoice=first), OpenItem.objects.all()):
        with CaptureQueriesContext(connection) as queries:
            payments.settle(CLERK, items, timezone.localdate())
        counts.append(len(queries))
    assert counts[0] == counts[1] and still_open() == {}


@pytest.mark.parametrize("text", ["AV-4711", "HILDEN-2026-000077"])
def test_a_text_that_points_elsewhere_stops_the_match_by_amount(text):
    one, two = invoiced(5000, 5000)
    advise(one)
    pay(entry(one.payable, "AV-4711"), entry(one.payable, text))
    assert list(still_open()) == [two.number]


def test_a_short_advice_number_yields_to_an_invoice_number():
    one, two = invoiced(5000, 5000)
    advise(one, number=str(one.issue_date.year))
    pay(entry(two.payable, two.number))
    assert list(still_open()) == [one.number]


def test_typed_money_is_not_taken_for_another_invoices():
    one, two = invoiced(5000, 5000)
    payments.settle(CLERK, OpenItem.objects.filter(invoice=one), timezone.localdate())
    assert pay(entry(one.payable))["open"] == 1 and list(still_open()) == [two.number]


def test_undoing_brings_back_the_typed_payment_that_the_money_replaced():
    [invoice] = invoiced(5000)
    payments.settle(CLERK, OpenItem.objects.all(), timezone.localdate())
    pay(entry(invoice.payable - 1000, invoice.number))
    assert still_open() == {invoice.number: 1000}
    undo_entry(CLERK, BankEntry.objects.get().pk, "Falsch")
    assert still_open() == {}


def test_a_return_with_another_reference_is_a_case():
    [invoice] = invoiced(5000)
    pay(entry(invoice.payable, end_to_end="E-A"), entry(-invoice.payable, end_to_end="E-B", is_return=True))
    assert still_open() == {} and rests() == [-invoice.payable]
