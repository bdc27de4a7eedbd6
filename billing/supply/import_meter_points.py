"""Meter points with their supply periods. A row with a stored start changes that period; others add one."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from django.db.models import F, QuerySet
from more_itertools import chunked

from backoffice.bulk import insert_rows, update_rows
from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Name
from backoffice.tables.reader import Numbered, Row
from backoffice.values.periods import german_date
from billing.accounts.loading import Point, find_points
from billing.calculation.supply_history import History, Named, SupplyRow, in_order, overlaps_in, restated
from billing.intake.changes import Before
from billing.intake.resources import BATCH, BulkResource
from billing.models import MeterPoint, Supplier, SupplyPeriod
from billing.models.meter_points import default_reading_month, discount_errors, meter_point_subject, terms_errors
from billing.supply.columns import COLUMNS, POINT_COLUMNS, SUPPLY_COLUMNS
from billing.supply.equipment import Equipment
from billing.supply.forecasts import FollowedForecasts
from billing.supply.store import Wording, as_stored, locked_histories, write_histories
from tariffs.models import Network

_POINT_KEYS = [column.key for column in POINT_COLUMNS]
# The supplier is a code in the file and an id in the database.
_SUPPLY_KEYS = [column.key for column in SUPPLY_COLUMNS if column.key != "supplier"]
_HEADINGS = {column.key: column.heading for column in COLUMNS}


class _Fault(NamedTuple):
    heading: str
    message: str


class MeterPointResource(BulkResource):
    kind = "meter-points"
    model = MeterPoint
    columns = COLUMNS
    further_columns = (Name("Hausnummer", "house_number", length=20, hint="wenn sie nicht bei der Straße steht"),)
    has_separate_parts = True  # Only the import itself finds a Zählpunkt that stands in two of them.
    hint = (
        "Eine Zeile je Belieferung. Eine Zeile mit einem bekannten „Von“ ändert diese Belieferung: So "
        "wird sie beendet, "
        "gekürzt oder einem anderen Lieferanten zugeordnet. „Bisher von“ verschiebt ihren Beginn. "
        "Für einen Wechsel genügt eine Zeile unter „Belieferungen“."
    )

    def rows_of(self, records: QuerySet[MeterPoint]) -> Iterable[Row]:
        periods = SupplyPeriod.objects.filter(meter_point__in=records.order_by().values("pk"))
        of_point = {key: F(f"meter_point__{key}") for key in ("market_location", *_POINT_KEYS)}
        rows = periods.order_by("meter_point_id", "first_day").values(
            *_SUPPLY_KEYS, code=F("supplier__code"), network=F("meter_point__network__code"), **of_point
        )
        for row in rows.iterator():
            yield {**row, "supplier": row["code"]}

    @cached_property
    def networks(self) -> dict[str, Network]:
        return {network.code: network for network in self.actor.visible(Network.objects.all())}

    @cached_property
    def equipment(self) -> dict[str, Equipment]:
        return {code: Equipment(network) for code, network in self.networks.items()}

    @cached_property
    def suppliers(self) -> dict[str, int]:
        return dict(Supplier.objects.values_list("code", "pk"))

    def store(self, rows: list[Numbered]) -> None:
        by_location = defaultdict(list)
        for number, row in rows:
            if house_number := row.pop("house_number", None):
                row["street"] = f"{row.get('street') or ''} {house_number}"
            if self._is_sound(number, row):
                by_location[row["market_location"]].append((number, row))
        for rows_of_point in by_location.values():
            rows_of_point.sort(key=_first_day)
        for locations in chunked(by_location, BATCH):
            self._store_batch({location: by_location[location] for location in locations})

    def _is_sound(self, number: int, row: Row) -> bool:
        faults = terms_errors(row)
        if row["network"] not in self.networks:
            faults["network"] = f"Das Netz {quoted(row['network'])} ist unbekannt. Bitte es zuerst anlegen."
        elif row.get("meter_type") or row.get("devices"):
            faults |= self._put_equipment_codes(row)
        if row["supplier"] not in self.suppliers:
            faults["supplier"] = f"Der Lieferant {row['supplier']} ist unbekannt. Bitte ihn zuerst anlegen."
        if (street := row.get("street") or "").startswith(" ") or len(street) > 100:
            faults["street"] = "Zur Hausnummer gehört eine Straße; zusammen haben sie höchstens 100 Zeichen."
        if row.get("last_day") and row["last_day"] < row["first_day"]:
            faults["last_day"] = "„Bis“ liegt vor „Von“."
        for key, message in faults.items():
            self.errors.add(number, _HEADINGS[key], message)
        return not faults

    def _put_equipment_codes(self, row: Row) -> dict[str, str]:
        """Replaces the row's names for meter type and devices with their codes. Returns the faults by key."""
        equipment = self.equipment[row["network"]]
        faults: dict[str, str] = {}
        for key in ("meter_type", "devices"):
            if key not in row:
                continue
            try:
                row[key] = equipment.codes(key, row[key])
            except UserError as error:
                faults[key] = str(error)
        return faults

    @cached_property
    def wording(self) -> Wording:
        return Wording()

    def _store_batch(self, by_location: dict[str, list[Numbered]]) -> None:
        stored = locked_histories([point.id for point in find_points(market_location__in=by_location)])
        known = {point.market_location: point for point in find_points(market_location__in=by_location)}
        accepted = self._store_points(by_location, known)
        ids = dict(MeterPoint.objects.filter(market_location__in=accepted).values_list("market_location", "pk"))
        followed = FollowedForecasts([point.id for point in known.values()])
        written = {}
        for location, point_values in accepted.items():
            point_id = ids[location]
            before = stored[point_id]
            history = self._restated(by_location[location], before, partial(followed.is_outdated, point_id))
            if history is None:
                continue
            written[point_id] = history
            if point := known.get(location):
                self.changes.before.setdefault(point.id, Before(point, before))
                self._note_changes(point, by_location[location], before, history)
                continue
            about = meter_point_subject(location, self.networks[point_values["network"]].pk)
            for row in history:
                self.changes.note(about, "Belieferung", None, self.wording.state(row) | self.state(point_values))
        write_histories(stored, written, self.changes)

    def _note_changes(self, point: Point, rows: list[Numbered], before: History, after: History) -> None:
        states = {row.id: self.wording.state(row) for row in before}
        named_days = {row["first_day"] for _, row in rows}
        for row in after:
            old = states.pop(row.id, None)
            if row.first_day in named_days:
                self.changes.note(point, f"Belieferung ab {german_date(row.first_day)}", old, self.wording.state(row))
        for row in before:
            if row.id in states:
                self.changes.note(point, f"Belieferung {row.period}", states[row.id], {})

    def _store_points(self, by_location: dict[str, list[Numbered]], known: dict[str, Point]) -> dict[str, Row]:
        """Returns the values of those that are in order. An empty cell keeps what is stored."""
        metering_points = _metering_points(chain.from_iterable(by_location.values()))
        taken = MeterPoint.objects.filter(metering_point__in=metering_points)
        owners = dict(taken.values_list("metering_point", "market_location"))
        accepted = {}
        added = []
        changed = []
        for location, rows in by_location.items():
            number, first_row = rows[0]
            point = known.get(location)
            network = self.networks[first_row["network"]]
            values = _point_values(point, rows)
            fault = _disagreement(location, point, network, rows) or _claim(owners, values["metering_point"], location)
            if fault:
                self.errors.add(number, fault.heading, fault.message)
                continue
            accepted[location] = values | {"network": network.code}
            if point is None:
                added.append((location, network.pk, *values.values()))
                continue
            before = {key: getattr(point, key) for key in _POINT_KEYS}
            if before != values:
                self.changes.note(point, "Marktlokation", self.state(before), self.state(values))
                changed.append((*as_stored(values.values()), point.id))
        update_rows(MeterPoint, _POINT_KEYS, changed)
        insert_rows(MeterPoint, ("market_location", "network_id", *_POINT_KEYS), added)
        return accepted

    def _named(self, row: Row) -> Named:
        named = {key: row[key] for key in _SUPPLY_KEYS if key in row}
        for key in ("is_new_customer", "is_for_cooking", "is_business"):
            if named.get(key) is None:
                named.pop(key, None)
        return named | {"supplier_id": self.suppliers[row["supplier"]]}

    def _restated(
        self, rows: list[Numbered], stored: History, is_outdated: Callable[[Decimal | None, Decimal | None], bool]
    ) -> History | None:
        """The meter point's periods with the file's rows among them, or None if they do not fit together."""
        unnamed = {old.first_day: old for old in stored}
        stated = []
        for number, row in rows:
            former = row.get("former_start")
            old = unnamed.pop(former, None) if former else None
            old = old or unnamed.pop(row["first_day"], None)
            if former and not old:
                self.errors.add(number, "Bisher von", f"Es gibt keine Belieferung ab dem {german_date(former)}.")
            named = dict(self._named(row))
            if old and "forecast_kwh" in named and is_outdated(named["forecast_kwh"], old.forecast_kwh):
                del named["forecast_kwh"]
            stated.append((old, named))
        changed_ids = {old.id for old, _ in stated if old}
        kept = [old for old in stored if old.id not in changed_ids]
        given = restated(kept, stated)
        for (number, _), (old, _), new in zip(rows, stated, given, strict=True):
            is_new_pair = new.discount_percent and not (old and discount_errors(old._asdict()))
            for key, message in discount_errors(new._asdict()).items() if is_new_pair else ():
                self.errors.add(number, _HEADINGS[key], message)
        if kept and len(rows) > 1:
            kept = [old for old in kept if not _is_replaced(old, given)]
        history = in_order([*kept, *given]) if kept else given
        numbers = {id(row): number for row, (number, _) in zip(given, rows, strict=True)}
        return history if self._fits(history, numbers) else None

    def _fits(self, history: History, numbers: dict[int, int]) -> bool:
        overlaps = overlaps_in(history)
        for earlier, later in overlaps:
            first, second = sorted(numbers.get(id(row), 0) for row in (earlier, later))
            other = f"Zeile {first}" if first else "der gespeicherten Belieferung"
            message = (
                f"Überschneidung mit {other}: {earlier.period} und {later.period}. Bitte die frühere in einer eigenen "
                "Zeile mit „Bis“ beenden, oder den Wechsel unter „Belieferungen“ (supply-changes) einlesen."
            )
            self.errors.add(second or min(numbers.values()), "Von", message)
        return not overlaps


