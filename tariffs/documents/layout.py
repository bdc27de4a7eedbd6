"""A sheet's sections, as the Preisblatt and the public page both show them."""

from collections.abc import Iterator
from decimal import Decimal

from backoffice.grid import Grid
from backoffice.values.money import german
from tariffs.pricing.explanation import steps_grid
from tariffs.pricing.prices import customer_text
from tariffs.pricing.printing import PriceColumns, Section
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import TABLES_OF_PROFILE, citing


def sections_of(sheet: Sheet, vat_percent: Decimal) -> list[Section]:
    """Only those that the sheet has something for. Notes of the preamble stand above them."""
    general = Section("Hinweise", ())
    sections = [*_price_sections(sheet, vat_percent), _vat_section(sheet, vat_percent), general]
    for section in sections:
        section.title = citing(section.title, sheet.valid_from.year)
    section_by_key = {key: section for section in sections for key in section.keys}
    for key in sheet.hidden_sections:
        section_by_key[key].blocks.clear()
    for table, grid in _examples(sheet, vat_percent):
        section_by_key[table].blocks.append(grid)
    for note in sheet.notes:
        if note.section != "preamble":
            section_by_key.get(note.section, general).notes.append(note.text)
    return [section for section in sections if section.blocks or section.notes]


def _price_sections(sheet: Sheet, vat_percent: Decimal) -> Iterator[Section]:
    columns = PriceColumns(sheet.show_gross, vat_percent)
    for construct in sorted(sheet.constructs, key=lambda construct: construct.print_position):
        yield from construct.sections(columns)


def _examples(sheet: Sheet, vat_percent: Decimal) -> Iterator[tuple[str, Grid]]:
    """Each with the name of a table in whose section it stands."""
    for example in sheet.examples:
        totals = sheet.example_totals(example, vat_percent)
        grid = steps_grid(f"Rechenbeispiel: {customer_text(example)}", totals, gross_column=sheet.show_gross)
        yield TABLES_OF_PROFILE[example.profile][0], grid


def _vat_section(sheet: Sheet, vat_percent: Decimal) -> Section:
    rate = f"{german(vat_percent)} %"
    text = f"Zu den Nettopreisen kommt die Umsatzsteuer in gesetzlicher Höhe, bei Beginn der Gültigkeit {rate}."
    if sheet.show_gross:
        text += " Die Bruttopreise sind daraus berechnet und gerundet; abgerechnet wird netto."
    return Section("Umsatzsteuer", ("vat",), [text])


def preamble_of(sheet: Sheet) -> list[str]:
    upstream = {
        "included": ["Die Preise enthalten die Kosten der vorgelagerten Netze."],
        "excluded": ["Die Preise enthalten die Kosten der vorgelagerten Netze nicht."],
    }
    return upstream.get(sheet.upstream_costs, []) + [note.text for note in sheet.notes if note.section == "preamble"]
