"""Hourly values.

Files have millions of rows, so each timestamp is read once and plain numbers are read by the batch.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from backoffice import limits
from backoffice.bulk import batches
from backoffice.errors import UserError
from billing.imports.base import MARKET_LOCATION, BulkResource
from billing.models import LoadDay
from billing.models.measurements import CURRENT, hours_of
from billing.operations.accounts import Point
from billing.operations.load_profiles import Hours, kwh_text, store_hours
from tariffs.files.columns import Conventions, Day, Number
from tariffs.files.dates import read_hour
from tariffs.files.reader import Row, TableFile, attempt
from tariffs.files.sources import RawCell
from tariffs.pricing.numbers import Style
from tariffs.pricing.periods import GERMAN_TIME, HOUR, gas_day_start, gas_hour, hour_text, hours_in

_PLAIN = {
    Style.GERMAN: re.compile(r"(?:(?:[1-9][0-9]{0,2}(?:\.[0-9]{3}){1,2}|[0-9]{1,9})(?:,[0-9]{1,3})?\n)*+"),
    Style.ENGLISH: re.compile(r"(?:(?:[1-9][0-9]{0,2}(?:,[0-9]{3}){1,2}|[0-9]{1,9})(?:\.[0-9]{1,3})?\n)*+"),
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
        return [(day, index, hours_in(day)) for day, index in map(gas_hour, read_hour(text, conventions.day_first))]


START, KWH = HourColumn("Beginn", "start", required=True), Number("kWh", "kwh", required=True, units=("kWh",))


class _Batch(NamedTuple):
    numbers: Sequence[int]
    locations: list[RawCell]
    starts: list[RawCell]
    values: str | list[RawCell]  # Plain numbers are kept as one text, a line each.
    styles: list[Style]  # Those that this text fits.

    def cells(self) -> Sequence[RawCell]:
        return self.values.splitlines() if isinstance(self.values, str) else self.values


def _batches(table: TableFile, locations: dict[RawCell, Any], starts: dict[RawCell, Any]) -> Iterator[_Batch]:
    at_location, at_start, at_value = (table.places[key] for key in ("market_location", "start", "kwh"))
    width, heading = len(table.headings), table.headings[at_start]
    for batch in batches(table.raw_rows(), 500):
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
        shared = (
            list(map(known.setdefault, own, own)) for known, own in ((locations, own_locations), (starts, own_starts))
        )
        yield _Batch(numbers, next(shared), next(shared), text if styles else values, styles)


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
        profiles: dict[str, tuple[int, dict[date, Hours]]] = {}  # By market location: its first row, and its days.
        for done, batch in enumerate(parts):
            self.progress(0.3 + 0.4 * done / len(parts))
            self._place(batch, self._watt_hours(batch, conventions["kwh"]), locations, starts, profiles)
        points = self.known_points(profiles)
        for location, (number, _) in profiles.items():
            if location not in points:
                self.refuse_unknown(number, location)
        self.errors.raise_any()
        return [
            ((point, profiles[point.market_location][1]), 0.7 + 0.3 * done / len(points))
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

    def _place(
        self,
        batch: _Batch,
        values: list[Any],
        locations: dict[RawCell, Any],
        starts: dict[RawCell, Any],
        profiles: dict[str, Any],
    ) -> None:
        previous, days = None, {}
        for number, raw_location, raw_start, value in zip(
            batch.numbers, batch.locations, batch.starts, values, strict=True
        ):
            slots = starts[raw_start]
            if raw_location is not previous or type(slots) is not list or type(value) is not int:
                cells = {MARKET_LOCATION.heading: locations[raw_location], START.heading: slots, KWH.heading: value}
                if faults := {heading: cell for heading, cell in cells.items() if isinstance(cell, UserError)}:
                    for heading, fault in faults.items():
                        self.errors.add(number, heading, fault)
                    continue
                previous, days = raw_location, profiles.setdefault(locations[raw_location], (number, {}))[1]
            for day, index, count in slots:
                hours = days.get(day) or days.setdefault(day, [None] * count)
                if hours[index] is None:
                    hours[index] = value
                    break
            else:
                self.errors.add(
                    number, START.heading, f"Die Stunde {hour_text(day, index)} steht doppelt in der Datei."
                )

    def store(self, rows: tuple[Point, dict[date, Hours]]) -> None:
        store_hours(*rows, {}, self.changes)
