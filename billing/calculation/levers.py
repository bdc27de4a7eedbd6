"""The prices that the solver may move, and the sheet that a setting of them gives."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from tariffs.pricing.adjustment import continuous, price_decimals
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import SigmoidTable, StepTable, Table, TierTable
from tariffs.pricing.terms import TABLES


class Lever(NamedTuple):
    table: str
    name: str  # A row's number, "base_price", "fixed", "a", "d", or "shift" for all prices alike.
    start: Decimal

    @property
    def step(self) -> Decimal:
        return Decimal(1).scaleb(-price_decimals(self.start))


Setting = Mapping[Lever, Decimal]


def holdable(sheet: Sheet) -> dict[str, str]:
    """What can be held fixed, by the name that `solve --hold` takes."""
    choices = {"base": "alle Grundpreise"}
    for name, table in sheet.tables.items():
        choices[name] = f"{TABLES[name]}: die ganze Tabelle"
        if isinstance(table, TierTable):
            choices |= {f"{name}.{i + 1}": f"{TABLES[name]}: Preis in {table.tier(i)}" for i in range(len(table.rows))}
    return choices


def levers_of(table: Table, held: Collection[str]) -> Iterator[Lever]:
    name = table.name
    if name in held:
        return
    values: dict[str, Decimal | None] = {} if "base" in held else {"base_price": table.base_price}
    if isinstance(table, SigmoidTable):
        values |= {"a": table.a, "d": table.d}
    elif isinstance(table, TierTable):
        prices = {str(i): row.price for i, row in enumerate(table.rows, 1) if f"{name}.{i}" not in held}
        if (
            "base" in held
            and isinstance(table, StepTable)
            and name == "slp_energy"
            and any(row.fixed for row in table.rows)
        ):
            # With every Grundpreis held, only a shift of all prices by one amount adds no jump.
            values["shift"] = min(prices.values()) if len(prices) == len(table.rows) else None
        else:
            values |= {**prices, "fixed": None if "base" in held else table.rows[0].fixed}
    yield from (Lever(name, key, value) for key, value in values.items() if value)


def _set_table(table: Table, setting: Setting) -> Table:
    own = {lever.name: value for lever, value in setting.items() if lever.table == table.name}
    table = replace(table, base_price=own.pop("base_price", table.base_price))
    if isinstance(table, SigmoidTable):
        return replace(table, a=own.get("a", table.a), d=own.get("d", table.d))
    assert isinstance(table, TierTable)
    if "shift" in own:
        shift = own["shift"] - min(row.price for row in table.rows)
        return replace(table, rows=tuple(replace(row, price=row.price + shift) for row in table.rows))
    if not own:
        return table
    rows = [replace(row, price=own.get(str(i), row.price)) for i, row in enumerate(table.rows, 1)]
    rows[0] = replace(rows[0], fixed=own.get("fixed", rows[0].fixed))
    return continuous(replace(table, rows=tuple(rows)))


def set_sheet(sheet: Sheet, setting: Setting) -> Sheet:
    return replace(sheet, tables={name: _set_table(table, setting) for name, table in sheet.tables.items()})
