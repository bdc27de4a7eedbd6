"""Sigmoidmodell: the price a / (1 + (X / b)^c) + d falls smoothly with the yearly quantity X."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Self

from backoffice.grid import Grid
from backoffice.values.money import COMPUTED_PRICE_DECIMALS, Exact, rounded
from tariffs.pricing.bo4e_parts import Object, business_object
from tariffs.pricing.lines import Rate
from tariffs.pricing.named_price import NamedPrice, moved
from tariffs.pricing.printing import PriceColumns
from tariffs.pricing.tables.base import Table
from tariffs.pricing.terms import CHARGES


@dataclass(frozen=True, kw_only=True)
class SigmoidTable(Table):
    model = "sigmoid"

    a: Decimal
    b: Decimal
    c: Decimal
    d: Decimal
    decimals: int | None = None

    def price(self, yearly: Exact) -> Decimal:
        exact = Fraction(self.a) * falling_share(yearly, self.b, self.c) + Fraction(self.d)
        return rounded(exact, self._price_decimals)

    @property
    def _price_decimals(self) -> int:
        return COMPUTED_PRICE_DECIMALS if self.decimals is None else self.decimals

    def rates(self, yearly: Exact) -> tuple[Rate, ...]:
        return (*self.base_rates, self._unit_rate(self.price(yearly), "Formel"))

    def scaled(self, prices: Fraction, base: Fraction) -> Self:
        return replace(super().scaled(prices, base), a=moved(self.a, prices), d=moved(self.d, prices))

    def free_prices(self, held: Collection[str]) -> dict[str, Decimal | None]:
        return {**super().free_prices(held), "a": self.a, "d": self.d}

    def with_prices(self, prices: Mapping[str, Decimal]) -> Self:
        return replace(super().with_prices(prices), a=prices.get("a", self.a), d=prices.get("d", self.d))

    def errors(self) -> Iterator[str]:
        if not (self.b > 0 and 0 < self.c <= 20):
            yield "Der Wendepunkt b muss größer als 0 sein, und der Exponent c zwischen 0 und 20 liegen."

    def named_prices(self) -> Iterator[NamedPrice]:
        yield from super().named_prices()
        yield NamedPrice(self.title, "Parameter a", self.price_unit, self.a)
        yield NamedPrice(self.title, "Parameter b", self.unit, self.b)
        yield NamedPrice(self.title, "Parameter c", "", self.c)
        yield NamedPrice(self.title, "Parameter d", self.price_unit, self.d)

    def grids(self, columns: PriceColumns) -> Iterator[Grid]:
        heads = [*columns.heads("a", self.price_unit), f"b\n{self.unit}", "c", *columns.heads("d", self.price_unit)]
        cells = [*columns.cells(self.a), self.b, self.c, *columns.cells(self.d)]
        note = (
            f"Preis = a / (1 + (X / b)^c) + d, gerundet auf {self._price_decimals} Nachkommastellen. "
            f"X ist die {self._quantity_name}. Entgelt = X × Preis."
        )
        yield Grid(f"{CHARGES[self.charge]} nach der Sigmoidformel", heads, [cells], note=note)
        yield from super().grids(columns)

    def bo4e_positions(self) -> Iterator[Object]:
        shift = 0 if self.is_capacity else -2  # BO4E gives A and D in euros.
        curve = business_object("SIGMOIDPARAMETER", A=self.a.scaleb(shift), B=self.b, C=self.c, D=self.d.scaleb(shift))
        yield business_object(
            "PREISPOSITION",
            {"decimals": None if self.decimals is None else str(self.decimals - shift)},
            **self._bo4e_price_fields | {"preiseinheit": "EUR"},
            berechnungsmethode="SIGMOID",
            preisstaffeln=[business_object("PREISSTAFFEL", sigmoidparameter=curve)],
        )
        yield from super().bo4e_positions()


@lru_cache(maxsize=65536)
def falling_share(yearly: Exact, b: Decimal, c: Decimal) -> Fraction:
    ratio = Fraction(yearly) / Fraction(b)
    if c == int(c):
        return 1 / (1 + ratio ** int(c))
    # The power is irrational here; 40 digits leave the ninth decimal of the price exact.
    context = Context(prec=40)
    return 1 / (1 + Fraction(context.power(context.divide(ratio.numerator, ratio.denominator), c)))
