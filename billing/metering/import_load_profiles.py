"""Hourly values.

Files have millions of rows, so each timestamp is read once and plain numbers are read by the batch.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, cast

from django.db.models import Model, QuerySet
from more_itertools import chunked

from backoffice import limits
from backoffice.errors import UserError
from backoffice.tables.columns import Conventions, Day, Number, key_of
from backoffice.tables.dates import read_hour
from backoffice.tables.reader import Errors, Row, TableFile, attempt
from backoffice.tables.sources import RawCell
from backoffice.values.numbers import Style
from backoffice.values.periods import GERMAN_TIME, HOUR, gas_day_start, gas_hour, hour_text, hours_in
from billing.accounts.loading import Point
from billing.intake.resources import MARKET_LOCATION, BulkResource
from billing.metering import portal_profiles
from billing.metering.load_profiles import Hours, kwh_text, require_begun, store_hours
from billing.metering.portal_profiles import SPAN, STAMP_HEADINGS, PortalProfiles
from billing.metering.volume_profiles import store_volumes
from billing.models import LoadDay, VolumeDay
from billing.models.measurements import CURRENT, hours_of

# Lines of numbers. The possessive quantifiers halve the time.
_PLAIN = {
    Style.GERMAN: re.compile(r"(?:(?:[0-9]{1,9}+(?!\.)|[1-9][0-9]{0,2}+(?:\.[0-9]{3}){1,2}+)(?:,[0-9]{1,3}+)?+\n)*+"),
    Style.ENGLISH: re.compile(r"(?:(?:[0-9]{1,9}+(?!,)|[1-9][0-9]{0,2}+(?:,[0-9]{3}){1,2}+)(?:\.[0-9]{1,3}+)?+\n)*+"),
}
_QUARTER = re.compile(r"[ T,]\d\d?:(15|30|45)")
_TO_POINT = {Style.GERMAN: str.maketrans(",", ".", "."), Style.ENGLISH: str.maketrans("", "", ",")}
# Filled up to three decimals, kWh without their point are Wh.
_PADDINGS = (
    (re.compile(r"\n(?<!\.\d\n)(?<!\.\d\d\n)(?<!\.\d{3}\n)"), "000\n"),
    (re.compile(r"\n(?<=\.\d\n)"), "00\n"),
    (re.compile(r"\n(?<=\.\d\d\n)"), "0\n"),
)


@dataclass(slots=True)  # Its fields are read for each row, and are quicker to read than those of a named tuple.
class _Slot:
    day: date
    hour: int  # Counted from the start of the gas day.
    hours_in_day: int


class HourColumn(Day):
    def read(self, cell: RawCell, conventions: Conventions) -> list[_Slot]:
        """October's 02:00 has two slots; any other hour has one."""
        moments = read_hour(str(cell), conventions.day_first)
        slots = [_Slot(day, hour, hours_in(day)) for day, hour in map(gas_hour, moments)]
        require_begun(slots[0].day, slots[0].hour)
        return slots


START = HourColumn("Beginn", "start", required=True, aliases=("Von", "Start", "Datum von", *STAMP_HEADINGS))
_WITH_UNIT = tuple(f"{word} kWh" for word in ("Verbrauch", "Menge", "Energie", "Arbeit", "Wert"))
KWH = Number("kWh", "kwh", required=True, units=("kWh",), aliases=_WITH_UNIT)

# What each distinct cell was read as.
_Locations = dict[RawCell, str | UserError]
_Starts = dict[RawCell, list[_Slot] | UserError]
_WattHours = list[int | UserError]


class _Profile(NamedTuple):
    point: Point
    days: dict[date, Hours]


class _WholeDay(NamedTuple):
    day: date
    starts: list[RawCell | None]  # How the file spells each of its hours.


class _Batch(NamedTuple):
    numbers: Sequence[int]
    locations: list[RawCell]
    starts: list[RawCell]
    values: str | list[RawCell]  # Plain numbers are kept as one text, a line each.
    styles: list[Style]  # Those that this text fits.

    def cells(self) -> Sequence[RawCell]:
        return self.values.splitlines() if isinstance(self.values, str) else self.values


def _shared(cells: Sequence[RawCell], known: dict[RawCell, RawCell]) -> list[RawCell]:
    """Equal cells as one object, which saves memory and makes comparing them quick."""
    if cells and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        return [known.setdefault(cells[0], cells[0])] * len(cells)
    return list(map(known.setdefault, cells, cells))


