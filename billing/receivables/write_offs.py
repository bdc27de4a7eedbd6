"""Small differences and bad debts. Both lower the VAT that is owed (§ 17 UStG)."""

from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import divide, german_euros
from billing.models import Invoice, OpenItem, Payment, PaymentRules
from billing.receivables.payments import locked
from billing.receivables.posting import Posting, post, reversal, standing_payments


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
    post(actor, (Posting(item.invoice_id, item.amount, kind, reason, vat=_vat_in(item)) for item in chosen), day)
    return sum(item.amount for item in chosen)


def drop_write_offs(actor: Actor, cancelled: Invoice, **_: object) -> None:
    """Money that never came must not become a credit."""
    own = standing_payments().filter(invoice=cancelled, kind__in=Payment.WRITE_OFFS)
    post(actor, [reversal(each, "Die Rechnung ist storniert") for each in own], timezone.localdate())
