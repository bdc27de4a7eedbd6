"""Rounds and formats every amount. Amounts are integer cents."""

from decimal import Decimal
from fractions import Fraction

Exact = int | Decimal | Fraction

QUANTITY_DECIMALS = 3
COMPUTED_PRICE_DECIMALS = 9
_TO_GERMAN = str.maketrans(",.", ".,")


def divide(numerator: int, denominator: int) -> int:
    """The nearest integer, half away from zero. The denominator is positive."""
    if numerator < 0:
        return -((denominator - 2 * numerator) // (2 * denominator))
    return (2 * numerator + denominator) // (2 * denominator)


def product(left: Exact, right: Exact, times: int = 1, per: int = 1) -> int:
    """left × right × times / per, exact until it is rounded to an integer."""
    left_top, left_bottom = left.as_integer_ratio()
    right_top, right_bottom = right.as_integer_ratio()
    return divide(left_top * right_top * times, left_bottom * right_bottom * per)


def quotient(dividend: Exact, divisor: Exact) -> Fraction:
    """Reduced once, where dividing two `Fraction`s takes three steps."""
    top, bottom = dividend.as_integer_ratio()
    divisor_top, divisor_bottom = divisor.as_integer_ratio()
    return Fraction(top * divisor_bottom, bottom * divisor_top)


def rounded(value: Exact, decimals: int) -> Decimal:
    units = product(value, 10**decimals)
    return Decimal(f"{units}E-{decimals}") if decimals else Decimal(units)


def trimmed(value: Decimal, keep: int = 0) -> Decimal:
    """The same number without trailing zeros beyond `keep` decimals."""
    whole, _, fraction = f"{value:f}".partition(".")
    fraction = fraction.rstrip("0").ljust(keep, "0")
    return Decimal(f"{whole}.{fraction}" if fraction else whole)


def in_thousandths(count: int) -> Decimal:
    """Without trailing zeros: an exact quotient has no more decimals than it needs."""
    return Decimal(count) / 10**QUANTITY_DECIMALS


def computed_quantity(value: Exact) -> Decimal:
    return in_thousandths(product(value, 10**QUANTITY_DECIMALS))


def computed_price(value: Exact) -> Decimal:
    return trimmed(rounded(value, COMPUTED_PRICE_DECIMALS), keep=2)


def decimals_of(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


def percent_of(cents: int, percent: Decimal) -> int:
    return product(cents, percent, per=100)


def clamp(cents: int, bound: int) -> int:
    """To the range from 0 to the bound, which may be negative."""
    return sorted((0, cents, bound))[1]


def change_percent(before: Exact, after: Exact) -> Decimal | None:
    return rounded((Fraction(after) / Fraction(before) - 1) * 100, 1) if before else None


def gross_price(net: Decimal, vat_percent: Decimal) -> Decimal:
    return rounded(Fraction(net) * (1 + Fraction(vat_percent) / 100), max(2, decimals_of(net)))


def to_cents(amount: Exact) -> int:
    return product(amount, 100)


def euros(cents: int) -> Decimal:
    return Decimal(f"{cents}E-2")


def plain(value: Decimal | int) -> str:
    """With a point and no exponent, for files and messages between programs."""
    return f"{Decimal(value):f}"


def plain_euros(cents: int) -> str:
    return plain(euros(cents))


def german(value: Decimal | int) -> str:
    return f"{Decimal(value):,f}".translate(_TO_GERMAN)


def german_euros(cents: int) -> str:
    return f"{german(euros(cents))}\u00a0€"
