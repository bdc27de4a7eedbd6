"""Leaves out of a meter point's facts those that lie before its horizon."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import Any

from django.db.models import Q

from backoffice.bulk import insert_rows
from billing import models
from billing.calculation.attention import Horizon

COMPARED = timedelta(days=400)  # A draft is held against the invoices of the year before.
WHOLE_PAST = Horizon(date.min, date.min)


class Horizons:
    def __init__(self, ids: Collection[int], is_wanted: bool) -> None:
        self.ids = ids
        rows = (
            models.Horizon.objects.filter(meter_point__in=ids).values_list("pk", *Horizon._fields) if is_wanted else ()
        )
        self._known = {pk: Horizon(*days) for pk, *days in rows}

    def of(self, point_id: int) -> Horizon:
        return self._known.get(point_id, WHOLE_PAST)

    def since(self, column: str, day_of: Callable[[Horizon], date], **conditions: object) -> Q:
        """From the start of that day's month, so that few meter points need a condition of their own.

        `conditions` are repeated in each, where an index can use them.
        """
        if not self._known:
            return Q(meter_point__among=self.ids, **conditions)
        groups = defaultdict(list)
        for pk in self.ids:
            groups[day_of(self._known[pk]).replace(day=1) if pk in self._known else date.min].append(pk)
        parts = (Q(meter_point__among=ids, **conditions, **{f"{column}__gte": day}) for day, ids in groups.items())
        return Q(*parts, _connector=Q.OR)

    def measured(self, column: str, **conditions: object) -> Q:
        return self.since(column, lambda each: each.measured_from - timedelta(1), **conditions)

    def needed(self, rows: Iterable[tuple[Any, ...]], lead_days: int = 0) -> Iterator[tuple[Any, ...]]:
        """Each row begins with its meter point and its last day."""
        return (row for row in rows if (self.of(row[0]).measured_from - row[1]).days <= lead_days)


def store_horizons(horizons: Mapping[int, Horizon]) -> None:
    if horizons:
        models.Horizon.objects.filter(meter_point__in=horizons).delete()
        insert_rows(
            models.Horizon, ("meter_point_id", *Horizon._fields), [(pk, *days) for pk, days in horizons.items()]
        )
