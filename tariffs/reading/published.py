"""Reads a whole published price sheet, from its PDF or its text."""

from collections.abc import Mapping, Sequence
from datetime import date

from backoffice import limits
from backoffice.decoding import text_of
from backoffice.errors import UserError
from tariffs.pricing import terms
from tariffs.pricing.document import Document, to_document
from tariffs.pricing.sheet import Sheet
from tariffs.reading import special_terms
from tariffs.reading.entries import entries_outside
from tariffs.reading.examples import example_passages, read_examples
from tariffs.reading.fees import read_fees
from tariffs.reading.findings import Reading
from tariffs.reading.gathering import Gathering
from tariffs.reading.head import read_head
from tariffs.reading.levy import read_levy
from tariffs.reading.lines import Line
from tariffs.reading.pdf_lines import pdf_lines
from tariffs.reading.price_tables import read_tables, sheet_tables, with_base_prices
from tariffs.reading.remarks import doubt_gross_sheet, heed_remarks
from tariffs.reading.scanning import text_lines
from tariffs.reading.services import read_services
from tariffs.reading.sigmoid import read_sigmoids


def read_published(name: str, content: bytes) -> Reading:
    try:
        lines, scanned_pages = _lines(content)
        reading = read_lines(lines)
    except UserError as error:
        raise error.within(name) from None
    reading.problems[:0] = [f"Seite {page} ist nur ein Bild und wurde nicht gelesen." for page in scanned_pages]
    return reading


def _lines(content: bytes) -> tuple[list[Line], list[int]]:
    if len(content) > limits.PUBLISHED_BYTES:
        raise UserError(f"Die Datei ist größer als {limits.PUBLISHED_BYTES // limits.MEGABYTE} MB.")
    if b"%PDF-" in content[:1024]:
        return pdf_lines(content)
    if content.startswith(b"PK\x03\x04"):
        raise UserError("Das ist weder ein PDF noch ein Text. Bitte das Dokument als PDF speichern.")
    text = text_of(content)
    if len(text) > limits.PUBLISHED_CHARACTERS:
        raise UserError(f"Der Text ist länger als {limits.PUBLISHED_CHARACTERS} Zeichen.")
    return text_lines(text), []


def read_lines(lines: Sequence[Line]) -> Reading:
    gathering = Gathering()
    head = read_head(lines, gathering)
    found = sheet_tables(lines)
    tier_lines = {figure.line for table in found for figure in table.sketch.figures}
    passages = example_passages(lines, tier_lines)
    tables = read_tables(found, lines, passages, gathering)
    tables = read_sigmoids(lines, gathering) | tables
    percentages = special_terms.read_monthly_percentages(lines, gathering)
    discount = special_terms.read_interruptible_discount(lines, gathering)

    entries = entries_outside(passages, lines, tier_lines)
    heed_remarks(entries, lines, head.get("valid_from", "")[:4], gathering)
    tables = with_base_prices(tables, entries, lines, gathering)
    special_charges = special_terms.read_special_charges(entries, lines, gathering)
    concession = read_levy(entries, gathering)
    services = read_services(entries, gathering)
    fees, is_combined = read_fees(entries, lines, gathering)
    other_prices = [fee.price for fee in fees] + [levy.price for levy in concession]
    sheet = Sheet(
        network="",
        publisher="",
        valid_from=date.min,
        show_gross=bool(gathering.pairs),
        combine_metering=is_combined,
        tables=tables,
        daily_capacity_percent=percentages.get("daily_capacity_percent", ()),
        monthly_capacity_percent=percentages.get("monthly_capacity_percent", ()),
        interruptible_discount_percent=discount,
        metering=fees,
        concession=concession,
        services=services,
        special_charges=special_charges,
        examples=read_examples(passages, tables, other_prices, gathering),
    )
    if not (found or tables or fees or concession or services):
        raise UserError("Im Text sind keine Netzentgelte zu erkennen. Ist das ein Preisblatt?")
    doubt_gross_sheet(lines, gathering)
    gathering.sheet = _document(sheet, head)
    gathering.problems += [f"Die Tabelle „{title}“ fehlt." for key, title in terms.TABLES.items() if key not in tables]
    return gathering.concluded(lines)


def _document(sheet: Sheet, head: Mapping[str, str]) -> Document:
    document = to_document(sheet)
    for key in ("network", "publisher", "valid_from"):
        del document[key]
    return {"format": document.pop("format"), **head} | {key: item for key, item in document.items() if key not in head}
