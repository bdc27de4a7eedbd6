"""Money in and out, and the open items that it leaves."""

from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import Question, UserError
from backoffice.fields import require_past
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.locking import lock_points
from billing.models import BankEntry, Dispute, Invoice, OpenItem, Payment, TransferLine
from billing.receivables.open_months import open_day, require_open
from billing.receivables.posting import deducted_error, money, post


def open_amount(invoice: Invoice) -> int:
    return OpenItem.objects.filter(invoice=invoice).values_list("amount", flat=True).first() or 0


def adjust_open_item(invoice: Invoice, cents: int, due: date | None = None) -> None:
    """What is open on a cancelled invoice falls due with its cancellation."""
    due = due or getattr(invoice, "cancellation", invoice).due_date
    item = OpenItem.objects.filter(invoice=invoice)
    if due and not item.update(amount=F("amount") + cents, due_date=due):
        OpenItem.objects.create(
            invoice=invoice, network_id=invoice.network_id, supplier_id=invoice.supplier_id, due_date=due, amount=cents
        )
    item.filter(amount=0).delete()


def deducting_invoice(instalment: Invoice) -> Invoice | None:
    return Invoice.objects.standing().filter(deductions__instalment=instalment).first()


def require_issued_by(invoice: Invoice, day: date) -> None:
    if invoice.issue_date and day < invoice.issue_date:
        raise UserError(
            f"Die Rechnung {invoice} ist erst vom {german_date(invoice.issue_date)}. Bitte kein früheres Datum angeben."
        )


def _first_day_to_pay(invoice: Invoice) -> date:
    """Money must be able to leave an old item that bears a date in the future."""
    issued = invoice.issue_date or date.min
    return min(issued, timezone.localdate()) if invoice.is_taken_over else issued


def _lock(invoice: Invoice) -> Invoice:
    """The invoice that holds the payments, as it is now."""
    lock_points([invoice.meter_point_id])
    current = Invoice.objects.select_related("network", "cancellation").filter(pk=invoice.cancels_id or invoice.pk)
    return current.first() or invoice


def _follow_payment(invoice: Invoice, payment: Payment) -> None:
    """Whoever pays in full no longer disputes, unless that booking is taken back."""
    if payment.reverses_id and open_amount(invoice) and invoice.status != "cancelled":
        invoice.disputes.filter(state="paid").update(state="open", answer="")
    elif payment.kind != "offset" and invoice.disputes.filter(state="open").exists() and not open_amount(invoice):
        invoice.disputes.filter(state="open").update(state="paid", answer=f"Ausgeglichen mit der {payment}")


def _book(actor: Actor, payment: Payment, remark: str = "") -> Payment:
    invoice = payment.invoice
    require_open(invoice.network, payment.day)
    if payment.amount < min(0, open_amount(invoice)) and (deducting := deducting_invoice(invoice)):
        raise deducted_error(invoice, deducting)
    payment.network_id = invoice.network_id
    payment.reference = payment.reference[:200]
    payment.save()
    adjust_open_item(invoice, -payment.amount)
    if payment.entry_id:
        BankEntry.objects.filter(pk=payment.entry_id).update(rest=F("rest") - payment.amount, is_left_to_clerk=True)
    _follow_payment(invoice, payment)
    audit.record(actor, invoice, f"{payment}: {german_euros(payment.amount)}{remark}")
    return payment


@transaction.atomic
def record_payment(
    actor: Actor,
    invoice: Invoice,
    cents: int,
    day: date,
    reference: str = "",
    kind: str = "payment",
    first_half: Payment | None = None,
) -> Payment:
    """Asks nothing. Money that came before the invoice is booked on the invoice's day."""
    invoice = _lock(invoice)
    if invoice.issue_date is None or not cents:
        raise UserError("Eine Zahlung braucht eine ausgestellte Rechnung und einen Betrag ungleich 0.")
    payment = Payment(
        invoice=invoice,
        kind=kind,
        day=max(day, _first_day_to_pay(invoice)),
        amount=cents,
        reference=reference,
        first_half=first_half,
        is_for_cancellation=invoice.status == "cancelled" and cents * invoice.payable < 0,
    )
    if payment.day > timezone.localdate():
        raise UserError(f"Der {german_date(payment.day)} liegt in der Zukunft. Bitte den Tag des Geldeingangs angeben.")
    return _book(actor, payment, "" if payment.day == day else f" (angegeben war der {german_date(day)})")


