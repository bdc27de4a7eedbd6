"""Keeps what a supplier has announced until its money comes."""

from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError, quoted
from backoffice.fields import require_past
from backoffice.values.money import german_euros
from billing.banking.matching import match_all, matchable
from billing.locking import lock_points
from billing.models import Advice, AdviceLine, Invoice, OpenItem, Payment, PaymentRules
from billing.receivables.ledger import Ledger
from billing.receivables.payments import offset, unbooked_part


def note_line(actor: Actor, invoice: Invoice, number: str, day: date, total: int) -> None:
    head = {"supplier": invoice.supplier, "number": number, "day": day, "total": total}
    advice, is_new = Advice.objects.get_or_create(**head, defaults={"network": invoice.network})
    advice.lines.get_or_create(invoice=invoice)
    if is_new:
        audit.record(actor, advice, "Eingegangen")


def follow_advices(actor: Actor, numbers: QuerySet[Any, Any]) -> None:
    """The money may have come first. An advice that nets to nothing needs none."""
    advices = Advice.objects.filter(number__in=numbers)
    if not advices.exists():
        return
    for advice in advices.filter(total=0, is_dismissed=False):
        named = Q(invoice__in=advice.lines.values("invoice")) | Q(invoice__in=advice.lines.values("invoice__cancels"))
        with suppress(UserError):  # It is offset already, or its claims are disputed.
            offset(actor, OpenItem.objects.filter(named), timezone.localdate())
    match_all(actor, actor.visible(matchable()))


def unpaid_advices() -> QuerySet[Advice]:
    """Whose money is late, and whose invoices nothing else has settled."""
    today = timezone.localdate()
    is_late = Q(network__paymentrules=None, day__lt=today - timedelta(PaymentRules().advice_days))
    for network_id, days in PaymentRules.objects.values_list("network", "advice_days"):
        is_late |= Q(network=network_id, day__lt=today - timedelta(days))
    return awaited_advices().filter(is_late)


def awaited_advices() -> QuerySet[Advice]:
    """Those with an invoice that is still open."""
    unsettled = AdviceLine.objects.filter(advice=OuterRef("pk"), invoice__open_item__amount__gt=0)
    return Advice.objects.filter(Exists(unsettled), entry=None, is_dismissed=False, total__gt=0)


def advice_numbered(number: str, supplier_code: str | None) -> Advice:
    advices = Advice.objects.filter(number=number).select_related("supplier").order_by("pk")
    found = list(advices.filter(supplier__code=supplier_code) if supplier_code else advices)
    if not found:
        raise UserError(f"Ein Avis {quoted(number)} ist nicht eingelesen. Bitte Nummer und Lieferanten prüfen.")
    if len(senders := {each.supplier.code for each in found}) > 1:
        raise UserError(
            f"Diese Nummer haben mehrere Lieferanten: {', '.join(sorted(senders))}. Bitte --supplier angeben."
        )
    if len(found) > 1:
        raise UserError(
            "Der Lieferant hat diese Nummer mehrmals vergeben. Bitte das Avis unter „Zahlungsavise“ wählen."
        )
    return found[0]


@transaction.atomic
def book_advice(actor: Actor, advice: Advice, day: date) -> int | None:
    """A person's word that its money has come. Returns the cents, or None if all of it was booked already."""
    require_past(day)
    invoices = Invoice.objects.filter(pk__in=advice.lines.values("invoice")).select_related("network").order_by("pk")
    lock_points({invoice.meter_point_id for invoice in invoices})
    if not all(actor.may_use(invoice.network_id) for invoice in invoices):
        raise UserError(f"Das {advice} nennt auch Rechnungen eines Netzes, für das Sie nicht zuständig sind.")
    if written_off := invoices.filter(allocations__payment__kind__in=Payment.WRITE_OFFS).first():
        raise UserError(f"Die Rechnung {written_off} ist ausgebucht. Bitte zuerst die Ausbuchung zurücknehmen.")
    ledger = Ledger(actor, (invoice.cancels_id or invoice.pk for invoice in invoices))
    booked = []
    for invoice in invoices:
        if rest := unbooked_part(invoice):
            holder_id = invoice.cancels_id or invoice.pk
            ledger.book(holder_id, rest, ledger.open_day(holder_id, day), reference=str(advice))
            booked.append(rest)
    ledger.save()
    if not booked:
        return None
    audit.record(actor, advice, f"Geld als eingegangen gebucht: {german_euros(sum(booked))}")
    return sum(booked)


def booked_text(advice: Advice, cents: int | None) -> str:
    if cents is None:
        return f"Das Geld zum {advice} war bereits gebucht. Eine doppelte Zahlung erfassen Sie an der Rechnung."
    rest = "" if cents == advice.total else f" Angekündigt waren {german_euros(advice.total)}."
    return f"Zum {advice} sind {german_euros(cents)} gebucht.{rest}"
