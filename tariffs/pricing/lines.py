"""Rates, and the lines that they give for a quantity and a period."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache, partial
from typing import NamedTuple, Self

from backoffice.errors import UserError
from backoffice.values.money import QUANTITY_DECIMALS, Exact, in_thousandths, percent_of, product
from backoffice.values.periods import Period, days_in
from tariffs.pricing.charges import Charge
from tariffs.pricing.terms import NETWORK_CHARGES

KWH = "kWh"
KW = "kW"
PIECE = "piece"
ONE = Decimal(1)
ZERO = Decimal(0)


class NoPrice(UserError):
    """The sheets hold no price for what was asked."""


class RateBasis(StrEnum):
    """What time has to do with a price."""

    ONCE = "once"  # Quantity × price, however long the period is.
    YEAR = "year"  # The price is for a year, and a period pays for its days.


class _RateFields(NamedTuple):
    charge: str
    part: str  # What tells it from others of its charge: "fixed", a device, a levy group.
    unit: str
    price: Decimal
    width: Decimal | None  # A lower zone takes this much; other rates take the rest.
    label: str
    tier: str
    basis: RateBasis


class Rate(_RateFields):
    """A price that applies to a meter point: ct for a kWh, € for a kW or a piece."""

    __slots__ = ()

    def __new__(
        cls,
        charge: str,
        part: str,
        unit: str,
        price: Decimal,
        width: Decimal | None,
        label: str,
        tier: str,
        basis: RateBasis,
    ) -> Self:
        # Lines copy the charge, and are stored and fingerprinted: it must be plain text, not a `Charge`.
        return tuple.__new__(cls, (str(charge), part, unit, price, width, label, tier, basis))

    @property
    def figures(self) -> tuple[object, ...]:
        """All but the wording: two sheets with the same figures bill the same."""
        return self.charge, self.part, self.unit, self.price, self.width, self.basis


def cents_per_price(unit: str) -> int:
    return 1 if unit == KWH else 100


class Line(NamedTuple):
    """quantity × price (× days / year_days), rounded to the cent, with where each figure comes from."""

    charge: str
    part: str
    label: str
    tier: str
    sheet: str
    first_day: date
    last_day: date
    quantity: Decimal
    unit: str
    price: Decimal
    days: int | None
    year_days: int | None
    amount: int
    discount_percent: Decimal | None = None
    discount: int = 0
    is_reversal: bool = False
    service_id: int | None = None
    is_vat_free: bool = False

    def negated(self) -> "Line":
        return self._replace(quantity=0 - self.quantity, amount=-self.amount, discount=-self.discount)

    def discounted(self, percent: Decimal | None) -> "Line":
        if not percent or self.charge not in NETWORK_CHARGES:
            return self
        return self._replace(discount_percent=percent, discount=percent_of(self.amount, percent))


def single_line(
    charge: str,
    part: str,
    label: str,
    period: Period,
    quantity: Decimal,
    price: Decimal,
    sheet: str = "",
    unit: str = PIECE,
) -> Line:
    """A line in euros with no time share."""
    amount = product(quantity, price, 100)
    return Line(
        str(charge), part, label, "", sheet, period.start, period.last_day, quantity, unit, price, None, None, amount
    )


# Looking up an enum's member and calling `Line` are slow, and `apply_rates` runs for every line of a run.
_line: Callable[[tuple[object, ...]], Line] = partial(tuple.__new__, Line)
_LINE_DEFAULTS = tuple(Line._field_defaults.values())
_ENERGY = Charge.ENERGY.value
_YEAR = RateBasis.YEAR


def apply_rates(
    rates: Iterable[Rate], period: Period, sheet: str, kwh: Decimal, yearly_kwh: Exact, peak: Decimal = ZERO
) -> list[Line]:
    """The lines for a period within one calendar year. `yearly_kwh` is the quantity that chose the energy row."""
    first_day = period.start
    last_day = period.last_day
    days = period.days
    year_days = days_in(first_day.year)
    kwh_left = kwh
    peak_left = peak
    year_share = None
    charged: tuple[int | None, int | None, int]
    lines = []
    for charge, part, unit, price, width, label, tier, basis in rates:
        if unit == PIECE:
            quantity = ONE
        elif unit == KW:
            quantity = peak_left if width is None else width
            peak_left -= quantity
        elif charge != _ENERGY:
            quantity = kwh
        elif width is None:
            quantity = kwh_left
        else:
            year_share = year_share or _share_of(kwh, yearly_kwh)
            quantity = _scaled_width(width, *year_share)
            kwh_left -= quantity

        described = charge, part, label, tier, sheet, first_day, last_day, quantity, unit, price
        if basis is _YEAR:
            charged = days, year_days, _amount_for_days(quantity, price, unit, days, year_days)
        else:
            charged = None, None, product(quantity, price, cents_per_price(unit))
        lines.append(_line(described + charged + _LINE_DEFAULTS))
    return lines


@lru_cache(maxsize=16384)
def _amount_for_days(quantity: Decimal, price: Decimal, unit: str, days: int, year_days: int) -> int:
    """Thousands of meter points pay the same few fees."""
    return product(quantity, price, cents_per_price(unit) * days, year_days)


def _share_of(kwh: Decimal, yearly_kwh: Exact) -> tuple[int, int]:
    """Numerator and denominator."""
    top, bottom = kwh.as_integer_ratio()
    yearly_top, yearly_bottom = yearly_kwh.as_integer_ratio()
    return top * yearly_bottom, bottom * yearly_top


def _scaled_width(width: Decimal, top: int, bottom: int) -> Decimal:
    """A zone's width is for a year. A period gets as much of it as it has of the yearly quantity."""
    return width if top == bottom else in_thousandths(product(width, top, 10**QUANTITY_DECIMALS, bottom))


@dataclass(frozen=True)
class Totals:
    """Lines with their sums. VAT is computed once, on the sum of the lines that bear it."""

    lines: Sequence[Line]
    vat_percent: Decimal

    @property
    def net(self) -> int:
        return sum([line.amount for line in self.lines])

    @property
    def vat(self) -> int:
        return percent_of(sum([line.amount for line in self.lines if not line.is_vat_free]), self.vat_percent)

    @property
    def gross(self) -> int:
        return self.net + self.vat

    @property
    def discount(self) -> int:
        return sum([line.discount for line in self.lines])

    def amount_of(self, charge: str) -> int:
        return sum(line.amount for line in self.lines if line.charge == charge)
