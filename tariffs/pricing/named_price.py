"""One price of a sheet: how it is named, and how it moves."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.values.money import decimals_of, rounded


class NamedPrice(NamedTuple):
    """Section, label and unit find the same price in another sheet."""

    section: str
    label: str
    unit: str
    price: Decimal


def price_decimals(price: Decimal) -> int:
    return max(2, decimals_of(price))


def moved(price: Decimal, factor: Fraction) -> Decimal:
    if factor == 1:
        return price
    return rounded(Fraction(price) * factor, price_decimals(price))
