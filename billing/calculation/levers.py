"""The prices that the solver may move, and the sheet that a setting of them gives."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from tariffs.pricing.named_price import price_decimals
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables.base import ALL_BASE_PRICES, Table


class Lever(NamedTuple):
    table: str
    name: str  # As the table's `free_prices` names it.
    start: Decimal

    @property
    def step(self) -> Decimal:
        return Decimal(1).scaleb(-price_decimals(self.start))


Setting = Mapping[Lever, Decimal]


def holdable(sheet: Sheet) -> dict[str, str]:
    """What can be held fixed, by the name that `solve --hold` takes."""
    choices = {ALL_BASE_PRICES: "alle Grundpreise"}
    for table in sheet.tables.values():
        choices |= table.holdable()
    return choices


def levers_of(table: Table, held: Collection[str]) -> Iterator[Lever]:
    if table.name in held:
        return
    for name, price in table.free_prices(held).items():
        if price:
            yield Lever(table.name, name, price)


def set_sheet(sheet: Sheet, setting: Setting) -> Sheet:
    tables = {}
    for name, table in sheet.tables.items():
        prices = {lever.name: price for lever, price in setting.items() if lever.table == name}
        tables[name] = table.with_prices(prices)
    return replace(sheet, tables=tables)
