"""The one reader of tables: finds the headings, reads each cell by its column, and collects all errors."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import dropwhile, islice
from typing import Any

from backoffice import limits
from backoffice.errors import UserError, quoted
from tariffs.files.columns import Column, Conventions, Day, Number, cleaned, key_of
from tariffs.files.dates import day_first_shown
from tariffs.files.sources import RawCell, RawRows, Source, sources_of
from tariffs.pricing.numbers import Style, styles_shown, unit_key

HEADER_SEARCH_ROWS = 50
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|\bin (\S+))")
Row = dict[str, Any]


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
            if (
                max(content.count(b"\n"), content.count(b"\r")) > most_rows + HEADER_SEARCH_ROWS
                and sources[0].separator
            ):
                raise UserError(_too_many(most_rows))
        except UserError as error:
            raise error.within(name) from None
        return cls(name, sources, columns, most_rows)

    @property
    def ignored_headings(self) -> list[str]:
        return [text for index, text in enumerate(self.headings) if text and index not in self.places.values()]

    def raw_rows(self) -> RawRows:
        """Every row below the header, as it is. Pass those of an odd shape through `fitted`."""
        return dropwhile(lambda row: row[0] <= self.header_row, self.source.rows())

    def fitted(self, number: int, cells: Sequence[RawCell]) -> Sequence[RawCell] | None:
        """The row at the header's width, or None if it holds no data."""
        if number > self.most_rows + self.header_row:
            raise UserError(f"{self.errors.file_name}: {_too_many(self.most_rows)}")
        width = len(self.headings)
        if not any(cell != "" and cleaned(cell) != "" for cell in cells):
            return None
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

    def read(self) -> list[tuple[int, Row]]:
        """The rows that have no error, each with its number. Call `errors.raise_any` after further checks."""
        present = [(column, self.places[column.key]) for column in self.columns if column.key in self.places]
        distinct: list[dict[RawCell, Any]] = [{} for _ in present]
        raw: list[Any] = []
        for number, cells in self.raw_rows():
            if fitted := self.fitted(number, cells):
                own = [fitted[place] for _, place in present]
                raw.append((number, [_shared(known, cell) for known, cell in zip(distinct, own, strict=True)]))
        conventions = self.conventions(
            {
                column.key: known
                for (column, _), known in zip(present, distinct, strict=True)
                if isinstance(column, Number | Day)
            }
        )
        for (column, _), known in zip(present, distinct, strict=True):
            for cell in known:
                known[cell] = attempt(column, cell, conventions[column.key])
        rows = []
        for index, (number, cells) in enumerate(raw):
            raw[index], row = None, {}
            for (column, _), known, cell in zip(present, distinct, cells, strict=True):
                value = known[cell] if isinstance(cell, str) else attempt(column, cell, conventions[column.key])
                if isinstance(value, UserError):
                    self.errors.add(number, column.heading, value)
                else:
                    row[column.key] = value
            if len(row) == len(present):
                rows.append((number, row))
        return rows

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
        if len(headings) > limits.COLUMNS:
            raise UserError(f"Die Tabelle hat mehr als {limits.COLUMNS} Spalten.")
        if source.name and len(twins := [each[3].name for each in candidates if each[0] == known]) > 1:
            raise UserError(f"Mehrere Blätter passen ({', '.join(twins)}). Bitte nur eines in der Arbeitsmappe lassen.")
        while not headings[-1].strip():
            headings.pop()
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


def _shared(known: dict[RawCell, Any], cell: RawCell) -> RawCell:
    """Equal texts are kept and read once. Numbers are not: 1.91 equals 1.9100, but prints otherwise."""
    return known.setdefault(cell, cell) if isinstance(cell, str) else cell


def attempt(column: Column, cell: RawCell, conventions: Conventions) -> Any:
    """The cell's value, or the error that says why it has none."""
    try:
        return column.value(cell, conventions)
    except UserError as error:
        return error


def _too_many(most_rows: int) -> str:
    return f"Die Datei hat mehr als {most_rows:,} Zeilen. Bitte aufteilen.".replace(",", ".")
