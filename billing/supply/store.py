"""The one writer of supply periods. A period keeps its id through every change."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import compress
from operator import attrgetter, ne

from django.db.models import F

from backoffice import audit
from backoffice.bulk import insert_rows, update_rows
from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import trimmed
from backoffice.values.periods import DAY
from billing.accounts.loading import histories
from billing.calculation.assignments import change_days
from billing.calculation.levy_groups import TARIFF_SUPPLY
from billing.calculation.supply_history import History, SupplyRow, differing_terms, remembering
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.models import Supplier, SupplyPeriod
from tariffs.pricing import terms

_STORED = tuple(name for name in SupplyRow._fields if name != "id")
_stored_values = attrgetter(*_STORED)
_FIELDS = {field.attname: field for field in SupplyPeriod._meta.concrete_fields}
LABELS = {name: str(_FIELDS[name].verbose_name) for name in _STORED}
_CHOICES: dict[str, Mapping[object, str]] = {name: dict(_FIELDS[name].flatchoices) for name in _STORED}
_CHOICES["meter_type"] = dict(terms.METER_TYPES.items())


def device_labels(codes: str) -> str:
    return ", ".join(terms.DEVICES.get(code, code) for code in codes.split(",") if code)


def locked_histories(point_ids: Collection[int]) -> dict[int, list[SupplyRow]]:
    lock_points(point_ids)
    return histories(point_ids)


def _differing_columns(old: SupplyRow, new: SupplyRow) -> Iterable[str]:
    return compress(SupplyRow._fields, map(ne, old, new))


def write_histories(before: Mapping[int, History], after: Mapping[int, History], changes: Changes) -> None:
    """Both are by meter point, and `before` was read under its lock."""
    source = changes.source
    removed: list[int] = []
    moved: list[int] = []
    updated = defaultdict(list)  # By the columns that change, since naming another would fire its triggers.
    added = []
    for point_id, history in after.items():
        old_history = before.get(point_id, ())
        if old_history and (lost := change_days(old_history) - change_days(history)):
            changes.estimates.note_undone_changes(point_id, lost)
        unmatched = {row.id: row for row in old_history}
        for row in remembering(old_history, history):
            if row.id is None:
                added.append((point_id, source, *_stored_values(row)))
                continue
            old = unmatched.pop(row.id)
            if row != old:
                names = _STORED if row.period != old.period else tuple(_differing_columns(old, row))
                updated[names].append((source, *as_stored(getattr(row, name) for name in names), row.id))
            if row.period != old.period:
                moved.append(row.id)
        removed += filter(None, unmatched)
    SupplyPeriod.objects.filter(pk__in=removed).delete()
    _step_aside(moved)
    for names, rows in updated.items():
        update_rows(SupplyPeriod, ("source", *names), rows)
    insert_rows(SupplyPeriod, ("meter_point_id", "source", *_STORED), added)
    changes.remarks += _levy_remarks(
        [pk for pk, history in after.items() if _tariff_suppliers(history) - _tariff_suppliers(before.get(pk, ()))]
    )


def write_forecasts(rows: Iterable[tuple[SupplyRow, str]]) -> None:
    """Stored periods in which nothing else has changed, each with the source of the change."""
    values = [(source, *as_stored([row.forecast_kwh]), row.own_terms, row.id) for row, source in rows]
    update_rows(SupplyPeriod, ("source", "forecast_kwh", "own_terms"), values)


def _tariff_suppliers(history: History) -> set[int]:
    return {row.supplier_id for row in history if row.levy_group in TARIFF_SUPPLY}


def _levy_remarks(point_ids: Collection[int]) -> list[str]:
    """A group that is named wins, since the default supplier may have been another then."""
    tariff_supply = SupplyPeriod.objects.filter(
        meter_point__in=point_ids, levy_group__in=TARIFF_SUPPLY, levy_exemption=""
    ).exclude(meter_point__network__default_supplier="")
    doubtful = tariff_supply.exclude(supplier__code=F("meter_point__network__default_supplier"))
    return [
        f"Marktlokation {location}: Tarif und Kochen gelten nur beim Grundversorger. Bitte die Gruppe prüfen."
        for location in doubtful.values_list("meter_point__market_location", flat=True).distinct().order_by()
    ]


def as_stored(values: Iterable[object]) -> list[object]:
    return [f"{value:f}" if isinstance(value, Decimal) else value for value in values]


def _step_aside(ids: Iterable[int]) -> None:
    """The database refuses an overlap row by row, so periods that move wait on days of their own, long ago."""
    days = ((date.min + place * DAY, pk) for place, pk in enumerate(ids))
    update_rows(SupplyPeriod, ("first_day", "last_day"), [(day, day, pk) for day, pk in days])


class Wording:
    """Supply periods in words, for the audit trail, previews and forms."""

    @cached_property
    def suppliers(self) -> dict[int, str]:
        return {pk: f"{name} ({code})" for pk, name, code in Supplier.objects.values_list("pk", "name", "code")}

    def state(self, row: SupplyRow) -> audit.State:
        named = {"supplier_id": self.suppliers[row.supplier_id], "meter_size": meter_size_text(row.meter_size)}
        if row.devices:
            named["devices"] = device_labels(row.devices)
        state = {}
        for name, value in zip(_STORED, _stored_values(row), strict=True):
            if value is None or value is False or value == "" or name == "own_terms":
                continue
            if isinstance(value, Decimal):
                value = trimmed(value)
            state[LABELS[name]] = named.get(name) or _CHOICES[name].get(value) or audit.shown(value)
        return state

    def change(self, previous: SupplyRow | None, row: SupplyRow) -> str:
        """What a period has that the one before it has not."""
        if previous is None or previous.period.end != row.first_day:
            return self.suppliers[row.supplier_id]
        state = self.state(row)
        names = differing_terms(previous, row) or ["supplier_id"]
        return ", ".join(f"{LABELS[name]}: {state.get(LABELS[name], 'entfällt')}" for name in names)
