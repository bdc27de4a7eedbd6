"""Load profiles as portals write them: date and time apart, spans, ends, and parts of an hour."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from itertools import pairwise
from math import gcd
from typing import NamedTuple

from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Choice, Column, Conventions, Number, cleaned, key_of
from backoffice.tables.dates import SkippedTime, read_date, read_moment
from backoffice.tables.reader import TableFile, attempt
from backoffice.tables.sources import RawCell
from backoffice.values.periods import DAY, GERMAN_TIME, gas_hour, hour_text, hours_in
from billing.intake.resources import MARKET_LOCATION
from billing.metering.load_profiles import Hours, require_begun

BEGIN, END = "begin", "end"
STAMP_HEADINGS = ("Datum", "Tag", "Gastag", "Zeitstempel", "Zeitpunkt", "Datum/Uhrzeit")  # They name no side.
CLOCK = Column("Uhrzeit", "clock", aliases=("Zeit", "Uhrzeit von", "Stunde"), hint="wenn sie nicht beim Datum steht")
UNTIL = Column("Ende", "until", aliases=("Bis", "Uhrzeit bis", "Datum bis"), hint="mit oder ohne Datum")
SIDE = Choice("Zeitangabe", "side", choices={BEGIN: "Beginn", END: "Ende"})
COLUMNS = (CLOCK, UNTIL, SIDE)
SPAN = re.compile(r"(.*\d:\d\d)(?: ?Uhr)?(?: [-–] |–| bis |(?<!:\d\d:\d\d)(?<!T\d\d:\d\d)-(?=\d\d?:))(.*)")
STEPS = (15, 30, 60)  # Minutes.
_DAY_STARTS = ("00:00", "06:00")
AMBIGUOUS = (
    "Ob die Zeit den Beginn oder das Ende eines Werts nennt, geht aus der Datei nicht hervor. Bitte es unter "
    "„Zeitangabe“ festlegen (--value Zeitangabe=Beginn oder Ende)."
)


class _When(NamedTuple):
    moments: tuple[datetime, ...]
    minutes: int | None  # Where the row names both ends.
    skipped: SkippedTime | None = None


class _Value(NamedTuple):
    row: int
    when: _When
    watt_hours: int


@dataclass
class _Hour:
    row: int
    watt_hours: int = 0
    quarters: set[int] = field(default_factory=set)


def _clock_text(cell: RawCell) -> str:
    """A workbook may hold a time as a share of a day, or on its calendar's first day."""
    if isinstance(cell, Decimal) and cell <= 1:
        return "{:02}:{:02}".format(*divmod(round(cell * 1440), 60))
    return re.sub(r"^(1899|1900)-\d\d-\d\d ", "", str(cleaned(cell)))


