"""Stores consumption and readings. A new value supersedes the old one, but never a less certain a more certain one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.errors import Question, UserError
from backoffice.fields import require_past
from backoffice.values.money import german, trimmed
from backoffice.values.periods import DAY, Period, german_date
from billing.accounts.loading import Point, find_points, load_accounts, lock_points
from billing.calculation import account as facts
from billing.calculation.account import ACTUAL, ESTIMATED, PROVISIONAL
from billing.intake.changes import Changes, Refuse, refuse_at_once
from billing.models import Consumption, Reading
from billing.models.measurements import CURRENT, STATUSES, SUPERSEDED, WITHDRAWN

DEFAULTS: dict[Any, dict[str, Any]] = {
    Consumption: {"first_day": None, "last_day": None, "kwh": None, "kw": None, "status": ACTUAL},
    Reading: {
        **dict.fromkeys(("day", "value", "calorific_value", "state_factor", "new_meter_value", "rollover_at")),
        "is_interim": False,
        "meter_number": "",
        "status": ACTUAL,
    },
}
USUAL_FACTORS = {"calorific_value": ("Brennwert", 3, 20), "state_factor": ("Zustandszahl", Decimal("0.5"), 20)}
_CERTAINTY = {PROVISIONAL: 0, ESTIMATED: 1, ACTUAL: 2}
_LABELS = {
    model: {name: str(model._meta.get_field(name).verbose_name) for name in names} for model, names in DEFAULTS.items()
}


class Entry(NamedTuple):
    place: int
    point: Point
    values: dict[str, Any]


def _state(model: Any, values: dict[str, Any]) -> audit.State:
    shown = values | {"status": STATUSES[values["status"]]}
    return {
        label: audit.shown(trimmed(value) if isinstance(value, Decimal) else value)
        for name, label in _LABELS[model].items()
        if (value := shown[name]) is not None and value is not False
    }


def _period(values: dict[str, Any]) -> Period:
    return Period.inclusive(values.get("first_day") or values["day"], values.get("last_day") or values["day"])


def _fault(values: dict[str, Any]) -> tuple[str, str] | None:
    if _period(values).days < 1:
        return "Bis", "„Bis“ liegt vor „Von“."
    if values["status"] != PROVISIONAL:
        try:
            require_past(_period(values).last_day)
        except UserError as error:
            return "Datum" if "day" in values else "Bis", str(error)
    for name, (heading, lowest, highest) in USUAL_FACTORS.items():
        if values.get(name) is not None and not lowest <= values[name] <= highest:
            return heading, f"Der Wert muss zwischen {audit.shown(lowest)} und {highest} liegen. Stimmt das Komma?"
    if values.get("rollover_at") is not None and values["rollover_at"] <= values["value"]:
        return "Überlauf bei", "Der Wert muss über dem Zählerstand liegen, etwa 100.000 bei fünf Stellen."
    return None


def store_measurements(model: Any, entries: Iterable[Entry], changes: Changes, refuse: Refuse) -> None:
    """`model` is Consumption or Reading. Call it in a transaction, and roll back if anything was refused."""
    by_point = defaultdict(list)
    for entry in entries:
        by_point[entry.point.id].append(entry)
    names = list(DEFAULTS[model])
    for ids in chunked(sorted(by_point), 500):
        lock_points(ids)
        stored = defaultdict(list)
        for row in model.objects.filter(meter_point__in=ids, state=CURRENT).values("pk", "meter_point", *names):
            stored[row["meter_point"]].append(row)
        superseded: list[int] = []
        rows = [
            (pk, changes.source, changes.message_id, *(values[name] for name in names))
            for pk in ids
            for values in _accepted(model, by_point[pk], stored[pk], superseded, changes, refuse)
        ]
        model.objects.filter(pk__in=superseded).update(state=SUPERSEDED)
        insert_rows(model, ("meter_point_id", "source", "message_id", *names), rows)


def _accepted(
    model: Any,
    entries: Sequence[Entry],
    stored: list[dict[str, Any]],
    superseded: list[int],
    changes: Changes,
    refuse: Refuse,
) -> Iterable[dict[str, Any]]:
    day_heading = "Von" if model is Consumption else "Datum"
    seen: list[Period] = []
    for place, point, given in entries:
        period = _period(given)
        touched = [row for row in stored if _period(row).overlaps(period) and row["pk"] not in superseded]
        old = next((row for row in touched if _period(row) == period), None)
        # What the input does not speak of stays as it is, except for the status: a value given anew is a measured one.
        values = DEFAULTS[model] | (old or {}) | {"status": ACTUAL} | given
        in_the_way = [
            _period(row) for row in touched if row is not old and row["status"] not in (ESTIMATED, PROVISIONAL)
        ]
        if fault := _fault(values):
            refuse(place, *fault)
        elif twin := next((each for each in seen if each.overlaps(period)), None):
            refuse(
                place,
                day_heading,
                f"{period} überschneidet sich mit einer anderen Angabe für {point.market_location} ({twin}).",
            )
        elif in_the_way and values["status"] != ESTIMATED:
            refuse(
                place,
                day_heading,
                f"{period} überschneidet sich mit dem gespeicherten Verbrauch {in_the_way[0]}. Bitte diesen "
                "zuerst zurückziehen.",
            )
        elif old and _CERTAINTY[values["status"]] < _CERTAINTY[old["status"]]:
            changes.unchanged += 1
            if values["status"] == ESTIMATED:
                changes.remarks.append(_passed_over(point, period))
        elif in_the_way:
            changes.unchanged += 1
            changes.remarks.append(_passed_over(point, in_the_way[0]))
        else:
            what = f"Verbrauch {period}" if model is Consumption else f"Zählerstand vom {german_date(period.start)}"
            before = old or (touched[0] if touched else None)
            if changes.note(point, what, _state(model, before) if before else None, _state(model, values)):
                superseded += [row["pk"] for row in touched]
                _tell_estimates(point, values, [row for row in touched if row is not old], changes)
                yield values
            elif old and changes.message_id:  # Either message must be able to go without the value going too.
                superseded.append(old["pk"])
                yield values
        seen.append(period)


def _passed_over(point: Point, measured: Period) -> str:
    return (
        f"Marktlokation {point.market_location}: Die Schätzung ist nicht gespeichert, denn für {measured} gibt es "
        "einen gemessenen Wert. Ist er falsch, bitte ihn zuerst zurückziehen."
    )


def _tell_estimates(point: Point, values: dict[str, Any], displaced: list[dict[str, Any]], changes: Changes) -> None:
    if values["status"] != PROVISIONAL:
        changes.estimates.note_arrival(point.id, _period(values), values["status"])
    for row in displaced:
        if (values["status"], row["status"]) == (ACTUAL, ESTIMATED):
            changes.estimates.note_displaced(
                point.id, facts.Consumption(_period(row), row["kwh"], row["kw"], ESTIMATED)
            )


def withdraw_rows(rows: Iterable[Any], changes: Changes) -> None:
    for row in rows:
        lock_points([row.meter_point_id])
        [point] = find_points(pk=row.meter_point_id)
        if not type(row).objects.filter(pk=row.pk, state=CURRENT).update(state=WITHDRAWN):
            raise UserError(f"{row} ist bereits ersetzt oder zurückgezogen.")
        changes.note(point, str(row), {"Stand": "gültig"}, {"Stand": "zurückgezogen"})
        if row.status == ACTUAL:
            changes.estimates.note_arrival(point.id, _period(vars(row)), ACTUAL)


def withdraw_given(rows: QuerySet[Any], changes: Changes) -> None:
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


def _replaced_by(row: Any) -> Any:
    """The latest measured value for the same days, unless a person has withdrawn one since."""
    same_days = {name: getattr(row, name) for name in ("day", "first_day", "last_day") if hasattr(row, name)}
    earlier = type(row).objects.filter(meter_point=row.meter_point_id, pk__lt=row.pk, **same_days)
    for each in earlier.order_by("-pk"):
        if each.state == SUPERSEDED:
            return each if each.status == ACTUAL else None
        if each.message_id is None:
            break
    return None


def _doubts(model: Any, point_id: int, values: dict[str, Any], replaced: Any) -> Iterator[str]:
    period = _period(values)
    day_field = "day" if model is Reading else "first_day"
    stored = model.objects.filter(meter_point=point_id, state=CURRENT, **{day_field: period.start}).first()
    if stored and stored != replaced and stored.status == ACTUAL == values.get("status", ACTUAL):
        figure, unit = ("value", "m³") if model is Reading else ("kwh", "kWh")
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
    actor: Actor, model: Any, point_id: int, values: dict[str, Any], replaced: Any = None, is_confirmed: bool = True
) -> Changes:
    """A typed value. `replaced` is withdrawn if the correction moves it to other days."""
    changes = Changes(actor, "Von Hand erfasst")
    lock_points([point_id])
    doubts = [] if is_confirmed else list(_doubts(model, point_id, values, replaced))
    if replaced and (replaced.meter_point_id, _period(vars(replaced))) != (point_id, _period(values)):
        withdraw_rows([replaced], changes)
    store_measurements(model, [Entry(0, find_points(pk=point_id)[0], values)], changes, refuse_at_once)
    if doubts:  # Asked last, so that nobody confirms what is then refused. It rolls back.
        raise Question(*doubts)
    changes.finish()
    return changes


@transaction.atomic
def withdraw(actor: Actor, rows: Iterable[Any]) -> Changes:
    changes = Changes(actor, "Von Hand zurückgezogen")
    withdraw_rows(rows, changes)
    changes.finish()
    return changes
