"""How someone else's file is read as one of ours."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Column, Number, key_of
from backoffice.values.numbers import unit_key

_UNITS = re.compile(
    r"(?<![^\W_])(?:(?:ct|€|EUR)/[kM]Wh?|kWh/(?:m³|m3|h)|[kMG]?Wh|[kM]W|N?m³|N?m3|cbm|ct|€|EUR)(?![^\W_])", re.I
)


@dataclass(frozen=True)
class ColumnMapping:
    """Each is by our heading."""

    headings: Mapping[str, str] = field(default_factory=dict)  # The file's own.
    values: Mapping[str, str] = field(default_factory=dict)  # One for all rows.
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # Our word for each of the file's.
    is_complete: bool = False  # A person has seen every column, so that none counts by its name alone.


NO_MAPPING = ColumnMapping()


def column_named(columns: Sequence[Column], heading: str) -> Column:
    for column in columns:
        if key_of(heading) in map(key_of, (column.heading, *column.aliases)):
            return column
    known = ", ".join(column.heading for column in columns)
    raise UserError(f"Die Spalte {quoted(heading)} gibt es hier nicht. Möglich: {known}.")


def pairs_of(columns: Sequence[Column], texts: Iterable[str]) -> dict[str, str]:
    """Reads "Netz=hilden", as a command takes it."""
    pairs = {}
    for text in texts:
        heading, sign, value = text.partition("=")
        if not sign or not value.strip():
            raise UserError(f"{quoted(text)} ist unvollständig. Bitte wie „Marktlokation=MaLo-Nr“ angeben.")
        pairs[column_named(columns, heading).heading] = value.strip()
    return pairs


def unit_in(heading: str) -> str:
    """Empty if it names none of a quantity or an amount."""
    found = _UNITS.findall(heading)
    return found[-1] if found else ""


def is_in_its_unit(column: Column, heading: str) -> bool:
    return isinstance(column, Number) and unit_key(unit_in(heading)) in map(unit_key, column.units)


def require_its_unit(column: Column, heading: str) -> None:
    if isinstance(column, Number) and column.units and unit_in(heading) and not is_in_its_unit(column, heading):
        raise UserError(
            f"{quoted(heading)} nennt {unit_in(heading)}, gebraucht wird {column.units[0]}. Umgerechnet wird nichts."
        )