def _batches(table: TableFile, locations: dict[RawCell, RawCell], starts: dict[RawCell, RawCell]) -> Iterator[_Batch]:
    """Fills `locations` and `starts` with the distinct cells that it meets."""
    at_location = table.places["market_location"]
    at_start = table.places["start"]
    at_value = table.places["kwh"]
    for raw_rows in chunked(table.raw_rows(), 500):
        first_number, _ = raw_rows[0]
        last_number, _ = raw_rows[-1]
        numbers: Sequence[int] = range(first_number, last_number + 1)
        rows = [cells for _, cells in raw_rows]
        start_cells = _starts_if_regular(table, numbers, rows)
        if start_cells is None:
            fitted = [(number, cells) for number, raw in raw_rows if (cells := table.fitted(number, raw))]
            numbers = array("l", (number for number, _ in fitted))
            rows = [cells for _, cells in fitted]
            start_cells = [cells[at_start] for cells in rows]
        location_cells = [cells[at_location] for cells in rows]
        values, styles = _packed(table, [cells[at_value] for cells in rows])
        yield _Batch(numbers, _shared(location_cells, locations), _shared(start_cells, starts), values, styles)


def _starts_if_regular(
    table: TableFile, numbers: Sequence[int], rows: Sequence[Sequence[RawCell]]
) -> list[RawCell] | None:
    """None if any row needs a closer look: it is empty, too short or long, a repeated heading, or past the limit."""
    has_holes = len(numbers) != len(rows)  # A workbook leaves out its empty rows.
    if has_holes or numbers[-1] > table.most_rows or set(map(len, rows)) != {len(table.headings)}:
        return None
    at_start = table.places["start"]
    starts = [cells[at_start] for cells in rows]
    if "" in starts or table.headings[at_start] in starts:
        return None
    return starts


def _packed(table: TableFile, cells: list[RawCell]) -> tuple[str | list[RawCell], list[Style]]:
    """Plain numbers as one text, with the styles that it fits. Any other cells stay as they are."""
    is_workbook = not table.source.separator
    if is_workbook:
        return cells, []
    text = "\n".join(cast("list[str]", cells)) + "\n"
    if text.count("\n") != len(cells):
        return cells, []
    styles = [style for style, pattern in _PLAIN.items() if pattern.fullmatch(text)]
    return (text if styles else cells), styles


def _samples(batches: Sequence[_Batch]) -> set[RawCell]:
    """The numbers that show the file's style. One batch that fits a single style shows as much as all of them."""
    telling = {batch.styles[0]: batch for batch in batches if len(batch.styles) == 1}
    not_plain = [batch for batch in batches if not batch.styles]
    return {cell for batch in (*telling.values(), *not_plain) for cell in batch.cells()}


def _whole_days(starts: _Starts) -> dict[RawCell | None, _WholeDay]:
    """By the cell of their first hour."""
    spellings: dict[date, list[RawCell | None]] = {}
    for cell, slots in starts.items():
        if isinstance(slots, UserError):
            continue
        for slot in slots:
            cells = spellings.setdefault(slot.day, [None] * slot.hours_in_day)
            cells[slot.hour] = cell
    return {cells[0]: _WholeDay(day, cells) for day, cells in spellings.items()}


class _Profiles:
    """Sorts the file's values into gas days."""

    def __init__(self, locations: _Locations, starts: _Starts, errors: Errors, quantity: Number) -> None:
        self.quantity = quantity
        self.locations = locations
        self.starts = starts
        self.errors = errors
        self.first_rows: dict[str, int] = {}
        self.days: dict[str, dict[date, Hours]] = defaultdict(dict)
        self._whole_days = _whole_days(starts)

    def add(self, batch: _Batch, values: _WattHours) -> None:
        is_clean = set(map(type, values)) == {int}
        at = 0
        while at < len(values):
            whole = self._whole_days.get(batch.starts[at]) if is_clean else None
            if whole and self._add_day(batch, values, at, whole):
                at += len(whole.starts)
            else:
                self._add_hour(batch.numbers[at], batch.locations[at], batch.starts[at], values[at])
                at += 1

    def _add_day(self, batch: _Batch, values: _WattHours, at: int, whole: _WholeDay) -> bool:
        """The quick way, for rows without errors that hold one meter point's new gas day in order."""
        rows = slice(at, at + len(whole.starts))
        if batch.starts[rows] != whole.starts or len(set(batch.locations[rows])) > 1:
            return False
        location = self.locations[batch.locations[at]]
        if isinstance(location, UserError) or whole.day in self.days[location]:
            return False
        self.first_rows.setdefault(location, batch.numbers[at])
        self.days[location][whole.day] = cast(Hours, values[rows])
        return True

    def _add_hour(self, number: int, raw_location: RawCell, raw_start: RawCell, value: int | UserError) -> None:
        location = self.locations[raw_location]
        slots = self.starts[raw_start]
        if isinstance(location, UserError) or isinstance(slots, UserError) or isinstance(value, UserError):
            for column, cell in ((MARKET_LOCATION, location), (START, slots), (self.quantity, value)):
                if isinstance(cell, UserError):
                    self.errors.add(number, column.heading, cell)
            return
        self.first_rows.setdefault(location, number)
        days = self.days[location]
        for slot in slots:
            hours = days.get(slot.day) or days.setdefault(slot.day, [None] * slot.hours_in_day)
            if hours[slot.hour] is None:
                hours[slot.hour] = value
                return
        message = f"Die Stunde {hour_text(slot.day, slot.hour)} steht doppelt in der Datei."
        self.errors.add(number, START.heading, message)


