"""Stores hourly values, a row for each gas day. Each row also keeps what its source gave, so that it can be undone."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, cast

from django.db.models import QuerySet
from django.utils import timezone

from backoffice.bulk import insert_rows
from backoffice.errors import UserError
from backoffice.values.money import german
from backoffice.values.periods import Period, gas_hour, german_date, hour_text
from billing.accounts.loading import Point, find_points
from billing.calculation.account import ACTUAL, ESTIMATED, PROVISIONAL
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.models import LoadDay
from billing.models.measurements import CURRENT, STATUSES, SUPERSEDED, WITHDRAWN, hours_of

Hours = list[int | None]  # Wh; None where the hour is missing.
_STATUS_BY_LETTER = {status[0]: status for status in STATUSES}
_RANKS = {PROVISIONAL[0]: 0, ESTIMATED[0]: 1, ACTUAL[0]: 2}


class _Origin(NamedTuple):
    """Where a stored row comes from. Its own hours are empty if they are the whole row."""

    meter_point_id: int
    source: str
    message_id: int | None
    own_watt_hours: str = ""
    own_qualities: str = ""


class _Figures(NamedTuple):
    """A gas day as it is stored."""

    day: date
    watt_hours: str
    qualities: str
    kwh: str
    peak: str
    peak_hour: int
    first_gap: int | None
    status: str


class _Hour(NamedTuple):
    watt_hours: int
    letter: str


_Day = list[_Hour | None]


def kwh_text(watt_hours: int) -> str:
    return f"{watt_hours // 1000}.{watt_hours % 1000:03}".rstrip("0").rstrip(".")


def _text(hours: Hours) -> str:
    return ",".join(map(str, hours)).replace("None", "")


def _figures(day: date, hours: Hours, qualities: str) -> _Figures:
    first_gap = hours.index(None) if None in hours else None
    present = cast("list[int]", hours) if first_gap is None else [hour for hour in hours if hour is not None]
    peak = max(present)
    status = _STATUS_BY_LETTER[min(qualities, key=_RANKS.__getitem__)] if qualities else ACTUAL
    return _Figures(
        day=day,
        watt_hours=_text(hours),
        qualities="" if status == ACTUAL else qualities,
        kwh=kwh_text(sum(present)),
        peak=kwh_text(peak),
        peak_hour=hours.index(peak),
        first_gap=first_gap,
        status=status,
    )


def _insert(rows: Iterable[tuple[_Origin, _Figures]]) -> None:
    insert_rows(LoadDay, _Origin._fields + _Figures._fields, [origin + figures for origin, figures in rows])


def _day_of(hours: Hours, qualities: str) -> _Day:
    letters = qualities or ACTUAL[0] * len(hours)
    return [None if value is None else _Hour(value, letter) for value, letter in zip(hours, letters, strict=True)]


def _split(day: _Day) -> tuple[Hours, str]:
    hours = [hour.watt_hours if hour else None for hour in day]
    return hours, "".join(hour.letter if hour else ACTUAL[0] for hour in day)


def _whole_day(row: LoadDay) -> _Day:
    return _day_of(hours_of(row.watt_hours), row.qualities)


def _better(old: _Hour | None, new: _Hour | None) -> _Hour | None:
    """Measured beats estimated, which beats provisional. Of two equals the newer counts."""
    if old and new:
        return new if _RANKS[new.letter] >= _RANKS[old.letter] else old
    return new or old


def _state(day: date, hours: _Day) -> dict[str, str]:
    state = {}
    for index, hour in enumerate(hours):
        if hour:
            kwh = Decimal(kwh_text(hour.watt_hours))
            status = _STATUS_BY_LETTER[hour.letter]
            state[hour_text(day, index)] = f"{german(kwh)} kWh {STATUSES[status]}"
    return state


def require_begun(day: date, index: int) -> None:
    if (day, index) > gas_hour(timezone.now()):
        raise UserError(f"Die Stunde {hour_text(day, index)} liegt in der Zukunft. Bitte das Datum prüfen.")


def _refuse_future(days: Mapping[date, Hours], qualities: Mapping[date, str]) -> None:
    running_day, _ = gas_hour(timezone.now())
    for day in (day for day in days if day >= running_day):
        for index, hour in enumerate(_day_of(days[day], qualities.get(day, ""))):
            if hour and hour.letter != PROVISIONAL[0]:
                require_begun(day, index)


def store_hours(point: Point, days: Mapping[date, Hours], qualities: Mapping[date, str], changes: Changes) -> None:
    lock_points([point.id])
    batch = HourBatch({point.id: Period.inclusive(min(days), max(days))}, changes)
    batch.add(point, days, qualities)
    batch.save()


class _Current(NamedTuple):
    pk: int  # Negative for one that the batch has yet to write.
    watt_hours: str
    qualities: str
    message_id: int | None
    own_watt_hours: str


class HourBatch:
    """New hours fill gaps, and replace stored ones that are not better. Its meter points must be locked."""

    def __init__(self, spans: Mapping[int, Period], changes: Changes) -> None:
        """`spans` holds, by meter point, all days that may be added."""
        self._changes = changes
        self._current: dict[int, dict[date, _Current]] = defaultdict(dict)
        self._from_messages: set[tuple[int, date]] = set()
        self._rows: list[tuple[_Origin, _Figures]] = []
        self._superseded: set[int] = set()
        days = min(span.start for span in spans.values()), max(span.last_day for span in spans.values())
        history = LoadDay.objects.filter(meter_point__in=spans, day__range=days)
        columns = "meter_point", "day", "state", "message__written_at", *_Current._fields
        for point_id, day, state, written_at, *values in history.values_list(*columns):
            row = _Current._make(values)
            changes.message_dates[row.message_id] = written_at
            if state == CURRENT:
                self._current[point_id][day] = row
            if row.message_id:
                self._from_messages.add((point_id, day))

    def add(self, point: Point, days: Mapping[date, Hours], qualities: Mapping[date, str]) -> None:
        """If it refuses, it has changed nothing."""
        _refuse_future(days, qualities)
        changes = self._changes
        stored = self._current[point.id]
        origin = _Origin(point.id, changes.source, changes.message_id)
        first_row = len(self._rows)
        new_days = []
        passed_over = 0
        for day in sorted(days):
            hours = days[day]
            letters = qualities.get(day, "")
            if day not in stored:
                new_days.append(day)
                self._append(origin, _figures(day, hours, letters))
                continue
            row = stored[day]
            old = _day_of(hours_of(row.watt_hours), row.qualities)
            given = _day_of(hours, letters)
            merged = list(
                map(_better, given, old) if changes.is_older_than(row.message_id) else map(_better, old, given)
            )
            passed_over += sum(hour not in (None, kept) for hour, kept in zip(given, merged, strict=True))
            if merged == old:
                changes.unchanged += 1
                # Hours that change nothing now are kept only where a message's withdrawal may bring them to bear.
                is_repeat = row.message_id is None and row.own_watt_hours == _text(hours)
                if not changes.message_id and (is_repeat or (point.id, day) not in self._from_messages):
                    continue
            else:
                changes.note(point, f"Lastgang vom {german_date(day)}", _state(day, old), _state(day, merged))
            self._superseded.add(row.pk)
            with_own_hours = origin._replace(own_watt_hours=_text(hours), own_qualities=letters)
            self._append(with_own_hours, _figures(day, *_split(merged)))
        span = Period.inclusive(min(days), max(days))
        known = changes.hour_spans.get(point.id, span)
        changes.hour_spans[point.id] = Period(min(known.start, span.start), max(known.end, span.end))
        incomplete = sum(figures.first_gap is not None for _, figures in self._rows[first_row:])
        incomplete += span.days - sum(map(span.holds, stored))
        _report(point, span, new_days, passed_over, incomplete, changes)

    def _append(self, origin: _Origin, figures: _Figures) -> None:
        row = _Current(
            ~len(self._rows), figures.watt_hours, figures.qualities, origin.message_id, origin.own_watt_hours
        )
        self._current[origin.meter_point_id][figures.day] = row
        self._rows.append((origin, figures))

    def save(self) -> None:
        LoadDay.objects.filter(pk__in=[pk for pk in self._superseded if pk > 0]).update(state=SUPERSEDED)
        rows = [
            (*origin, *figures, SUPERSEDED if ~index in self._superseded else CURRENT)
            for index, (origin, figures) in enumerate(self._rows)
        ]
        insert_rows(LoadDay, (*_Origin._fields, *_Figures._fields, "state"), rows)


def _report(
    point: Point, span: Period, new_days: list[date], passed_over: int, incomplete: int, changes: Changes
) -> None:
    if new_days:
        new_span = Period.inclusive(new_days[0], new_days[-1])
        changes.note(point, f"Lastgang {new_span}", None, {"Gastage": str(len(new_days))}, is_of_hours=True)
    if passed_over:
        changes.remarks.append(
            f"Marktlokation {point.market_location}: Geschätzte oder vorläufige Stundenwerte, an deren Stelle die "
            f"gespeicherten besseren gültig bleiben: {passed_over}."
        )
    if incomplete:
        changes.remarks.append(
            f"Marktlokation {point.market_location}: Gastage, an denen Stundenwerte fehlen ({span}): {incomplete}."
        )


def withdraw_hours(rows: QuerySet[LoadDay], changes: Changes) -> None:
    """Takes back the hours that these rows' sources gave. What other sources gave for them counts again."""
    withdrawn: dict[int, dict[date, set[int]]] = {}
    for point_id, day, pk in rows.values_list("meter_point", "day", "pk"):
        withdrawn.setdefault(point_id, {}).setdefault(day, set()).add(pk)
    lock_points(withdrawn)
    for point in find_points(pk__in=withdrawn):
        for day, ids in sorted(withdrawn[point.id].items()):
            _withdraw_from_day(point, day, ids, changes)