def _doubt(cents: int, left: int) -> str:
    if cents < 0 <= left:
        return (
            f"Auf dieser Rechnung gibt es kein Guthaben. Wurden wirklich {german_euros(-cents)} ausgezahlt? Eine "
            "Fehlbuchung nehmen Sie stattdessen unter „Gebuchte Zahlungen“ zurück."
        )
    if cents < left < 0:
        return f"Das Guthaben beträgt nur {german_euros(-left)}. Wurden wirklich {german_euros(-cents)} erstattet?"
    if cents > max(left, 0):
        return f"Offen sind nur {german_euros(max(left, 0))}. Sind wirklich {german_euros(cents)} eingegangen?"
    return ""


@transaction.atomic
def enter_payment(
    actor: Actor, invoice: Invoice, cents: int, day: date, reference: str = "", is_confirmed: bool = False
) -> Payment:
    """A typed payment or refund. An amount that what is open does not explain must be confirmed."""
    invoice = _lock(invoice)
    locked(OpenItem.objects.filter(invoice=invoice))
    require_issued_by(invoice, day)
    doubt = _doubt(cents, open_amount(invoice))
    payment = record_payment(actor, invoice, cents, day, reference, "refund" if cents < 0 else "payment")
    if doubt and not is_confirmed:  # Asked last, so that nobody confirms what is then refused. It rolls back.
        raise Question(doubt)
    return payment


def unbooked_part(document: Invoice) -> int:
    """The cents of an invoice or a cancellation that no booking covers yet, with the sign of its amount."""
    invoice = _lock(document)
    payments = invoice.payments.filter(is_for_cancellation=document.cancels_id is not None)
    rest = document.payable - sum(each.amount for each in payments if not _is_from_overpayment(each))
    return sorted((0, rest, document.payable))[1]  # Held between nothing and the whole.


def _is_from_overpayment(payment: Payment) -> bool:
    """An advice nets cancellations and credit invoices, but knows nothing of money that was paid twice."""
    source = (payment.reverses or payment).first_half
    return source is not None and source.invoice.status != "cancelled" and source.invoice.payable >= 0


def halves_of(payment: Payment) -> list[Payment]:
    """The payment, and for an offset its other half."""
    other = payment.first_half or getattr(payment, "second_half", None)
    return [payment, other] if other else [payment]


@transaction.atomic
def undo_payment(actor: Actor, payment: Payment, reason: str, day: date | None = None) -> Payment:
    """Takes back a booking that was a mistake; no money moves. Returns the reversal of this payment."""
    day = day or timezone.localdate()
    require_past(day)
    reason = " ".join(reason.split())
    if not reason:
        raise UserError("Bitte einen Grund angeben.")
    halves = halves_of(Payment.objects.get(pk=payment.pk))
    list(
        BankEntry.objects.filter(payments=payment).select_for_update(no_key=True, of=("self",))
    )  # First, as matching does.
    lock_points({half.invoice.meter_point_id for half in halves})
    if payment.reverses_id:
        raise UserError("Eine Rücknahme lässt sich nicht zurücknehmen. Bitte die Zahlung neu buchen.")
    if Payment.objects.filter(reverses__in=halves).exists():
        raise UserError("Diese Buchung ist bereits zurückgenommen.")
    if day < payment.day:
        raise UserError(f"Die Buchung ist erst vom {german_date(payment.day)}. Bitte kein früheres Datum angeben.")
    reversals = [_book(actor, _reversal_of(half, reason, day), f" ({half}: {reason})") for half in halves]
    return reversals[0]


