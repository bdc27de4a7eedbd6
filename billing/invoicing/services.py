"""A service is entered once, does not change under its invoice, and can be taken back."""

from collections.abc import Iterator

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import Question, UserError, quoted
from backoffice.fields import require_past
from backoffice.values.money import german
from billing.calculation.disconnections import DISCONNECTION, RECONNECTIONS
from billing.invoicing.cancelling import cancel
from billing.invoicing.stored_drafts import discard_drafts
from billing.invoicing.summaries import refresh_summaries
from billing.locking import lock_points
from billing.models import Invoice, ServiceOrder
from tariffs.pricing import terms
from tariffs.pricing.constructs.services import Services

# Past these, the form asks.
SUSPECT_TIMES_THE_PRICE = 10
MOST_TIMES = 12


def billing_invoice(order: ServiceOrder) -> Invoice | None:
    return Invoice.objects.standing().filter(line_rows__service=order).first()


def code_meant(typed: str, order: ServiceOrder) -> str:
    """A service may be typed as the sheet of its day prints it."""
    sheet = order.meter_point.network.timeline().find(order.day or timezone.localdate())
    labels = {service.code: service.label for service in sheet.services} if sheet else {}
    return typed if typed in labels else terms.code_for(typed, labels)


def _twin_of(order: ServiceOrder) -> ServiceOrder | None:
    """One order may cover a disconnection and its reconnection."""
    at_same_point = Q(meter_point=order.meter_point_id)
    is_twin = at_same_point & Q(day=order.day, code__iexact=order.code)
    if order.order_reference:
        same_number = Q(order_reference__iexact=order.order_reference, meter_point__network=order.meter_point.network)
        if order.code == DISCONNECTION:
            same_number &= ~(at_same_point & Q(code__in=RECONNECTIONS))
        elif order.code in RECONNECTIONS:
            same_number &= ~(at_same_point & Q(code=DISCONNECTION))
        is_twin |= same_number
    return ServiceOrder.objects.filter(is_twin, withdrawn_on=None).exclude(pk=order.pk).first()


def check_service(order: ServiceOrder, is_confirmed: bool = False) -> None:
    """Call it in the transaction that saves the order."""
    lock_points([order.meter_point_id])
    require_past(order.latest_day)
    if not is_confirmed and (doubts := list(_doubts(order))):
        raise Question(*doubts)


def _doubts(order: ServiceOrder) -> Iterator[str]:
    if twin := _twin_of(order):
        number = f", Auftrag {twin.order_reference}" if twin.order_reference else ""
        yield (
            f"Bereits erfasst ist: {twin} an {twin.meter_point}{number}. "
            "Soll diese Leistung zusätzlich berechnet werden?"
        )
    sheet = order.meter_point.network.timeline().find(order.latest_day)
    service = sheet.construct(Services).find(order.code) if sheet else None
    name = quoted(terms.SERVICES.get(order.code, order.code))
    if sheet and service is None:
        yield f"Das Preisblatt nennt keine Leistung {name}. Sie bliebe unberechnet. Trotzdem speichern?"
    if service and order.effort is not None and not service.by_effort:
        yield f"{name} hat einen festen Preis, und bliebe mit einem Betrag unberechnet. Trotzdem speichern?"
    switchings = ServiceOrder.objects.filter(
        meter_point=order.meter_point_id, code__in=(DISCONNECTION, *RECONNECTIONS), day__lt=order.day, withdrawn_on=None
    )
    latest = switchings.exclude(pk=order.pk).order_by("day", "pk").last()
    if latest and latest.code == order.code == DISCONNECTION:
        yield f"Auf die {latest} folgt noch keine Entsperrung. Wurde wirklich erneut gesperrt?"
    if order.effort and service and order.effort >= SUSPECT_TIMES_THE_PRICE * service.price:
        usual, typed = german(service.price), german(order.effort)
        yield f"Das Preisblatt nennt {usual} €. Sollen wirklich {typed} € berechnet werden?"
    if order.times > MOST_TIMES:
        yield f"Soll die Leistung wirklich {german(order.times)}-mal berechnet werden?"


def free_for_change(actor: Actor, order: ServiceOrder) -> None:
    """Refuses if an invoice stands on the order, and discards the drafts that do."""
    lock_points([order.meter_point_id])
    if ServiceOrder.objects.filter(pk=order.pk, withdrawn_on__isnull=False).exists():
        raise UserError("Die Leistung ist bereits zurückgenommen.")
    if invoice := billing_invoice(order):
        raise UserError(f"Die Leistung ist mit der Rechnung {invoice} berechnet. Bitte zuerst diese stornieren.")
    runs_by_draft = dict(Invoice.objects.drafts().filter(line_rows__service=order).values_list("pk", "run"))
    discard_drafts(actor, list(runs_by_draft))
    refresh_summaries(set(runs_by_draft.values()))


@transaction.atomic
def withdraw_service(actor: Actor, order: ServiceOrder, reason: str = "") -> None:
    """The order stays, since cancelled invoices name it, but no run bills it again."""
    free_for_change(actor, order)
    ServiceOrder.objects.filter(pk=order.pk).update(withdrawn_on=timezone.localdate())
    audit.record(actor, order, f"{order} zurückgenommen" + (f": {reason}" if reason else ""))


@transaction.atomic
def cancel_and_withdraw(actor: Actor, order: ServiceOrder, reason: str) -> list[Invoice]:
    """Returns the cancellations."""
    lock_points([order.meter_point_id])
    invoice = billing_invoice(order)
    cancellations = cancel(actor, invoice, reason) if invoice else []
    withdraw_service(actor, order, reason)
    return cancellations
