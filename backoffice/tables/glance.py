"""A first look at a table whose headings may be anyone's."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cached_property
from itertools import islice

from backoffice import limits
from backoffice.errors import UserError
from backoffice.storage import sha256
from backoffice.tables.columns import Column, Number, cleaned, key_of
from backoffice.tables.mapping import is_in_its_unit, unit_in
from backoffice.tables.reader import HEADER_SEARCH_ROWS
from backoffice.tables.sources import RawCell, sources_of

ROWS_SEEN = 20_000  # For the codes that a column uses.
LIKENESS = 0.8
# Too loose to count unseen, but worth proposing.
_ALSO_CALLED = {
    "Von": ("Beginn", "Lieferbeginn", "Gültig ab", "Einzug"),
    "Hausnummer": ("Hausnr", "Nr"),
    "Bis": ("Ende", "Lieferende", "Gültig bis", "Auszug"),
    "Kunde": ("Name", "Anschlussnutzer"),
    "Lieferant": ("LF", "Netznutzer"),
    "Messverfahren": ("Zählverfahren", "Bilanzierung", "Kundengruppe"),
    "Konzessionsgruppe": ("KA", "KA-Kz", "KA-Gruppe", "Konzession"),
    "Zählergröße": ("Größe", "Baugröße"),
    "Zählernummer": ("Gerätenummer", "Zähler"),
    "Zählpunkt": ("MeLo", "Messlokation"),
    "Datum": ("Ablesedatum", "Tag"),
    "Zählerstand": ("Stand",),
}


def _words(cells: Sequence[RawCell]) -> int:
    return sum(isinstance(cell, str) and cell.strip()[:1].isalpha() for cell in cells[: limits.COLUMNS])


def _likeness(column: Column, heading: str) -> float:
    """A quantity's column is proposed only for a heading that names its unit, and a unit only for a quantity."""
    theirs = key_of(heading)
    ours = [key_of(name) for name in (column.heading, *column.aliases, *_ALSO_CALLED.get(column.heading, ()))]
    if theirs in ours[: 1 + len(column.aliases)]:
        return 2
    if not is_in_its_unit(column, heading) if isinstance(column, Number) and column.units else unit_in(heading):
        return 0
    if heading.endswith(".") and any(name.startswith(theirs) for name in ours):
        return 1
    is_part = any(len(name) >= 3 and (theirs.startswith(name) or theirs.endswith(name)) for name in ours)
    return max(*(SequenceMatcher(None, name, theirs).ratio() for name in ours), LIKENESS * is_part)


class Glance:
    """Its heading is the row with the most words among the first."""

    def __init__(self, content: bytes) -> None:
        self.sources = sources_of(content)
        rows = ((source, *row) for source in self.sources for row in islice(source.rows(), HEADER_SEARCH_ROWS))
        widest = max(rows, key=lambda row: _words(row[2]), default=None)
        if widest is None or _words(widest[2]) < 2:
            raise UserError("Die Datei ist leer, oder sie hat keine Kopfzeile.")
        self._source, self._header_row, cells = widest
        self.headings = [str(cleaned(cell))[:100] for cell in cells[: limits.COLUMNS]]

    @property
    def digest(self) -> str:
        return sha256(" ".join(sorted(filter(None, map(key_of, self.headings)))).encode())

    def rows(self, count: int) -> list[list[str]]:
        below = (cells for number, cells in self._source.rows() if number > self._header_row and any(cells))
        padded = ([*cells, *[""] * len(self.headings)] for cells in islice(below, count))
        return [[str(cleaned(cell))[:100] for cell in cells[: len(self.headings)]] for cells in padded]

    @cached_property
    def _seen(self) -> list[list[str]]:
        return self.rows(ROWS_SEEN)

    def values_under(self, heading: str) -> list[str]:
        place = self.headings.index(heading)
        return list(filter(None, dict.fromkeys(row[place] for row in self._seen)))

    def proposal(self, columns: Sequence[Column]) -> dict[str, str]:
        """The file's heading for each of ours that resembles one. Each is used once, the likest first."""
        pairs = [
            (_likeness(column, theirs), column.heading, theirs)
            for column in columns
            for theirs in self.headings
            if theirs
        ]
        proposed: dict[str, str] = {}
        for likeness, ours, theirs in sorted(pairs, key=lambda pair: -pair[0]):
            if likeness >= LIKENESS and ours not in proposed and theirs not in proposed.values():
                proposed[ours] = theirs
        return proposed
