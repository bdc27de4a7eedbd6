"""Stores consumption and readings. A new value supersedes the old one, but never a less certain a more certain one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Model, QuerySet
from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.errors import Question, UserError
from backoffice.fields import require_past
from backoffice.values.money import german, trimmed
from backoffice.values.periods import DAY, Period, german_date
from billing.accounts.loading import Point, find_points, load_accounts
from billing.calculation import account as facts
from billing.calculation.account import ACTUAL, ESTIMATED, PROVISIONAL
from billing.intake.changes import Changes, Refuse, refuse_at_once
from billing.locking import lock_points
from billing.metering.further_meters import FurtherMeters, store_further
from billing.metering.reading_doubts import reading_doubts
from billing.models import Consumption, FurtherMeter, Reading
from billing.models.measurements import CURRENT, STATUSES, SUPERSEDED, WITHDRAWN
from billing.models.retention import ErasedPast, beyond_recalculation

Measured = Consumption | Reading
MeasurementModel = type[Consumption] | type[Reading]
Values = dict[str, Any]  # By field name. An input names only the fields that it speaks of.


class _UsualRange(NamedTuple):
    heading: str
    lowest: Decimal | int
    highest: int


DEFAULTS: dict[type[Model], Values] = {
    Consumption: {"first_day": None, "last_day": None, "kwh": None, "kw": None, "status": ACTUAL},
    Reading: {
        **dict.fromkeys(("day", "value", "calorific_value", "state_factor", "new_meter_value", "rollover_at")),
        "is_interim": False,
        "meter_number": "",
        "register": "",
        "status": ACTUAL,
    },
}
USUAL_FACTORS = {
    "calorific_value": _UsualRange("Brennwert", 3, 20),
    "state_factor": _UsualRange("Zustandszahl", Decimal("0.5"), 20),
}
_CERTAINTY = {PROVISIONAL: 0, ESTIMATED: 1, ACTUAL: 2}
_LABELS = {
    model: {name: str(model._meta.get_field(name).verbose_name) for name in names if name != "register"}  # type: ignore[union-attr]
    for model, names in DEFAULTS.items()
}


class Entry(NamedTuple):
    place: int
    point: Point
    values: Values


class _Stored(NamedTuple):
    pk: int  # Negative for one that the batch has yet to write.
    period: Period
    status: str
    values: Values


class _Fault(NamedTuple):
    heading: str
    message: str


class _Placed(NamedTuple):
    """A new value among the stored ones."""

    period: Period
    values: Values
    touched: list[_Stored]
    same_days: _Stored | None
    in_the_way: list[Period]
    fault: _Fault | None


def _state(model: MeasurementModel, values: Values) -> audit.State:
    state = {}
    for name, label in _LABELS[model].items():
        value = STATUSES[values[name]] if name == "status" else values[name]
        if isinstance(value, Decimal):
            value = trimmed(value)
        if value is not None and value is not False:
            state[label] = audit.shown(value)
    return state


def _period(values: Values) -> Period:
    return Period.inclusive(values.get("first_day") or values["day"], values.get("last_day") or values["day"])


def _fault(values: Values, period: Period) -> _Fault | None:
    if period.days < 1:
        return _Fault("Bis", "„Bis“ liegt vor „Von“.")
    if values["status"] != PROVISIONAL:
        try:
            require_past(period.last_day)
        except UserError as error:
            return _Fault("Datum" if "day" in values else "Bis", str(error))
    for name, usual in USUAL_FACTORS.items():
        factor = values.get(name)
        if factor is not None and not usual.lowest <= factor <= usual.highest:
            bounds = f"{audit.shown(usual.lowest)} und {usual.highest}"
            return _Fault(usual.heading, f"Der Wert muss zwischen {bounds} liegen. Stimmt das Komma?")
    if values.get("rollover_at") is not None and values["rollover_at"] <= values["value"]:
        return _Fault("Überlauf bei", "Der Wert muss über dem Zählerstand liegen, etwa 100.000 bei fünf Stellen.")
    return None


def store_measurements(model: MeasurementModel, entries: Iterable[Entry], changes: Changes, refuse: Refuse) -> None:
    """Call it in a transaction, and roll back if anything was refused."""
    by_point = defaultdict(list)
    for entry in entries:
        by_point[entry.point.id].append(entry)
    for ids in chunked(sorted(by_point), 500):
        lock_points(ids)
        batch = MeasurementBatch(model, ids, changes, refuse)
        further = FurtherMeters(ids if model is Reading else ())
        for entry in (entry for point_id in ids for entry in by_point[point_id]):
            if meter := further.named(entry.point, entry.values):
                _add_further(meter, entry, changes, refuse)
            elif further.is_unknown(entry.point, entry.values):
                refuse(entry.place, "Zählernummer", "Die Marktlokation hat keinen Zähler mit dieser Nummer.")
            else:
                batch.add(entry)
        batch.save()


def _add_further(meter: FurtherMeter, entry: Entry, changes: Changes, refuse: Refuse) -> None:
    try:
        store_further(meter, entry.point, entry.values, changes)
    except UserError as error:
        refuse(entry.place, "Datum", error)


class MeasurementBatch:
    """Holds new values against the stored ones of some locked meter points, and writes them all at the end."""

    def __init__(self, model: MeasurementModel, point_ids: Sequence[int], changes: Changes, refuse: Refuse) -> None:
        self._model = model
        self._changes = changes
        self._refuse = refuse
        self._names = list(DEFAULTS[model])
        self._stored = self._load(point_ids)
        erased = ErasedPast.objects.filter(meter_point__in=point_ids)
        self._open_from = dict(erased.values_list("meter_point", "open_from"))
        self._given_periods: dict[int, list[Period]] = defaultdict(list)
        self._superseded: set[int] = set()
        self._accepted: list[tuple[Entry, int | None]] = []  # With the id of its message.
        self._settled = 0  # So many of them count as stored.

    def _load(self, point_ids: Sequence[int]) -> dict[int, list[_Stored]]:
        stored = defaultdict(list)
        current = self._model._default_manager.filter(meter_point__in=point_ids, state=CURRENT)
        for values in current.values("pk", "meter_point", "message_id", "message__written_at", *self._names):
            self._changes.message_dates[values["message_id"]] = values.pop("message__written_at")
            stored[values["meter_point"]].append(_Stored(values["pk"], _period(values), values["status"], values))
        return stored

    def current(self, point_id: int) -> list[Values]:
        return [row.values for row in self._stored[point_id] if row.pk not in self._superseded]

    def measured_in(self, entry: Entry) -> list[Values]:
        """The measured values that it would touch."""
        return [row.values for row in self._touched_by(entry.point, _period(entry.values)) if row.status == ACTUAL]

    def check(self, entries: Iterable[Entry]) -> None:
        """Refuses what `add` would, and changes nothing."""
        try:
            for entry in entries:
                placed = self._placed(entry)
                if placed.fault:
                    self._refuse(entry.place, *placed.fault)
                self._given_periods[entry.point.id].append(placed.period)
        finally:
            self._given_periods.clear()

    def next_input(self) -> None:
        """What has been added counts as stored from now on, so that a later message may replace it."""
        for index in range(self._settled, len(self._accepted)):
            entry, message_id = self._accepted[index]
            values: Values = entry.values | {"message_id": message_id}
            self._stored[entry.point.id].append(_Stored(~index, _period(values), values["status"], values))
        self._settled = len(self._accepted)
        self._given_periods.clear()

    def _placed(self, entry: Entry) -> _Placed:
        period = _period(entry.values)
        touched = self._touched_by(entry.point, period)
        same_days = next((row for row in touched if row.period == period), None)
        in_the_way = [row.period for row in touched if row is not same_days and row.status == ACTUAL]
        # What the input does not speak of stays as it is, except for the status: a value given anew is a measured one.
        kept = same_days.values if same_days else DEFAULTS[self._model]
        if same_days and same_days.status == ESTIMATED and entry.values.get("status", ACTUAL) != ESTIMATED:
            kept = kept | {name: None for name in USUAL_FACTORS if name in kept}  # An estimate's factors die with it.
        values = kept | {"status": ACTUAL} | entry.values
        fault = _fault(values, period) or self._overlap(entry.point, period, values["status"], in_the_way)
        if period.start < self._open_from.get(entry.point.id, period.start):
            fault = _Fault("", beyond_recalculation(self._open_from[entry.point.id]))
        return _Placed(period, values, touched, same_days, in_the_way, fault)

    def add(self, entry: Entry) -> None:
        point = entry.point
        period, values, touched, same_days, in_the_way, fault = self._placed(entry)
        status = values["status"]
        if fault:
            self._refuse(entry.place, fault.heading, fault.message)
        elif same_days and _CERTAINTY[status] < _CERTAINTY[same_days.status]:
            self._changes.unchanged += 1
            if status == ESTIMATED:
                self._changes.remarks.append(_passed_over(point, period))
        elif same_days and same_days.status == status and self._changes.is_older_than(same_days.values["message_id"]):
            self._changes.unchanged += 1
            self._changes.remarks.append(
                f"Marktlokation {point.market_location}: Für {period} gilt weiter der Wert einer jüngeren Nachricht."
            )
        elif in_the_way:
            self._changes.unchanged += 1
            self._changes.remarks.append(_passed_over(point, in_the_way[0]))
        else:
            if self._model is Reading and not (same_days and same_days.values["value"] == values["value"]):
                doubts = reading_doubts(point, values, self.current(point.id))
                self._changes.doubts += [f"Marktlokation {point.market_location}: {doubt}" for doubt in doubts]
            self._accept(Entry(entry.place, point, values), period, same_days, touched)
        self._given_periods[point.id].append(period)

    def _touched_by(self, point: Point, period: Period) -> list[_Stored]:
        return [row for row in self._stored[point.id] if row.period.overlaps(period) and row.pk not in self._superseded]

    def _overlap(self, point: Point, period: Period, status: str, in_the_way: Sequence[Period]) -> _Fault | None:
        heading = "Von" if self._model is Consumption else "Datum"
        for twin in self._given_periods[point.id]:
            if twin.overlaps(period):
                other = f"einer anderen Angabe für {point.market_location} ({twin})"
                hint = (
                    "" if self._model is Consumption else " Einen weiteren Zähler bitte an der Marktlokation anlegen."
                )
                return _Fault(heading, f"{period} überschneidet sich mit {other}.{hint}")
        if in_the_way and status != ESTIMATED:
            other = f"dem gespeicherten Verbrauch {in_the_way[0]}"
            return _Fault(heading, f"{period} überschneidet sich mit {other}. Bitte diesen zuerst zurückziehen.")
        return None

    def _accept(self, entry: Entry, period: Period, same_days: _Stored | None, touched: Sequence[_Stored]) -> None:
        model = self._model
        what = f"Verbrauch {period}" if model is Consumption else f"Zählerstand vom {german_date(period.start)}"
        replaced = same_days or next(iter(touched), None)
        before = _state(model, replaced.values) if replaced else None
        is_different = self._changes.note(entry.point, what, before, _state(model, entry.values))
        if is_different:
            self._superseded.update(row.pk for row in touched)
            displaced = [row for row in touched if row is not same_days]
            _tell_estimates(entry.point, period, entry.values["status"], displaced, self._changes)
            self._accepted.append((entry, self._changes.message_id))
        elif same_days and self._changes.message_id:  # Either message must be able to go without the value going too.
            self._superseded.add(same_days.pk)
            self._accepted.append((entry, self._changes.message_id))

    def save(self) -> None:
        self._model._default_manager.filter(pk__in=[pk for pk in self._superseded if pk > 0]).update(state=SUPERSEDED)
        fields_of = itemgetter(*self._names)
        source = self._changes.source
        rows = [
            (
                entry.point.id,
                source,
                message_id,
                SUPERSEDED if ~index in self._superseded else CURRENT,
                *fields_of(entry.values),
            )
            for index, (entry, message_id) in enumerate(self._accepted)
        ]
        insert_rows(self._model, ("meter_point_id", "source", "message_id", "state", *self._names), rows)


def _passed_over(point: Point, measured: Period) -> str:
    return (
        f"Marktlokation {point.market_location}: Die Schätzung ist nicht gespeichert, denn für {measured} gibt es "
        "einen gemessenen Wert. Ist er falsch, bitte ihn zuerst zurückziehen."
    )


def _tell_estimates(point: Point, period: Period, status: str, displaced: Sequence[_Stored], changes: Changes) -> None:
    if status != PROVISIONAL:
        changes.estimates.note_arrival(point.id, period, status)
    for row in displaced:
        if status == ACTUAL and row.status == ESTIMATED:
            estimate = facts.Consumption(row.period, row.values["kwh"], row.values["kw"], ESTIMATED)
            changes.estimates.note_displaced(point.id, estimate)


def withdraw_rows(rows: Iterable[Measured], changes: Changes) -> None:
    for row in rows:
        lock_points([row.meter_point_id])
        [point] = find_points(pk=row.meter_point_id)
        if not type(row).objects.filter(pk=row.pk, state=CURRENT).update(state=WITHDRAWN):
            raise UserError(f"{row} ist bereits ersetzt oder zurückgezogen.")
        changes.note(point, str(row), {"Stand": "gültig"}, {"Stand": "zurückgezogen"})
        if row.status == ACTUAL:
            changes.estimates.note_arrival(point.id, _period(vars(row)), ACTUAL)


def withdraw_given(rows: QuerySet[Consumption] | QuerySet[Reading], changes: Changes) -> None:
    """Takes back what a message gave. The value that it had replaced counts again."""
    lock_points(set(rows.values_list("meter_point", flat=True)))
    rows.filter(state=SUPERSEDED).update(state=WITHDRAWN)
    for row in rows.filter(state=CURRENT):
        earlier = _replaced_by(row)
        withdraw_rows([row], changes)
        if earlier:
            type(row).objects.filter(pk=earlier.pk).update(state=CURRENT)
            [point] = find_points(pk=row.meter_point_id)
            changes.note(point, f"{earlier} aus {earlier.source}", {"Stand": "ersetzt"}, {"Stand": "gültig"})


def _replaced_by(row: Measured) -> Measured | None:
    """The latest measured value for the same days, unless a person has withdrawn one since."""
    same_days = {name: getattr(row, name) for name in ("day", "first_day", "last_day") if hasattr(row, name)}
    earlier = type(row).objects.filter(meter_point=row.meter_point_id, pk__lt=row.pk, **same_days)
    for candidate in earlier.order_by("-pk"):
        if candidate.state == SUPERSEDED:
            return candidate if candidate.status == ACTUAL else None
        if candidate.message_id is None:
            break
    return None


def _doubts(model: MeasurementModel, point_id: int, values: Values, replaced: Measured | None) -> Iterator[str]:
    period = _period(values)
    day_field = "day" if model is Reading else "first_day"
    stored = model.objects.filter(meter_point=point_id, state=CURRENT, **{day_field: period.start}).first()
    is_measured = values.get("status", ACTUAL) == ACTUAL
    if is_measured and stored and stored != replaced and stored.status == ACTUAL:
        figure = "value" if model is Reading else "kwh"
        unit = "m³" if model is Reading else "kWh"
        if _period(vars(stored)) == period and getattr(stored, figure) != values[figure]:
            yield f"Als {stored} sind bereits {german(getattr(stored, figure))} {unit} gespeichert. Ersetzen?"
    if model is Reading and not stored and _begins_supply(point_id, period.start):
        yield (
            f"Am {period} beginnt eine Belieferung, und ein Stand schließt seinen Tag ab. Ist dies ihr Anfangsstand, "
            f"bitte den {german_date(period.start - DAY)} eintragen. Gilt er wirklich für das Ende des ersten Tages?"
        )


def _begins_supply(point_id: int, day: date) -> bool:
    [(_, account)] = load_accounts([point_id], with_invoices=False)
    return any(supply.period.start == day != supply.period.last_day for supply in facts.supplies_of(account.terms))


@transaction.atomic
def enter(
    actor: Actor,
    model: MeasurementModel,
    point_id: int,
    values: Values,
    replaced: Measured | None = None,
    is_confirmed: bool = True,
) -> Changes:
    """A typed value. `replaced` is withdrawn if the correction moves it to other days."""
    changes = Changes(actor, "Von Hand erfasst")
    lock_points([point_id])
    [point] = find_points(pk=point_id)
    is_further = FurtherMeters([point_id]).named(point, values) is not None
    doubts = [] if is_confirmed or is_further else list(_doubts(model, point_id, values, replaced))
    if replaced and (replaced.meter_point_id != point_id or _period(vars(replaced)) != _period(values)):
        withdraw_rows([replaced], changes)
    store_measurements(model, [Entry(0, point, values)], changes, refuse_at_once)
    doubts += [] if is_confirmed else changes.doubts
    changes.doubts.clear()
    if doubts:  # Asked last, so that nobody confirms what is then refused. It rolls back.
        raise Question(*doubts)
    changes.finish()
    return changes


@transaction.atomic
def withdraw(actor: Actor, rows: Iterable[Measured]) -> Changes:
    changes = Changes(actor, "Von Hand zurückgezogen")
    withdraw_rows(rows, changes)
    changes.finish()
    return changes
