"""How much of a year's gas a period takes, and how a quantity is shared among periods."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, wraps
from typing import TypeVar, cast

from backoffice.values.money import Exact, product, quotient
from backoffice.values.periods import Period
from billing.calculation.weather import DaySums

DEGREE_DAYS = tuple(
    map(Decimal, ("170", "150", "130", "80", "40", "13.04", "13.48", "13.48", "30", "80", "120", "160"))
)

Weighting = tuple[Decimal, ...] | None  # Per mille by month, or None to go by days.
Splitting = Weighting | DaySums  # The last has no scale, so it serves only to compare periods.
_Work = TypeVar("_Work", bound=Callable[..., object])


def remembered(work: _Work) -> _Work:
    """For a function whose last argument is a splitting.

    What follows from the weather is kept with it, since a cache of the process would keep each run's weather alive.
    """
    without_weather = lru_cache(maxsize=32768)(work)

    @wraps(work)
    def look_up(*arguments: Hashable) -> object:
        if not isinstance(sums := arguments[-1], DaySums):
            return without_weather(*arguments)
        key = work, arguments[:-1]
        if key not in sums.results:
            sums.results[key] = work(*arguments)
        return sums.results[key]

    return cast(_Work, look_up)


@lru_cache(maxsize=8192)
def _weight_before(day: date, weighting: tuple[Decimal, ...]) -> tuple[int, int]:
    """Since the year 0, as numerator and denominator. Thousands of periods share a few hundred days."""
    whole_months = Fraction(day.year * sum(weighting) + sum(weighting[: day.month - 1]))
    begun_month = Fraction(weighting[day.month - 1]) * (day.day - 1) / Period.month_of(day).days
    return ((whole_months + begun_month) / 1000).as_integer_ratio()


@remembered
def weight(period: Period, weighting: Splitting) -> Fraction:
    if isinstance(weighting, DaySums):
        return Fraction(weighting.over(period))
    if weighting is None:
        return period.year_share
    start_top, start_bottom = _weight_before(period.start, weighting)
    end_top, end_bottom = _weight_before(max(period), weighting)
    return Fraction(end_top * start_bottom - start_top * end_bottom, start_bottom * end_bottom)


def yearly_quantity(kwh: Decimal, period: Period, weighting: Weighting) -> Exact:
    return kwh if period.is_one_year else quotient(kwh, weight(period, weighting))


@remembered
def _running_shares(pieces: tuple[Period, ...], weighting: Splitting) -> tuple[tuple[int, int], ...]:
    """Of the whole, up to the end of each piece but the last, as numerator and denominator."""
    start = pieces[0].start
    whole = Period(start, pieces[-1].end)
    so_far = (weight(Period(start, piece.end), weighting) for piece in pieces[:-1])
    return tuple(quotient(each, weight(whole, weighting)).as_integer_ratio() for each in so_far)


def share(
    kwh: Decimal, pieces: Sequence[Period], weighting: Splitting, measured: Mapping[date, Decimal] | None = None
) -> list[Decimal]:
    """Shares by weight, rounding the running total to whole kWh.

    `measured` holds the running total before those days on which a reading gives it; at a cut, that wins.
    """
    for index, piece in enumerate(pieces[1:] if measured else (), 1):
        if measured and piece.start in measured:
            before = measured[piece.start]
            later = {day: total - before for day, total in measured.items()}
            return share(before, pieces[:index], weighting) + share(kwh - before, pieces[index:], weighting, later)
    shares = []
    given = Decimal(0)
    for top, bottom in _running_shares(tuple(pieces), weighting):
        total = min(kwh, Decimal(product(kwh, top, per=bottom)))
        shares.append(total - given)
        given = total
    return [*shares, kwh - given]
