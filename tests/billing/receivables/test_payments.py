"""Money is booked once, whoever is first, and a wrong booking can be taken back."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import permutations

import pytest
from django.core.management import CommandError
from django.db import transaction
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.admin.base import list_url, url_of
from backoffice.errors import Question, UserError
from backoffice.values.periods import Period
from billing.books.reconciliation import close_month, reconcile
from billing.dunning.reminders import remind
from billing.invoicing.cancelling import cancel
from billing.invoicing.issuing import issue
from billing.models import Invoice, OpenItem, Payment, PaymentAllocation, Reminder
from billing.receivables.payments import enter_payment, offset, open_amount, record_payment, settle, undo_payment
from billing.receivables.releasing import undo_allocation
from billing.receivables.write_offs import write_off
from tests.billing.market.test_messages import edifact, take
from tests.support import B, bill, command, consume, mark_sent, supply

pytestmark = pytest.mark.django_db
GROSS = 72141  # Hilden's printed example of 35,000 kWh: 606.23 and 19 % VAT.
ISSUED, PAID = date(2023, 1, 2), date(2023, 1, 10)


def issue_drafts(day=ISSUED, until="2022-12-31"):
    bill(until=until, issue=False)
    drafts = list(Invoice.objects.drafts())
    issue(CLERK, drafts[0].network, [draft.pk for draft in drafts], day)
    return Invoice.objects.get(pk=drafts[-1].pk)


@pytest.fixture
def invoice():
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    return issue_drafts()


def advise(*documents, number="A1"):
    """And says that its money has come."""
    body = []
    for document in documents:
        amount = Decimal(document.payable) / 100
        body += [f"DOC+380+{document.number}", f"MOA+9:{amount}", f"MOA+12:{amount}"]
    total = Decimal(sum(document.payable for document in documents)) / 100
    take(edifact("REMADV", "33001", *body, "UNS+S", f"MOA+12:{total}", head="481", number=number))
    command("book_advice", number)


def booked():
    return list(Payment.objects.order_by("pk").values_list("amount", flat=True))


def settle_all():
    settle(CLERK, OpenItem.objects.all(), PAID)


@pytest.mark.parametrize(
    ("by_hand", "by_advice"),
    [([], [GROSS]), ([GROSS], []), ([70000, 2141], []), ([70000], [2141]), ([80000], []), ([100, -100], [GROSS])],
)
@pytest.mark.parametrize("is_cancelled", [False, True])
def test_an_advice_books_only_what_was_not_booked_by_hand(invoice, by_hand, by_advice, is_cancelled):
    for cents in by_hand:
        record_payment(CLERK, invoice, cents, PAID)
    if is_cancelled:
        cancel(CLERK, invoice, "Falsch", PAID)
    advise(invoice)
    advise(invoice, number="A2")
    assert booked() == by_hand + by_advice


def test_an_invoice_and_its_cancellation_are_each_advised_once_in_any_order(invoice):
    record_payment(CLERK, invoice, 30000, PAID)
    [cancellation] = cancel(CLERK, invoice, "Falsch", PAID)
    steps = (
        lambda: advise(invoice),
        lambda: advise(cancellation, number="A2"),
        lambda: advise(cancellation, invoice, number="A3"),
    )
    for order in permutations(steps):
        with transaction.atomic():
            for step in order:
                step()
            assert sorted(booked()) == [-GROSS, 30000, GROSS - 30000]
            assert open_amount(invoice) == 0
            transaction.set_rollback(True)


def test_advices_after_the_refund_of_a_cancelled_invoice_book_nothing(invoice):
    settle_all()
    [cancellation] = cancel(CLERK, invoice, "Falsch", PAID)
    settle_all()
    advise(invoice)
    advise(cancellation, number="A2")
    assert booked() == [GROSS, -GROSS]


@pytest.fixture
def rebilled(invoice):
    """The paid invoice is cancelled, and its credit is set against one of 36,000 kWh."""
    settle_all()
    cancel(CLERK, invoice, "Falsch", PAID)
    consume("01.01.2022;31.12.2022;36.000")
    second = issue_drafts(PAID)
    offset(CLERK, OpenItem.objects.all(), PAID)
    return second


def test_an_advice_that_nets_what_was_offset_by_hand_books_the_difference(invoice, rebilled):
    advise(Invoice.objects.get(cancels=invoice), rebilled)
    # 620.37 net and 117.87 VAT are 738.24, which is 16.83 more.
    assert booked() == [GROSS, 1683]
    assert not OpenItem.objects.exists()


def test_an_advice_in_full_leaves_an_overpayment_that_was_offset_as_a_credit(invoice):
    supply(location=B)
    consume("01.01.2022;31.12.2022;35.000", location=B)
    second = issue_drafts()
    record_payment(CLERK, invoice, GROSS + 10000, PAID)
    offset(CLERK, OpenItem.objects.all(), PAID)
    advise(second)
    assert (open_amount(invoice), open_amount(second)) == (0, -10000)


def test_an_advice_after_an_undone_payment_is_booked(invoice):
    undo_payment(CLERK, record_payment(CLERK, invoice, GROSS, PAID), "Falsche Rechnung")
    advise(invoice)
    assert booked() == [GROSS, -GROSS, GROSS]


def test_an_advice_for_a_bad_debt_names_the_next_step(invoice):
    write_off(CLERK, OpenItem.objects.all(), "bad_debt", PAID)
    with pytest.raises(CommandError, match="zuerst die Ausbuchung zurücknehmen"):
        advise(invoice)


def test_no_payment_precedes_its_invoice(invoice, admin_client):
    with pytest.raises(UserError, match=r"erst vom 02\.01\.2023"):
        enter_payment(CLERK, invoice, 100, date(2023, 1, 1))
    chosen = {"action": "settle", "_selected_action": OpenItem.objects.get().pk, "day": "01.01.2023"}
    assert "erst vom 02.01.2023" in admin_client.post(list_url(OpenItem), chosen, follow=True).text
    assert record_payment(CLERK, invoice, 100, date(2022, 3, 1)).day == ISSUED
    assert booked() == [100]


@pytest.mark.parametrize(
    ("paid", "typed", "doubt"),
    [(1, GROSS, "Offen sind nur 721,40"), (1, -5000, "kein Guthaben"), (GROSS + 100, -101, "nur 1,00")],
)
def test_an_amount_that_is_not_open_is_booked_only_once_confirmed(invoice, paid, typed, doubt):
    record_payment(CLERK, invoice, paid, PAID)
    with pytest.raises(Question, match=doubt):
        enter_payment(CLERK, invoice, typed, PAID)
    assert booked() == [paid]
    enter_payment(CLERK, invoice, typed, PAID, is_confirmed=True)
    assert booked() == [paid, typed]


def test_the_pages_ask_book_and_undo_and_say_so(invoice, admin_client):
    def send(url, **data):
        return admin_client.post(url, {"day": "10.01.2023"} | data, follow=True).text.replace("\xa0", " ")

    assert "Sind wirklich 1.000,00 € eingegangen?" in send(url_of(invoice, "pay"), amount="1.000,00")
    assert "700,00 € ist gebucht. Offen sind noch 21,41 €." in send(url_of(invoice, "pay"), amount="700")
    page = send(url_of(Payment.objects.get(), "undo"), reason="Vertippt")
    assert "700,00 € ist zurückgenommen. Offen sind noch 721,41 €." in page


def test_an_undone_payment_is_a_reversal_and_happens_once(invoice):
    payment = record_payment(CLERK, invoice, GROSS, PAID)
    reversal = undo_payment(CLERK, payment, "Falsche Rechnung")
    assert (reversal.kind, reversal.reverses, reversal.amount) == ("reversal", payment, -GROSS)
    assert list(OpenItem.objects.values_list("amount", "due_date")) == [(GROSS, invoice.due_date)]
    with pytest.raises(UserError, match="bereits zurückgenommen"):
        undo_payment(CLERK, payment, "Noch einmal")
    with pytest.raises(UserError, match="neu buchen"):
        undo_payment(CLERK, reversal, "Doch richtig")
    assert "In Ordnung" in command("verify")


@pytest.mark.parametrize("half", [0, 1])
def test_both_halves_of_an_offset_are_undone_together(invoice, rebilled, half):
    halves = list(PaymentAllocation.objects.filter(payment=None).order_by("pk"))
    undo_allocation(CLERK, halves[half], "Wird erstattet")
    assert (open_amount(invoice), open_amount(rebilled)) == (-GROSS, 73824)
    with pytest.raises(UserError, match="bereits zurückgenommen"):
        undo_allocation(CLERK, halves[1 - half], "Noch einmal")


def test_a_payment_of_a_closed_month_is_undone_in_an_open_one(invoice):
    payment = record_payment(CLERK, invoice, GROSS, PAID)
    close_month(CLERK, invoice.network, Period.month_of(PAID))
    for day, cause in ((PAID, "abgeschlossen"), (ISSUED, "erst vom"), (date(2062, 1, 1), "Zukunft")):
        with pytest.raises(UserError, match=cause):
            undo_payment(CLERK, payment, "Falsch", day)
    undo_payment(CLERK, payment, "Falsch", date(2023, 2, 1))
    assert all(reconcile(invoice.network, Period.month_of(date(2023, month, 1))).is_balanced for month in (1, 2))


def test_the_payment_of_a_deducted_instalment_is_undone_after_cancelling_the_invoice():
    supply(**{"Abschlag ab": "01.12.2022", "Abschlagsbetrag": "50"})
    instalment = issue_drafts()
    settle_all()
    consume("01.01.2022;31.12.2022;35.000")
    yearly = issue_drafts(PAID)
    with pytest.raises(UserError, match=f"{yearly} als bezahlt abgezogen. Bitte zuerst diese stornieren"):
        undo_payment(CLERK, Payment.objects.get(), "Nie gekommen")
    cancel(CLERK, yearly, "Abschlag nicht bezahlt")
    undo_payment(CLERK, Payment.objects.get(), "Nie gekommen")
    assert open_amount(instalment) == 5950


def test_an_item_is_reminded_of_once_a_day_and_never_in_the_future(invoice, admin_client):
    today = timezone.localdate()
    chosen = {"action": "remind", "_selected_action": OpenItem.objects.get().pk, "day": f"01.01.{today.year + 1}"}
    assert "liegt in der Zukunft" in admin_client.post(list_url(OpenItem), chosen, follow=True).text
    mark_sent()
    remind(CLERK, OpenItem.objects.all(), today - timedelta(days=1))
    remind(CLERK, OpenItem.objects.all(), today)
    with pytest.raises(UserError, match="bereits erinnert"):
        remind(CLERK, OpenItem.objects.all(), today)
    assert Reminder.objects.count() == 2
