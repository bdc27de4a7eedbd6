"""Stufenmodell: the whole quantity is billed at the price of the row that it falls in."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Self

from backoffice.grid import Cell
from backoffice.values.money import rounded
from tariffs.pricing.bo4e_parts import Object
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import Rate
from tariffs.pricing.printing import PriceColumns
from tariffs.pricing.tables.base import ALL_BASE_PRICES, fixed_unit
from tariffs.pricing.tables.tiers import TierTable
from tariffs.pricing.terms import TableName


@dataclass(frozen=True, kw_only=True)
class StepTable(TierTable):
    model = "steps"
    tier_word = "Stufe"
    bo4e_method = "STUFEN"

    @property
    def _fixed_is_base_price(self) -> bool:
        return self.name == TableName.SLP_ENERGY

    @property
    def fixed_label(self) -> str:
        if self._fixed_is_base_price:
            return "Grundpreis"
        return "Fixe Leistungskomponente" if self.is_capacity else "Fixe Arbeitskomponente"

    def formula(self, index: int, yearly: Decimal) -> Fraction:
        return Fraction(self.rows[index].fixed or 0) * self.times_a_year + self.cost(index, yearly)

    def _row_rates(self, index: int) -> tuple[Rate, ...]:
        row = self.rows[index]
        tier = self.tier(index)
        charge = Charge.BASE if self._fixed_is_base_price else self.charge
        fixed = self._fixed_rates(charge, "fixed", self.fixed_label, row.fixed, tier)
        return (*fixed, self._unit_rate(row.price, tier))

    def continuous(self) -> Self:
        if not self.has_fixed_amounts:
            return self
        rows = [self.rows[0]]
        for index, row in enumerate(self.rows[1:], 1):
            bound = self.lower_bound(index)
            saved_by_lower_price = self.cost(index - 1, bound) - self.cost(index, bound)
            fixed = Fraction(rows[-1].fixed or 0) + saved_by_lower_price / self.times_a_year
            rows.append(replace(row, fixed=rounded(fixed, 2)))
        return replace(self, rows=tuple(rows))

    def free_prices(self, held: Collection[str]) -> dict[str, Decimal | None]:
        free = super().free_prices(held)
        has_base_prices = self._fixed_is_base_price and any(row.fixed for row in self.rows)
        if ALL_BASE_PRICES not in held or not has_base_prices:
            return free
        # With every Grundpreis held, only a shift of all prices by one amount adds no jump.
        is_every_row_free = len(free) == len(self.rows)
        return {"shift": self._lowest_price} if is_every_row_free else {}

    def with_prices(self, prices: Mapping[str, Decimal]) -> Self:
        if "shift" not in prices:
            return super().with_prices(prices)
        shift = prices["shift"] - self._lowest_price
        return replace(self, rows=tuple(replace(row, price=row.price + shift) for row in self.rows))

    @property
    def _lowest_price(self) -> Decimal:
        return min(row.price for row in self.rows)

    def _fixed_unit(self) -> str:
        return fixed_unit(self)

    def _fixed_cells(self, index: int, columns: PriceColumns) -> list[Cell]:
        return columns.cells(self.rows[index].fixed)

    def _note(self) -> str:
        rule = f"Die {self._quantity_name} bestimmt die Stufe und wird ganz zu deren Preis berechnet"
        if self.has_fixed_amounts:
            return f"{rule}; dazu kommt der feste Betrag dieser einen Stufe."
        return f"{rule}."

    def _bo4e_fixed_position(self) -> Object:
        service = "GRUNDPREIS" if self._fixed_is_base_price else ""
        return self._bo4e_fixed_amounts(method="STUFEN", per=self._bo4e_fixed_per, service=service)
