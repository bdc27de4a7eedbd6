"""Reads dates and hours as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.values.periods import GERMAN_TIME

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan jän",
            "feb",
            "mär mrz mar mae",
            "apr",
            "mai may",
            "jun",
            "jul",
            "aug",
            "sep",
            "okt oct",
            "nov",
            "dez dec",
        ),
        1,
    )
    for name in names.split()
}
_CLOCK = re.compile(
    r"(.*?)[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]0+)?)? ?(AM|PM|Uhr)? ?(Z|UTC|ME[S]?Z|CES?T|[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_ZONES = {"Z": 0, "UTC": 0, "MEZ": 60, "CET": 60, "MESZ": 120, "CEST": 120}
_SLASHED = re.compile(r"(\d{1,2})/(\d{1,2})/(\d{2}|\d{4})\b")
_EXCEL_EPOCH = date(1899, 12, 30)


def day_first_shown(texts: Iterable[str]) -> set[bool]:
    """Whether dates with slashes put the day first (31/12/2022), the month (12/31/2022), or both."""
    shown = set()
    for text in texts:
        if (match := _SLASHED.match(text)) and max(int(match[1]), int(match[2])) > 12:
            shown.add(int(match[1]) > 12)
    return shown


def _parts(text: str, day_first: bool | None) -> tuple[str, int, int]:
    if match := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = filter(None, match.groups())
        return year, int(month), int(day)
    if match := re.fullmatch(r"(\d{1,2})[.-] ?(\d{1,2})[.-] ?(\d{2}|\d{4})", text):
        return match[3], int(match[2]), int(match[1])
    if match := _SLASHED.fullmatch(text):
        first, second = int(match[1]), int(match[2])
        if day_first is None and first != second and max(first, second) <= 12:
            raise UserError(f"{quoted(text)} ist mehrdeutig: Tag oder Monat zuerst? Bitte wie 31.12.2022 schreiben.")
        is_day_first = first > 12 or (day_first and second <= 12)
        return (match[3], second, first) if is_day_first else (match[3], first, second)
    if match := re.fullmatch(r"(\d{1,2})[. -]*([^\W\d]{3,9})[. ,-]*(\d{2}|\d{4})", text):
        return match[3], _MONTHS[match[2][:3].lower()], int(match[1])
    if match := re.fullmatch(r"([^\W\d]{3,9})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})", text):
        return match[3], _MONTHS[match[1][:3].lower()], int(match[2])
    if re.fullmatch(r"\d{5}([.,]0+)?", text):
        serial = _EXCEL_EPOCH + timedelta(days=int(text[:5]))
        return str(serial.year), serial.month, serial.day
    raise ValueError


def _day(text: str, day_first: bool | None) -> date:
    try:
        year, month, day = _parts(text, day_first)
        found = date(int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 90 else 2000), month, day)
    except (ValueError, KeyError):
        raise UserError(f"{quoted(text)} ist kein Datum. Bitte wie 31.12.2022 schreiben.") from None
    if found.year not in limits.YEARS and found.year != 9999:
        raise UserError(f"{quoted(text)} liegt nicht zwischen {limits.YEARS[0]} und {limits.YEARS[-1]}.")
    return found


def _clock(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(text) if len(text) <= 60 else None


def read_date(text: str, day_first: bool | None = None, may_be_open: bool = False) -> date | None:
    """Other systems write 31.12.9999 for an open end."""
    match = _clock(text)
    day = _day(match[1] if match else text[:61], day_first)
    if day.year == 9999 and not may_be_open:
        raise UserError(f"{quoted(text)} ist hier nicht möglich. Bitte einen bestimmten Tag angeben.")
    return None if day.year == 9999 else day


def read_hour(text: str, day_first: bool | None = None) -> tuple[datetime, ...]:
    """An hour's start in UTC; two of them for October's 02:00 with no offset."""
    match = _clock(text)
    day = read_date(match[1] if match else text, day_first)
    assert day is not None
    if not match:
        # Spreadsheets leave midnight out.
        return (datetime.combine(day, time(), GERMAN_TIME).astimezone(UTC),)
    hour, half, zone = int(match[2]), (match[5] or "").upper(), (match[6] or "").upper()
    if half in ("AM", "PM"):
        hour = hour % 12 + (12 if half == "PM" else 0)
    if hour > 23 or int(match[3]) or int(match[4] or 0):
        raise UserError(f"{quoted(text)} ist nicht der Beginn einer vollen Stunde.")
    if zone:
        digits = zone[1:].replace(":", "")
        minutes = _ZONES[zone] if zone in _ZONES else int(zone[0] + "1") * (int(digits[:2]) * 60 + int(digits[2:] or 0))
        if minutes % 60:
            raise UserError(f"{quoted(text)} ist nicht der Beginn einer vollen Stunde.")
        return (datetime.combine(day, time(hour), UTC) - timedelta(minutes=minutes),)
    first, second = (datetime.combine(day, time(hour, fold=fold), GERMAN_TIME).astimezone(UTC) for fold in (0, 1))
    if first > second:
        raise UserError(f"{quoted(text)} gibt es wegen der Zeitumstellung nicht.")
    return (first,) if first == second else (first, second)