def _first_day(numbered: Numbered) -> date:
    _, row = numbered
    return row["first_day"]


def _metering_points(rows: Iterable[Numbered]) -> set[str]:
    return {row["metering_point"] for _, row in rows if row.get("metering_point")}


def _point_values(point: Point | None, rows: list[Numbered]) -> Row:
    """What is stored, overwritten by each cell that is filled. The keys keep the order of `_POINT_KEYS`."""
    values: Row = {key: getattr(point, key, Point._field_defaults.get(key, "")) for key in _POINT_KEYS}
    for _, row in rows:
        values.update({key: row[key] for key in _POINT_KEYS if row.get(key) not in (None, "")})
    if not values["reading_month"]:
        values["reading_month"] = default_reading_month(_first_day(rows[0]))
    return values


def _disagreement(location: str, point: Point | None, network: Network, rows: list[Numbered]) -> _Fault | None:
    is_stored_elsewhere = point is not None and point.network_id != network.pk
    if is_stored_elsewhere or any(row["network"] != network.code for _, row in rows):
        return _Fault("Netz", f"Die Marktlokation {location} gehört zu einem anderen Netz.")
    if len(rows) > 1 and len(_metering_points(rows)) > 1:
        return _Fault("Zählpunkt", f"Die Zeilen der Marktlokation {location} nennen verschiedene Zählpunkte.")
    return None


def _claim(owners: dict[str, str], metering_point: str, location: str) -> _Fault | None:
    """A Zählpunkt belongs to the first market location that names it."""
    if metering_point and owners.setdefault(metering_point, location) != location:
        return _Fault("Zählpunkt", "Dieser Zählpunkt gehört zu einer anderen Marktlokation.")
    return None


def _is_replaced(old: SupplyRow, given: History) -> bool:
    """The day of a change has moved: the file covers all of a period's days, and its supplier is still among them."""
    is_covered = not old.period.without(row.period for row in given)
    return is_covered and any(row.supplier_id == old.supplier_id for row in given)
