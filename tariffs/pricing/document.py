"""The sheet document, format 1: what a JSON file holds and what a release stores."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from backoffice import limits
from backoffice.errors import UserError
from backoffice.values.documents import Json
from backoffice.values.money import plain
from tariffs.pricing import terms
from tariffs.pricing.document_schema import FORMAT, Reader, SheetKeys, iso_date
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import Table

__all__ = ["FORMAT", "Document", "Reader", "from_document", "iso_date", "to_document"]

Document = Json
Path = tuple[int | str, ...]

_ALWAYS_WRITTEN = {
    "valid_to", "kind", "upstream_costs", "show_gross", "tables", "metering", "concession", "notes", "examples",
}  # fmt: skip
# By pydantic's type of error. The first two are about a key, and so are reported at the object that should have it.
_ABOUT_A_KEY = ("extra_forbidden", "missing")
_MESSAGES = {
    "extra_forbidden": "Der Schlüssel {key} ist unbekannt.",
    "missing": "Die Angabe „{key}“ fehlt.",
    "model_type": "Hier wird ein Objekt mit Schlüsseln erwartet.",
    "list_type": "Hier wird eine Liste erwartet.",
    "too_long": "Die Liste hat {actual_length} Zeilen; erlaubt sind höchstens {max_length}.",
    "bool_type": "Hier wird true oder false erwartet.",
    "value_error": "{error}",
}
_CELL_MESSAGES = {
    "extra_forbidden": "Das passt nicht zum Preismodell dieser Tabelle. Bitte leeren oder das Modell ändern.",
    "missing": "Der Wert fehlt.",
}


def from_document(document: object, places: Mapping[Path, str] | None = None) -> Sheet:
    """Checks the form of every value. Whether the sheet can be priced is for `checks` to say.

    `places` says where the document's parts stand in the file that it was read from.
    """
    try:
        return SheetKeys.model_validate(document).frozen()
    except ValidationError as refusal:
        errors = sorted(refusal.errors(), key=lambda error: _position(error, document))
        raise UserError(*(_message(error, places or {}) for error in errors[: limits.REPORTED_ERRORS])) from None


def _path(error: ErrorDetails) -> Path:
    return error["loc"][:-1] if error["type"] in _ABOUT_A_KEY else error["loc"]


def _position(error: ErrorDetails, document: Any) -> tuple[list[int], bool]:
    """Errors are listed as the file is read, from top to bottom; an object's unknown keys before its missing ones."""
    indexes = []
    part = document
    for step in _path(error):
        indexes.append(step if isinstance(step, int) else list(part).index(step))
        part = part[step]
    return indexes, error["type"] == "missing"


def _message(error: ErrorDetails, places: Mapping[Path, str]) -> str:
    key = error["loc"][-1] if error["loc"] else ""
    template = _MESSAGES.get(error["type"], "Dieser Wert ist hier nicht möglich.")
    # An unknown key comes quoted.
    cell = (*error["loc"][:-1], str(key).strip("„“")) if error["type"] == "extra_forbidden" else error["loc"]
    for length in range(len(cell), 0, -1):
        if place := places.get(cell[:length]):
            template = _CELL_MESSAGES.get(error["type"], template)
            return f"{place}: {template.format(key=key, **error.get('ctx', {}))}"
    text = template.format(key=key, **error.get("ctx", {}))
    place = " › ".join(f"Zeile {step + 1}" if isinstance(step, int) else step for step in _path(error))
    return f"{place}: {text}" if place else text


def to_document(sheet: Sheet) -> Document:
    document = {"format": FORMAT, **_written(sheet)}
    document["upstream_costs"] = sheet.upstream_costs or None
    document["tables"] = {name: document["tables"][name] for name in terms.TABLES if name in sheet.tables}
    return document


def _written(value: object) -> Any:
    if is_dataclass(value):
        return _written_record(value)
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal | int) and not isinstance(value, bool):
        return plain(value)
    return value


def _written_record(record: Any) -> Document:
    """Leaves defaults out, so that a new key does not change the hash of a sheet that has no use for it."""
    written = {"model": record.model} if isinstance(record, Table) else {}
    for field in fields(record):
        if field.name in ("name", "revision"):
            continue
        value = getattr(record, field.name)
        is_default = field.default is not MISSING and value == field.default
        if not is_default or (isinstance(record, Sheet) and field.name in _ALWAYS_WRITTEN):
            written[field.name] = _written(value)
    return written
