"""Substitutes for missing hours. They count as estimated, so a measured value replaces them."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from django.db import transaction

from backoffice.errors import UserError
from backoffice.values.money import product
from backoffice.values.periods import DAY, GERMAN_TIME, HOUR, Period, gas_day_start, gas_hour, hours_in
from billing.accounts.loading import Point, find_points
from billing.calculation.account import ESTIMATED
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.metering.load_profiles import Hours, store_hours
from billing.metering.volume_profiles import convert_again
from billing.models import LoadDay
from billing.models.measurements import CURRENT, hours_of

LONGEST_INTERPOLATED = 2
LONGEST_PROPOSED = 31 * 24
WEEK = timedelta(weeks=1)
Series = Mapping[datetime, int]  # Wh, by the hour's start in UTC.


class Gap(NamedTuple):
    """Between two stored hours."""

    before: datetime
    after: datetime

    @property
    def hours(self) -> list[datetime]:
        return [self.before + index * HOUR for index in range(1, (self.after - self.before) // HOUR)]


def _series(point_id: int, period: Period | None = None) -> dict[datetime, int]:
    rows = LoadDay.objects.filter(meter_point=point_id, state=CURRENT).order_by("day")
    rows = rows.filter(day__gte=period.start, day__lt=period.end) if period else rows
    return {
        start + index * HOUR: value
        for start, text in ((gas_day_start(day), text) for day, text in rows.values_list("day", "watt_hours"))
        for index, value in enumerate(hours_of(text))
        if value is not None
    }


def _gaps(series: Series, shortest: int, longest: int) -> Iterator[Gap]:
    for before, after in pairwise(series):
        if shortest <= (after - before) // HOUR - 1 <= longest:
            yield Gap(before, after)


def _store(point: Point, substitutes: Series, changes: Changes) -> None:
    days: dict[date, Hours] = {}
    for moment, value in substitutes.items():
        day, index = gas_hour(moment)
        days.setdefault(day, [None] * hours_in(day))[index] = value
    if days:
        store_hours(point, days, {day: ESTIMATED[0] * len(hours) for day, hours in days.items()}, changes)


def interpolate(changes: Changes) -> None:
    """Around the hours that have just come, for networks that want it."""
    arrived = dict(changes.hour_spans)
    for point in find_points(pk__in=arrived, network__fills_missing_hours=True) if arrived else ():
        series = _series(point.id, Period(arrived[point.id].start - DAY, arrived[point.id].end + DAY))
        substitutes = {}
        for gap in _gaps(series, 1, LONGEST_INTERPOLATED):
            rise = series[gap.after] - series[gap.before]
            for step, moment in enumerate(gap.hours, 1):
                substitutes[moment] = series[gap.before] + product(rise, Fraction(step, len(gap.hours) + 1))
        own = Changes(changes.actor, "Ersatzwert, interpoliert")
        _store(point, substitutes, own)
        own.write_audit()
        if substitutes:
            changes.remarks.append(f"Marktlokation {point.market_location}: Interpolierte Stunden: {len(substitutes)}.")


def proposals(point_id: int) -> dict[datetime, int]:
    """For each gap that has them all, the same hours of the clock a week earlier."""
    series = _series(point_id)
    proposed: dict[datetime, int] = {}
    for gap in list(_gaps(series, 1, LONGEST_PROPOSED)):
        own: dict[datetime, int | None] = {}
        for moment in gap.hours:
            earlier = (moment.astimezone(GERMAN_TIME) - WEEK).astimezone(moment.tzinfo)
            own[moment] = series.get(earlier, proposed.get(earlier, own.get(earlier)))
        if None not in own.values():
            proposed |= {moment: value or 0 for moment, value in own.items()}
    return proposed


@transaction.atomic
def accept_proposals(point_id: int, changes: Changes) -> int:
    lock_points([point_id])
    proposed = proposals(point_id)
    if not proposed:
        raise UserError("Es gibt keine Lücke, für die in der Woche davor Werte vorliegen.")
    _store(find_points(pk=point_id)[0], proposed, changes)
    changes.finish()
    return len(proposed)


def complete_hours(changes: Changes, **_: object) -> None:
    """Converts the m³ that had waited for a Brennwert, and then fills the gaps that are left."""
    convert_again(changes)
    interpolate(changes)