def _reversal_of(payment: Payment, reason: str, day: date) -> Payment:
    return Payment(
        invoice=_lock(payment.invoice),
        kind="reversal",
        day=day,
        amount=-payment.amount,
        reference=f"{payment}: {reason}",
        reverses=payment,
        entry_id=payment.entry_id,
        vat=-payment.vat,
        is_for_cancellation=payment.is_for_cancellation,
    )


def opening_payments() -> QuerySet[Payment]:
    return Payment.objects.filter(kind="opening", reversal=None)


def paid_in_old_system(item: Invoice) -> int:
    return sum(opening_payments().filter(invoice=item).values_list("amount", flat=True))


@transaction.atomic
def set_paid_in_old_system(actor: Actor, item: Invoice, cents: int, reason: str) -> None:
    """Replaces what was taken over as paid, on its own day where that is still open."""
    item = _lock(item)
    earlier = list(opening_payments().filter(invoice=item))
    if cents:  # Booked first, so that an instalment that stays paid is never open in between.
        day = open_day(item.network, _first_day_to_pay(item))
        _book(actor, Payment(invoice=item, kind="opening", day=day, amount=cents, reference=reason))
    for payment in earlier:
        _book(actor, _reversal_of(payment, reason, open_day(item.network, payment.day)))


def locked(items: QuerySet[OpenItem]) -> QuerySet[OpenItem]:
    """In order of date. A credit that is being paid out waits for the bank."""
    lock_points(set(items.values_list("invoice__meter_point", flat=True)))
    if paid_out := items.filter(invoice__in=TransferLine.under_way().values("invoice")).first():
        raise UserError(f"Das Guthaben aus {paid_out} steht in einer Auszahlung. Es wird mit dem Kontoauszug gebucht.")
    return items.order_by("due_date", "pk")


@transaction.atomic
def settle(actor: Actor, items: QuerySet[OpenItem], day: date, reference: str = "") -> int:
    """Claims are paid in full, and credits are refunded."""
    chosen = list(locked(items).prefetch_related(None).values_list("invoice", "amount"))
    post(actor, (money(*each, reference) for each in chosen), day)
    return len(chosen)


@transaction.atomic
def offset(actor: Actor, items: QuerySet[OpenItem], day: date) -> int:
    """Sets credits against the oldest undisputed claims of the same supplier and network. Returns the cents offset."""
    chosen = list(locked(items).select_related("invoice__network"))
    contested = set(disputed(items).values_list("pk", flat=True))
    total = 0
    for credit in (item for item in chosen if item.amount < 0):
        for claim in _claims_beside(credit, (item for item in chosen if item.pk not in contested)):
            if cents := min(-credit.amount, claim.amount):
                transfer(actor, credit.invoice, claim.invoice, cents, day)
                credit.amount += cents
                claim.amount -= cents
                total += cents
    if not total:
        raise UserError(
            "Bitte ein Guthaben und eine unstrittige Forderung desselben Lieferanten im selben Netz auswählen."
        )
    return total


@transaction.atomic
def transfer(actor: Actor, source: Invoice, target: Invoice, cents: int, day: date) -> None:
    """Books both halves of an offset on one day, which precedes neither invoice."""
    day = max(day, _first_day_to_pay(source), _first_day_to_pay(target))
    first_half = record_payment(actor, source, -cents, day, f"Verrechnet mit {target}", "offset")
    record_payment(actor, target, cents, day, f"Verrechnet mit {source}", "offset", first_half)


def _claims_beside(credit: OpenItem, items: Iterable[OpenItem]) -> list[OpenItem]:
    return [
        item
        for item in items
        if item.amount > 0 and (item.network_id, item.supplier_id) == (credit.network_id, credit.supplier_id)
    ]


def _disputed_invoices() -> QuerySet[Dispute, object]:
    return Dispute.objects.filter(state="open").values("invoice")


def disputed(items: QuerySet[OpenItem]) -> QuerySet[OpenItem]:
    return items.filter(invoice__in=_disputed_invoices())


def overdue(items: QuerySet[OpenItem], day: date) -> QuerySet[OpenItem]:
    return items.filter(amount__gt=0, due_date__lt=day).exclude(invoice__in=_disputed_invoices())
