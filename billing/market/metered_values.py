"""Stores what an MSCONS message says of one meter point."""

from datetime import date
from typing import Any

from backoffice.values.periods import DAY, hours_in
from billing.accounts.loading import Point
from billing.calculation.account import ACTUAL
from billing.intake.changes import Changes
from billing.market.edifact.mscons import Factor, Location, Measurement
from billing.metering.load_profiles import Hours, store_hours
from billing.metering.measurements import Entry, store_measurements
from billing.models import Consumption, Reading
from billing.models.measurements import CURRENT


def store_location(location: Location, point: Point, changes: Changes) -> None:
    readings = _readings(location, point)
    _store(Consumption, location.consumptions, point, changes)
    _store(Reading, readings, point, changes)
    if location.hours:
        _store_hours(location, point, changes)


def _store(model: type[Consumption | Reading], measurements: list[Measurement], point: Point, changes: Changes) -> None:
    def refuse(place: int, heading: str, message: object) -> None:
        segment = measurements[place].segment
        raise segment.error(message if heading in ("Von", "Datum") else f"{heading}: {message}")

    entries = [Entry(place, point, measurement.fields) for place, measurement in enumerate(measurements)]
    store_measurements(model, entries, changes, refuse)


def _store_hours(location: Location, point: Point, changes: Changes) -> None:
    watt_hours: dict[date, Hours] = {}
    status_letters: dict[date, list[str]] = {}
    for (day, index), hour in location.hours.items():
        if day not in watt_hours:
            watt_hours[day] = [None] * hours_in(day)
            status_letters[day] = [ACTUAL[0]] * hours_in(day)
        watt_hours[day][index] = int(hour.kwh * 1000)
        status_letters[day][index] = hour.status[0]
    qualities = {day: "".join(letters) for day, letters in status_letters.items()}
    store_hours(point, watt_hours, qualities, changes)


def _readings(location: Location, point: Point) -> list[Measurement]:
    current = Reading.objects.filter(meter_point=point.id, state=CURRENT).order_by("day")
    stored = {reading.day: reading for reading in current}
    readings = [Measurement(segment, _with_meter_change(fields, stored)) for segment, fields in location.readings]
    for factor in location.factors:
        _attach(factor, readings, stored)
    return readings


def _attach(factor: Factor, readings: list[Measurement], stored: dict[date, Reading]) -> None:
    """Factors have periods of their own, and belong to the reading that ends theirs or lies in it."""
    period = factor.period
    owners = [reading for reading in readings if period.holds(reading.fields["day"])]
    if not owners and period.last_day in stored:
        closing = stored[period.last_day]
        owners = [Measurement(factor.segment, {"day": closing.day, "value": closing.value, "status": closing.status})]
        readings.extend(owners)
    opening_day = period.start - DAY
    if not owners and opening_day not in stored:
        owners = [reading for reading in readings if reading.fields["day"] == opening_day]
    for reading in owners:
        reading.fields.setdefault(factor.name, factor.value)


def _with_meter_change(fields: dict[str, Any], stored: dict[date, Reading]) -> dict[str, Any]:
    """Two meters read on one day are a meter change, in whichever order their messages come."""
    twin = stored.get(fields["day"])
    meter_number = fields["meter_number"]
    if not twin or not meter_number or not twin.meter_number:
        return fields
    as_new_meter = fields | {"value": twin.value, "new_meter_value": fields["value"]}
    as_old_meter = fields | {"meter_number": twin.meter_number}  # A change is stored under the new meter's number.
    is_same_meter = meter_number == twin.meter_number
    if twin.new_meter_value is not None:
        return as_new_meter if is_same_meter else as_old_meter
    if is_same_meter:
        return fields
    if _is_old_meter(fields, twin, stored):
        return as_old_meter | {"new_meter_value": twin.value, "is_interim": True}
    return as_new_meter | {"is_interim": True}


def _is_old_meter(fields: dict[str, Any], twin: Reading, stored: dict[date, Reading]) -> bool:
    """The old meter is the one that was read before; failing that, the one that has counted more."""
    earlier = [reading for day, reading in stored.items() if day < twin.day]
    number_before = earlier[-1].meter_number if earlier else ""
    if number_before in (fields["meter_number"], twin.meter_number):
        return number_before == fields["meter_number"]
    return fields["value"] > twin.value
