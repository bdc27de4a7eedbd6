"""A sheet's single tables as rows under German headings, for workbooks and CSV files."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from backoffice import limits
from backoffice.tables.columns import Choice, Column, Number, Parsed, Text, flag
from backoffice.tables.reader import Numbered, Row, TableFile
from backoffice.tables.resources import ColumnResource
from backoffice.tables.sources import Source
from backoffice.values import identifiers
from backoffice.values.documents import Json
from backoffice.values.money import german
from tariffs.models.rows import USUAL_UNIT_PRICE, metering_points
from tariffs.pricing import terms
from tariffs.pricing.document import Document, Path, from_document, to_document
from tariffs.pricing.sheet import Sheet

EUROS = ("€", "€/a", "€/Monat")
_REPEATING = re.compile(r"brutto|^\s*(von|ab|nr|zone|stufe|gruppe|bereich|untergrenze|bemerkung|hinweis)\b", re.I)


def _tier_columns(table: str) -> list[Column]:
    unit = terms.unit_of(table)
    price_unit = terms.price_unit_of(table)
    prices = (price_unit, price_unit.split("/")[0], f"{price_unit}/a")
    return [
        Number(f"bis {unit}", "up_to", units=(unit,), aliases=("bis", "Obergrenze"), open_words=("offen", "∞")),
        Number(
            f"Preis {price_unit}",
            "price",
            required=True,
            decimals=6,
            units=prices,
            usual_maximum=USUAL_UNIT_PRICE,
            aliases=("Preis", "Arbeitspreis", "Leistungspreis"),
        ),
        Number("Fester Betrag €", "fixed", decimals=6, units=EUROS, aliases=("Grundpreis", "Sockelbetrag")),
        Number(f"Abgegolten {unit}", "covered", units=(unit,), aliases=("Abgegolten", "Abgegoltene Menge")),
        Text("Bezeichnung", "label", length=60),
    ]


def _size(heading: str, key: str) -> Parsed:
    return Parsed(heading, key, parse=identifiers.meter_size, format=identifiers.meter_size_text, empty=None)


_LABEL = Text("Bezeichnung", "label", required=True)
_EURO_PRICE = Number("Preis €", "price", required=True, decimals=6, units=EUROS)
PARTS: dict[str, tuple[str, list[Column]]] = {
    **{name: (title, _tier_columns(name)) for name, title in terms.TABLES.items()},
    "metering": (
        "Messentgelte",
        [
            Choice("Art", "kind", required=True, choices=terms.FEE_KINDS),
            _LABEL,
            _EURO_PRICE,
            Choice("Messverfahren", "profile", choices=terms.PROFILES),
            _size("Größe von", "size_from"),
            _size("Größe bis", "size_to"),
            Choice("Zählerart", "meter_type", choices=terms.METER_TYPES, is_open=True),
            Choice("Datenübertragung", "interval", choices=terms.INTERVALS),
            Choice("Gerät", "device", choices=terms.DEVICES, is_open=True),
            Choice("Druckebene", "pressure", choices=terms.PRESSURES),
        ],
    ),
    "concession": (
        "Konzessionsabgabe",
        [
            Choice("Gruppe", "group", required=True, choices=terms.LEVY_GROUPS),
            Number(
                "Preis ct/kWh",
                "price",
                required=True,
                decimals=6,
                units=("ct/kWh", "ct"),
                usual_maximum=USUAL_UNIT_PRICE,
                aliases=("Preis",),
            ),
            Text("Gemeinde", "municipality", length=100),
            Number("Grenzmenge kWh", "free_above_kwh", units=("kWh",), aliases=("Grenzmenge",)),
        ],
    ),
    "services": (
        "Dienstleistungen",
        [
            Choice("Leistung", "code", required=True, choices=terms.SERVICES, is_open=True),
            _LABEL,
            _EURO_PRICE,
            flag("nach Aufwand", "by_effort"),
            flag("ohne Umsatzsteuer", "vat_free"),
        ],
    ),
    "special_charges": (
        "Gesonderte Entgelte",
        [
            _LABEL,
            _EURO_PRICE,
            Parsed(
                "Zählpunkte",
                "metering_points",
                parse=lambda text: metering_points(text).split(),
                format=", ".join,
                empty=[],
            ),
            Number("Leistungspreis €/kW", "price_per_kw", decimals=6, units=("€/kW",), usual_maximum=USUAL_UNIT_PRICE),
            Number(
                "Arbeitspreis ct/kWh", "price_per_kwh", decimals=6, units=("ct/kWh",), usual_maximum=USUAL_UNIT_PRICE
            ),
        ],
    ),
    "notes": (
        "Hinweise",
        [
            Choice("Abschnitt", "section", required=True, choices=terms.NOTE_SECTIONS, is_open=True),
            Text("Text", "text", required=True, length=4000, is_multiline=True),
        ],
    ),
    "examples": (
        "Rechenbeispiele",
        [Number("kWh", "kwh", required=True, units=("kWh",)), Number("kW", "kw", units=("kW",))],
    ),
}


def given(row: Row) -> dict[str, object]:
    return {key: value for key, value in row.items() if value is not None and value != ""}


def typed(entry: Json, columns: Sequence[Column]) -> Row:
    """A document's entry, with its numbers as Decimal."""
    numbers = {column.key for column in columns if isinstance(column, Number)} | {"size_from", "size_to"}
    return {key: Decimal(value) if key in numbers and value is not None else value for key, value in entry.items()}


