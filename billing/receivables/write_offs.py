"""Small differences and bad debts. Both lower the VAT that is owed (§ 17 UStG)."""

from collections.abc import Mapping
from datetime import date

from django.db import transaction
from django.db.models import F, QuerySet

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import divide, german_euros
from billing.models import Invoice, OpenItem, Payment, PaymentAllocation, PaymentRules
from billing.receivables.ledger import Ledger
from billing.receivables.payments import locked


def _vat_in(item: OpenItem) -> int:
    """A cancelled invoice owes none."""
    invoice = item.invoice
    if invoice.status == "cancelled" or item.amount * invoice.gross <= 0:
        return 0
    return divide(item.amount * abs(invoice.vat), abs(invoice.gross))


def _fault(item: OpenItem, kind: str, limit: int) -> str:
    if kind == "waived" and abs(item.amount) > limit:
        return f"Auf {item} sind mehr als {german_euros(limit)} offen. Die Grenze steht unter „Zahlungsregeln“."
    if kind == "bad_debt" and item.amount < 0:
        return f"{item} ist ein Guthaben, keine Forderung."
    return ""


@transaction.atomic
def write_off(actor: Actor, items: QuerySet[OpenItem], kind: str, day: date, reason: str = "") -> int:
    """`kind` is one of `Payment.WRITE_OFFS`. Returns the cents."""
    chosen = list(locked(items).select_related("invoice__cancellation", "network"))
    if not chosen:
        raise UserError("Diese Posten sind bereits ausgeglichen.")
    limits = {network: PaymentRules.of(network).write_off_limit for network in {item.network for item in chosen}}
    if faults := [fault for item in chosen if (fault := _fault(item, kind, limits[item.network]))]:
        raise UserError(*faults)
    ledger = Ledger(actor, (item.invoice_id for item in chosen))
    for item in chosen:
        ledger.book(item.invoice_id, item.amount, day, kind, reason, _vat_in(item))
    ledger.save()
    return sum(item.amount for item in chosen)


def drop_write_offs(actor: Actor, cancelled: Mapping[int, Invoice], **_: object) -> None:
    """Money that never came must not become a credit. The write-off held until the day of the cancellation."""
    write_offs = PaymentAllocation.objects.filter(invoice__in=cancelled, payment__kind__in=Payment.WRITE_OFFS)
    if rows := list(write_offs.annotate(cancelled_on=F("invoice__cancellation__issue_date"))):
        ledger = Ledger(actor, [each.invoice_id for each in rows])
        for each in rows:
            ledger.reverse(each, "Die Rechnung ist storniert", max(each.day, each.cancelled_on))
        ledger.save(is_of_cancelling=True)
