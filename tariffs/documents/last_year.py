"""What typical customers pay at a sheet, beside the sheet of a year before."""

from datetime import date

from backoffice.access.actors import Actor
from backoffice.grid import Grid
from backoffice.values.money import euros
from tariffs.models import PriceSheet, SheetComparison
from tariffs.pricing.prices import TYPICAL_CUSTOMERS, change_cells, customer_text, network_charge
from tariffs.pricing.printing import Section
from tariffs.pricing.sheet import Sheet

_HEADS = ("Jahresmenge", "Vorjahr\n€/a", "Dieses Preisblatt\n€/a", "Änderung\n€/a", "Änderung\nin %")


def comparison_sections(record: PriceSheet) -> list[Section]:
    """One section, or none if there is nothing to compare."""
    earlier = _earlier_at_release(record) if record.is_released else _earlier_today(record)
    if earlier is None:
        return []
    before = earlier.frozen()
    after = record.frozen()
    rows = _rows(before, after)
    if not rows:
        return []
    grid = Grid("Netzentgelt typischer Kunden", _HEADS, rows, note=_note(before, after))
    return [Section("Vergleich mit dem Vorjahr", (), [grid])]


def keep_comparison(actor: Actor, sheet: PriceSheet, **_: object) -> list[str]:
    """Called after a release, so that the public page goes on showing the PDF's figures."""
    if earlier := _earlier_today(sheet):
        SheetComparison.objects.create(sheet=sheet, earlier=earlier)
    return []


def _earlier_at_release(record: PriceSheet) -> PriceSheet | None:
    comparison = SheetComparison.objects.select_related("earlier").filter(sheet=record).first()
    return comparison.earlier if comparison else None


def _earlier_today(record: PriceSheet) -> PriceSheet | None:
    network = record.network
    if not network.compares_with_last_year:
        return None
    sheet = network.timeline().find(_a_year_before(record.valid_from))
    if sheet is None:
        return None
    return network.sheets.released().get(valid_from=sheet.valid_from, kind=sheet.kind, revision=sheet.revision)


def _a_year_before(day: date) -> date:
    is_leap_day = (day.month, day.day) == (2, 29)
    return date(day.year - 1, day.month, 28 if is_leap_day else day.day)


def _rows(before: Sheet, after: Sheet) -> list[list[object]]:
    """Only of customers whom both sheets price."""
    rows: list[list[object]] = []
    for customer in TYPICAL_CUSTOMERS:
        old_cents = network_charge(before, customer)
        new_cents = network_charge(after, customer)
        if old_cents is not None and new_cents is not None:
            rows.append([customer_text(customer), *change_cells(euros(old_cents), euros(new_cents))])
    return rows


def _note(before: Sheet, after: Sheet) -> str:
    note = f"Netto, ohne Messentgelte und Konzessionsabgabe. Vorjahr: Preisblatt {before.name}."
    if {before.upstream_costs, after.upstream_costs} == {"included", "excluded"}:
        note += " Nur eines der beiden Preisblätter enthält die Kosten der vorgelagerten Netze."
    return note