def row_places(path: Path, name: str, number: int, columns: Sequence[Column]) -> dict[Path, str]:
    row = f"{name}, Zeile {number}"
    return {path: row} | {(*path, column.key): f"{row}, Spalte „{column.heading}“" for column in columns}


def _check_bounds(table: TableFile, rows: list[Numbered]) -> None:
    heading = table.columns[0].heading
    for (number, row), (next_number, next_row) in pairwise(rows):
        bound = row.get("up_to")
        next_bound = next_row.get("up_to")
        if bound is None:
            table.errors.add(number, heading, "Die Obergrenze fehlt. Nur die letzte Zeile darf offen sein.")
        elif next_bound is not None and next_bound <= bound:
            text = f"{german(next_bound)} liegt nicht über {german(bound)} in Zeile {number}."
            table.errors.add(next_number, heading, f"{text} Die Grenzen müssen aufsteigen.")


def refuse_renamed(table: TableFile) -> None:
    """A heading that we do not know, while a column of amounts is missing, is likely that column's."""
    missing = [each.heading for each in table.columns if isinstance(each, Number) and each.key not in table.places]
    for heading in table.ignored_headings if missing else ():
        if not _REPEATING.search(heading):
            text = (
                "Diese Überschrift ist unbekannt. "
                f"Ist „{'“ oder „'.join(missing)}“ gemeint? Bitte umbenennen oder die Spalte löschen."
            )
            table.errors.add(table.header_row, heading, text)
    table.errors.raise_any()


class PartResource(ColumnResource):
    def __init__(self, part: str) -> None:
        self.part = part
        self.title, self.columns = PARTS[part]
        super().__init__()

    def rows_of(self, sheet: Sheet) -> list[Row]:
        document = to_document(sheet)
        entries = (
            document["tables"].get(self.part, {}).get("rows", [])
            if self.part in terms.TABLES
            else document.get(self.part, [])
        )
        sized = (entry | dict(zip(("size_from", "size_to"), entry.get("sizes", ()), strict=False)) for entry in entries)
        return [typed(entry, self.columns) for entry in sized]

    def _is_known_in_another_unit(self, heading: str) -> bool:
        """Such as „Grundpreis €/Monat“. Passing over it would drop prices. Gross columns repeat the net ones."""
        names = (name for column in self.columns if isinstance(column, Number) for name in column.aliases)
        words = heading.casefold().split()
        return "brutto" not in heading.casefold() and any(name.casefold() in words[:1] for name in names)

    def read_entries(
        self, name: str, sources: Sequence[Source], places: dict[Path, str] | None = None
    ) -> list[dict[str, object]]:
        """Adds to `places` where each value stands."""
        table = TableFile(name, sources, self.columns, 10 * limits.SHEET_LIST_ROWS)
        path: Path = ("tables", self.part, "rows") if self.part in terms.TABLES else (self.part,)
        for heading in table.ignored_headings:
            if self._is_known_in_another_unit(heading):
                table.errors.add(
                    table.header_row, heading, "Diese Einheit passt nicht. Vorlagen gibt es unter „Exportieren“."
                )
        table.errors.raise_any()
        refuse_renamed(table)
        rows = table.read()
        if self.part in terms.TABLES and not table.errors:
            _check_bounds(table, rows)
        entries: list[Json] = []
        for number, row in rows:
            if places is not None:
                places |= {path: name} | row_places((*path, len(entries)), name, number, self.columns)
            smallest = row.pop("size_from", None)
            largest = row.pop("size_to", None)
            if smallest is None and largest is not None:
                table.errors.add(number, "Größe von", "Bitte auch die kleinste Größe angeben.")
            entries.append(given(row) | ({} if smallest is None else {"sizes": [smallest, largest]}))
        table.errors.raise_any()
        return entries


def with_part(sheet: Sheet, part: str, entries: list[dict[str, object]], **settings: object) -> Sheet:
    """The sheet with one table's rows replaced. A tier table keeps the settings that are not given."""
    return from_document(_document_with(sheet, part, entries, settings))


def _document_with(sheet: Sheet, part: str, entries: list[dict[str, object]], settings: dict[str, object]) -> Document:
    document: Document = to_document(sheet)
    if part in terms.TABLES:
        old = document["tables"].get(part, {})
        kept = {key: old[key] for key in ("base_price", "fixed_per", "open_ended", "show_gross") if key in old}
        is_zoned = old.get("model") == "zones" or any("covered" in entry for entry in entries)
        document["tables"][part] = {"model": "zones" if is_zoned else "steps", **kept, **settings, "rows": entries}
    else:
        document[part] = entries
    return document


def with_file(sheet: Sheet, part: str, name: str, sources: Sequence[Source]) -> Sheet:
    places: dict[Path, str] = {}
    entries = PartResource(part).read_entries(name, sources, places)
    return from_document(_document_with(sheet, part, entries, {}), places)
