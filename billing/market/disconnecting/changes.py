"""A disconnection is one supplier's against one customer, so it does not outlast either."""

from collections.abc import Collection, Iterable
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.values.periods import german_date
from billing.accounts.loading import load_accounts
from billing.calculation.account import Supply, supplies_of
from billing.calculation.disconnections import DISCONNECTION, RECONNECTION, RECONNECTIONS, UNFOLLOWED
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.market.disconnecting.book import OrderBook
from billing.market.disconnecting.results import CANCELLED
from billing.models import ServiceOrder
from billing.models.services import IS_OPEN


def disconnections_in_force() -> QuerySet[ServiceOrder]:
    done = ServiceOrder.objects.filter(withdrawn_on=None, day__isnull=False)
    later = done.filter(meter_point=OuterRef("meter_point"), code__in=RECONNECTIONS, day__gte=OuterRef("day"))
    return done.filter(~Exists(later), code=DISCONNECTION).exclude(outcome=UNFOLLOWED)


def _supplies(point_ids: Collection[int]) -> dict[int, list[Supply]]:
    accounts = (each for ids in chunked(point_ids, 500) for each in load_accounts(ids, with_invoices=False))
    return {point.id: supplies_of(account.terms) for point, account in accounts}


def overtaken(orders: Iterable[ServiceOrder]) -> dict[int, date]:
    """By open disconnection, the day from which the supply that it was ordered for is over, if that matters."""
    disconnections = [each for each in orders if each.is_open and each.code == DISCONNECTION]
    supplies = _supplies({each.meter_point_id for each in disconnections})
    ends = {}
    for order in disconnections:
        since = order.ordered_on or date.min
        own = (each for each in supplies[order.meter_point_id] if each.supplier_id == order.supplier_id)
        end = next((each.period.end for each in own if each.period.end > since), since)
        if end <= max(order.due or since, timezone.localdate()):
            ends[order.pk] = end
    return ends


def stop_text(day: date) -> str:
    return f"Ab dem {german_date(day)} nicht mehr sperren: Die Belieferung, für die der Auftrag gilt, ist dann beendet."


def _next_start(disconnection: ServiceOrder, supplies: list[Supply]) -> date | None:
    """The first day on which it hits another supply than it was ordered for. That may be its own day."""
    day = disconnection.latest_day
    for supply in (each for each in supplies if each.period.end > day):
        is_later = supply.period.start > (disconnection.earliest or day)
        if is_later or disconnection.supplier_id not in (None, supply.supplier_id):
            return max(supply.period.start, day)
    return None


def follow_supplies(actor: Actor, **scope: object) -> None:
    """A new supply at a disconnected meter point gets its reconnection, and loses it if it falls away."""
    unasked = ServiceOrder.objects.filter(IS_OPEN, supplier=None)
    concerned = ServiceOrder.objects.filter(Q(pk__in=disconnections_in_force()) | Q(pk__in=unasked), **scope)
    for ids in chunked(sorted(set(concerned.values_list("meter_point", flat=True))), 500):
        _follow(actor, ids)


@transaction.atomic
def _follow(actor: Actor, ids: list[int]) -> None:
    lock_points(ids)
    today = timezone.localdate()
    book = OrderBook(ids, today)
    ended = ServiceOrder.objects.filter(meter_point__in=ids, supplier=None, code=RECONNECTION).filter(outcome=CANCELLED)
    called_off = set(ended.values_list("meter_point", "due"))
    in_force = {
        each.meter_point_id: each for each in disconnections_in_force().filter(meter_point__in=ids).order_by("day")
    }
    for point_id, supplies in _supplies(ids).items():
        start = _next_start(in_force[point_id], supplies) if point_id in in_force else None
        waiting = book.to_reconnect(point_id)
        for order in [each for each in waiting if each.supplier_id is None and each.due != start]:
            ServiceOrder.objects.filter(pk=order.pk).update(withdrawn_on=today)
            audit.record(actor, order, f"{order} entfällt")
            waiting.remove(order)
        if start and not waiting and (point_id, start) not in called_off:
            days = {"ordered_on": min(today, start), "earliest": start, "planned_on": start, "due": start}
            text = f"Ab dem {german_date(start)} trifft die Sperrung eine Belieferung, für die sie nicht gilt."
            order = ServiceOrder.objects.create(meter_point_id=point_id, code=RECONNECTION, instructions=text, **days)
            audit.record(actor, order, f"{order} angelegt. {text}")


def follow_changed_points(changes: Changes, point_ids: Collection[int], **_: object) -> None:
    switched = ServiceOrder.objects.filter(code=DISCONNECTION).values_list("meter_point", flat=True)
    if ids := set(switched) & set(point_ids):
        follow_supplies(changes.actor, meter_point__in=ids)
