"""Stores hourly values, a row for each gas day."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from backoffice.bulk import insert_rows
from billing.calculation.account import ACTUAL, ESTIMATED, PROVISIONAL
from billing.models import LoadDay
from billing.models.measurements import CURRENT, STATUSES, SUPERSEDED, hours_of
from billing.operations.accounts import Point, lock_points
from billing.operations.changes import Changes
from tariffs.pricing.money import german
from tariffs.pricing.periods import Period, german_date, hour_text

Hours = list[int | None]  # Wh; None where the hour is missing.
_STATUS_BY_LETTER = {status[0]: status for status in STATUSES}
_COLUMNS = (
    "meter_point_id",
    "source",
    "message_id",
    "day",
    "watt_hours",
    "qualities",
    "kwh",
    "peak",
    "peak_hour",
    "first_gap",
    "status",
)


def kwh_text(watt_hours: int) -> str:
    return f"{watt_hours // 1000}.{watt_hours % 1000:03}".rstrip("0").rstrip(".")


def _row(day: date, hours: Hours, qualities: str) -> tuple[object, ...]:
    gap = hours.index(None) if None in hours else None
    present: Sequence[int] = hours if gap is None else [each for each in hours if each is not None]  # type: ignore[assignment]
    peak = max(present)
    text = ",".join(map(str, hours)).replace("None", "")
    status = PROVISIONAL if PROVISIONAL[0] in qualities else ESTIMATED if ESTIMATED[0] in qualities else ACTUAL
    return (
        day,
        text,
        "" if status == ACTUAL else qualities,
        kwh_text(sum(present)),
        kwh_text(peak),
        hours.index(peak),
        gap,
        status,
    )


def _letters(qualities: str, count: int) -> str:
    return qualities or ACTUAL[0] * count


def _merged(old: Hours, old_qualities: str, new: Hours, new_qualities: str) -> tuple[Hours, str]:
    pairs = zip(
        zip(old, _letters(old_qualities, len(old)), strict=True),
        zip(new, _letters(new_qualities, len(new)), strict=True),
        strict=True,
    )
    hours = [
        before if after[0] is None or (after[1] == PROVISIONAL[0] != before[1] and before[0] is not None) else after
        for before, after in pairs
    ]
    return [value for value, _ in hours], "".join(letter for _, letter in hours)


def _state(day: date, hours: Hours, qualities: str) -> dict[str, str]:
    return {
        hour_text(day, index): f"{german(Decimal(kwh_text(value)))} kWh {STATUSES[_STATUS_BY_LETTER[letter]]}"
        for index, (value, letter) in enumerate(zip(hours, _letters(qualities, len(hours)), strict=True))
        if value is not None
    }


def store_hours(point: Point, days: Mapping[date, Hours], qualities: Mapping[date, str], changes: Changes) -> None:
    """New hours fill or replace stored ones; a provisional value never replaces a final one."""
    lock_points([point.id])
    span = Period.inclusive(min(days), max(days))
    current = LoadDay.objects.filter(meter_point=point.id, state=CURRENT, day__range=(span.start, span.last_day))
    stored = {row[0]: row[1:] for row in current.values_list("day", "pk", "watt_hours", "qualities")}
    rows, superseded, new_days = [], [], []
    for day in sorted(days):
        hours, letters = days[day], qualities.get(day, "")
        if day in stored:
            pk, old_text, old_letters = stored[day]
            old = hours_of(old_text)
            hours, letters = _merged(old, old_letters, hours, letters)
            if (hours, letters) == (old, _letters(old_letters, len(old))):
                changes.unchanged += 1
                continue
            changes.note(
                point, f"Lastgang vom {german_date(day)}", _state(day, old, old_letters), _state(day, hours, letters)
            )
            superseded.append(pk)
        else:
            new_days.append(day)
        rows.append((point.id, changes.source, changes.message_id, *_row(day, hours, letters)))
    LoadDay.objects.filter(pk__in=superseded).update(state=SUPERSEDED)
    insert_rows(LoadDay, _COLUMNS, rows)
    if new_days:
        changes.note(
            point, f"Lastgang {Period.inclusive(new_days[0], new_days[-1])}", None, {"Gastage": str(len(new_days))}
        )
    incomplete = sum(row[-2] is not None for row in rows) + span.days - len(days.keys() | stored.keys())
    if incomplete:
        changes.remarks.append(
            f"Marktlokation {point.market_location}: An {incomplete} Gastagen ({span}) fehlen Stundenwerte."
        )
