"""Hourly values.

Files have millions of rows, so each timestamp is read once and plain numbers are read by the batch.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from more_itertools import chunked

from backoffice import limits
from backoffice.errors import UserError
from backoffice.tables.columns import Conventions, Day, Number
from backoffice.tables.dates import read_hour
from backoffice.tables.reader import Errors, Row, TableFile, attempt
from backoffice.tables.sources import RawCell
from backoffice.values.numbers import Style
from backoffice.values.periods import GERMAN_TIME, HOUR, gas_day_start, gas_hour, hour_text, hours_in
from billing.accounts.loading import Point
from billing.intake.resources import MARKET_LOCATION, BulkResource
from billing.metering.load_profiles import Hours, kwh_text, require_begun, store_hours
from billing.models import LoadDay
from billing.models.measurements import CURRENT, hours_of

# Lines of numbers. The possessive quantifiers halve the time.
_PLAIN = {
    Style.GERMAN: re.compile(r"(?:(?:[0-9]{1,9}+(?!\.)|[1-9][0-9]{0,2}+(?:\.[0-9]{3}){1,2}+)(?:,[0-9]{1,3}+)?+\n)*+"),
    Style.ENGLISH: re.compile(r"(?:(?:[0-9]{1,9}+(?!,)|[1-9][0-9]{0,2}+(?:,[0-9]{3}){1,2}+)(?:\.[0-9]{1,3}+)?+\n)*+"),
}
_TO_POINT = {Style.GERMAN: str.maketrans(",", ".", "."), Style.ENGLISH: str.maketrans("", "", ",")}
# Filled up to three decimals, kWh without their point are Wh.
_PADDINGS = (
    (re.compile(r"\n(?<!\.\d\n)(?<!\.\d\d\n)(?<!\.\d{3}\n)"), "000\n"),
    (re.compile(r"\n(?<=\.\d\n)"), "00\n"),
    (re.compile(r"\n(?<=\.\d\d\n)"), "0\n"),
)


class HourColumn(Day):
    def read(self, cell: RawCell, conventions: Conventions) -> Any:
        text = cell if isinstance(cell, str) else str(cell)
        slots = [(day, index, hours_in(day)) for day, index in map(gas_hour, read_hour(text, conventions.day_first))]
        require_begun(*slots[0][:2])
        return slots


START, KWH = HourColumn("Beginn", "start", required=True), Number("kWh", "kwh", required=True, units=("kWh",))


class _Batch(NamedTuple):
    numbers: Sequence[int]
    locations: list[RawCell]
    starts: list[RawCell]
    values: str | list[RawCell]  # Plain numbers are kept as one text, a line each.
    styles: list[Style]  # Those that this text fits.

    def cells(self) -> Sequence[RawCell]:
        return self.values.splitlines() if isinstance(self.values, str) else self.values


def _shared(cells: Sequence[RawCell], known: dict[RawCell, Any]) -> list[RawCell]:
    """Equal cells as one object, which saves memory and makes comparing them quick."""
    if cells and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        return [known.setdefault(cells[0], cells[0])] * len(cells)
    return list(map(known.setdefault, cells, cells))


def _batches(table: TableFile, locations: dict[RawCell, Any], starts: dict[RawCell, Any]) -> Iterator[_Batch]:
    at_location, at_start, at_value = (table.places[key] for key in ("market_location", "start", "kwh"))
    width, heading = len(table.headings), table.headings[at_start]
    for batch in chunked(table.raw_rows(), 500):
        rows: list[Any] = [cells for _, cells in batch]
        numbers: Sequence[int] = range(batch[0][0], batch[-1][0] + 1)  # A workbook's may have holes.
        own_starts = [cells[at_start] for cells in rows] if set(map(len, rows)) == {width} else [""]
        if "" in own_starts or heading in own_starts or len(numbers) != len(rows) or numbers[-1] > table.most_rows:
            kept = [(number, cells) for number, raw in batch if (cells := table.fitted(number, raw))]
            numbers, rows = array("l", (number for number, _ in kept)), [cells for _, cells in kept]
            own_starts = [cells[at_start] for cells in rows]
        own_locations, values = [cells[at_location] for cells in rows], [cells[at_value] for cells in rows]
        text = "\n".join(values) + "\n" if table.source.separator else "?"
        styles = [
            style for style, pattern in _PLAIN.items() if pattern.fullmatch(text) and text.count("\n") == len(values)
        ]
        yield _Batch(
            numbers, _shared(own_locations, locations), _shared(own_starts, starts), text if styles else values, styles
        )


class _Profiles:
    """Sorts the file's values into gas days. `locations` and `starts` hold what each distinct cell was read as."""

    def __init__(self, locations: dict[RawCell, Any], starts: dict[RawCell, Any], errors: Errors) -> None:
        self.locations, self.starts, self.errors = locations, starts, errors
        self.first_rows: dict[str, int] = {}
        self.days: dict[str, dict[date, Hours]] = defaultdict(dict)
        spellings: dict[date, list[Any]] = {}
        for cell, slots in starts.items():
            for day, index, count in () if isinstance(slots, UserError) else slots:
                spellings.setdefault(day, [None] * count)[index] = cell
        self._whole_days = {cells[0]: (day, cells) for day, cells in spellings.items()}

    def add(self, batch: _Batch, values: list[Any]) -> None:
        at, is_clean = 0, set(map(type, values)) == {int}
        while at < len(values):
            whole = self._whole_days.get(batch.starts[at]) if is_clean else None
            if whole and self._add_day(batch, values, at, *whole):
                at += len(whole[1])
            else:
                self._add_hour(batch.numbers[at], batch.locations[at], batch.starts[at], values[at])
                at += 1

    def _add_day(self, batch: _Batch, values: list[Any], at: int, day: date, starts: list[RawCell]) -> bool:
        """The quick way, for rows that hold one meter point's new gas day in order."""
        rows, location = slice(at, at + len(starts)), self.locations[batch.locations[at]]
        if batch.starts[rows] != starts or len(set(batch.locations[rows])) > 1:
            return False
        if isinstance(location, UserError) or day in self.days[location]:
            return False
        self.first_rows.setdefault(location, batch.numbers[at])
        self.days[location][day] = values[rows]
        return True

    def _add_hour(self, number: int, raw_location: RawCell, raw_start: RawCell, value: Any) -> None:
        location, slots = self.locations[raw_location], self.starts[raw_start]
        if isinstance(location, UserError) or isinstance(slots, UserError) or isinstance(value, UserError):
            for column, cell in ((MARKET_LOCATION, location), (START, slots), (KWH, value)):
                if isinstance(cell, UserError):
                    self.errors.add(number, column.heading, cell)
            return
        self.first_rows.setdefault(location, number)
        days = self.days[location]
        for day, index, count in slots:  # October's 02:00 has two.
            hours = days.get(day) or days.setdefault(day, [None] * count)
            if hours[index] is None:
                hours[index] = value
                return
        self.errors.add(number, START.heading, f"Die Stunde {hour_text(day, index)} steht doppelt in der Datei.")


