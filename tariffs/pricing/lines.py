"""Rates, and the lines that they give for a quantity and a period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import QUANTITY_DECIMALS, Exact, percent_of, product, trimmed
from backoffice.values.periods import Period, days_in
from tariffs.pricing.terms import NETWORK_CHARGES

KWH, KW, PIECE = "kWh", "kW", "piece"
ONE = Decimal(1)
ZERO = Decimal(0)


class NoPrice(UserError):
    """The sheets hold no price for what was asked."""


class Rate(NamedTuple):
    """A price that applies to a meter point: ct for a kWh, € a year for a kW or a piece."""

    charge: str
    part: str  # What tells it from others of its charge: "fixed", a device, a levy group.
    unit: str
    price: Decimal
    width: Decimal | None  # A lower zone takes this much; other rates take the rest.
    label: str
    tier: str = ""

    @property
    def figures(self) -> tuple[object, ...]:
        """All but the wording: two sheets with the same figures bill the same."""
        return self[:5]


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
        charge, part, label, "", sheet, period.start, period.last_day, quantity, unit, price, None, None, amount
    )


def apply_rates(
    rates: Iterable[Rate], period: Period, sheet: str, kwh: Decimal, yearly_kwh: Exact, peak: Decimal = ZERO
) -> list[Line]:
    """The lines for a period within one calendar year. `yearly_kwh` is the quantity that chose the energy row."""
    first_day, last_day = period.start, period.last_day
    days, year_days = period.days, days_in(first_day.year)
    kwh_left, peak_left = kwh, peak
    lines = []
    for charge, part, unit, price, width, label, tier in rates:
        if unit == KWH:
            if charge != "energy":
                quantity = kwh
            elif width is None:
                quantity = kwh_left
            else:
                quantity = width if kwh == yearly_kwh else _scaled_width(width, kwh, yearly_kwh)
                kwh_left -= quantity
            amount = product(quantity, price)
            lines.append(
                Line(charge, part, label, tier, sheet, first_day, last_day, quantity, unit, price, None, None, amount)
            )
            continue
        quantity = ONE
        if unit == KW:
            quantity = peak_left if width is None else width
            peak_left -= quantity
        amount = product(quantity, price, 100 * days, year_days)
        lines.append(
            Line(charge, part, label, tier, sheet, first_day, last_day, quantity, unit, price, days, year_days, amount)
        )
    return lines


def _scaled_width(width: Decimal, kwh: Decimal, yearly_kwh: Exact) -> Decimal:
    top, bottom = yearly_kwh.as_integer_ratio()
    return trimmed(Decimal(product(width, kwh, bottom * 10**QUANTITY_DECIMALS, top)).scaleb(-QUANTITY_DECIMALS))


@dataclass(frozen=True)
class Totals:
    """Lines with their sums. VAT is computed once, on the net sum."""

    lines: Sequence[Line]
    vat_percent: Decimal

    @property
    def net(self) -> int:
        return sum(line.amount for line in self.lines)

    @property
    def vat(self) -> int:
        return percent_of(self.net, self.vat_percent)

    @property
    def gross(self) -> int:
        return self.net + self.vat

    @property
    def discount(self) -> int:
        return sum(line.discount for line in self.lines)

    def amount_of(self, charge: str) -> int:
        return sum(line.amount for line in self.lines if line.charge == charge)
