"""A cancellation negates the stored lines, and frees the period."""

import json
from collections.abc import Mapping
from datetime import date

from django.db import transaction
from django.db.models import F
from django.db.models.expressions import Combinable, RawSQL
from django.utils import timezone

from backoffice import audit, signals
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows, insert_selected
from backoffice.errors import UserError, quoted
from billing.calculation.bills import CANCELLATION, FREE, REGULAR
from billing.calculation.invoice_facts import Cancelled
from billing.invoicing.numbering import number_invoices
from billing.invoicing.reviewing import review
from billing.invoicing.stored_drafts import discard
from billing.locking import lock_points
from billing.models import Correction, Dispute, Invoice, InvoiceLine
from billing.models.invoices import AMOUNTS, invoice_subject
from billing.receivables.ledger import follow_cancellations
from billing.receivables.payments import deducting_invoice
from tariffs.models import Network
from tariffs.pricing.lines import Line

LONGEST_REASON = 500
_COPIED = (
    "network_id", "meter_point_id", "supplier_id", "first_day", "last_day", "profile", "municipality", "seller_id",
    "buyer_id", "vat_percent",
)  # fmt: skip
# It is stored as text, with all its decimals.
_NEGATED_QUANTITY = """CASE
    WHEN SUBSTR(quantity, 1, 1) = '-' THEN SUBSTR(quantity, 2)
    WHEN CAST(quantity AS NUMERIC) = 0 THEN quantity
    ELSE '-' || quantity END"""


def invoice_numbered(number: str) -> Invoice:
    invoice = Invoice.objects.issued().filter(number=number.strip().upper()).first()
    if invoice is None:
        raise UserError(f"Eine Rechnung {quoted(number)} gibt es nicht.")
    return invoice


def later_months(invoice: Invoice) -> list[Invoice]:
    """The invoices and drafts that build on an RLM month, latest first."""
    if (invoice.kind, invoice.profile) != (REGULAR, "rlm"):
        return []
    same_year = invoice.at_point.invoices.filter(kind=REGULAR, profile="rlm", first_day__year=invoice.first_day.year)
    return list(same_year.filter(cancellation=None, first_day__gt=invoice.last_day).order_by("-first_day"))


@transaction.atomic
def cancel(actor: Actor, invoice: Invoice, reason: str, day: date | None = None) -> list[Invoice]:
    """Returns the cancellations, this invoice's last. The instalments that it frees are checked again."""
    lock_points([invoice.meter_point_id])
    invoice = Invoice.objects.get(pk=invoice.pk)
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= LONGEST_REASON or not reason.isprintable():
        raise UserError(f"Bitte einen Grund mit bis zu {LONGEST_REASON} Zeichen angeben.")
    if invoice.status == "cancelled":
        raise UserError(f"Die Rechnung {invoice} ist bereits storniert.")
    is_left_to_old_system = invoice.is_taken_over and not hasattr(invoice, "correction")
    if invoice.status == "draft" or invoice.kind == CANCELLATION or is_left_to_old_system:
        raise UserError("Entwürfe, Stornos und Posten des Vorsystems lassen sich nicht stornieren.")
    if invoice.kind != FREE and invoice.why_not_recalculable:
        raise UserError(invoice.why_not_recalculable)
    if deducting := deducting_invoice(invoice):
        raise UserError(f"Der Abschlag ist in der Rechnung {deducting} abgezogen. Bitte zuerst diese stornieren.")
    reasons = dict.fromkeys(with_later_months(invoice), reason)
    ids = cancel_all(actor, invoice.network, reasons, day or timezone.localdate())
    cancellations = list(Invoice.objects.filter(pk__in=ids).order_by("sequence"))
    if invoice.meter_point_id:
        review([invoice.meter_point_id], f"Storno {cancellations[-1]}")
    return cancellations


def with_later_months(invoice: Invoice) -> list[Invoice]:
    """All that is cancelled with it, latest first. It discards the drafts among them."""
    later = later_months(invoice)
    discard([each.pk for each in later if each.number is None])
    return [each for each in (*later, invoice) if each.number]


def cancelled_for(invoice: Invoice, reason: str) -> Cancelled:
    assert invoice.number and invoice.issue_date
    return Cancelled(invoice.number, invoice.issue_date, invoice.kind, reason)


def _store_negated_lines(cancelled_ids: list[int]) -> None:
    """The database copies them, since reading and writing them again costs more than billing."""
    columns: dict[str, Combinable] = {name: F(name) for name in Line._fields}
    columns |= {
        "invoice_id": F("invoice__cancellation"),
        "quantity": RawSQL(_NEGATED_QUANTITY, ()),
        "amount": -F("amount"),
        "discount": -F("discount"),
    }
    lines = InvoiceLine.objects.filter(invoice__in=cancelled_ids).order_by("invoice__cancellation", "pk")
    insert_selected(InvoiceLine, lines, columns)


def _store_cancellations(reasons: Mapping[Invoice, str]) -> list[int]:
    rows = [
        (
            *(CANCELLATION, invoice.pk, json.dumps(invoice.facts.cancelling(cancelled_for(invoice, reason)).as_json())),
            0 - invoice.kwh,
            *(getattr(invoice, name) for name in _COPIED),
            *(-getattr(invoice, name) for name in AMOUNTS),
        )
        for invoice, reason in reasons.items()
    ]
    insert_rows(Invoice, ("kind", "cancels_id", "details", "kwh", *_COPIED, *AMOUNTS), rows)
    ids = [invoice.pk for invoice in reasons]
    cancelling = dict(Invoice.objects.filter(cancels__in=ids).values_list("cancels", "pk"))
    _store_negated_lines(ids)
    return [cancelling[pk] for pk in ids]


def cancel_all(actor: Actor, network: Network, reasons: Mapping[Invoice, str], day: date) -> list[int]:
    """The invoices stand, and their meter points are locked. Returns their cancellations, numbered in this order."""
    if not reasons:
        return []
    ids = _store_cancellations(reasons)
    numbers = dict(zip(reasons, number_invoices(network, ids, day), strict=True))
    cancelled_ids = [invoice.pk for invoice in reasons]
    due_dates = dict(Invoice.objects.filter(pk__in=ids).values_list("cancels", "due_date"))
    follow_cancellations({invoice: due_dates[invoice.pk] or day for invoice in reasons})
    for dispute in Dispute.objects.filter(invoice__in=cancelled_ids, state="open").select_related("invoice"):
        answer = f"Storniert mit {numbers[dispute.invoice]}"
        Dispute.objects.filter(pk=dispute.pk).update(state="cancelled", answer=answer)
    Correction.objects.filter(invoice__in=cancelled_ids).delete()
    signals.invoices_cancelled.send(Invoice, actor=actor, cancelled={invoice.pk: invoice for invoice in reasons})
    entries = []
    for pk, (invoice, reason) in zip(ids, reasons.items(), strict=True):
        entries.append((invoice.audit_subject, f"Storniert mit {numbers[invoice]}: {reason}", ()))
        entries.append((invoice_subject(pk, numbers[invoice], network.pk), "Ausgestellt", ()))
    audit.record_many(actor, entries)
    return ids
