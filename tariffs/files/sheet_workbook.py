"""A whole sheet as one workbook: its head, its tables' models, and a worksheet for each table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial

from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Choice, Column, Conventions, Day, Number, Text, flag, key_of
from backoffice.tables.reader import TableFile, attempt
from backoffice.tables.sources import RawCell, Source, sources_of
from backoffice.tables.writer import with_heads, xlsx_bytes
from backoffice.values.documents import Json
from backoffice.values.periods import MONTH_NAMES
from tariffs.files.sheet_tables import EUROS, PARTS, PartResource, given, refuse_renamed, row_places, typed
from tariffs.models.rows import USUAL_UNIT_PRICE
from tariffs.pricing import terms
from tariffs.pricing.document import FORMAT, Document, Path, from_document, to_document
from tariffs.pricing.sheet import Sheet

HEAD, MODELS, DAILY = "Preisblatt", "Preismodelle", "Tagesleistung"
MONTHLY = "Monatsleistung"
_PERCENTAGES = {DAILY: "daily_capacity_percent", MONTHLY: "monthly_capacity_percent"}


class _AsItIs(Column):
    def value(self, cell: RawCell, conventions: Conventions) -> RawCell:
        return cell


_HEAD_COLUMNS = (Text("Angabe", "name", required=True), _AsItIs("Wert", "value", required=True))
_HEAD_ENTRIES = (
    Number("Format", "format", required=True, decimals=0),
    Text("Netz", "network", required=True),
    Text("Herausgeber", "publisher", required=True),
    Day("Gültig ab", "valid_from", required=True),
    Day("Gültig bis", "valid_to", may_be_open=True),
    Choice("Art", "kind", choices=terms.SHEET_KINDS),
    Choice("Vorgelagerte Netzkosten", "upstream_costs", choices=terms.UPSTREAM_COSTS),
    flag("Bruttopreise drucken", "show_gross"),
    flag("Messung als eine Position", "combine_metering"),
    flag("Aus einer Kurve abgeleitet", "is_derived"),
    *(flag(f"{label} nicht drucken", section) for section, label in terms.HIDEABLE_SECTIONS.items()),
    Number("Nachlass unterbrechbar %", "interruptible_discount_percent", decimals=6, units=("%",), usual_maximum=100),
)
_MODEL_COLUMNS = (
    Choice("Tabelle", "table", required=True, choices=terms.TABLES),
    Choice("Modell", "model", required=True, choices=terms.MODELS),
    Number("Grundpreis €", "base_price", decimals=6, units=EUROS),
    Choice("Grundpreise je", "fixed_per", choices=terms.FIXED_PER),
    flag("Letzte Zeile offen", "open_ended"),
    *(
        Number(f"Sigmoid {name}", name, decimals=6, usual_maximum=None if name == "b" else USUAL_UNIT_PRICE)
        for name in "abcd"
    ),
    Number("Nachkommastellen", "decimals", decimals=0),
    replace(flag("Bruttopreise drucken", "show_gross"), default=None),
)
_DAILY_COLUMNS = (
    Choice("Monat", "month", required=True, choices=dict(enumerate(MONTH_NAMES, 1))),
    Number("Prozent", "percent", required=True, decimals=6, units=("%",), usual_maximum=100),
)


def _written(columns: Sequence[Column], rows: Iterable[dict[str, object]]) -> Iterable[Sequence[object]]:
    cells = ([column.written(row.get(column.key)) for column in columns] for row in rows)
    return with_heads([column.heading for column in columns], cells)


def workbook_bytes(sheet: Sheet) -> bytes:
    head = (
        vars(sheet)
        | {"format": Decimal(FORMAT)}
        | {each: each in sheet.hidden_sections for each in terms.HIDEABLE_SECTIONS}
    )
    models = [typed({"table": name, **table}, _MODEL_COLUMNS) for name, table in to_document(sheet)["tables"].items()]
    sheets = {
        HEAD: with_heads(
            ("Angabe", "Wert"), [(entry.heading, entry.written(head[entry.key])) for entry in _HEAD_ENTRIES]
        ),
        MODELS: _written(_MODEL_COLUMNS, models),
    }
    for part in PARTS:
        resource = PartResource(part)
        sheets[resource.title] = _written(resource.columns, resource.rows_of(sheet))
    for title, key in _PERCENTAGES.items():
        months = ({"month": month, "percent": percent} for month, percent in enumerate(getattr(sheet, key), 1))
        sheets[title] = _written(_DAILY_COLUMNS, months)
    return xlsx_bytes(sheets)


def read_workbook(content: bytes) -> Sheet:
    sources = {key_of(source.name): source for source in sources_of(content, as_shown=True)}
    document: Document = {"tables": {}}
    places: dict[Path, str] = {(entry.key,): f"Blatt „{HEAD}“, Angabe „{entry.heading}“" for entry in _HEAD_ENTRIES}
    errors = []
    readers: Json = {HEAD: _read_head, MODELS: _read_models}
    readers |= {title: partial(_read_percentages, key) for title, key in _PERCENTAGES.items()}
    readers |= {title: partial(_read_part, part) for part, (title, _) in PARTS.items()}
    for title, read in readers.items():
        if source := sources.get(key_of(title)):
            try:
                read(f"Blatt „{title}“", source, document, places)
            except UserError as error:
                errors += error.messages
        # Passing over a renamed worksheet would drop its prices. Only the first release's workbooks lack one.
        elif title != MONTHLY or "interruptible_discount_percent" in document:
            errors.append(f"Das Blatt „{title}“ fehlt. Als Vorlage dient ein exportiertes Preisblatt.")
    if errors:
        raise UserError(*errors)
    return from_document(document, places)


def _read_head(name: str, source: Source, document: Document, places: dict[Path, str]) -> None:
    table = TableFile(name, [source], _HEAD_COLUMNS, 1000)
    entries = {key_of(entry.heading): entry for entry in _HEAD_ENTRIES}
    values = {}
    for number, row in table.read():
        entry = entries.pop(key_of(row["name"]), None)
        value = (
            attempt(entry, row["value"], Conventions())
            if entry
            else UserError(f"{quoted(row['name'])} ist unbekannt oder steht doppelt.")
        )
        if isinstance(value, UserError):
            table.errors.add(number, "Wert" if entry else "Angabe", value)
        elif entry:
            places[(entry.key,)] = f"{name}, Zeile {number}, Angabe „{entry.heading}“"
            values[entry.key] = value.isoformat() if isinstance(value, date) else value
    table.errors.raise_any()
    document["hidden_sections"] = [section for section in terms.HIDEABLE_SECTIONS if values.pop(section, False)]
    document |= given(values)
    if "interruptible_discount_percent" in values:  # Even an empty one tells this workbook from an older one.
        document.setdefault("interruptible_discount_percent", None)


def _read_models(name: str, source: Source, document: Document, places: dict[Path, str]) -> None:
    table = TableFile(name, [source], _MODEL_COLUMNS, 1000)
    refuse_renamed(table)
    for number, row in table.read():
        if row["table"] in document["tables"]:
            table.errors.add(number, "Tabelle", "Die Tabelle steht doppelt.")
        key = row.pop("table")
        places |= row_places(("tables", key), name, number, _MODEL_COLUMNS)
        places["tables", key, "rows"] = f"Blatt „{terms.TABLES[key]}“"
        if not row["open_ended"]:  # A sigmoid has no such key.
            del row["open_ended"]
        document["tables"][key] = given(row)
    table.errors.raise_any()


def _read_percentages(key: str, name: str, source: Source, document: Document, places: dict[Path, str]) -> None:
    table = TableFile(name, [source], _DAILY_COLUMNS, 1000)
    rows = sorted((row["month"], row["percent"]) for _, row in table.read())
    if rows and not table.errors and [month for month, _ in rows] != list(range(1, 13)):
        table.errors.add(0, "Monat", "Jeder Monat muss genau einmal vorkommen.")
    table.errors.raise_any()
    document[key] = [percent for _, percent in rows]


def _read_part(part: str, name: str, source: Source, document: Document, places: dict[Path, str]) -> None:
    entries = PartResource(part).read_entries(name, [source], places)
    if part not in terms.TABLES:
        document[part] = entries
    elif entries:
        if part not in document["tables"]:
            raise UserError(f"{name}: Im Blatt „{MODELS}“ fehlt die Zeile zu dieser Tabelle.")
        document["tables"][part]["rows"] = entries
