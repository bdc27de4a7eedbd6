"""Reads dates and hours as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.values.periods import GERMAN_TIME

_MONTHS = {
    "jan": 1, "jän": 1, "feb": 2, "mär": 3, "mrz": 3, "mar": 3, "mae": 3, "apr": 4, "mai": 5, "may": 5, "jun": 6,
    "jul": 7, "aug": 8, "sep": 9, "okt": 10, "oct": 10, "nov": 11, "dez": 12, "dec": 12,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?P<day>.*?)[ T,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]0+)?)?"
    r" ?(?P<suffix>AM|PM|Uhr)? ?(?P<zone>Z|UTC|ME[S]?Z|CES?T|[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_ZONES = {"Z": 0, "UTC": 0, "MEZ": 60, "CET": 60, "MESZ": 120, "CEST": 120}
_SLASHED = re.compile(r"(\d{1,2})/(\d{1,2})/(\d{2}|\d{4})\b")
_EXCEL_EPOCH = date(1899, 12, 30)


class SkippedTime(UserError):
    """In March's hour from 02:00."""

    def __init__(self, text: str, by_winter_time: datetime) -> None:
        super().__init__(text)
        self.by_winter_time = by_winter_time


class _Parts(NamedTuple):
    year: str  # As written, with two or four digits.
    month: int
    day: int


def day_first_shown(texts: Iterable[str]) -> set[bool]:
    """Whether dates with slashes put the day first (31/12/2022), the month (12/31/2022), or both."""
    shown = set()
    for text in texts:
        if (match := _SLASHED.match(text)) and max(int(match[1]), int(match[2])) > 12:
            shown.add(int(match[1]) > 12)
    return shown


def _slashed_parts(match: re.Match[str], day_first: bool | None) -> _Parts:
    first = int(match[1])
    second = int(match[2])
    if day_first is None and first != second and max(first, second) <= 12:
        raise UserError(f"{quoted(match[0])} ist mehrdeutig: Tag oder Monat zuerst? Bitte wie 31.12.2022 schreiben.")
    if first > 12 or (day_first and second <= 12):
        return _Parts(match[3], month=second, day=first)
    return _Parts(match[3], month=first, day=second)


def _month(name: str) -> int:
    return _MONTHS[name[:3].lower()]


def _parts(text: str, day_first: bool | None) -> _Parts:
    if match := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d\d)(\d\d)", text):  # 2022-12-31
        year, month, day = filter(None, match.groups())
        return _Parts(year, int(month), int(day))
    if match := re.fullmatch(r"(\d{1,2})[.-] ?(\d{1,2})[.-] ?(\d{2}|\d{4})", text):  # 31.12.2022
        day, month, year = match.groups()
        return _Parts(year, int(month), int(day))
    if match := _SLASHED.fullmatch(text):
        return _slashed_parts(match, day_first)
    if match := re.fullmatch(r"(\d{1,2})[. -]*([^\W\d]{3,9})[. ,-]*(\d{2}|\d{4})", text):  # 31. Dezember 2022
        day, month, year = match.groups()
        return _Parts(year, _month(month), int(day))
    if match := re.fullmatch(r"([^\W\d]{3,9})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})", text):  # Dec 31st, 2022
        month, day, year = match.groups()
        return _Parts(year, _month(month), int(day))
    if re.fullmatch(r"\d{5}([.,]0+)?", text):
        serial = _EXCEL_EPOCH + timedelta(days=int(text[:5]))
        return _Parts(str(serial.year), serial.month, serial.day)
    raise ValueError


def _full_year(written: str) -> int:
    year = int(written)
    if len(written) == 4:
        return year
    return 1900 + year if year >= 90 else 2000 + year


def _day(text: str, day_first: bool | None) -> date:
    try:
        parts = _parts(text, day_first)
        day = date(_full_year(parts.year), parts.month, parts.day)
    except (ValueError, KeyError):
        raise UserError(f"{quoted(text)} ist kein Datum. Bitte wie 31.12.2022 schreiben.") from None
    if day.year not in limits.YEARS and day.year != 9999:
        raise UserError(f"{quoted(text)} liegt nicht zwischen {limits.YEARS[0]} und {limits.YEARS[-1]}.")
    return day


def _clock(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(text) if len(text) <= 60 else None


def read_date(text: str, day_first: bool | None = None, may_be_open: bool = False) -> date | None:
    """Other systems write 31.12.9999 for an open end."""
    match = _clock(text)
    day = _day(match["day"] if match else text[:61], day_first)
    if day.year == 9999 and not may_be_open:
        raise UserError(f"{quoted(text)} ist hier nicht möglich. Bitte einen bestimmten Tag angeben.")
    return None if day.year == 9999 else day


def _hour_of_day(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    suffix = (clock["suffix"] or "").upper()
    if suffix == "AM":
        return hour % 12
    if suffix == "PM":
        return hour % 12 + 12
    return hour


def _offset_minutes(zone: str) -> int:
    if zone in _ZONES:
        return _ZONES[zone]
    digits = zone[1:].replace(":", "")
    minutes = int(digits[:2]) * 60 + int(digits[2:] or 0)
    return -minutes if zone.startswith("-") else minutes


def read_moment(text: str, day_first: bool | None = None) -> tuple[datetime, ...]:
    """In UTC; two of them in October's hour from 02:00, if it has no offset. 24:00 is the next day's beginning."""
    match = _clock(text)
    day = read_date(match["day"] if match else text, day_first)
    assert day is not None
    if not match:
        # Spreadsheets leave midnight out.
        return (datetime.combine(day, time(), GERMAN_TIME).astimezone(UTC),)
    minutes = 60 * _hour_of_day(match) + int(match["minute"])
    if minutes > 24 * 60 or int(match["minute"]) > 59 or int(match["second"] or 0):
        raise UserError(f"{quoted(text)} ist keine Uhrzeit in ganzen Minuten.")
    clock = datetime.combine(day, time()) + timedelta(minutes=minutes)
    if match["zone"]:
        return (clock.replace(tzinfo=UTC) - timedelta(minutes=_offset_minutes(match["zone"].upper())),)
    first, second = (clock.replace(tzinfo=GERMAN_TIME, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first > second:
        raise SkippedTime(f"{quoted(text)} gibt es wegen der Zeitumstellung nicht.", first)
    return (first,) if first == second else (first, second)


def read_hour(text: str, day_first: bool | None = None) -> tuple[datetime, ...]:
    """An hour's start."""
    moments = read_moment(text, day_first)
    if moments[0].minute or re.search(r"\b24:00", text):
        raise UserError(f"{quoted(text)} ist nicht der Beginn einer vollen Stunde.")
    return moments
