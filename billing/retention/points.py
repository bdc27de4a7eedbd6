"""What is due at some meter points."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q
from django.utils import timezone

from backoffice.values.periods import DAY
from billing import models
from billing.accounts import loading
from billing.accounts.loading import Point, load_accounts
from billing.calculation.account import Account, Tariff, supplies_of
from billing.calculation.attention import Horizon
from billing.calculation.erasable import customers_of, due_until, erasable, is_person
from billing.calculation.supply_history import VACANT, SupplyRow
from billing.models import Invoice, SupplyPeriod
from billing.models.measurements import CURRENT
from billing.models.retention import CONTACTS, MEASUREMENTS, Cuts
from billing.retention.due import Due
from billing.retention.holds import NEEDED, first_open_day, holds_at
from billing.retention.invoices import invoices_by_service, note_invoices

ERASED = "(gelöscht)"
# Each with the column of its last day.
_MEASURED: dict[Any, str] = {
    models.Consumption: "last_day",
    models.Allocation: "last_day",
    models.LoadDay: "day",
    models.VolumeDay: "day",
    models.Reading: "day",
    models.FurtherReading: "day",
}
_NOTES: dict[Any, str] = {models.ReadingRequest: "day", models.KeptBalancing: "last_day"}


class _Past(NamedTuple):
    """Of one meter point. All before `limit` is due, and all before the horizon can go."""

    point: Point
    account: Account
    history: list[SupplyRow]
    limit: date
    horizon: Horizon
    hold: str  # Why the rest stays.
    is_held: bool  # As a whole.

    def hold_for(self, last_day: date) -> str:
        return "" if last_day < self.horizon.measured_from and not self.is_held else self.hold

    @property
    def is_closed(self) -> bool:
        return (self.point.closed_from or date.max) <= self.horizon.measured_from

    @property
    def first_reading(self) -> date | None:
        """The day of the one that later readings are counted from."""
        end = self.horizon.measured_from
        day = max((each.day for each in self.account.readings if each.day < end), default=None)
        is_overtaken = day and any(day < each.period.last_day < end for each in self.account.consumptions)
        is_followed = any(each.day >= end for each in self.account.readings)
        return day if is_followed or not (self.is_closed or is_overtaken) else None

    def services_until(self, cut: date) -> date:
        """A disconnection goes only with its reconnection."""
        end = min(cut, self.horizon.measured_from)
        return min([end, *(off.start - DAY for off in self.account.off_periods if end <= off.end)])


def _with_old_records(ids: Collection[int], cuts: Cuts) -> set[int]:
    dated = {**_MEASURED, Invoice: "issue_date", SupplyPeriod: "last_day"}
    found: set[int] = set()
    for model, column in dated.items():
        old = model.objects.filter(meter_point__in=set(ids) - found, **{f"{column}__lt": max(cuts)})
        found.update(old.order_by().values_list("meter_point", flat=True).distinct())
    return found


class AtPoints:
    def __init__(self, ids: Collection[int], cuts: Cuts, tariff: Tariff, settles_from: date) -> None:
        self.due = Due()
        self._cuts = cuts
        self._tariff = tariff
        self._settles_from = settles_from
        histories = loading.histories(ids)
        limits = {pk: due_until(histories[pk], cuts.measurements, cuts.vouchers) for pk in ids}
        self.holds = holds_at(limits)
        self._pasts = {
            point.id: self._past_of(point, account, histories[point.id], limits[point.id])
            for point, account in load_accounts(_with_old_records(ids, cuts))
        }
        self.due.horizons = {pk: past.horizon for pk, past in self._pasts.items() if not past.is_held}
        self._note_measurements()
        self._note_customer_values()
        self.staying_invoices = self._note_vouchers()
        self._note_customers()

    def _past_of(self, point: Point, account: Account, history: list[SupplyRow], limit: date) -> _Past:
        open_day, reason = first_open_day(account, self._tariff, limit, self._settles_from)
        horizon = erasable(account, limit, open_day, timezone.localdate())
        hold = self.holds.get(point.id) or (reason if open_day < limit else NEEDED)
        return _Past(point, account, history, limit, horizon, hold, point.id in self.holds)

    def _old(self, model: Any, column: str, *further: str) -> list[tuple[Any, ...]]:
        """Each row is its meter point's past, its id, its day and the further columns."""
        rows = model.objects.filter(meter_point__in=self._pasts, **{f"{column}__lt": max(self._cuts)}).order_by(column)
        found = rows.values_list("meter_point", "pk", column, *further)
        return [(self._pasts[at], pk, day, *rest) for at, pk, day, *rest in found if day < self._pasts[at].limit]

    def _note_measurements(self) -> None:
        first_readings = {pk: past.first_reading for pk, past in self._pasts.items()}
        for model, column in _MEASURED.items():
            is_reading = model in (models.Reading, models.FurtherReading)
            for past, pk, day, *state in self._old(model, column, *["state"] * is_reading):
                is_first = state == [CURRENT] and day == first_readings[past.point.id]
                self.due.note(MEASUREMENTS, day, past.hold_for(day) or NEEDED * is_first, model, pk)
        for model, column in _NOTES.items():
            self.due.rows[model] += [pk for past, pk, day in self._old(model, column) if not past.hold_for(day)]

    def _note_customer_values(self) -> None:
        """The latest still holds for the days that follow."""
        ended = [row for row in self._old(models.CustomerValue, "valid_from") if not row[0].hold_for(row[2])]
        latest = {
            past.point.id: pk
            for past, pk, _ in ended
            if past.history and past.horizon.measured_from < past.history[-1].period.end
        }
        self.due.rows[models.CustomerValue] += [pk for past, pk, _ in ended if pk != latest.get(past.point.id)]

    def _note_vouchers(self) -> set[int]:
        cut = self._cuts.vouchers
        old = Invoice.objects.filter(meter_point__in=self._pasts, issue_date__lt=cut)
        ends = {pk: past.services_until(cut) for pk, past in self._pasts.items() if not past.is_held}
        billing = invoices_by_service(ends)

        def hold_of(point_id: int | None, last_day: date) -> str:
            return self._pasts[point_id or 0].hold_for(last_day)

        # A meter point's old services go together or not at all, lest one be billed again or a disconnection go on.
        while True:
            kept = {pk for point_id, own in billing.items() for pk, day in own if (day or cut) >= ends[point_id]}
            trial = Due()
            staying = note_invoices(trial, old, cut, hold_of, kept)
            going = set(trial.rows[Invoice])
            torn = [
                point_id
                for point_id, own in billing.items()
                if any((day or cut) < ends[point_id] and pk not in going for pk, day in own)
            ]
            if not torn:
                break
            ends |= dict.fromkeys(torn, date.min)
        self.due.tally.add(trial.tally)
        self.due.rows.update(trial.rows)
        orders = models.ServiceOrder.objects.filter(Q(day__lt=cut) | Q(withdrawn_on__lt=cut), meter_point__in=ends)
        billed = {pk for pk, invoice_id in _service_lines(ends) if invoice_id not in going}
        for pk, point_id, day, withdrawn_on in orders.values_list("pk", "meter_point", "day", "withdrawn_on"):
            if (day or withdrawn_on or cut) < ends[point_id] and pk not in billed:
                self.due.rows[models.ServiceOrder].append(pk)
        for past, pk, day in self._old(models.OpeningBalance, "billed_until"):
            if day < cut and not past.hold_for(day):
                self.due.rows[models.OpeningBalance].append(pk)
        return staying

    def _note_customers(self) -> None:
        going = set(self.due.rows[Invoice])
        billed_from: dict[int, date] = defaultdict(lambda: self._cuts.vouchers)
        old = Invoice.objects.filter(meter_point__in=self._pasts, first_day__lt=self._cuts.vouchers)
        for pk, point_id, first_day in old.values_list("pk", "meter_point", "first_day"):
            if pk not in going:
                billed_from[point_id] = min(billed_from[point_id], first_day)
        for point_id, past in self._pasts.items():
            for rows in customers_of(past.history):
                left = rows[-1].period.last_day
                cut = self._cuts.contacts if any(map(is_person, rows)) else self._cuts.vouchers
                is_named = rows[0].customer not in ("", ERASED, VACANT)
                if left < cut and is_named and self.due.count(CONTACTS, left, past.hold_for(left)):
                    self.due.forgotten[point_id] += rows
            # A Kundenwert that stays must not be overruled by a supply that has become the first.
            values = [day for day, _ in past.account.customer_values if day < past.horizon.measured_from]
            billed_from[point_id] = min([billed_from[point_id], *([] if past.is_closed else values[-1:])])
            ended = (supply.period.end for supply in supplies_of(past.account.terms))
            end = max(
                (day for day in ended if day <= billed_from[point_id] and not past.hold_for(day - DAY)), default=None
            )
            # The last row tells the next supply about the meter.
            rows = past.history if past.is_closed else past.history[:-1]
            self.due.rows[SupplyPeriod] += [row.id or 0 for row in rows if end and row.period.end <= end]


def _service_lines(point_ids: Collection[int]) -> Any:
    return models.InvoiceLine.objects.filter(service__meter_point__in=point_ids).values_list("service", "invoice")
