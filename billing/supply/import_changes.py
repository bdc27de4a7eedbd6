"""Changes of supply, a row for each. What a row leaves empty stays as it was."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from django.db.models import F, QuerySet
from more_itertools import chunked

from backoffice.errors import UserError
from backoffice.tables.columns import Choice, Column, Day, Parsed, key_of
from backoffice.tables.reader import Numbered, Row
from backoffice.values.periods import DAY
from billing.accounts.loading import Point
from billing.intake.resources import BATCH, MARKET_LOCATION, BulkResource
from billing.models import Supplier, SupplyPeriod
from billing.supply.columns import SUPPLY_COLUMNS
from billing.supply.supplies import Supplies

CHANGE, END, UNDO = "change", "end", "undo"


class _Request(NamedTuple):
    """What one row of the file asks for."""

    number: int
    point: Point
    day: date
    action: str
    row: Row


def _optional(column: Column) -> Column:
    if isinstance(column, Choice):
        return replace(column, required=False, default=None)
    if isinstance(column, Parsed):
        return replace(column, required=False, empty=None)
    return replace(column, required=False)


class SupplyChangeResource(BulkResource):
    kind = "supply-changes"
    model = SupplyPeriod
    hint = (
        "Eine Zeile je Wechsel. Was leer bleibt, gilt weiter. Bei „Ende“ ist „Ab“ der erste Tag ohne Belieferung; "
        "„Rücknahme“ macht rückgängig, was zu diesem Tag begann, wechselte oder endete."
    )
    columns = (
        MARKET_LOCATION,
        Day("Ab", "day", required=True),
        Choice("Vorgang", "action", choices={CHANGE: "Änderung", END: "Ende", UNDO: "Rücknahme"}, default=CHANGE),
        *(_optional(column) for column in SUPPLY_COLUMNS if column.key != "first_day"),
    )

    @classmethod
    def permission(cls) -> str:
        return "billing.change_meterpoint"

    @cached_property
    def suppliers(self) -> dict[str, int]:
        return dict(Supplier.objects.values_list("code", "pk"))

    def rows_of(self, records: QuerySet[SupplyPeriod]) -> Iterable[Row]:
        """Each period as the change that begins it. Only the last of adjoining ones has an end."""
        periods = records.annotate(location=F("meter_point__market_location"), code=F("supplier__code"))
        rows: Iterable[Row] = periods.order_by("meter_point_id", "first_day").values().iterator()  # type: ignore[assignment]
        all_starts = SupplyPeriod.objects.values_list("meter_point", "first_day")
        for batch in chunked(rows, BATCH):
            point_ids = {row["meter_point_id"] for row in batch}
            starts = set(all_starts.filter(meter_point__in=point_ids))
            for row in batch:
                if row["last_day"] and (row["meter_point_id"], row["last_day"] + DAY) in starts:
                    row["last_day"] = None
                yield row | {"market_location": row["location"], "day": row["first_day"], "supplier": row["code"]}

    def store(self, rows: list[Numbered]) -> None:
        requests = [
            _Request(number, point, row["day"], row.get("action", CHANGE), row)
            for number, point, row in self.with_points(rows)
        ]
        supplies = Supplies({request.point.id for request in requests}, self.changes)
        first_of_kind: dict[tuple[int, date, str], _Request] = {}
        for request in _in_turn(requests):
            twin = first_of_kind.setdefault((request.point.id, request.day, request.action), request)
            supplier = request.row.get("supplier")
            if twin.row != request.row:
                self.errors.add(request.number, "Ab", f"Zeile {twin.number} sagt zu diesem Tag etwas anderes.")
            elif supplier and supplier not in self.suppliers:
                message = f"Der Lieferant {supplier} ist unbekannt. Bitte ihn zuerst anlegen."
                self.errors.add(request.number, "Lieferant", message)
            else:
                try:
                    self._apply(supplies, request.point, request.row)
                except UserError as error:
                    self.errors.add(request.number, "Ab", error)
        supplies.save()

    def _apply(self, supplies: Supplies, point: Point, row: Row) -> None:
        named = {key: value for key, value in row.items() if _is_given(key, value)}
        day = named.pop("day")
        action = named.pop("action", CHANGE)
        if code := named.pop("supplier", None):
            named["supplier_id"] = self.suppliers[code]
        if key_of(named.get("levy_exemption", "")) in ("keine", "keiner"):
            named["levy_exemption"] = ""
        if action == END:
            supplies.end_supply(point, day, named.get("supplier_id"))
        elif action == UNDO:
            supplies.undo(point, day, named.get("supplier_id"))
        elif named:
            last_day = named.pop("last_day", None)
            supplies.change_terms(point, day, named, last_day)
        else:
            raise UserError("Die Zeile nennt keine Änderung. Bitte einen Wert oder einen Vorgang angeben.")


def _is_given(key: str, value: object) -> bool:
    """No devices at all is a value, which "keine" gives."""
    return value is not None and (value != "" or key == "devices")


def _in_turn(requests: list[_Request]) -> list[_Request]:
    """First what is taken back, latest first; then by date, an end before a start, and then its own undoing."""
    first_numbers: dict[tuple[int, date], int] = {}
    for request in requests:
        if request.action != UNDO:
            first_numbers.setdefault((request.point.id, request.day), request.number)

    def turn(request: _Request) -> tuple[int, ...]:
        first_number = first_numbers.get((request.point.id, request.day), request.number)
        undoes_what_is_stored = request.action == UNDO and request.number <= first_number
        if undoes_what_is_stored:
            return request.point.id, 0, -request.day.toordinal()
        return request.point.id, 1, request.day.toordinal(), (END, CHANGE, UNDO).index(request.action)

    return sorted(requests, key=turn)
