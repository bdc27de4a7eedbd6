"""Stores the estimates as they are once measured values have beaten them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache

from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.values.money import german, trimmed
from backoffice.values.periods import DAY, Period, german_date
from billing import models
from billing.accounts.loading import READING_COLUMNS, Point, load_accounts, tariff_of
from billing.calculation.account import ESTIMATED, Account, Consumption, Reading
from billing.calculation.planning import overlapping_terms
from billing.calculation.reestimating import Arrivals, with_agreeing_estimates, without_estimates_for
from billing.models.measurements import CURRENT, SUPERSEDED
from billing.models.meter_points import meter_point_subject
from tariffs.models import Network

SOURCE = "Schätzung, an Messwerte angepasst"


class Reestimation:
    """Collects what arrives in one change, and afterwards makes the estimates agree with it."""

    def __init__(self) -> None:
        self._arrivals: dict[int, Arrivals] = defaultdict(lambda: Arrivals([], []))
        self._displaced: dict[int, list[Consumption]] = defaultdict(list)
        self._undone_changes: dict[int, set[date]] = defaultdict(set)

    def note_undone_changes(self, point_id: int, days: set[date]) -> None:
        self._undone_changes[point_id] |= days

    def note_arrival(self, point_id: int, period: Period, status: str) -> None:
        arrivals = self._arrivals[point_id]
        if status == ESTIMATED:
            arrivals.estimated.append(period)
        else:
            arrivals.measured.append(period)

    def note_displaced(self, point_id: int, row: Consumption) -> None:
        """An estimate that had to make room, although some of its days may still need it."""
        self._displaced[point_id].append(row)

    def carry_out(self, actor: Actor, point_ids: Collection[int]) -> list[str]:
        """Returns a remark for each meter point whose estimates have changed."""
        tariff_for = cache(lambda network_id: tariff_of(Network.objects.get(pk=network_id)))
        remarks = []
        for ids in chunked(sorted(point_ids), 500):
            for point, stored in self._with_estimates(ids):
                rows = sorted([*stored.consumptions, *self._displaced[point.id]], key=lambda row: row.period)
                known = replace(stored, consumptions=rows)
                undone = self._undone_changes.get(point.id, ())
                known = without_estimates_for(known, [day for day in undone if not _ends_reading_month(point, day)])
                agreeing = with_agreeing_estimates(known, tariff_for(point.network_id), self._arrivals[point.id])
                if changes := _store(point, stored, agreeing):
                    subject = meter_point_subject(point.market_location, point.network_id)
                    audit.record_many(actor, [(subject, "Schätzung an Messwerte angepasst", changes)])
                    remarks.append(_remark(point, changes))
        return remarks

    def _with_estimates(self, ids: Sequence[int]) -> Iterator[tuple[Point, Account]]:
        estimated_ids = {pk for pk in ids if pk in self._displaced}
        for model in (models.Reading, models.Consumption):
            estimates = model._default_manager.filter(meter_point__in=ids, state=CURRENT, status=ESTIMATED)
            estimated_ids.update(estimates.values_list("meter_point", flat=True))
        if not estimated_ids:
            return
        for point, account in load_accounts(estimated_ids, with_invoices=False):
            if not overlapping_terms(account):
                yield point, account


def _ends_reading_month(point: Point, day: date) -> bool:
    """Then the year's own reading is due, change or not."""
    return day.day == 1 and (day - DAY).month == point.reading_month


def _state(readings: Sequence[Reading], rows: Sequence[Consumption]) -> audit.State:
    state = {}
    for reading in readings:
        state[f"Zählerstand vom {german_date(reading.day)}"] = f"{german(trimmed(reading.value))} m³"
    for row in rows:
        state[f"Verbrauch {row.period}"] = f"{german(row.kwh)} kWh"
    return state


def _remark(point: Point, changes: Sequence[audit.Change]) -> str:
    texts = (f"{label}: {old or 'bisher keiner'} → {new or 'entfällt'}" for label, old, new in changes)
    return f"Marktlokation {point.market_location}: Die Schätzung ist angepasst. {'; '.join(texts)}."


def _store(point: Point, stored: Account, agreeing: Account) -> list[audit.Change]:
    old_readings = [reading for reading in stored.readings if reading not in agreeing.readings]
    new_readings = [reading for reading in agreeing.readings if reading not in stored.readings]
    _replace_readings(point, old_readings, new_readings)

    old_rows = [row for row in stored.consumptions if row not in agreeing.consumptions]
    new_rows = [row for row in agreeing.consumptions if row not in stored.consumptions]
    _replace_consumptions(point, old_rows, new_rows)

    return audit.differences(_state(old_readings, old_rows), _state(new_readings, new_rows))


def _replace_readings(point: Point, old: Sequence[Reading], new: Sequence[Reading]) -> None:
    current = models.Reading.objects.filter(meter_point=point.id, state=CURRENT)
    current.filter(day__in=[reading.day for reading in old]).update(state=SUPERSEDED)
    models.Reading.objects.bulk_create(
        models.Reading(
            meter_point_id=point.id, source=SOURCE, **dict(zip(READING_COLUMNS, reading.as_given(), strict=False))
        )
        for reading in new
    )


def _replace_consumptions(point: Point, old: Sequence[Consumption], new: Sequence[Consumption]) -> None:
    current = models.Consumption.objects.filter(meter_point=point.id, state=CURRENT)
    current.filter(first_day__in=[row.period.start for row in old]).update(state=SUPERSEDED)
    models.Consumption.objects.bulk_create(
        models.Consumption(
            meter_point_id=point.id,
            source=SOURCE,
            first_day=row.period.start,
            last_day=row.period.last_day,
            kwh=row.kwh,
            kw=row.kw,
            status=ESTIMATED,
        )
        for row in new
    )
