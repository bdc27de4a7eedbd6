"""Meter points with their supply periods. A row with a stored start changes that period; others add one."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any

from django.db.models import F

from backoffice.bulk import batches, insert_rows, update_rows
from backoffice.errors import UserError, quoted
from billing.imports.base import BATCH, BulkResource
from billing.imports.meter_point_columns import COLUMNS, POINT_COLUMNS, SUPPLY_COLUMNS
from billing.models import MeterPoint, Supplier, SupplyPeriod
from billing.models.meter_points import default_reading_month, meter_point_subject, terms_errors
from billing.operations.accounts import Point, find_points, lock_points
from billing.operations.equipment import Equipment
from tariffs.files.reader import Numbered, Row
from tariffs.models import Network
from tariffs.pricing.periods import Period, german_date

_POINT_KEYS = [column.key for column in POINT_COLUMNS]
_SUPPLY_KEYS = [column.key for column in SUPPLY_COLUMNS]
_SUPPLY_DEFAULTS = {column.key: column.nothing() for column in SUPPLY_COLUMNS}
_HEADINGS = {column.key: column.heading for column in COLUMNS}


def _period(row: Row) -> Period:
    return Period.inclusive(row["first_day"], row["last_day"])


def _supply_rows(periods: Any, *more: str, **named: Any) -> Any:
    return periods.values(*_SUPPLY_KEYS[1:], *more, code=F("supplier__code"), **named)


class MeterPointResource(BulkResource):
    kind, model, columns = "meter-points", MeterPoint, COLUMNS
    hint = (
        "Eine Zeile je Belieferung. Eine Zeile mit einem bekannten „Von“ ändert diese Belieferung: So "
        "wird sie beendet, "
        "gekürzt oder einem anderen Lieferanten zugeordnet. „Bisher von“ verschiebt ihren Beginn."
    )

    def rows_of(self, records: Any) -> Iterable[Row]:
        own = {f"own_{key}": F(f"meter_point__{key}") for key in ("market_location", *_POINT_KEYS)}
        periods = SupplyPeriod.objects.filter(meter_point__in=records.order_by().values("pk")).order_by(
            "meter_point_id", "first_day"
        )
        for row in _supply_rows(periods, network=F("meter_point__network__code"), **own).iterator():
            yield {key.removeprefix("own_"): value for key, value in row.items()} | {"supplier": row["code"]}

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
            if self._is_sound(number, row):
                by_location[row["market_location"]].append((number, row))
        for locations in batches(by_location, BATCH):
            self._store_batch(
                {
                    location: sorted(by_location[location], key=lambda each: each[1]["first_day"])
                    for location in locations
                }
            )

    def _is_sound(self, number: int, row: Row) -> bool:
        faults = terms_errors(row)
        if row["network"] not in self.networks:
            faults["network"] = f"Das Netz {quoted(row['network'])} ist unbekannt. Bitte es zuerst anlegen."
        elif row.get("meter_type") or row.get("devices"):
            for key in ("meter_type", "devices"):
                try:
                    row.update({key: self.equipment[row["network"]].codes(key, row[key])} if key in row else {})
                except UserError as error:
                    faults[key] = str(error)
        if row["supplier"] not in self.suppliers:
            faults["supplier"] = f"Der Lieferant {row['supplier']} ist unbekannt. Bitte ihn zuerst anlegen."
        if row.get("last_day") and row["last_day"] < row["first_day"]:
            faults["last_day"] = "„Bis“ liegt vor „Von“."
        for key, message in faults.items():
            self.errors.add(number, _HEADINGS[key], message)
        return not faults

    def _store_batch(self, by_location: dict[str, list[Numbered]]) -> None:
        known = {point.market_location: point for point in find_points(market_location__in=by_location)}
        lock_points([point.id for point in known.values()])
        stored = defaultdict(list)
        for row in _supply_rows(
            SupplyPeriod.objects.filter(meter_point__in=[point.id for point in known.values()]), "pk", "meter_point"
        ):
            stored[row["meter_point"]].append(row | {"supplier": row["code"]})
        accepted = self._store_points(by_location, known)
        ids = dict(MeterPoint.objects.filter(market_location__in=accepted).values_list("market_location", "pk"))
        written, removed = [], []
        for location, first_values in accepted.items():
            point = known.get(location)
            merged, replaced = self._merged(by_location[location], stored[ids[location]] if point else [])
            about = point or meter_point_subject(location, self.networks[first_values["network"]].pk)
            for old, values in merged:
                what = (
                    "Belieferung"
                    if first_values and not point
                    else f"Belieferung ab {german_date(values['first_day'])}"
                )
                shown = values if point else values | first_values
                if self.changes.note(about, what, old and self.state(old), self.state(shown)):
                    written.append(
                        (ids[location], self.suppliers[values["supplier"]], *[values[key] for key in _SUPPLY_KEYS[1:]])
                    )
                    removed += [old["pk"]] if old else []
            for old in replaced:
                self.changes.note(about, f"Belieferung {_period(old)}", self.state(old), {})
                removed.append(old["pk"])
        SupplyPeriod.objects.filter(pk__in=removed).delete()
        insert_rows(SupplyPeriod, ("meter_point_id", "supplier_id", *_SUPPLY_KEYS[1:]), written)

    def _store_points(self, by_location: dict[str, list[Numbered]], known: dict[str, Point]) -> dict[str, Row]:
        """Returns the values of those that are in order. An empty cell keeps what is stored."""
        named = {row.get("metering_point") for rows in by_location.values() for _, row in rows} - {None, ""}
        owners = dict(
            MeterPoint.objects.filter(metering_point__in=named).values_list("metering_point", "market_location")
        )
        accepted, new, changed = {}, [], []
        for location, rows in by_location.items():
            number, first = rows[0]
            point, network = known.get(location), self.networks[first["network"]]
            values: Row = {key: getattr(point, key, None) or "" for key in _POINT_KEYS}
            for _, row in rows:
                values.update({key: row[key] for key in _POINT_KEYS if row.get(key)})
            values["reading_month"] = values["reading_month"] or default_reading_month(first["first_day"])
            if (point and point.network_id != network.pk) or any(row["network"] != network.code for _, row in rows):
                self.errors.add(number, "Netz", f"Die Marktlokation {location} gehört zu einem anderen Netz.")
            elif len(rows) > 1 and len({row.get("metering_point") for _, row in rows} - {None, ""}) > 1:
                self.errors.add(
                    number, "Zählpunkt", f"Die Zeilen der Marktlokation {location} nennen verschiedene Zählpunkte."
                )
            elif values["metering_point"] and owners.setdefault(values["metering_point"], location) != location:
                self.errors.add(number, "Zählpunkt", "Dieser Zählpunkt gehört zu einer anderen Marktlokation.")
            else:
                accepted[location] = values | {"network": network.code}
                if point is None:
                    new.append((location, network.pk, *values.values()))
                elif (before := {key: getattr(point, key) for key in _POINT_KEYS}) != values:
                    self.changes.note(point, "Marktlokation", self.state(before), self.state(values))
                    changed.append((*values.values(), point.id))
        update_rows(MeterPoint, _POINT_KEYS, changed)
        insert_rows(MeterPoint, ("market_location", "network_id", *_POINT_KEYS), new)
        return accepted

    def _merged(self, rows: list[Numbered], stored: list[Row]) -> tuple[list[tuple[Row | None, Row]], list[Row]]:
        """Each row with the stored period that it changes, and the stored periods that the rows replace."""
        unnamed = {old["first_day"]: old for old in stored}
        merged, placed = [], []
        for number, row in rows:
            former = row.get("former_start")
            old = unnamed.pop(former, None) or unnamed.pop(row["first_day"], None)
            if former and not old:
                self.errors.add(number, "Bisher von", f"Es gibt keine Belieferung ab dem {german_date(former)}.")
            values = _SUPPLY_DEFAULTS | (old or {}) | {key: row[key] for key in _SUPPLY_KEYS if key in row}
            merged.append((old, values))
            placed.append((_period(values), number))
        # The day of a change has moved: the file covers all of a period's days, and its supplier is still among them.
        suppliers = {values["supplier"] for _, values in merged}
        replaced = [
            old
            for old in unnamed.values()
            if old["supplier"] in suppliers and len(rows) > 1 and not _period(old).without(p for p, _ in placed)
        ]
        placed += [(_period(old), 0) for old in unnamed.values() if old not in replaced]
        for (earlier, first), (later, second) in pairwise(sorted(placed)):
            if earlier.overlaps(later):
                other = f"Zeile {min(first, second)}" if first and second else "der gespeicherten Belieferung"
                message = (
                    f"Überschneidung mit {other}: {earlier} und {later}. Bitte die frühere in einer eigenen Zeile "
                    "mit „Bis“ beenden."
                )
                self.errors.add(max(first, second), "Von", message)
        return merged, replaced
