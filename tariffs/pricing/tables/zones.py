"""Zonenmodell: each band of the quantity is billed at its own price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Self

from backoffice.grid import Cell
from backoffice.values.money import computed_price, euros, german, german_euros, product, to_cents, trimmed
from tariffs.pricing.bo4e_parts import Object
from tariffs.pricing.lines import PIECE, ZERO, Rate, RateBasis
from tariffs.pricing.printing import PriceColumns
from tariffs.pricing.tables.tiers import TierTable


@dataclass(frozen=True, kw_only=True)
class ZoneTable(TierTable):
    model = "zones"
    splits_quantity = True
    tier_word = "Zone"
    fixed_label = "Sockelbetrag"
    bo4e_method = "ZONEN"

    def lower_zones_amount(self, index: int) -> Decimal:
        cents = (product(self._width(lower), self.rows[lower].price, self.cents_per_price) for lower in range(index))
        return euros(sum(cents))

    def fixed_part(self, index: int) -> Decimal:
        """What a printed Sockelbetrag charges beyond the lower zones' lines."""
        if self.rows[index].fixed is None:
            return ZERO
        at_lower_bound = self.formula(index, self.lower_bound(index))
        return computed_price(at_lower_bound - Fraction(self.lower_zones_amount(index)))

    def formula(self, index: int, yearly: Decimal) -> Fraction:
        row = self.rows[index]
        covered = self.lower_bound(index) if row.covered is None else row.covered
        return Fraction(self._socket(index)) + self.cost(index, yearly - covered)

    def _socket(self, index: int) -> Decimal:
        printed = self.rows[index].fixed
        return self.lower_zones_amount(index) if printed is None else printed

    def _width(self, index: int) -> Decimal:
        return self._bounds[index] - self.lower_bound(index)

    def _row_rates(self, index: int) -> tuple[Rate, ...]:
        tier = self.tier(index)
        rates = [*self._full_zone_rates[:index], self._unit_rate(self.rows[index].price, tier)]
        if fixed := self.fixed_part(index):
            label = "Fester Anteil des Sockelbetrags"
            rates.append(Rate(self.charge, "fixed", PIECE, fixed, None, label, tier, RateBasis.YEAR))
        return tuple(rates)

    @cached_property
    def _full_zone_rates(self) -> list[Rate]:
        lower_rows = enumerate(self.rows[:-1])
        return [self._unit_rate(row.price, self.tier(index), self._width(index)) for index, row in lower_rows]

    def continuous(self) -> Self:
        if not self.has_fixed_amounts:
            return self
        first_socket = self.rows[0].fixed or 0
        rows = (
            replace(row, fixed=first_socket + self.lower_zones_amount(index), covered=self.lower_bound(index))
            for index, row in enumerate(self.rows)
        )
        return replace(self, rows=tuple(rows))

    def warnings(self, is_derived: bool) -> Iterator[str]:
        for index, row in enumerate(self.rows):
            expected = self.lower_zones_amount(index) + self.fixed_part(0)
            allowed = Fraction(1, 100) + (self.price_rounding(self.lower_bound(index)) if is_derived else 0)
            if index and row.fixed is not None and abs(row.fixed - expected) > allowed:
                yield (
                    f"Der Sockelbetrag {german(row.fixed)} € in {self.tier(index)} folgt nicht aus den Zonen darunter; "
                    f"sie ergeben {german_euros(to_cents(expected))}."
                )
            if row.covered is not None and row.covered != self.lower_bound(index):
                yield (
                    f"Die abgegoltene Menge {german(row.covered)} in {self.tier(index)} ist nicht die Untergrenze "
                    f"{german(self.lower_bound(index))} {self.unit}."
                )
        yield from super().warnings(is_derived)

    def _fixed_unit(self) -> str:
        return "€/Jahr"

    def _fixed_heads(self, columns: PriceColumns) -> list[str]:
        return [*super()._fixed_heads(columns), f"damit abgegolten\n{self.unit}"]

    def _fixed_cells(self, index: int, columns: PriceColumns) -> list[Cell]:
        row = self.rows[index]
        covered = trimmed(self.lower_bound(index)) if row.covered is None else row.covered
        return [*columns.cells(self._socket(index)), covered]

    def _note(self) -> str:
        quantity = self._quantity_name
        if self.has_fixed_amounts:
            return f"Die {quantity} bestimmt die Zone. Entgelt = Sockelbetrag + Preis × (Menge − abgegoltene Menge)."
        return f"Die {quantity} wird auf die Zonen verteilt; jeder Teil kostet den Preis seiner Zone."

    def _bo4e_fixed_position(self) -> Object:
        return self._bo4e_fixed_amounts(method="VORZONEN_GP", per="JAHR")
