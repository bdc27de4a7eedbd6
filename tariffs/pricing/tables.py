"""The price models. Each gives the rates that apply to a yearly quantity."""

from bisect import bisect_left
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import ClassVar

from backoffice.values.money import (
    COMPUTED_PRICE_DECIMALS,
    Exact,
    computed_price,
    computed_quantity,
    euros,
    german,
    product,
    rounded,
)
from backoffice.values.periods import Period
from tariffs.pricing.lines import KW, KWH, PIECE, ZERO, NoPrice, Rate, apply_rates
from tariffs.pricing.terms import TABLES, unit_of

_ANY_YEAR = Period.year(2001)


@dataclass(frozen=True)
class Row:
    up_to: Decimal | None
    price: Decimal
    fixed: Decimal | None = None
    covered: Decimal | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Table:
    model: ClassVar[str]

    name: str
    base_price: Decimal | None = None
    fixed_per: str = "year"

    @property
    def unit(self) -> str:
        return unit_of(self.name)

    @property
    def charge(self) -> str:
        return "capacity" if self.unit == KW else "energy"

    @property
    def price_label(self) -> str:
        return "Leistungspreis" if self.unit == KW else "Arbeitspreis"

    @property
    def cents_per_price(self) -> int:
        return 1 if self.unit == KWH else 100

    @property
    def times_a_year(self) -> int:
        return 12 if self.fixed_per == "month" else 1

    @cached_property
    def base_rates(self) -> tuple[Rate, ...]:
        return self._printed_fixed("base", "", "Grundpreis", self.base_price, "")

    def rates(self, yearly: Exact) -> tuple[Rate, ...]:
        raise NotImplementedError

    def yearly_amount(self, yearly: Decimal) -> int:
        """A full year's rounded lines, in cents."""
        return sum(line.amount for line in apply_rates(self.rates(yearly), _ANY_YEAR, "", yearly, yearly, yearly))

    def _printed_fixed(self, charge: str, part: str, label: str, price: Decimal | None, tier: str) -> tuple[Rate, ...]:
        if not price:
            return ()
        if self.fixed_per == "month":
            label = f"{label} (12 × {german(price)} €)"
        return (Rate(charge, part, PIECE, price * self.times_a_year, None, label, tier),)


@dataclass(frozen=True, kw_only=True)
class TierTable(Table):
    tier_word: ClassVar[str]

    rows: tuple[Row, ...]
    open_ended: bool = False

    def index_for(self, yearly: Exact) -> int:
        index = bisect_left(self._bounds, yearly)
        if index < len(self.rows):
            return index
        if self.open_ended:
            return index - 1
        raise NoPrice(
            f"Für {german(computed_quantity(yearly))} {self.unit} gibt es keinen Preis: Die Tabelle "
            f"„{TABLES[self.name]}“ "
            f"endet mit der letzten {self.tier_word} bei {german(self._bounds[-1])} {self.unit}. "
            "Bitte die Menge und das Messverfahren prüfen oder das Preisblatt ergänzen."
        )

    def rates(self, yearly: Exact) -> tuple[Rate, ...]:
        return self.rates_by_row[self.index_for(yearly)]

    def lower_bound(self, index: int) -> Decimal:
        return self._bounds[index - 1] if index else ZERO

    def tier(self, index: int) -> str:
        return self.rows[index].label or f"{self.tier_word} {index + 1}"

    def formula(self, index: int, yearly: Decimal) -> Fraction:
        """What the row's printed formula gives, in unrounded euros a year."""
        raise NotImplementedError

    @cached_property
    def rates_by_row(self) -> tuple[tuple[Rate, ...], ...]:
        return tuple(self.base_rates + self._row_rates(index) for index in range(len(self.rows)))

    @cached_property
    def _bounds(self) -> list[Decimal]:
        return [row.up_to for row in self.rows if row.up_to is not None]

    def _row_rates(self, index: int) -> tuple[Rate, ...]:
        raise NotImplementedError

    def _unit_rate(self, index: int, width: Decimal | None = None) -> Rate:
        return Rate(self.charge, "", self.unit, self.rows[index].price, width, self.price_label, self.tier(index))

    def cost(self, index: int, quantity: Decimal) -> Fraction:
        return Fraction(quantity) * Fraction(self.rows[index].price) * self.cents_per_price / 100


