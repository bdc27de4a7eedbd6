"""Money in and out, and the open items that it leaves."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from backoffice import audit
from backoffice.actors import Actor
from backoffice.errors import UserError
from billing.models import Dispute, Invoice, OpenItem, Payment
from billing.operations.accounts import lock_points
from billing.operations.numbering import require_open
from tariffs.pricing.money import german_euros
from tariffs.pricing.periods import german_date


def open_amount(invoice: Invoice) -> int:
    return OpenItem.objects.filter(invoice=invoice).values_list("amount", flat=True).first() or 0


def adjust_open_item(invoice: Invoice, cents: int, due: date | None = None) -> None:
    due = due or invoice.due_date
    item = OpenItem.objects.filter(invoice=invoice)
    if not item.update(amount=F("amount") + cents) and due:
        OpenItem.objects.create(
            invoice=invoice, network_id=invoice.network_id, supplier_id=invoice.supplier_id, due_date=due, amount=cents
        )
    item.filter(amount=0).delete()


def deducting_invoice(instalment: Invoice) -> Invoice | None:
    return Invoice.objects.standing().filter(deductions__instalment=instalment).first()


@transaction.atomic
def record_payment(
    actor: Actor, invoice: Invoice, cents: int, day: date, reference: str = "", kind: str = "payment"
) -> Payment:
    """A wrong payment is undone by a negative one."""
    invoice = invoice.cancels or invoice
    lock_points([invoice.meter_point_id])
    require_open(invoice.network, day)
    if invoice.number is None or not cents:
        raise UserError("Eine Zahlung braucht eine ausgestellte Rechnung und einen Betrag ungleich 0.")
    if day > timezone.localdate():
        raise UserError(f"Der {german_date(day)} liegt in der Zukunft. Bitte den Tag des Geldeingangs angeben.")
    if open_amount(invoice) - cents > 0 and (deducting := deducting_invoice(invoice)):
        raise UserError(
            f"Der Abschlag ist in der Rechnung {deducting} als bezahlt abgezogen. Bitte zuerst diese stornieren."
        )
    payment = Payment.objects.create(
        network_id=invoice.network_id, invoice=invoice, kind=kind, day=day, amount=cents, reference=reference[:200]
    )
    adjust_open_item(invoice, -cents)
    audit.record(actor, invoice, f"{payment}: {german_euros(cents)}")
    return payment


def _locked(items: QuerySet[OpenItem]) -> list[OpenItem]:
    lock_points(set(items.values_list("invoice__meter_point", flat=True)))
    return list(items.select_related("invoice__network").order_by("due_date", "pk"))


@transaction.atomic
def settle(actor: Actor, items: QuerySet[OpenItem], day: date, reference: str = "") -> int:
    """Claims are paid in full, and credits are refunded."""
    chosen = _locked(items)
    for item in chosen:
        record_payment(actor, item.invoice, item.amount, day, reference, "payment" if item.amount > 0 else "refund")
    return len(chosen)


@transaction.atomic
def offset(actor: Actor, items: QuerySet[OpenItem], day: date) -> int:
    """Sets credits against the oldest undisputed claims of the same supplier and network. Returns the cents offset."""
    chosen = _locked(items)
    contested = set(disputed(items).values_list("pk", flat=True))
    total = 0
    for credit in (item for item in chosen if item.amount < 0):
        for claim in _claims_beside(credit, (item for item in chosen if item.pk not in contested)):
            if cents := min(-credit.amount, claim.amount):
                record_payment(actor, credit.invoice, -cents, day, f"Verrechnet mit {claim}", "offset")
                record_payment(actor, claim.invoice, cents, day, f"Verrechnet mit {credit}", "offset")
                credit.amount, claim.amount, total = credit.amount + cents, claim.amount - cents, total + cents
    if not total:
        raise UserError(
            "Bitte ein Guthaben und eine unstrittige Forderung desselben Lieferanten im selben Netz auswählen."
        )
    return total


def _claims_beside(credit: OpenItem, items: Iterable[OpenItem]) -> list[OpenItem]:
    return [
        item
        for item in items
        if item.amount > 0 and (item.network_id, item.supplier_id) == (credit.network_id, credit.supplier_id)
    ]


def _disputed_invoices() -> QuerySet[Dispute, Any]:
    return Dispute.objects.filter(state="open").values("invoice")


def disputed(items: QuerySet[OpenItem]) -> QuerySet[OpenItem]:
    return items.filter(invoice__in=_disputed_invoices())


def overdue(items: QuerySet[OpenItem], day: date) -> QuerySet[OpenItem]:
    return items.filter(amount__gt=0, due_date__lt=day).exclude(invoice__in=_disputed_invoices())