def _rows_in_force(point: Point, day: date) -> list[LoadDay]:
    """The current row and those that it builds on, oldest first. A withdrawn day begins anew."""
    rows: list[LoadDay] = []
    for row in LoadDay.objects.filter(meter_point=point.id, day=day).order_by("pk"):
        if row.state == WITHDRAWN:
            rows.clear()
        else:
            rows.append(row)
    return rows


def _contributions(rows: Sequence[LoadDay]) -> Iterator[tuple[int, _Day]]:
    before: _Day = [None] * len(_whole_day(rows[0]))
    for row in rows:
        whole = _whole_day(row)
        if row.own_watt_hours:
            yield row.pk, _day_of(hours_of(row.own_watt_hours), row.own_qualities)
        else:
            yield row.pk, [None if hour == old else hour for old, hour in zip(before, whole, strict=True)]
        before = whole


def _without(rows: Sequence[LoadDay], ids: Collection[int]) -> _Day:
    current = _whole_day(rows[-1])
    from_others: _Day = [None] * len(current)
    touched: set[int] = set()
    for pk, given in _contributions(rows):
        if pk in ids:
            touched |= {index for index, hour in enumerate(given) if hour}
        else:
            from_others = list(map(_better, from_others, given))
    return [from_others[index] if index in touched else hour for index, hour in enumerate(current)]


def _withdraw_from_day(point: Point, day: date, ids: Collection[int], changes: Changes) -> None:
    rows = _rows_in_force(point, day)
    if not any(row.pk in ids for row in rows):
        return
    before = _whole_day(rows[-1])
    after = _without(rows, ids)
    changes.note(point, f"Lastgang vom {german_date(day)}", _state(day, before), _state(day, after))
    current = LoadDay.objects.filter(pk=rows[-1].pk)
    if not any(after):
        current.update(state=WITHDRAWN)
        return
    nothing = _text([None] * len(after))
    LoadDay.objects.filter(pk__in=ids).update(own_watt_hours=nothing, own_qualities="")
    current.update(state=SUPERSEDED)
    origin = _Origin(point.id, changes.source, message_id=None, own_watt_hours=nothing)
    _insert([(origin, _figures(day, *_split(after)))])