class LoadProfileResource(BulkResource):
    kind = "load-profiles"
    model: ClassVar[Any] = LoadDay
    columns = (MARKET_LOCATION, START, KWH)
    hint = (
        "Eine Zeile je Stunde oder Viertelstunde. „Beginn“ ist deutsche Zeit, wenn keine Zeitzone dabeisteht; "
        "im Oktober gibt es 02:00 zweimal."
    )
    further_columns = portal_profiles.COLUMNS
    most_rows = limits.LOAD_PROFILE_ROWS
    has_separate_parts = True

    def stored_days(self, records: QuerySet[Model]) -> Any:
        return records.filter(state=CURRENT).values_list("meter_point__market_location", "day", "watt_hours")

    def rows_of(self, records: QuerySet[LoadDay]) -> Iterable[Row]:
        days = self.stored_days(records).order_by("meter_point_id", "day")
        for location, day, text in days.iterator():
            for index, value in enumerate(hours_of(text)):
                if value is not None:
                    start = (gas_day_start(day) + index * HOUR).astimezone(GERMAN_TIME).isoformat(timespec="minutes")
                    yield {"market_location": location, "start": start, "kwh": Decimal(kwh_text(value))}

    def _whole_hours(self, table: TableFile) -> _Profiles | None:
        """The quick way, for rows that each name an hour's beginning. None if they do not."""
        if len(table.places) > len(self.columns) or key_of(table.headings[table.places["start"]]) != "beginn":
            return None
        location_cells: dict[RawCell, RawCell] = {}
        start_cells: dict[RawCell, RawCell] = {}
        batches = list(_batches(table, location_cells, start_cells))
        if any(_QUARTER.search(str(cell)) or SPAN.fullmatch(str(cell)[:100]) for cell in start_cells):
            return None
        conventions = table.conventions({"kwh": _samples(batches), "start": start_cells})
        locations = {cell: attempt(MARKET_LOCATION, cell, conventions["market_location"]) for cell in location_cells}
        starts = {cell: attempt(START, cell, conventions["start"]) for cell in start_cells}
        profiles = _Profiles(locations, starts, self.errors, self.columns[2])
        for done, batch in enumerate(batches):
            self.progress(0.3 + 0.4 * done / len(batches))
            profiles.add(batch, self._watt_hours(batch, conventions["kwh"]))
        return profiles

    def read(self, table: TableFile) -> list[tuple[_Profile, float]]:
        profiles = self._whole_hours(table) or PortalProfiles(table, self.columns[2])
        points = self.known_points(profiles.first_rows)
        for location, number in profiles.first_rows.items():
            if location not in points:
                self.refuse_unknown(number, location)
        self.errors.raise_any()
        return [
            (_Profile(point, profiles.days[point.market_location]), 0.7 + 0.3 * done / len(points))
            for done, point in enumerate(sorted(points.values()), 1)
        ]

    def _watt_hours(self, batch: _Batch, conventions: Conventions) -> _WattHours:
        if isinstance(batch.values, str) and (conventions.style in batch.styles or not re.search("[.,]", batch.values)):
            text = batch.values.translate(_TO_POINT[conventions.style or Style.GERMAN])
            for line_end, zeros in _PADDINGS:
                text = line_end.sub(zeros, text)
            return list(map(int, text.replace(".", "").split()))
        values = (attempt(self.columns[2], cell, conventions) for cell in batch.cells())
        return [value if isinstance(value, UserError) else int(value * 1000) for value in values]

    def store(self, rows: _Profile) -> None:
        store_hours(rows.point, rows.days, {}, self.changes)


class VolumeProfileResource(LoadProfileResource):
    kind = "volume-profiles"
    model = VolumeDay
    columns = (MARKET_LOCATION, START, Number("m³", "kwh", required=True, units=("m³", "cbm"), aliases=("Volumen",)))
    hint = f"{LoadProfileResource.hint} Mit Mengenumwerter gilt das Volumen als Normvolumen."

    def stored_days(self, records: QuerySet[Model]) -> Any:
        return records.values_list("meter_point__market_location", "day", "litres")

    def store(self, rows: _Profile) -> None:
        store_volumes(rows.point, rows.days, self.changes)
