"""What steps and zones share: rows with rising bounds, each with a price and perhaps a fixed amount."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Self

from backoffice.grid import Cell, Figure, Grid
from backoffice.values.money import Exact, computed_quantity, decimals_of, german, german_euros, product, to_cents
from tariffs.pricing import terms
from tariffs.pricing.bo4e_parts import Object, business_object
from tariffs.pricing.lines import ZERO, NoPrice, Rate
from tariffs.pricing.named_price import NamedPrice, moved
from tariffs.pricing.printing import PriceColumns
from tariffs.pricing.tables.base import ALL_BASE_PRICES, Table


@dataclass(frozen=True)
class Row:
    up_to: Decimal | None
    price: Decimal
    fixed: Decimal | None = None
    covered: Decimal | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class TierTable(Table):
    has_rows = True
    tier_word: ClassVar[str]
    bo4e_method: ClassVar[str]

    rows: tuple[Row, ...]
    open_ended: bool = False

    # What steps and zones each say for themselves

    @property
    def fixed_label(self) -> str:
        raise NotImplementedError

    def formula(self, index: int, yearly: Decimal) -> Fraction:
        """What the row's printed formula gives, in unrounded euros a year."""
        raise NotImplementedError

    def _row_rates(self, index: int) -> tuple[Rate, ...]:
        raise NotImplementedError

    def _fixed_unit(self) -> str:
        raise NotImplementedError

    def _fixed_heads(self, columns: PriceColumns) -> list[str]:
        return columns.heads(self.fixed_label, self._fixed_unit())

    def _fixed_cells(self, index: int, columns: PriceColumns) -> list[Cell]:
        raise NotImplementedError

    def _note(self) -> str:
        raise NotImplementedError

    def _bo4e_fixed_position(self) -> Object:
        raise NotImplementedError

    # Billing

    def index_for(self, yearly: Exact) -> int:
        top, bottom = yearly.as_integer_ratio()
        scale, bounds = self._whole_bounds
        index = bisect_left(bounds, -(-top * scale // bottom))
        if index < len(self.rows):
            return index
        if self.open_ended:
            return index - 1
        raise NoPrice(
            f"Für {german(computed_quantity(yearly))} {self.unit} gibt es keinen Preis: Die Tabelle „{self.title}“ "
            f"endet mit der letzten {self.tier_word} bei {german(self._bounds[-1])} {self.unit}. "
            "Bitte die Menge und das Messverfahren prüfen oder das Preisblatt ergänzen."
        )

    def rates(self, yearly: Exact) -> tuple[Rate, ...]:
        return self.rates_by_row[self.index_for(yearly)]

    @cached_property
    def rates_by_row(self) -> tuple[tuple[Rate, ...], ...]:
        return tuple(self.base_rates + self._row_rates(index) for index in range(len(self.rows)))

    def lower_bound(self, index: int) -> Decimal:
        return self._bounds[index - 1] if index else ZERO

    def tier(self, index: int) -> str:
        return self.rows[index].label or f"{self.tier_word} {index + 1}"

    def cost(self, index: int, quantity: Decimal) -> Fraction:
        """In unrounded euros, at the row's price."""
        return Fraction(quantity) * Fraction(self.rows[index].price) * self.cents_per_price / 100

    @cached_property
    def price_decimals(self) -> int:
        return max(2, *(decimals_of(row.price) for row in self.rows))

    def price_rounding(self, quantity: Decimal) -> Fraction:
        """The euros that half a unit of the prices' last digit makes."""
        return Fraction(quantity) * self.cents_per_price / 200 / int(10**self.price_decimals)

    @property
    def has_fixed_amounts(self) -> bool:
        return any(row.fixed is not None for row in self.rows)

    @cached_property
    def _bounds(self) -> list[Decimal]:
        return [row.up_to for row in self.rows if row.up_to is not None]

    @cached_property
    def _whole_bounds(self) -> tuple[int, list[int]]:
        """A factor, and the bounds as integers by it. Comparing a fraction with a `Decimal` is slow."""
        scale = 10 ** max(map(decimals_of, self._bounds), default=0)
        return scale, [product(bound, scale) for bound in self._bounds]

    # Moving prices. The solver knows a row's price by its number, and the first row's fixed amount as "fixed".

    def scaled(self, prices: Fraction, base: Fraction) -> Self:
        table = super().scaled(prices, base)
        rows = [replace(row, price=moved(row.price, prices)) for row in self.rows]
        if rows[0].fixed:
            rows[0] = replace(rows[0], fixed=moved(rows[0].fixed, base))
        if tuple(rows) == self.rows:
            return table
        return replace(table, rows=tuple(rows)).continuous()

    def holdable(self) -> dict[str, str]:
        choices = super().holdable()
        for index in range(len(self.rows)):
            choices[f"{self.name}.{index + 1}"] = f"{self.title}: Preis in {self.tier(index)}"
        return choices

    def free_prices(self, held: Collection[str]) -> dict[str, Decimal | None]:
        free = super().free_prices(held)
        for number, row in enumerate(self.rows, 1):
            if f"{self.name}.{number}" not in held:
                free[str(number)] = row.price
        if ALL_BASE_PRICES not in held:
            free["fixed"] = self.rows[0].fixed
        return free

    def with_prices(self, prices: Mapping[str, Decimal]) -> Self:
        table = super().with_prices(prices)
        if prices.keys() <= {"base_price"}:
            return table
        rows = [replace(row, price=prices.get(str(number), row.price)) for number, row in enumerate(self.rows, 1)]
        rows[0] = replace(rows[0], fixed=prices.get("fixed", rows[0].fixed))
        return replace(table, rows=tuple(rows)).continuous()

    @property
    def has_negative_fixed_amount(self) -> bool:
        return any(row.fixed is not None and row.fixed < 0 for row in self.rows)

    # Checking

    def errors(self) -> Iterator[str]:
        if not self.rows:
            yield "Die Tabelle hat keine Zeile."
        previous = ZERO
        for number, row in enumerate(self.rows, 1):
            if row.up_to is None and number < len(self.rows):
                yield f"Zeile {number} hat keine Obergrenze. Nur die letzte Zeile darf offen sein."
            if row.up_to is not None and row.up_to <= previous:
                yield (
                    f"Die Obergrenze {german(row.up_to)} in Zeile {number} liegt nicht über {german(previous)}. "
                    "Die Grenzen müssen aufsteigen."
                )
            if row.fixed is None and row.covered:
                yield f"Zeile {number} nennt eine abgegoltene Menge, aber keinen Sockelbetrag."
            previous = row.up_to or previous

    def warnings(self, is_derived: bool) -> Iterator[str]:
        for index in range(1, len(self.rows)):
            bound = self.lower_bound(index)
            jump = self.jump_at(index)
            # A fixed amount in whole cents, counted each month or once, cannot come closer than this.
            if 2 * abs(jump) > max(2, self.times_a_year) + (200 * self._rounding_at(bound) if is_derived else 0):
                size = f"+{german_euros(jump)}" if jump > 0 else f"{german_euros(jump)}: Mehr kostet hier weniger"
                yield f"Sprung an der Grenze {german(bound)} {self.unit} um {size}."

    def jump_at(self, index: int) -> int:
        """In cents, at the row's lower bound."""
        bound = self.lower_bound(index)
        return to_cents(self.formula(index, bound) - self.formula(index - 1, bound))

    def _rounding_at(self, bound: Decimal) -> Fraction:
        """Chords round both neighbours' prices. An SLP price is rounded from its neighbour's, and so only once."""
        return self.price_rounding(bound) * (1 if self.name == terms.TableName.SLP_ENERGY else 2)

    # Showing

    def named_prices(self) -> Iterator[NamedPrice]:
        yield from super().named_prices()
        for row in self.rows:
            reach = "ohne Obergrenze" if row.up_to is None else f"bis {german(row.up_to)} {self.unit}"
            tier = f"{self.tier_word} {reach}"
            yield NamedPrice(self.title, f"{self.price_label}, {tier}", self.price_unit, row.price)
            if row.fixed is not None:
                yield NamedPrice(self.title, f"{self.fixed_label}, {tier}", self._fixed_unit(), row.fixed)

    def grids(self, columns: PriceColumns) -> Iterator[Grid]:
        heads = [self.tier_word, f"von\n{self.unit}", f"bis\n{self.unit}"]
        heads += columns.heads(self.price_label, self.price_unit)
        if self.has_fixed_amounts:
            heads += self._fixed_heads(columns)
        rows = [self._cells(index, columns) for index in range(len(self.rows))]
        title = f"{terms.CHARGES[self.charge]} nach {terms.MODELS[self.model]}"
        yield Grid(title, heads, rows, note=self._note())
        yield from super().grids(columns)

    def _cells(self, index: int, columns: PriceColumns) -> list[Cell]:
        row = self.rows[index]
        cells: list[Cell] = [row.label or str(index + 1), self._first_quantity(index) or 0, self._upper_cell(index)]
        cells += columns.cells(row.price)
        if self.has_fixed_amounts:
            cells += self._fixed_cells(index, columns)
        return cells

    def _first_quantity(self, index: int) -> Decimal:
        """A row is shown as starting one last digit above the bound before it."""
        if index == 0:
            return ZERO
        decimals = max(decimals_of(bound) for bound in self._bounds)
        return self.lower_bound(index) + Decimal(1).scaleb(-decimals)

    def _upper_cell(self, index: int) -> Cell:
        bound = self.rows[index].up_to
        if bound is None:
            return Figure("und mehr")
        if self._is_open_end(index):
            return Figure(f"{german(bound)} und mehr")
        return bound

    def _is_open_end(self, index: int) -> bool:
        return self.open_ended and index == len(self.rows) - 1

    def bo4e_positions(self) -> Iterator[Object]:
        tiers = [self._bo4e_tier(index, row.price) for index, row in enumerate(self.rows)]
        yield business_object(
            "PREISPOSITION", **self._bo4e_price_fields, berechnungsmethode=self.bo4e_method, preisstaffeln=tiers
        )
        if any(row.fixed for row in self.rows):
            yield self._bo4e_fixed_position()
        yield from super().bo4e_positions()

    def _bo4e_fixed_amounts(self, *, method: str, per: str, service: str = "") -> Object:
        usual_service = "GRUNDPREIS_LEISTUNG" if self.is_capacity else "GRUNDPREIS_ARBEIT"
        return business_object(
            "PREISPOSITION",
            leistungstyp=service or usual_service,
            leistungsbezeichnung=self.fixed_label,
            berechnungsmethode=method,
            preiseinheit="EUR",
            bezugsgroesse="STUECK",
            zeitbasis=per,
            preisstaffeln=[self._bo4e_tier(index, row.fixed, row.covered) for index, row in enumerate(self.rows)],
            zonungsgroesse=self._bo4e_price_fields["zonungsgroesse"],
        )

    def _bo4e_tier(self, index: int, price: Decimal | None, covered: Decimal | None = None) -> Object:
        return business_object(
            "PREISSTAFFEL",
            {"covered": covered},
            bezeichnung=self.tier(index),
            preis=price or ZERO,
            staffelgrenzeVon=self._first_quantity(index),
            staffelgrenzeBis=None if self._is_open_end(index) else self.rows[index].up_to,
        )
