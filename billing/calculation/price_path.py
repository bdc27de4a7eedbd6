"""Prices over the years, while sales shrink."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import product, rounded
from billing.calculation.cost_model import CostModel
from billing.calculation.derivation import Budget, derive
from billing.calculation.quantities import Quantities
from tariffs.pricing.sheet import Sheet

MOST_YEARS = 20


class Decline(NamedTuple):
    """In % a year."""

    lost_connections: Decimal
    savings: Decimal


class PathYear(NamedTuple):
    year: int
    cap: int
    connections_percent: Decimal
    kwh: int
    sheet: Sheet


def price_path(
    frame: Sheet, model: CostModel, quantities: Quantities, budget: Budget, caps: Sequence[int], decline: Decline
) -> Iterator[PathYear]:
    """`caps` begin with the quantities' year. Upstream costs keep their share of the cap."""
    for years, cap in enumerate(caps):
        year = quantities.year.start.year + years
        left = (1 - Fraction(decline.lost_connections) / 100) ** years
        saving = quantities.scaled(rounded(((1 - Fraction(decline.savings) / 100) ** years - 1) * 100, 8))
        # A share of the customers that earns the cap pays what all of them would pay for a larger one.
        larger = product(cap, 1 / left)
        own = budget._replace(cap=larger, upstream=product(larger, Fraction(budget.upstream, budget.cap)))
        try:
            sheet = derive(frame, model, saving, own).sheet
        except UserError as error:
            raise error.within(str(year)) from None
        yield PathYear(year, cap, rounded(100 * left, 1), product(saving.kwh, left), sheet)
