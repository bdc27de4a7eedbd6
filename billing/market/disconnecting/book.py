"""Some meter points' disconnections and reconnections, done and open."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from more_itertools import map_reduce

from backoffice.values.periods import Period
from billing.accounts.loading import Point, done_services
from billing.calculation.disconnections import DISCONNECTION, UNFOLLOWED, latest_switching
from billing.market.processes.disconnection import Supplied
from billing.market.processes.facts import Site
from billing.models import FurtherMeter, ServiceOrder
from billing.models.services import IS_OPEN


class OrderBook:
    def __init__(self, point_ids: Collection[int], today: date) -> None:
        done = map_reduce(done_services(point_ids), lambda row: row[0], lambda row: row[1], latest_switching)
        self.disconnections = {pk: order for pk, order in done.items() if order and order.code == DISCONNECTION}
        self.open: dict[int, list[ServiceOrder]] = defaultdict(list)
        for order in ServiceOrder.objects.filter(IS_OPEN, meter_point__in=point_ids).order_by("pk"):
            self.open[order.meter_point_id].append(order)
        further = FurtherMeter.objects.filter(meter_point__in=point_ids).exclude(last_day__lt=today)
        self._with_further_meters = set(further.values_list("meter_point", flat=True))

    def off_since(self, point_id: int) -> date | None:
        order = self.disconnections.get(point_id)
        return order.day if order and order.outcome != UNFOLLOWED else None

    def to_disconnect(self, point_id: int) -> list[ServiceOrder]:
        return [each for each in self.open[point_id] if each.code == DISCONNECTION]

    def to_reconnect(self, point_id: int) -> list[ServiceOrder]:
        return [each for each in self.open[point_id] if each.code != DISCONNECTION]

    def is_reconnection_ordered(self, point_id: int) -> bool:
        """One that waits for a later supply does not help today's customer."""
        return any(each.supplier_id for each in self.to_reconnect(point_id))

    def supplied(self, point: Point, site: Site) -> Supplied:
        days = [Period.inclusive(each.earliest, each.due) for each in self.to_disconnect(point.id) if each.earliest]
        return Supplied(site, bool(self.off_since(point.id)), days, point.id in self._with_further_meters)
