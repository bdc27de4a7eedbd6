"""The one reader of tables: finds the headings, reads each cell by its column, and collects all errors."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Column, Conventions, Day, Number, cleaned, key_of
from backoffice.tables.dates import day_first_shown
from backoffice.tables.sources import RawCell, RawRows, Source, has_more_lines, sources_of
from backoffice.values.numbers import Style, styles_shown, unit_key

HEADER_SEARCH_ROWS = 50
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|\bin (\S+))")
Row = dict[str, Any]
Numbered = tuple[int, Row]


class Errors:
    """Collects a file's errors, so that one attempt shows them all."""

    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self._found: list[tuple[int, str]] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, row: int, heading: str, message: object) -> None:
        place = ", ".join(
            filter(None, (self.file_name, f"Zeile {row}" if row else "", heading and f"Spalte „{heading}“"))
        )
        self._found.append((row, f"{place}: {message}"))
        if len(self._found) >= limits.REPORTED_ERRORS:
            self.raise_any(f"Die Prüfung endet nach {limits.REPORTED_ERRORS} Fehlern.")

    def raise_any(self, *closing: str) -> None:
        if self._found:
            raise UserError(*(text for _, text in sorted(self._found, key=lambda each: each[0])), *closing)


class TableFile:
    """A table with known columns. Columns that the file lacks are missing from its rows."""

    def __init__(
        self, name: str, sources: Sequence[Source], columns: Sequence[Column], most_rows: int = limits.ROWS
    ) -> None:
        self.columns, self.most_rows, self.errors = columns, most_rows, Errors(name)
        self._takes_paragraphs = any(getattr(column, "is_multiline", False) for column in columns)
        self._by_key = {key_of(heading): column for column in columns for heading in (column.heading, *column.aliases)}
        try:
            self.source, self.header_row, self.headings = self._find_header(sources)
        except UserError as error:
            raise error.within(name) from None
        self.places = self._place_columns()
        self.errors.raise_any()

    @classmethod
    def of(cls, name: str, content: bytes, columns: Sequence[Column], most_rows: int = limits.ROWS) -> "TableFile":
        try:
            sources = sources_of(content)
            if sources and sources[0].separator and has_more_lines(content, most_rows + HEADER_SEARCH_ROWS):
                raise UserError(_too_many(most_rows))
        except UserError as error:
            raise error.within(name) from None
        return cls(name, sources, columns, most_rows)

    @property
    def ignored_headings(self) -> list[str]:
        return [text for index, text in enumerate(self.headings) if text and index not in self.places.values()]

    def raw_rows(self) -> RawRows:
        """Every row below the header, as it is. Pass those of an odd shape through `fitted`."""
        rows = self.source.rows()
        next(number for number, _ in rows if number == self.header_row)
        return rows

    def fitted(self, number: int, cells: Sequence[RawCell]) -> Sequence[RawCell] | None:
        """The row at the header's width, or None if it holds no data."""
        width = len(self.headings)
        if not any(cell != "" and cleaned(cell) != "" for cell in cells):
            return None
        if number > self.most_rows + self.header_row:
            raise UserError(f"{self.errors.file_name}: {_too_many(self.most_rows)}")
        if len(cells) > width and any(cleaned(cell) != "" for cell in cells[width:]):
            self.errors.add(
                number, "", "Die Zeile hat mehr Werte als Überschriften. Steht das Trennzeichen in einem Wert?"
            )
            return None
        if self._has_swallowed_rows(cells):
            self.errors.add(
                number, "", "Ein Wert reicht über mehrere Zeilen. Fehlt ein schließendes Anführungszeichen?"
            )
            return None
        if number == self.header_row + 1 and self._holds_only_units(cells):
            return None
        if cells[0] == self.headings[0] and list(cells[:width]) == self.headings:
            return None
        return cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]

    def conventions(self, samples: Mapping[str, Iterable[RawCell]]) -> dict[str, Conventions]:
        """A column's own numbers decide its style; then the file's other numbers; then the separator."""
        texts = {key: [cell.strip() for cell in cells if isinstance(cell, str)] for key, cells in samples.items()}
        numbers = [column.key for column in self.columns if isinstance(column, Number) and column.key in texts]
        shown = {key: styles_shown(texts[key]) for key in numbers}
        in_file = set().union(*shown.values()) or ({Style.GERMAN} if self.source.separator == ";" else set())
        orders = day_first_shown(text for key in texts.keys() - numbers for text in texts[key])
        day_first = orders.pop() if len(orders) == 1 else None
        styles = {column.key: shown.get(column.key) or in_file for column in self.columns}
        return {key: Conventions(next(iter(own)) if len(own) == 1 else None, day_first) for key, own in styles.items()}

    def read(self) -> list[Numbered]:
        """The rows that have no error, each with its number. Call `errors.raise_any` after further checks."""
        return [row for batch, _ in self.batches(self.most_rows) for row in batch]

    def batches(self, size: int, together: Column | None = None) -> Iterator[tuple[list[Numbered], float]]:
        """The same in batches, each with the share of the file that is done.

        Rows with one value in `together` share a batch. A text file is read twice, so that it need not be kept.
        """
        present = [(column, self.places[column.key]) for column in self.columns if column.key in self.places]
        kept = None if self.source.separator else list(islice(self.raw_rows(), self.most_rows + 1))
        samples: dict[str, set[RawCell]] = {
            column.key: set() for column, _ in present if isinstance(column, Number | Day)
        }
        last_rows, data_rows = {}, array("l")
        for number, raw in self.raw_rows() if kept is None else kept:
            if cells := self.fitted(number, raw):
                data_rows.append(number)
                for key, own in samples.items():
                    own.add(cells[self.places[key]])
                if together:
                    last_rows[attempt(together, cells[self.places[together.key]], Conventions())] = number
        conventions = self.conventions(samples)
        readers = [(column, place, _cached_reader(column, conventions[column.key])) for column, place in present]
        batch, open_until, done, padding = [], 0, 0, [""] * len(self.headings)
        for number, raw in self.raw_rows() if kept is None else kept:
            if done == len(data_rows) or number != data_rows[done]:
                continue
            done, cells = done + 1, [*raw, *padding]
            row = {column.key: read(cells[place]) for column, place, read in readers}
            if faults := [column for column, _ in present if isinstance(row[column.key], UserError)]:
                for column in faults:
                    self.errors.add(number, column.heading, row[column.key])
                continue
            batch.append((number, row))
            open_until = max(open_until, last_rows[row[together.key]]) if together else number
            if len(batch) >= size and number >= open_until:
                yield batch, done / len(data_rows)
                batch = []
        yield batch, 1

    def _holds_only_units(self, cells: Sequence[RawCell]) -> bool:
        """The second line of a head. A unit that is not its column's stays, and so becomes an error."""
        units = {
            self.places[each.key]: each.units
            for each in self.columns
            if isinstance(each, Number) and each.key in self.places
        }
        texts = (unit_key(str(cell).strip(" ()[]-–")) for cell in cells)
        return all(not text or text in map(unit_key, units.get(place, ())) for place, text in enumerate(texts))

    def _has_swallowed_rows(self, cells: Sequence[Any]) -> bool:
        separator = self.source.separator
        if not separator or self._takes_paragraphs or "\n" not in "".join(cells):
            return False
        return any(cell.partition("\n")[2].count(separator) >= len(self.headings) - 1 for cell in cells if "\n" in cell)

    def _column_for(self, heading: RawCell) -> Column | None:
        if column := self._by_key.get(key_of(heading)):
            return column
        # "Arbeit (EUR)" is "Arbeit"; but a unit that is not the column's is no match.
        match = _BRACKETED.fullmatch(str(heading).strip()[:100])
        column = self._by_key.get(key_of(match[1])) if match else None
        if match and isinstance(column, Number) and unit_key(match[2] or match[3]) not in map(unit_key, column.units):
            return None
        return column

    def _find_header(self, sources: Sequence[Source]) -> tuple[Source, int, list[str]]:
        candidates = []
        for source in sources:
            best = (0, 0, [""])
            for number, cells in islice(source.rows(), HEADER_SEARCH_ROWS):
                known = len({column.key for cell in cells[: limits.COLUMNS] if (column := self._column_for(cell))})
                if known > best[0]:
                    best = (known, number, [str(cell) for cell in cells])
            candidates.append((*best, source))
        if not any(each[0] for each in candidates):
            expected = ", ".join(column.heading for column in self.columns if column.required)
            raise UserError(f"Die Datei ist leer, oder die Kopfzeile fehlt. Erwartet werden die Spalten {expected}.")
        known, number, headings, source = max(candidates, key=lambda each: each[0])
        if source.name and len(twins := [each[3].name for each in candidates if each[0] == known]) > 1:
            raise UserError(f"Mehrere Blätter passen ({', '.join(twins)}). Bitte nur eines in der Arbeitsmappe lassen.")
        while not headings[-1].strip():
            headings.pop()
        if len(headings) > limits.COLUMNS:
            raise UserError(f"Die Tabelle hat mehr als {limits.COLUMNS} Spalten.")
        return source, number, headings

    def _place_columns(self) -> dict[str, int]:
        found = [(column, index) for index, text in enumerate(self.headings) if (column := self._column_for(text))]
        for heading, count in Counter(column.heading for column, _ in found).items():
            if count > 1:
                self.errors.add(self.header_row, heading, "Die Spalte steht mehrfach in der Kopfzeile.")
        places = {column.key: index for column, index in found}
        others = {key_of(text): text for index, text in enumerate(self.headings) if index not in places.values()}
        for column in self.columns:
            if column.key not in places:
                similar = get_close_matches(key_of(column.heading), others, 1, 0.88)
                if similar:  # Passing over a misspelt optional column would bill wrongly.
                    self.errors.add(
                        self.header_row, column.heading, f"Ist {quoted(others[similar[0]])} gemeint? Bitte umbenennen."
                    )
                elif column.required or column.must_be_present:
                    self.errors.add(self.header_row, column.heading, "Die Spalte fehlt in der Kopfzeile.")
        return places


def _cached_reader(column: Column, conventions: Conventions) -> Callable[[RawCell], Any]:
    """Equal texts are read once. Number cells are not: 1.91 equals 1.9100, but prints otherwise."""
    read = partial(attempt, column, conventions=conventions)
    read_text = lru_cache(maxsize=2048)(read)
    return lambda cell: read_text(cell) if isinstance(cell, str) else read(cell)


def attempt(column: Column, cell: RawCell, conventions: Conventions) -> Any:
    """The cell's value, or the error that says why it has none."""
    try:
        return column.value(cell, conventions)
    except UserError as error:
        return error


def _too_many(most_rows: int) -> str:
    return f"Die Datei hat mehr als {most_rows:,} Zeilen. Bitte aufteilen.".replace(",", ".")
