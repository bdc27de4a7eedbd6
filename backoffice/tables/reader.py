"""The one reader of tables: finds the headings, reads each cell by its column, and collects all errors."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Column, Conventions, Day, Number, cleaned, key_of
from backoffice.tables.dates import day_first_shown
from backoffice.tables.mapping import NO_MAPPING, ColumnMapping, column_named, require_its_unit
from backoffice.tables.sources import RawCell, RawRows, Source, has_more_lines, sources_of
from backoffice.values.numbers import Style, styles_shown, unit_key

HEADER_SEARCH_ROWS = 50
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|\bin (\S+))")
Row = dict[str, Any]
Numbered = tuple[int, Row]
_Choice = TypeVar("_Choice")


class _Fault(NamedTuple):
    row: int
    message: str


class _Header(NamedTuple):
    source: Source
    row: int
    headings: list[str]
    known_columns: int


class _Survey(NamedTuple):
    """What a first pass over the rows finds."""

    data_rows: Sequence[int]
    samples: dict[str, set[RawCell]]  # The different cells of each column of numbers or dates.
    last_row_of_group: dict[object, int]


class Errors:
    """Collects a file's errors, so that one attempt shows them all."""

    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self._found: list[_Fault] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, row: int, heading: str, message: object) -> None:
        places = [self.file_name] if self.file_name else []
        if row:
            places.append(f"Zeile {row}")
        if heading:
            places.append(f"Spalte „{heading}“")
        self._found.append(_Fault(row, f"{', '.join(places)}: {message}"))
        if len(self._found) >= limits.REPORTED_ERRORS:
            self.raise_any(f"Die Prüfung endet nach {limits.REPORTED_ERRORS} Fehlern.")

    def raise_any(self, *closing: str) -> None:
        if self._found:
            faults = sorted(self._found, key=lambda fault: fault.row)
            raise UserError(*(fault.message for fault in faults), *closing)


