"""Interest on a late payment (§ 288 BGB)."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import rounded
from backoffice.values.periods import DAY, Period, german_date

BUSINESS_POINTS, CONSUMER_POINTS = 9, 5
FLAT_FEE = 4000
# The Bundesbank's, by half-year. Those from July 2023 are second-hand.
_PUBLISHED = {2023: ("1.62", "3.12"), 2024: ("3.62", "3.37"), 2025: ("2.27", "1.27"), 2026: ("1.27", "1.52")}
BASE_RATES = {
    **{
        date(year, month, 1): Decimal("-0.88")
        for year in range(2016, 2023)
        for month in (1, 7)
        if (year, month) > (2016, 1)
    },
    **{
        date(year, month, 1): Decimal(rate)
        for year, rates in _PUBLISHED.items()
        for month, rate in zip((1, 7), rates, strict=True)
    },
}


def half_year_of(day: date) -> date:
    return date(day.year, 1 if day.month < 7 else 7, 1)


class InterestPiece(NamedTuple):
    period: Period
    owed: int
    percent: Decimal


class MissingBaseRate(UserError):
    pass


def interest_pieces(
    owed: int,
    due: date,
    payments: Sequence[tuple[date, int]],
    through: date,
    points: int,
    rates: Mapping[date, Decimal],
) -> list[InterestPiece]:
    """It runs from the day after `due`, and a payment's own day still counts."""
    if through <= due:
        return []
    cuts = [date(year, month, 1) for year in range(due.year, through.year + 1) for month in (1, 7)]
    cuts += [day + DAY for day, _ in payments]
    pieces = []
    for period in Period.inclusive(due + DAY, through).cut(cuts):
        left = owed - sum(cents for day, cents in payments if day < period.start)
        if left <= 0:
            continue
        if (half_year := half_year_of(period.start)) not in rates:
            raise MissingBaseRate(
                f"Der Basiszinssatz ab {german_date(half_year)} fehlt. Bitte ihn unter „Basiszinssätze“ eintragen."
            )
        pieces.append(InterestPiece(period, left, rates[half_year] + points))
    return pieces


def interest_for(pieces: Sequence[InterestPiece]) -> int:
    """In cents, rounded once."""
    shares = (
        owed * Fraction(percent) / 100 * period.days / Period.year(period.start.year).days
        for period, owed, percent in pieces
    )
    return int(rounded(sum(shares, Fraction(0)), 0))
