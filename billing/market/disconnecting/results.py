"""A work order ends once: with its result, or with its cancellation."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.values.periods import german_date
from billing.calculation.disconnections import (
    CANCELLED_BEFORE,
    CANCELLED_ON_THE_DAY,
    DISCONNECTION,
    FAILED,
    OUT_OF_HOURS,
)
from billing.locking import lock_points
from billing.market import outbox
from billing.market.edifact import orders
from billing.market.edifact.envelope import new_reference
from billing.market.processes import disconnection as trees
from billing.market.processes.disconnection import Verdict
from billing.models import ServiceOrder
from tariffs.pricing.constructs.services import Service, Services

CANCELLED = "cancel"  # As an order's `outcome`.


class Result(NamedTuple):
    outcome: str
    day: date
    remark: str = ""
    effort: Decimal | None = None
    is_out_of_hours: bool = False
    was_on_site: bool = True


def outcomes_of(order: ServiceOrder) -> dict[str, Verdict]:
    return trees.DISCONNECTED if order.code == DISCONNECTION else trees.RECONNECTED


def listed_service(order: ServiceOrder, code: str, day: date) -> Service | None:
    sheet = order.meter_point.network.timeline().find(day)
    return sheet.construct(Services).find(code) if sheet else None


def _end(actor: Actor, order: ServiceOrder, billed_as: str | None, day: date, outcome: str, result: str) -> None:
    """What costs nothing stays in the list as withdrawn."""
    before = audit.state_of(order)
    order.outcome = outcome
    order.result = result
    order.day = day
    order.code = billed_as or order.code
    order.withdrawn_on = None if billed_as else timezone.localdate()
    order.save()
    audit.record(
        actor, order, f"Auftrag {order.order_reference}: {result}", audit.differences(before, audit.state_of(order))
    )


def _if_listed(order: ServiceOrder, code: str, day: date) -> str | None:
    return code if listed_service(order, code, day) else None


def note_cancellation(actor: Actor, order: ServiceOrder, verdict: Verdict, day: date) -> None:
    code = {"A03": CANCELLED_BEFORE, "A04": CANCELLED_ON_THE_DAY}.get(verdict.code)
    _end(actor, order, code and _if_listed(order, code, day), day, CANCELLED, verdict.text)


def _billed_as(order: ServiceOrder, result: Result, verdict: Verdict) -> str | None:
    if order.code == DISCONNECTION and not verdict.is_yes:
        return _if_listed(order, FAILED, result.day) if result.was_on_site else None
    if order.code != DISCONNECTION and result.is_out_of_hours and verdict.is_yes:
        return _if_listed(order, OUT_OF_HOURS, result.day) or order.code
    return order.code if verdict.is_yes else None


def _check(order: ServiceOrder, result: Result, verdict: Verdict, billed_as: str | None) -> None:
    require_past(result.day)
    earliest = order.earliest if verdict.is_yes and order.code == DISCONNECTION else order.ordered_on
    if earliest and result.day < earliest:
        raise UserError(f"Der Auftrag gilt erst ab dem {german_date(earliest)}.")
    if verdict.needs_remark and not result.remark:
        raise UserError("Zu diesem Ergebnis muss der Lieferant den Grund erfahren. Bitte ihn angeben.")
    service = listed_service(order, billed_as, result.day) if billed_as else None
    if result.effort is not None and (not billed_as or (service and not service.by_effort)):
        raise UserError("Das Preisblatt berechnet das nicht nach Aufwand. Bitte den Betrag leer lassen.")


@transaction.atomic
def enter_result(actor: Actor, order: ServiceOrder, result: Result) -> bool:
    """Returns whether the supplier gets a message."""
    order.meter_point.network.lock()
    lock_points([order.meter_point_id])
    order = ServiceOrder.objects.get(pk=order.pk)
    if not order.is_open:
        raise UserError(f"Der Auftrag ist schon beendet: {order.result or 'zurückgenommen'}.")
    verdict = outcomes_of(order)[result.outcome]
    billed_as = _billed_as(order, result, verdict)
    _check(order, result, verdict, billed_as)
    is_reported = _report(order, result, verdict)
    order.effort = result.effort
    _end(actor, order, billed_as, result.day, verdict.code, ". ".join(filter(None, (verdict.text, result.remark))))
    return is_reported


def _report(order: ServiceOrder, result: Result, verdict: Verdict) -> bool:
    point = order.meter_point
    network = point.network
    supplier = order.supplier
    if supplier is None and verdict.is_yes:
        coming = point.supply_periods.exclude(last_day__lt=max(result.day, order.due or result.day))
        supplier = next((each.supplier for each in coming.order_by("first_day")), None)
        verdict = trees.RECONNECTED_UNASKED
    if supplier is None or supplier.is_end_customer or not (network.market_communication and network.market_code):
        return False
    number = new_reference()
    parties = network.market_code, supplier.code
    what = point.market_location, order.code != DISCONNECTION, verdict, result.remark, result.day
    segments = orders.result(*what, parties, (number, timezone.now()))
    summary = f"Ergebnis vom {german_date(result.day)}: {verdict.text}"
    about = {"number": number, "meter_point": point, "day": result.day, "verdict": verdict.code}
    outbox.queue([outbox.letter(network, supplier.code, "IFTSTA", orders.RESULT, segments, summary, **about)])
    return True
