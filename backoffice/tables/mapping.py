"""How someone else's file is read as one of ours."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Column, key_of


@dataclass(frozen=True)
class ColumnMapping:
    """Each is by our heading."""

    headings: Mapping[str, str] = field(default_factory=dict)  # The file's own.
    values: Mapping[str, str] = field(default_factory=dict)  # One for all rows.
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # Our word for each of the file's.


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
