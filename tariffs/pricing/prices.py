"""Every price of a sheet by name, and two sheets side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from backoffice.grid import Cell, Figure
from backoffice.values.money import change_percent, euros, german
from tariffs.pricing.lines import ZERO, NoPrice
from tariffs.pricing.named_price import NamedPrice
from tariffs.pricing.sheet import Example, Sheet

CHANGE_HEADS = ("Bisher", "Neu", "Änderung", "in %")
TYPICAL_CUSTOMERS = (
    Example(Decimal(2_000)),
    Example(Decimal(20_000)),
    Example(Decimal(300_000)),
    Example(Decimal(5_000_000), Decimal(1_500)),
)


@dataclass(frozen=True)
class PricePair:
    section: str
    label: str
    unit: str
    before: Decimal | None
    after: Decimal | None


def named_prices(sheet: Sheet) -> Iterator[NamedPrice]:
    for construct in sheet.constructs:
        yield from construct.named_prices()


def paired_prices(before: Sheet, after: Sheet) -> list[PricePair]:
    """In the order of the new sheet. A price that it has dropped stands last in its section."""
    old = _prices_by_name(before)
    new = _prices_by_name(after)
    pairs = [PricePair(*name, old.get(name), new.get(name)) for name in new | old]
    sections = list(dict.fromkeys(pair.section for pair in pairs))
    return sorted(pairs, key=lambda pair: sections.index(pair.section))


def _prices_by_name(sheet: Sheet) -> dict[tuple[str, str, str], Decimal]:
    return {(named.section, named.label, named.unit): named.price for named in named_prices(sheet)}


def network_charge(sheet: Sheet, customer: Example) -> int | None:
    """Base, energy and capacity for a year, or None where the sheet has no price."""
    try:
        return sheet.example_totals(customer, ZERO).net
    except NoPrice:
        return None


def customer_text(customer: Example) -> str:
    return f"{german(customer.kwh)} kWh" + ("" if customer.kw is None else f" bei {german(customer.kw)} kW")


def _signed(value: Decimal | None) -> Figure:
    if value is None:
        return Figure("")
    return Figure(f"+{german(value)}" if value > 0 else german(value))


def change_cells(before: Decimal | None, after: Decimal | None) -> list[Cell]:
    """The cells under CHANGE_HEADS."""
    absent = Figure("–")
    if before is None and after is None:
        return [absent, absent, Figure(""), None]
    if before is None:
        return [absent, after, Figure("neu"), None]
    if after is None:
        return [before, absent, Figure("entfällt"), None]
    return [before, after, _signed(after - before), _signed(change_percent(before, after))]


def cents_change_cells(before: int | None, after: int | None) -> list[Cell]:
    return change_cells(None if before is None else euros(before), None if after is None else euros(after))
