"""SLP meter points whose reading is overdue, and estimates in its place."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db import transaction
from more_itertools import chunked

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.models import Job
from backoffice.values.money import computed_quantity
from backoffice.values.periods import DAY, Period
from billing.accounts.loading import Point, load_accounts, point_ids, tariff_of
from billing.calculation import account as facts
from billing.calculation.account import ESTIMATED, Account, Tariff
from billing.calculation.estimates import expected_kwh, reading_due
from billing.calculation.volume import measured_spans
from billing.intake.changes import Changes, refuse_at_once
from billing.locking import lock_points
from billing.metering.measurements import Entry, MeasurementModel, Values, store_measurements
from billing.models import Consumption, Reading
from tariffs.models import Network

OVERDUE_HEADS = ("Marktlokation", "Anschrift", "Ohne Messwert ab", "Ablesung fällig zum")


def overdue_cells(point: Point, period: Period) -> tuple[str, date, date]:
    return f"{point.street}, {point.town}".strip(", "), period.start, period.last_day


def overdue_readings(network: Network, today: date) -> Iterator[tuple[Point, Period]]:
    for ids in chunked(point_ids(network), jobs.chunk_size()):
        for point, account in load_accounts(ids, is_open_only=True):
            if period := reading_due(account, point.reading_month, today):
                yield point, period


def _estimate(account: Account, period: Period, tariff: Tariff) -> tuple[MeasurementModel, Values]:
    """A meter that is read gets an estimated reading, so that its next real one continues from there."""
    forecast = next(terms.forecast for terms in account.terms if terms.period.holds(period.last_day))
    last = account.readings[-1] if account.readings else None
    factors = _latest_factors(account)
    if account.further_meters or not (last and factors and period.start <= last.day + DAY < period.end):
        kwh = expected_kwh(account, measured_spans(account), period, tariff, forecast)
        return Consumption, {"first_day": period.start, "last_day": period.last_day, "kwh": kwh, "status": ESTIMATED}

    since_reading = Period(last.day + DAY, period.end)
    kwh = expected_kwh(account, measured_spans(account), since_reading, tariff, forecast)
    kwh_per_cubic_metre = kwh_per_unit(factors)
    volume = computed_quantity(Fraction(kwh) / Fraction(kwh_per_cubic_metre))
    start_value = last.value if last.new_meter_value is None else last.new_meter_value
    return Reading, {
        "day": period.last_day,
        "value": start_value + volume,
        "calorific_value": factors.as_given().calorific_value,
        "state_factor": factors.as_given().state_factor,
        "status": ESTIMATED,
    }


def _latest_factors(account: Account) -> facts.Reading | None:
    return next((reading for reading in reversed(account.readings) if kwh_per_unit(reading)), None)


def kwh_per_unit(reading: facts.Reading) -> Decimal:
    return (reading.calorific_value or Decimal(0)) * (reading.state_factor or 0)


@transaction.atomic
def estimate_readings(actor: Actor, network: Network, ids: Collection[int], today: date) -> tuple[int, list[str]]:
    """Returns how many were estimated, and why the others were not."""
    require_past(today)
    lock_points(ids)
    changes = Changes(actor, "Schätzung")
    tariff = tariff_of(network)
    failures = []
    estimated: set[tuple[int, Period]] = set()
    while ids:  # After a change of supplier, more than one period may be overdue.
        entries: dict[MeasurementModel, list[Entry]] = {Consumption: [], Reading: []}
        for point, account in load_accounts(ids, is_open_only=True):
            period = reading_due(account, point.reading_month, today)
            if period is None or (point.id, period) in estimated:
                continue
            estimated.add((point.id, period))
            try:
                model, values = _estimate(account, period, tariff)
                entries[model].append(Entry(0, point, values))
            except UserError as error:
                failures.append(f"Marktlokation {point.market_location}: {error}")
        for model, entries_of_model in entries.items():
            store_measurements(model, entries_of_model, changes, refuse_at_once)
        ids = [entry.point.id for entry in (*entries[Consumption], *entries[Reading])]
    changes.finish()
    return changes.created + changes.changed, failures


def _work(work: jobs.Work) -> jobs.Result:
    network = Network.objects.get(pk=work.params["network"])
    today = date.fromisoformat(work.params["today"])
    count, failures = estimate_readings(work.actor, network, work.params["ids"], today)
    return {"count": count, "errors": failures}


ESTIMATE = jobs.Kind("estimate", _work, counted="Geschätzte Werte")


def estimate_job(actor: Actor, network: Network, today: date, ids: Iterable[int] | None = None) -> Job:
    chunks = jobs.id_chunks(point_ids(network) if ids is None else ids)
    return jobs.create(
        ESTIMATE, "Überfällige Ablesungen schätzen", actor, network.pk, chunks, network=network.pk, today=str(today)
    )
