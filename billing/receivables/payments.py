"""What a person enters: payments, refunds and offsets. The ledger books them."""

from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice.access.actors import Actor
from backoffice.errors import Question, UserError
from backoffice.fields import require_past
from backoffice.values.money import clamp, german_euros
from backoffice.values.periods import german_date
from billing.locking import lock_points
from billing.models import Dispute, Invoice, OpenItem, Payment, TransferLine
from billing.models.receivables import PaymentAllocation
from billing.receivables.ledger import CHUNK, Ledger
from billing.receivables.ledger_rules import paid_out_error
from billing.receivables.releasing import undo_entry


def open_amount(invoice: Invoice) -> int:
    return OpenItem.objects.filter(invoice=invoice).values_list("amount", flat=True).first() or 0


def deducting_invoice(instalment: Invoice) -> Invoice | None:
    return Invoice.objects.standing().filter(deductions__instalment=instalment).first()


def require_issued_by(invoice: Invoice, day: date) -> None:
    if invoice.issue_date and day < invoice.issue_date:
        raise UserError(
            f"Die Rechnung {invoice} ist erst vom {german_date(invoice.issue_date)}. Bitte kein früheres Datum angeben."
        )


def _lock(invoice: Invoice) -> Invoice:
    """The invoice that holds the payments, as it is now."""
    lock_points([invoice.meter_point_id])
    current = Invoice.objects.select_related("network", "cancellation").filter(pk=invoice.cancels_id or invoice.pk)
    return current.first() or invoice


@transaction.atomic
def record_payment(
    actor: Actor, invoice: Invoice, cents: int, day: date, reference: str = "", kind: str = "payment"
) -> Payment:
    """Asks nothing. Money that came before the invoice is booked on the invoice's day."""
    invoice = _lock(invoice)
    if invoice.issue_date is None or not cents:
        raise UserError("Eine Zahlung braucht eine ausgestellte Rechnung und einen Betrag ungleich 0.")
    ledger = Ledger(actor, [invoice.pk])
    payment = ledger.book(invoice.pk, cents, day, kind, reference)
    ledger.save()
    return payment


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
    allocations = _lock(document).allocations.filter(is_for_cancellation=document.cancels_id is not None)
    covered = sum(each.amount for each in allocations if not _is_from_overpayment(each))
    return clamp(document.payable - covered, document.payable)


def _is_from_overpayment(allocation: PaymentAllocation) -> bool:
    """An advice nets cancellations and credit invoices, but knows nothing of money that was paid twice."""
    source = allocation.first_half
    return source is not None and source.invoice.status != "cancelled" and source.invoice.payable >= 0


@transaction.atomic
def undo_payment(actor: Actor, payment: Payment, reason: str, day: date | None = None) -> Payment:
    """Takes back a booking that was a mistake, by default on its own day or the first open one. Returns the reversal.

    The bank's money has come whatever we do. Of that, the allocations are undone, and the payment itself is returned.
    """
    reason = " ".join(reason.split())
    if not reason:
        raise UserError("Bitte einen Grund angeben.")
    if payment.entry_id:
        undo_entry(actor, payment.entry_id, reason)
        return payment
    if payment.reverses_id:
        raise UserError("Eine Rücknahme lässt sich nicht zurücknehmen. Bitte die Zahlung neu buchen.")
    assert payment.invoice
    _lock(payment.invoice)
    allocation = PaymentAllocation.objects.filter(payment=payment).first()
    if allocation is None:
        raise UserError("Diese Buchung ist bereits zurückgenommen.")
    _require_unrecovered(payment)
    if day:
        require_past(day)
    if day and day < payment.day:
        raise UserError(f"Die Buchung ist erst vom {german_date(payment.day)}. Bitte kein früheres Datum angeben.")
    ledger = Ledger(actor, [allocation.invoice_id])
    reversal = ledger.reverse(allocation, reason, day)
    ledger.save()
    return reversal


def _require_unrecovered(payment: Payment) -> None:
    """Money that came after all has taken a write-off back, by a second one with the other sign."""
    others = PaymentAllocation.objects.filter(invoice=payment.invoice, payment__kind__in=Payment.WRITE_OFFS)
    cents = sum(others.exclude(payment=payment).values_list("amount", flat=True))
    if payment.kind in Payment.WRITE_OFFS and cents * payment.amount < 0:
        raise UserError("Auf diese Ausbuchung ist später Geld eingegangen. Bitte zuerst dessen Zuordnung zurücknehmen.")


def opening_payments() -> QuerySet[PaymentAllocation]:
    return PaymentAllocation.objects.filter(payment__kind="opening")


def paid_in_old_system(item: Invoice) -> int:
    return sum(opening_payments().filter(invoice=item).values_list("amount", flat=True))


@transaction.atomic
def set_paid_in_old_system(actor: Actor, item: Invoice, cents: int, reason: str) -> None:
    """Replaces what was taken over as paid, on its own day where that is still open."""
    item = _lock(item)
    ledger = Ledger(actor, [item.pk])
    for allocation in opening_payments().filter(invoice=item):
        ledger.reverse(allocation, reason)
    if cents:
        day = min(item.issue_date or date.max, timezone.localdate())
        ledger.book(item.pk, cents, ledger.open_day(item.pk, day), "opening", reason)
    ledger.save()


def locked(items: QuerySet[OpenItem]) -> QuerySet[OpenItem]:
    """In order of date. A credit that is being paid out waits for the bank."""
    lock_points(set(items.values_list("invoice__meter_point", flat=True)))
    if paid_out := items.filter(invoice__in=TransferLine.under_way().values("invoice")).first():
        raise paid_out_error(paid_out)
    return items.order_by("due_date", "pk")


@transaction.atomic
def settle(actor: Actor, items: QuerySet[OpenItem], day: date, reference: str = "") -> int:
    """Claims are paid in full, and credits are refunded."""
    chosen = list(locked(items).prefetch_related(None).values_list("invoice", "amount"))
    for chunk in chunked(chosen, CHUNK):
        ledger = Ledger(actor, (invoice_id for invoice_id, _ in chunk))
        for invoice_id, cents in chunk:
            ledger.book(invoice_id, cents, day, reference=reference)
        ledger.save()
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
    lock_points({source.meter_point_id, target.meter_point_id})
    ledger = Ledger(actor, [source.pk, target.pk])
    ledger.offset(source.pk, target.pk, cents, day)
    ledger.save()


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