def _minutes_between(start: _When, until: str, day_first: bool | None) -> int:
    local = start.moments[0].astimezone(GERMAN_TIME)
    try:
        ends = read_moment(until if re.search(r"\d[./-]\d.*\d:|\d{4}", until) else f"{local.date()} {until}", day_first)
    except SkippedTime as skipped:
        ends = (skipped.by_winter_time,)
    lengths = {(end - begin) % DAY // timedelta(minutes=1) for end in ends for begin in start.moments}
    if hours_in(gas_hour(start.moments[0])[0]) > 24 and 0 in lengths:  # 02:00 to 02:00.
        return 60
    if not (fitting := lengths.intersection(STEPS)):
        raise UserError(f"Ein Wert gilt für 15, 30 oder 60 Minuten; dieser reicht bis {quoted(until)}.")
    return min(fitting)


def _when(stamp: str, clock: str, until: str, day_first: bool | None, is_gas_day: bool, side: str) -> _When:
    if clock:
        day = read_date(stamp, day_first)
        is_night = is_gas_day and re.match(r"0?[0-5]:|0?6:00" if side == END else r"0?[0-5]:", clock)
        stamp = f"{day + DAY if day and is_night else day} {clock}"
    if span := SPAN.fullmatch(stamp[:100]):
        stamp, until = span.groups()
    try:
        when = _When(read_moment(stamp, day_first), None)
    except SkippedTime as skipped:
        when = _When((skipped.by_winter_time,), None, skipped)
    if when.moments[0].minute % STEPS[0]:
        raise UserError(f"{quoted(stamp)} ist nicht der Beginn einer Viertelstunde.")
    return when._replace(minutes=_minutes_between(when, until.strip(), day_first)) if until else when


class PortalProfiles:
    def __init__(self, table: TableFile, quantity: Number) -> None:
        self.table = table
        self.quantity = quantity
        self.heading = table.headings[table.places["start"]]
        self.first_rows: dict[str, int] = {}
        self._sides: set[str] = set()
        self.days = self._days()

    def _cells(self) -> Iterator[tuple[int, dict[str, RawCell]]]:
        for number, raw in self.table.raw_rows():
            if cells := self.table.fitted(number, raw):
                yield number, {key: cells[place] for key, place in self.table.places.items()}

    def _values(self) -> dict[str, list[_Value]]:
        errors = self.table.errors
        rows = list(self._cells())
        errors.raise_any()
        style = self.table.conventions({"kwh": {row["kwh"] for _, row in rows}})["kwh"]
        day_first = self.table.conventions({"start": {row["start"] for _, row in rows}})["start"].day_first
        when_of = cache(_when)
        read = cache(attempt)
        values = defaultdict(list)
        for number, row in rows:
            times = str(cleaned(row["start"])), _clock_text(row.get("clock", "")), _clock_text(row.get("until", ""))
            location = read(MARKET_LOCATION, row["market_location"], Conventions())
            kwh = read(self.quantity, row["kwh"], style)
            side = attempt(SIDE, row["side"], Conventions()) if "side" in row else ""
            named = (MARKET_LOCATION, location), (self.quantity, kwh), (SIDE, side)
            faults = [(column.heading, cell) for column, cell in named if isinstance(cell, UserError)]
            try:
                when = when_of(*times, day_first, key_of(self.heading) == "gastag", side)
            except UserError as error:
                faults.append((self.heading, error))
            for heading, fault in faults:
                errors.add(number, heading, fault)
            if not faults:
                self._sides.add(side)
                self.first_rows.setdefault(location, number)
                values[location].append(_Value(number, when, int(kwh * 1000)))
        errors.raise_any()
        return values

    def _names_ends(self, moments: list[datetime], step: timedelta) -> bool:
        """Unless the file or the clerk says, only a series of whole days is taken to name beginnings."""
        if len(self._sides) > 1:
            raise UserError(f"{self.table.errors.file_name}: Die „Zeitangabe“ muss in allen Zeilen dieselbe sein.")
        if self._sides in ({BEGIN}, {END}):
            return self._sides == {END}
        first, last = (f"{moment.astimezone(GERMAN_TIME):%H:%M}" for moment in (moments[0], moments[-1] + step))
        headings = (key_of(self.table.headings[place]) for place in self.table.places.values())
        says_beginning = any(heading.endswith(("beginn", "von", "start")) for heading in headings)
        if says_beginning or (first in _DAY_STARTS and last == first):
            return False
        raise UserError(f"{self.table.errors.file_name}, Spalte „{self.heading}“: {AMBIGUOUS}")

    def _hours(self, values: list[_Value]) -> dict[datetime, _Hour]:
        moments = sorted({moment for each in values for moment in each.when.moments})
        gaps = [(later - earlier) // timedelta(minutes=1) for earlier, later in pairwise(moments)]
        step = min([60, *gaps, *(gcd(60, moment.minute) for moment in moments)])
        is_stamped = any(each.when.minutes is None for each in values)
        names_ends = is_stamped and self._names_ends(moments, timedelta(minutes=step))
        hours: dict[datetime, _Hour] = {}
        for value in values:
            minutes = value.when.minutes or step
            shift = timedelta(minutes=minutes if names_ends and not value.when.minutes else 0)
            if value.when.skipped and not shift:
                self.table.errors.add(value.row, self.heading, value.when.skipped)
            elif not any(_put(hours, moment - shift, minutes, value) for moment in value.when.moments):
                self.table.errors.add(
                    value.row, self.heading, "Diese Zeit steht doppelt, oder reicht in die nächste Stunde."
                )
        return hours

    def _check_order(self, values: list[_Value]) -> None:
        for earlier, later in pairwise(values):
            before, after = (each.when.moments[0].astimezone(GERMAN_TIME) for each in (earlier, later))
            if before.date() == after.date() and (before.hour, after.hour, after.minute) == (23, 0, 0):
                text = (
                    "Nach Mitternacht bleibt das Datum stehen. Nennt die Spalte den Gastag, bitte sie „Gastag“ nennen; "
                    "ist das Ende des Tages gemeint, bitte 24:00 schreiben."
                )
                if values[0].when.moments < values[1].when.moments:
                    self.table.errors.add(later.row, self.heading, text)
                return

    def _days(self) -> dict[str, dict[date, Hours]]:
        by_location: dict[str, dict[date, Hours]] = {}
        for location, values in self._values().items():
            self._check_order(values)
            days = by_location[location] = {}
            for start, hour in self._hours(values).items():
                day, index = gas_hour(start)
                try:
                    require_begun(day, index)
                    if len(hour.quarters) < 4:
                        raise UserError(f"Von der Stunde {hour_text(day, index)} fehlt ein Teil.")
                except UserError as error:
                    self.table.errors.add(hour.row, self.heading, error)
                days.setdefault(day, [None] * hours_in(day))[index] = hour.watt_hours
        return by_location


def _put(hours: dict[datetime, _Hour], start: datetime, minutes: int, value: _Value) -> bool:
    quarters = set(range(start.minute // 15, (start.minute + minutes) // 15))
    hour = hours.setdefault(start.replace(minute=0), _Hour(value.row))
    if quarters & hour.quarters or max(quarters) > 3:
        return False
    hour.quarters |= quarters
    hour.watt_hours += value.watt_hours
    return True