@dataclass(frozen=True, kw_only=True)
class StepTable(TierTable):
    """Stufenmodell: the whole quantity is billed at the price of the row that it falls in."""

    model = "steps"
    tier_word = "Stufe"

    @property
    def fixed_label(self) -> str:
        if self.name == "slp_energy":
            return "Grundpreis"
        return "Fixe Leistungskomponente" if self.unit == KW else "Fixe Arbeitskomponente"

    def formula(self, index: int, yearly: Decimal) -> Fraction:
        return Fraction(self.rows[index].fixed or 0) * self.times_a_year + self.cost(index, yearly)

    def _row_rates(self, index: int) -> tuple[Rate, ...]:
        charge = "base" if self.name == "slp_energy" else self.charge
        fixed = self._printed_fixed(charge, "fixed", self.fixed_label, self.rows[index].fixed, self.tier(index))
        return (*fixed, self._unit_rate(index))


@dataclass(frozen=True, kw_only=True)
class ZoneTable(TierTable):
    """Zonenmodell: each band of the quantity is billed at its own price."""

    model = "zones"
    tier_word = "Zone"
    fixed_label: ClassVar[str] = "Sockelbetrag"

    def lower_zones_amount(self, index: int) -> Decimal:
        return euros(sum(product(self._width(i), self.rows[i].price, self.cents_per_price) for i in range(index)))

    def fixed_part(self, index: int) -> Decimal:
        """What a printed Sockelbetrag charges beyond the lower zones' lines."""
        if self.rows[index].fixed is None:
            return ZERO
        return computed_price(self.formula(index, self.lower_bound(index)) - Fraction(self.lower_zones_amount(index)))

    def formula(self, index: int, yearly: Decimal) -> Fraction:
        row = self.rows[index]
        fixed = self.lower_zones_amount(index) if row.fixed is None else row.fixed
        covered = self.lower_bound(index) if row.covered is None else row.covered
        return Fraction(fixed) + self.cost(index, yearly - covered)

    def _width(self, index: int) -> Decimal:
        return self._bounds[index] - self.lower_bound(index)

    def _row_rates(self, index: int) -> tuple[Rate, ...]:
        rates = [*(self._unit_rate(lower, self._width(lower)) for lower in range(index)), self._unit_rate(index)]
        if fixed := self.fixed_part(index):
            label = "Fester Anteil des Sockelbetrags"
            rates.append(Rate(self.charge, "fixed", PIECE, fixed, None, label, self.tier(index)))
        return tuple(rates)


@dataclass(frozen=True, kw_only=True)
class SigmoidTable(Table):
    """Sigmoidmodell: the price a / (1 + (X / b)^c) + d falls smoothly with the yearly quantity X."""

    model = "sigmoid"

    a: Decimal
    b: Decimal
    c: Decimal
    d: Decimal
    decimals: int | None = None

    def price(self, yearly: Exact) -> Decimal:
        exact = Fraction(self.a) * _falling_share(yearly, self.b, self.c) + Fraction(self.d)
        return rounded(exact, COMPUTED_PRICE_DECIMALS if self.decimals is None else self.decimals)

    def rates(self, yearly: Exact) -> tuple[Rate, ...]:
        return (
            *self.base_rates,
            Rate(self.charge, "", self.unit, self.price(yearly), None, self.price_label, "Formel"),
        )


@lru_cache(maxsize=65536)
def _falling_share(yearly: Exact, b: Decimal, c: Decimal) -> Fraction:
    ratio = Fraction(yearly) / Fraction(b)
    if c == int(c):
        return 1 / (1 + ratio ** int(c))
    # The power is irrational here; 40 digits leave the ninth decimal of the price exact.
    context = Context(prec=40)
    return 1 / (1 + Fraction(context.power(context.divide(ratio.numerator, ratio.denominator), c)))
