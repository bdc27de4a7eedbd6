"""Every price of a sheet by name, and two sheets side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from backoffice.grid import Cell, Figure
from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import change_percent, german
from backoffice.values.periods import MONTH_NAMES
from tariffs.pricing import terms
from tariffs.pricing.fees import Fee
from tariffs.pricing.lines import ZERO, NoPrice
from tariffs.pricing.sheet import Example, Sheet
from tariffs.pricing.tables import SigmoidTable, StepTable, Table, ZoneTable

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


Named = tuple[str, str, str, Decimal]  # Section, label, unit, price.


def sizes_text(fee: Fee) -> str:
    if not fee.sizes:
        return ""
    smallest, largest = fee.sizes
    if largest is None:
        return f"ab {meter_size_text(smallest)}"
    return " – ".join(meter_size_text(size) for size in dict.fromkeys((smallest, largest)))


def conditions_of(fee: Fee) -> list[str]:
    conditions = [
        terms.DEVICES.get(fee.device, fee.device),
        terms.PROFILES.get(fee.profile),
        sizes_text(fee),
        terms.METER_TYPES.get(fee.meter_type, fee.meter_type),
        terms.INTERVALS.get(fee.interval),
    ]
    return list(filter(None, conditions))


def fixed_unit(table: Table) -> str:
    return f"€/{terms.FIXED_PER[table.fixed_per]}"


def _table_prices(table: Table) -> Iterator[Named]:
    section, unit = terms.TABLES[table.name], terms.price_unit_of(table.name)
    if table.base_price is not None:
        yield section, "Grundpreis", fixed_unit(table), table.base_price
    if isinstance(table, SigmoidTable):
        for name, its_unit in (("a", unit), ("b", table.unit), ("c", ""), ("d", unit)):
            yield section, f"Parameter {name}", its_unit, getattr(table, name)
    if isinstance(table, StepTable | ZoneTable):
        for row in table.rows:
            reach = "ohne Obergrenze" if row.up_to is None else f"bis {german(row.up_to)} {table.unit}"
            yield section, f"{table.price_label}, {table.tier_word} {reach}", unit, row.price
            if row.fixed is not None:
                fixed_in = fixed_unit(table) if isinstance(table, StepTable) else "€/Jahr"
                yield section, f"{table.fixed_label}, {table.tier_word} {reach}", fixed_in, row.fixed


def named_prices(sheet: Sheet) -> Iterator[Named]:
    for name in terms.TABLES:
        if name in sheet.tables:
            yield from _table_prices(sheet.tables[name])
    for month, percent in zip(MONTH_NAMES, sheet.daily_capacity_percent, strict=False):
        yield "Tagesleistungsentgelt", month, "%", percent
    for fee in sheet.metering:
        conditions = ", ".join(conditions_of(fee)) or "alle Zähler"
        yield "Messentgelte", f"{terms.FEE_KINDS[fee.kind]}: {conditions}", "€/Jahr", fee.price
    for levy in sheet.concession:
        customers = f"{terms.LEVY_GROUPS[levy.group]} {levy.municipality}".strip()
        yield "Konzessionsabgabe", customers, "ct/kWh", levy.price
        if levy.free_above_kwh is not None:
            yield "Konzessionsabgabe", f"Grenzmenge {customers}", "kWh", levy.free_above_kwh
    for service in sheet.services:
        yield "Dienstleistungen", terms.SERVICES.get(service.code, service.code), "€", service.price
    for special in sheet.special_charges:
        yield "Gesonderte Entgelte", ", ".join(special.metering_points), "€/Jahr", special.price


def paired_prices(before: Sheet, after: Sheet) -> list[PricePair]:
    old, new = ({named[:3]: named[3] for named in named_prices(sheet)} for sheet in (before, after))
    keys = list(new | old)
    sections = list(dict.fromkeys(key[0] for key in keys))
    return [PricePair(*key, old.get(key), new.get(key)) for key in sorted(keys, key=lambda key: sections.index(key[0]))]


def network_charge(sheet: Sheet, customer: Example) -> int | None:
    """Base, energy and capacity for a year, or None where the sheet has no price."""
    try:
        return sheet.example_totals(customer, ZERO).net
    except NoPrice:
        return None


def customer_text(customer: Example) -> str:
    return f"{german(customer.kwh)} kWh" + ("" if customer.kw is None else f" bei {german(customer.kw)} kW")


def _signed(value: Decimal | None) -> Figure:
    return Figure("" if value is None else f"+{german(value)}" if value > 0 else german(value))


def change_cells(before: Decimal | None, after: Decimal | None) -> list[Cell]:
    if before is None or after is None:
        remark = "" if before is after else "neu" if before is None else "entfällt"
        return [
            Figure("–") if before is None else before,
            Figure("–") if after is None else after,
            Figure(remark),
            None,
        ]
    return [before, after, _signed(after - before), _signed(change_percent(before, after))]