class TableFile:
    """A table with known columns. Columns that the file lacks are missing from its rows."""

    def __init__(
        self,
        name: str,
        sources: Sequence[Source],
        columns: Sequence[Column],
        most_rows: int = limits.ROWS,
        mapping: ColumnMapping = NO_MAPPING,
    ) -> None:
        self.mapping = mapping
        self.columns = columns
        self.most_rows = most_rows
        self.errors = Errors(name)
        self._takes_paragraphs = any(getattr(column, "is_multiline", False) for column in columns)
        chosen = {*mapping.headings, *mapping.values}
        unchosen = (column for column in columns if column.heading not in chosen and not mapping.is_complete)
        self._by_key = {key_of(heading): column for column in unchosen for heading in (column.heading, *column.aliases)}
        self._by_key |= {key_of(theirs): column_named(columns, ours) for ours, theirs in mapping.headings.items()}
        try:
            header = self._find_header(sources)
        except UserError as error:
            raise error.within(name) from None
        self.source = header.source
        self.header_row = header.row
        self.headings = [*mapping.values, *header.headings]  # Fixed values stand before each row's own.
        self.places = self._place_columns()
        self.errors.raise_any()

    @classmethod
    def of(
        cls,
        name: str,
        content: bytes,
        columns: Sequence[Column],
        most_rows: int = limits.ROWS,
        mapping: ColumnMapping = NO_MAPPING,
    ) -> "TableFile":
        try:
            sources = sources_of(content)
            if sources and sources[0].separator and has_more_lines(content, most_rows + HEADER_SEARCH_ROWS):
                raise UserError(_too_many(most_rows))
        except UserError as error:
            raise error.within(name) from None
        return cls(name, sources, columns, most_rows, mapping)

    @property
    def ignored_headings(self) -> list[str]:
        return [text for index, text in enumerate(self.headings) if text and index not in self.places.values()]

    def raw_rows(self) -> RawRows:
        """Every row below the header, as it is. Pass those of an odd shape through `fitted`."""
        rows = self.source.rows()
        next(number for number, _ in rows if number == self.header_row)
        return self._mapped(rows) if self.mapping.values or self.mapping.codes else rows

    def _mapped(self, rows: RawRows) -> RawRows:
        fixed = list(self.mapping.values.values())
        own_headings = self.headings[len(fixed) :]
        places = {column.heading: self.places[column.key] for column in self.columns if column.key in self.places}
        words_at = {
            places[heading]: {code.casefold(): word for code, word in codes.items()}
            for heading, codes in self.mapping.codes.items()
            if heading in places
        }
        for number, own in rows:
            if not any(cleaned(cell) != "" for cell in own) or list(own[: len(own_headings)]) == own_headings:
                continue
            if number == self.header_row + 1 and self._holds_only_units([*[""] * len(fixed), *own]):
                continue
            cells = [*fixed, *own]
            for place, words in words_at.items():
                if place < len(cells):
                    cells[place] = words.get(str(cleaned(cells[place])).casefold(), cells[place])
            yield number, cells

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
        number_keys = [column.key for column in self.columns if isinstance(column, Number) and column.key in texts]
        styles_of_column = {key: styles_shown(texts[key]) for key in number_keys}
        styles_of_file: set[Style] = set().union(*styles_of_column.values())
        if not styles_of_file and self.source.separator == ";":
            styles_of_file = {Style.GERMAN}
        date_texts = (text for key in texts.keys() - number_keys for text in texts[key])
        day_first = _the_only(day_first_shown(date_texts))
        conventions = {}
        for column in self.columns:
            styles = styles_of_column.get(column.key) or styles_of_file
            conventions[column.key] = Conventions(_the_only(styles), day_first)
        return conventions

    def read(self) -> list[Numbered]:
        """The rows that have no error, each with its number. Call `errors.raise_any` after further checks."""
        return [row for batch, _ in self.batches(self.most_rows) for row in batch]

    def batches(self, size: int, together: Column | None = None) -> Iterator[tuple[list[Numbered], float]]:
        """The same in batches, each with the share of the file that is done.

        Rows with one value in `together` share a batch. A text file is read twice, so that it need not be kept.
        """
        present = [column for column in self.columns if column.key in self.places]
        kept = None if self.source.separator else list(islice(self.raw_rows(), self.most_rows + 1))
        survey = self._survey(kept or self.raw_rows(), present, together)
        data_rows = survey.data_rows
        read_row = self._row_reader(present, self.conventions(survey.samples))
        batch = []
        done = 0
        open_until = 0  # The last row that belongs with one in this batch.
        for number, raw in kept or self.raw_rows():
            if done == len(data_rows) or number != data_rows[done]:
                continue
            done += 1
            row = read_row(raw)
            faulty = [column for column in present if isinstance(row[column.key], UserError)]
            for column in faulty:
                self.errors.add(number, column.heading, row[column.key])
            if faulty:
                continue
            batch.append((number, row))
            if together:
                open_until = max(open_until, survey.last_row_of_group[row[together.key]])
            if len(batch) >= size and number >= open_until:
                yield batch, done / len(data_rows)
                batch = []
        yield batch, 1

    def _survey(
        self, rows: Iterable[tuple[int, Sequence[RawCell]]], present: list[Column], together: Column | None
    ) -> _Survey:
        data_rows = array("l")
        samples: dict[str, set[RawCell]] = {column.key: set() for column in present if isinstance(column, Number | Day)}
        last_row_of_group = {}
        for number, raw in rows:
            cells = self.fitted(number, raw)
            if not cells:
                continue
            data_rows.append(number)
            for key, sample in samples.items():
                sample.add(cells[self.places[key]])
            if together:
                group = attempt(together, cells[self.places[together.key]], Conventions())
                last_row_of_group[group] = number
        return _Survey(data_rows, samples, last_row_of_group)

    def _row_reader(
        self, present: list[Column], conventions: dict[str, Conventions]
    ) -> Callable[[Sequence[RawCell]], Row]:
        readers = {column.key: _cached_reader(column, conventions[column.key]) for column in present}
        places = self.places
        padding = [""] * len(self.headings)

        def read_row(raw: Sequence[RawCell]) -> Row:
            cells = [*raw, *padding]
            return {key: read(cells[places[key]]) for key, read in readers.items()}

        return read_row

    def _holds_only_units(self, cells: Sequence[RawCell]) -> bool:
        """The second line of a head. A unit that is not its column's stays, and so becomes an error."""
        units_at = {
            self.places[column.key]: column.units
            for column in self.columns
            if isinstance(column, Number) and column.key in self.places
        }
        for place, cell in enumerate(cells):
            unit = unit_key(str(cell).strip(" ()[]-–"))
            if unit and unit not in map(unit_key, units_at.get(place, ())):
                return False
        return True

    def _has_swallowed_rows(self, cells: Sequence[Any]) -> bool:
        separator = self.source.separator
        if not separator or self._takes_paragraphs or "\n" not in "".join(cells):
            return False
        later_lines = [cell.partition("\n")[2] for cell in cells if "\n" in cell]
        return any(lines.count(separator) >= len(self.headings) - 1 for lines in later_lines)

    def _column_for(self, heading: RawCell) -> Column | None:
        if (column := self._by_key.get(key_of(heading))) or self.mapping.is_complete:
            return column
        # "Arbeit (EUR)" is "Arbeit"; but a unit that is not the column's is no match.
        match = _BRACKETED.fullmatch(str(heading).strip()[:100])
        if not match:
            return None
        name, in_brackets, after_in = match.groups()
        column = self._by_key.get(key_of(name))
        if isinstance(column, Number) and unit_key(in_brackets or after_in or "") not in map(unit_key, column.units):
            return None
        return column

    def _likeliest_header(self, source: Source) -> _Header:
        best = _Header(source, row=0, headings=[], known_columns=0)
        for number, cells in islice(source.rows(), HEADER_SEARCH_ROWS):
            columns = map(self._column_for, cells[: limits.COLUMNS])
            known_columns = len({column.key for column in columns if column})
            if known_columns > best.known_columns:
                best = _Header(source, number, [str(cell) for cell in cells], known_columns)
        return best

    def _find_header(self, sources: Sequence[Source]) -> _Header:
        candidates = [self._likeliest_header(source) for source in sources]
        if not any(candidate.known_columns for candidate in candidates):
            expected = ", ".join(column.heading for column in self.columns if column.required)
            raise UserError(f"Die Datei ist leer, oder die Kopfzeile fehlt. Erwartet werden die Spalten {expected}.")
        header = max(candidates, key=lambda candidate: candidate.known_columns)
        twins = [candidate.source.name for candidate in candidates if candidate.known_columns == header.known_columns]
        if header.source.name and len(twins) > 1:
            raise UserError(f"Mehrere Blätter passen ({', '.join(twins)}). Bitte nur eines in der Arbeitsmappe lassen.")
        while not header.headings[-1].strip():
            header.headings.pop()
        if len(header.headings) > limits.COLUMNS:
            raise UserError(f"Die Tabelle hat mehr als {limits.COLUMNS} Spalten.")
        return header

    def _place_columns(self) -> dict[str, int]:
        places = {}
        occurrences: Counter[str] = Counter()
        for index, text in enumerate(self.headings):
            is_fixed = index < len(self.mapping.values)
            if column := column_named(self.columns, text) if is_fixed else self._column_for(text):
                places[column.key] = index
                occurrences[column.heading] += 1
                if column.heading in self.mapping.headings:
                    self._check_unit(column, text)
        for heading, count in occurrences.items():
            if count > 1:
                self.errors.add(self.header_row, heading, "Die Spalte steht mehrfach in der Kopfzeile.")
        unknown = {key_of(text): text for index, text in enumerate(self.headings) if index not in places.values()}
        for column in self.columns:
            if column.key not in places:
                self._report_absent(column, unknown)
        return places

    def _check_unit(self, column: Column, heading: str) -> None:
        try:
            require_its_unit(column, heading)
        except UserError as error:
            self.errors.add(self.header_row, column.heading, error)

    def _report_absent(self, column: Column, unknown_headings: dict[str, str]) -> None:
        similar = get_close_matches(key_of(column.heading), unknown_headings, n=1, cutoff=0.88)
        if theirs := self.mapping.headings.get(column.heading):
            self.errors.add(self.header_row, column.heading, f"Die Datei hat keine Spalte {quoted(theirs)}.")
        elif similar and not self.mapping.is_complete:  # Passing over a misspelt optional column would bill wrongly.
            misspelt = unknown_headings[similar[0]]
            self.errors.add(self.header_row, column.heading, f"Ist {quoted(misspelt)} gemeint? Bitte umbenennen.")
        elif column.required or column.must_be_present:
            self.errors.add(self.header_row, column.heading, "Die Spalte fehlt in der Kopfzeile.")


def _the_only(choices: set[_Choice]) -> _Choice | None:
    return next(iter(choices)) if len(choices) == 1 else None


def _cached_reader(column: Column, conventions: Conventions) -> Callable[[RawCell], object]:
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