class LoadProfileResource(BulkResource):
    kind, model, columns = "load-profiles", LoadDay, (MARKET_LOCATION, START, KWH)
    hint = (
        "Eine Zeile je Stunde. „Beginn“ ist deutsche Zeit, wenn keine Zeitzone dabeisteht; im Oktober "
        "gibt es 02:00 zweimal."
    )
    most_rows = limits.LOAD_PROFILE_ROWS

    def rows_of(self, records: Any) -> Iterable[Row]:
        days = (
            records.filter(state=CURRENT)
            .order_by("meter_point_id", "day")
            .values_list("meter_point__market_location", "day", "watt_hours")
        )
        for location, day, text in days.iterator():
            for index, value in enumerate(hours_of(text)):
                if value is not None:
                    start = (gas_day_start(day) + index * HOUR).astimezone(GERMAN_TIME).isoformat(timespec="minutes")
                    yield {"market_location": location, "start": start, "kwh": Decimal(kwh_text(value))}

    def read(self, table: TableFile) -> list[tuple[tuple[Point, dict[date, Hours]], float]]:
        locations: dict[RawCell, Any] = {}
        starts: dict[RawCell, Any] = {}
        parts = list(_batches(table, locations, starts))
        # One batch that fits a single style shows as much as all of them would.
        telling = {batch.styles[0]: batch for batch in parts if len(batch.styles) == 1}
        samples = {
            cell
            for batch in (*telling.values(), *(each for each in parts if not each.styles))
            for cell in batch.cells()
        }
        conventions = table.conventions({"kwh": samples, "start": starts})
        for column, known in ((MARKET_LOCATION, locations), (START, starts)):
            known.update({cell: attempt(column, cell, conventions[column.key]) for cell in known})
        profiles = _Profiles(locations, starts, self.errors)
        for done, batch in enumerate(parts):
            self.progress(0.3 + 0.4 * done / len(parts))
            profiles.add(batch, self._watt_hours(batch, conventions["kwh"]))
        points = self.known_points(profiles.first_rows)
        for location, number in profiles.first_rows.items():
            if location not in points:
                self.refuse_unknown(number, location)
        self.errors.raise_any()
        return [
            ((point, profiles.days[point.market_location]), 0.7 + 0.3 * done / len(points))
            for done, point in enumerate(sorted(points.values()), 1)
        ]

    def _watt_hours(self, batch: _Batch, conventions: Conventions) -> list[Any]:
        if isinstance(batch.values, str) and (conventions.style in batch.styles or not re.search("[.,]", batch.values)):
            text = batch.values.translate(_TO_POINT[conventions.style or Style.GERMAN])
            for line_end, zeros in _PADDINGS:
                text = line_end.sub(zeros, text)
            return list(map(int, text.replace(".", "").split()))
        values = (attempt(KWH, cell, conventions) for cell in batch.cells())
        return [value if isinstance(value, UserError) else int(value * 1000) for value in values]

    def store(self, rows: tuple[Point, dict[date, Hours]]) -> None:
        store_hours(*rows, {}, self.changes)
