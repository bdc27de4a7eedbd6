"""Periods of gas days: half-open inside, inclusive wherever a user sees one."""

from calendar import isleap
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
OPEN_END = date(9999, 1, 1)
_YEAR_PARTS = 365 * 366  # Each day is a whole number of these, in a leap year and in another.
GERMAN_TIME = ZoneInfo("Europe/Berlin")
MONTH_NAMES = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember".split()  # noqa: SIM905


class Period(NamedTuple):
    start: date
    end: date  # The first day that is no longer in it.

    @classmethod
    def inclusive(cls, first_day: date, last_day: date | None) -> "Period":
        return cls(first_day, last_day + DAY if last_day else OPEN_END)

    @classmethod
    def year(cls, year: int) -> "Period":
        return cls(date(year, 1, 1), date(year + 1, 1, 1))

    @classmethod
    def month_of(cls, day: date) -> "Period":
        next_month = date(day.year + 1, 1, 1) if day.month == 12 else date(day.year, day.month + 1, 1)
        return cls(day.replace(day=1), next_month)

    @property
    def last_day(self) -> date:
        return self.end - DAY

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def year_days(self) -> int:
        return days_in(self.start.year)

    @property
    def is_one_year(self) -> bool:
        return self.days in (365, 366) and self.end == shifted_years(self.start, 1)

    @property
    def year_share(self) -> Fraction:
        return Fraction(_year_parts_before(self.end) - _year_parts_before(self.start), _YEAR_PARTS)

    def holds(self, day: date) -> bool:
        return self.start <= day < self.end

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.end and other.start < self.end

    def intersection(self, other: "Period") -> "Period | None":
        start = max(self.start, other.start)
        end = min(self.end, other.end)
        return Period(start, end) if start < end else None

    def cut(self, days: Iterable[date]) -> list["Period"]:
        """The pieces that begin on those of `days` that lie inside."""
        start, end = self
        inner = {day for day in days if start < day < end}
        if not inner:
            return [self]
        return [Period(*pair) for pair in pairwise([start, *sorted(inner), end])]

    def without(self, others: Iterable["Period"]) -> list["Period"]:
        if not others:
            return [self] if self.start < self.end else []
        rest = []
        start = self.start
        for other in sorted(others):
            if other.overlaps(self):
                if other.start > start:
                    rest.append(Period(start, other.start))
                start = max(start, other.end)
        return [*rest, Period(start, self.end)] if start < self.end else rest

    def new_years(self) -> list[date]:
        return [date(year, 1, 1) for year in range(self.start.year + 1, self.last_day.year + 1)]

    def by_year(self) -> list["Period"]:
        return self.cut(self.new_years())

    def by_month(self) -> Iterator["Period"]:
        start = self.start
        while start < self.end:
            end = min(Period.month_of(start).end, self.end)
            yield Period(start, end)
            start = end

    def __str__(self) -> str:
        if self.end == OPEN_END:
            return f"ab {german_date(self.start)}"
        if self.days == 1:
            return german_date(self.start)
        return f"{german_date(self.start)} bis {german_date(self.last_day)}"


def days_in(year: int) -> int:
    return 366 if isleap(year) else 365


@lru_cache(maxsize=8192)
def _year_parts_before(day: date) -> int:
    return day.year * _YEAR_PARTS + (day - date(day.year, 1, 1)).days * _YEAR_PARTS // days_in(day.year)


def shifted_years(day: date, years: int) -> date:
    year = day.year + years
    if (day.month, day.day) == (2, 29) and not isleap(year):
        return date(year, 3, 1)
    return day.replace(year=year)


def german_date(day: date) -> str:
    return f"{day.day:02}.{day.month:02}.{day.year}"


def gas_day_start(day: date) -> datetime:
    return datetime.combine(day, time(6), GERMAN_TIME).astimezone(UTC)


def hours_in(day: date) -> int:
    return (gas_day_start(day + DAY) - gas_day_start(day)) // HOUR


def gas_hour(moment: datetime) -> tuple[date, int]:
    """The gas day that holds this moment, and the index of its hour in that day."""
    local = moment.astimezone(GERMAN_TIME)
    day = local.date() if local.hour >= 6 else local.date() - DAY
    return day, (moment - gas_day_start(day)) // HOUR


def hour_text(day: date, index: int) -> str:
    local = (gas_day_start(day) + index * HOUR).astimezone(GERMAN_TIME)
    return f"{local:%d.%m.%Y, %H:%M} Uhr" + (" (Winterzeit)" if local.fold else "")
