"""Moves a sheet's prices and keeps its tables continuous."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from backoffice.values.money import decimals_of, rounded
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import SigmoidTable, StepTable, Table, TierTable, ZoneTable
from tariffs.pricing.terms import TABLES

ADJUSTABLE = {
    **{name: f"{label}: Preise" for name, label in TABLES.items()},
    "base": "Grundpreise (und der feste Betrag der ersten Zeile)",
    "metering": "Messentgelte",
    "services": "Dienstleistungen",
    "special_charges": "Gesonderte Entgelte",
}


def price_decimals(price: Decimal) -> int:
    return max(2, decimals_of(price))


def moved(price: Decimal, factor: Fraction) -> Decimal:
    return price if factor == 1 else rounded(Fraction(price) * factor, price_decimals(price))


def continuous(table: Table) -> Table:
    """Recomputes every fixed amount but the first row's, so that no bound has a jump."""
    if isinstance(table, ZoneTable) and any(row.fixed is not None for row in table.rows):
        first = table.rows[0].fixed or 0
        rows = (
            replace(row, fixed=first + table.lower_zones_amount(index), covered=table.lower_bound(index))
            for index, row in enumerate(table.rows)
        )
        return replace(table, rows=tuple(rows))
    if isinstance(table, StepTable) and any(row.fixed is not None for row in table.rows):
        steps = [table.rows[0]]
        for index, row in enumerate(table.rows[1:], 1):
            bound = table.lower_bound(index)
            saved = (table.cost(index - 1, bound) - table.cost(index, bound)) / table.times_a_year
            steps.append(replace(row, fixed=rounded(Fraction(steps[-1].fixed or 0) + saved, 2)))
        return replace(table, rows=tuple(steps))
    return table


def _moved_table(table: Table, prices: Fraction, base: Fraction) -> Table:
    if table.base_price is not None:
        table = replace(table, base_price=moved(table.base_price, base))
    if isinstance(table, SigmoidTable):
        return replace(table, a=moved(table.a, prices), d=moved(table.d, prices))
    assert isinstance(table, TierTable)
    rows = [replace(row, price=moved(row.price, prices)) for row in table.rows]
    if rows[0].fixed:
        rows[0] = replace(rows[0], fixed=moved(rows[0].fixed, base))
    return table if tuple(rows) == table.rows else continuous(replace(table, rows=tuple(rows)))


def adjusted(sheet: Sheet, percents: Mapping[str, Decimal]) -> Sheet:
    """`percents` has keys of ADJUSTABLE. A table whose rows do not move keeps its printed amounts."""
    factors = {key: 1 + Fraction(percents.get(key, 0)) / 100 for key in ADJUSTABLE}
    lists: dict[str, Any] = {
        key: tuple(replace(entry, price=moved(entry.price, factors[key])) for entry in getattr(sheet, key))
        for key in ("metering", "services", "special_charges")
    }
    tables = {name: _moved_table(table, factors[name], factors["base"]) for name, table in sheet.tables.items()}
    return replace(sheet, tables=tables, **lists)
