"""A cancellation negates the stored lines, and frees the period."""

from datetime import date

from django.db import transaction
from django.utils import timezone

from backoffice import audit, signals
from backoffice.access.actors import Actor
from backoffice.errors import UserError, quoted
from billing.calculation.bills import CANCELLATION, FREE, REGULAR
from billing.calculation.invoice_facts import Cancelled
from billing.invoicing.drafts import discard, store_lines
from billing.invoicing.numbering import number_invoices
from billing.invoicing.reviewing import review
from billing.locking import lock_points
from billing.models import Correction, Invoice
from billing.models.invoices import AMOUNTS
from billing.receivables.ledger import follow_cancellation
from billing.receivables.payments import deducting_invoice

LONGEST_REASON = 500
_COPIED = (
    "network_id", "meter_point_id", "supplier_id", "first_day", "last_day", "profile", "municipality", "seller_id",
    "buyer_id", "vat_percent",
)  # fmt: skip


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
    cancellations = cancel_with_later_months(actor, invoice, reason, day)
    if invoice.meter_point_id:
        review([invoice.meter_point_id], f"Storno {cancellations[-1]}")
    return cancellations


def cancel_with_later_months(actor: Actor, invoice: Invoice, reason: str, day: date | None) -> list[Invoice]:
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
    later = later_months(invoice)
    discard([each.pk for each in later if each.number is None])
    return [cancel_one(actor, each, reason, day or timezone.localdate()) for each in (*later, invoice) if each.number]


def cancelled_for(invoice: Invoice, reason: str) -> Cancelled:
    assert invoice.number and invoice.issue_date
    return Cancelled(invoice.number, invoice.issue_date, invoice.kind, reason)


def cancel_one(actor: Actor, invoice: Invoice, reason: str, day: date) -> Invoice:
    facts = invoice.facts.cancelling(cancelled_for(invoice, reason))
    cancellation = Invoice.objects.create(
        kind=CANCELLATION,
        cancels=invoice,
        details=facts.as_json(),
        kwh=0 - invoice.kwh,
        **{name: getattr(invoice, name) for name in _COPIED},
        **{name: -getattr(invoice, name) for name in AMOUNTS},
    )
    store_lines([(cancellation.pk, [line.negated() for line in invoice.lines()])])
    number_invoices(invoice.network, [cancellation.pk], day)
    cancellation.refresh_from_db()
    follow_cancellation(invoice, cancellation.due_date or day)
    invoice.disputes.filter(state="open").update(state="cancelled", answer=f"Storniert mit {cancellation}")
    Correction.objects.filter(invoice=invoice).delete()
    signals.invoice_cancelled.send(Invoice, actor=actor, cancelled=invoice)
    audit.record(actor, invoice, f"Storniert mit {cancellation}: {reason}")
    audit.record(actor, cancellation, "Ausgestellt")
    return cancellation
