"""Takes back an item that was taken over wrongly. The old system booked it, so our numbers and journal stay out."""

from dataclasses import replace
from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.calculation.bills import CANCELLATION
from billing.invoicing.cancelling import cancelled_for
from billing.invoicing.reviewing import review
from billing.invoicing.stored_drafts import store_lines
from billing.locking import lock_points
from billing.models import Invoice
from billing.models.invoices import AMOUNTS
from billing.receivables.ledger import follow_cancellations
from billing.receivables.open_months import open_day
from billing.receivables.payments import deducting_invoice, set_paid_in_old_system

_COPIED = (
    "network_id", "meter_point_id", "supplier_id", "first_day", "last_day", "profile", "seller_id", "buyer_id",
    "vat_percent", "kwh",
)  # fmt: skip


def latest_versions() -> QuerySet[Invoice]:
    """One row for each old number, be it standing, cancelled or removed."""
    return Invoice.objects.filter(is_taken_over=True, cancels=None, replacement=None).select_related("cancellation")


def is_removed(item: Invoice) -> bool:
    return hasattr(item, "cancellation") and item.cancellation.is_taken_over


def old_date(item: Invoice) -> date | None:
    """An item that is corrected after its month was closed is booked on a later day than it bears."""
    return item.facts.old_date or item.issue_date


@transaction.atomic
def remove_old_item(actor: Actor, item: Invoice, reason: str, corrected_as: str = "") -> Invoice:
    """Money booked here stays, as a credit. Returns the row that negates the item."""
    lock_points([item.meter_point_id])
    item = Invoice.objects.get(pk=item.pk)
    if not item.is_taken_over or item.kind == CANCELLATION or item.issue_date is None:
        raise UserError("Das ist kein Posten des Vorsystems.")
    if item.status == "cancelled":
        raise UserError(f"Der Posten {item} ist bereits entfernt oder storniert.")
    if deducting := deducting_invoice(item):
        raise UserError(f"Der Abschlag ist in der Rechnung {deducting} abgezogen. Bitte zuerst diese stornieren.")
    set_paid_in_old_system(actor, item, 0, reason)
    facts = replace(item.facts.cancelling(cancelled_for(item, reason)), corrected_as=corrected_as)
    removal = Invoice.objects.create(
        kind=CANCELLATION,
        cancels=item,
        is_taken_over=True,
        details=facts.as_json(),
        **{name: getattr(item, name) for name in _COPIED},
        **{name: -getattr(item, name) for name in AMOUNTS},
    )
    store_lines([(removal.pk, [line.negated() for line in item.lines()])])
    removal.number = f"Entfernt: {item.number}"[:35]
    removal.issue_date = open_day(item.network, item.issue_date)
    removal.due_date = item.due_date
    removal.save(update_fields=["number", "issue_date", "due_date"])
    follow_cancellations({item: item.due_date or removal.issue_date})
    item.disputes.filter(state="open").update(state="cancelled", answer=f"Posten entfernt: {reason}")
    audit.record(actor, item, f"Übernommener Posten entfernt: {reason}")
    review([item.at_point.pk], f"Posten {item} entfernt")
    return removal
