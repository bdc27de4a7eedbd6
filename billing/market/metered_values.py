"""Stores what an MSCONS message says of one meter point."""

from collections import defaultdict
from datetime import date
from typing import Any

from backoffice.values.periods import DAY, hours_in
from billing.accounts.loading import Point
from billing.calculation.account import ACTUAL
from billing.intake.changes import Changes
from billing.market.edifact.interchange import Segment
from billing.market.edifact.mscons import Location
from billing.metering.load_profiles import Hours, store_hours
from billing.metering.measurements import Entry, store_measurements
from billing.models import Consumption, Reading
from billing.models.measurements import CURRENT


def store_location(location: Location, point: Point, changes: Changes) -> None:
    for model, values in ((Consumption, location.consumptions), (Reading, _readings(location, point))):
        segments = [segment for segment, _ in values]

        def refuse(place: int, heading: str, message: object, segments: list[Segment] = segments) -> None:
            raise segments[place].error(f"{heading}: {message}" if heading not in ("Von", "Datum") else message)

        store_measurements(model, [Entry(place, point, own) for place, (_, own) in enumerate(values)], changes, refuse)
    if location.hours:
        days: dict[date, Hours] = {}
        letters: dict[date, list[str]] = defaultdict(list)
        for (day, index), (kwh, status) in location.hours.items():
            if day not in days:
                days[day], letters[day] = [None] * hours_in(day), [ACTUAL[0]] * hours_in(day)
            days[day][index], letters[day][index] = int(kwh * 1000), status[0]
        store_hours(point, days, {day: "".join(own) for day, own in letters.items()}, changes)


def _readings(location: Location, point: Point) -> list[tuple[Segment, dict[str, Any]]]:
    """Factors have periods of their own, and belong to the reading that ends theirs or lies in it."""
    stored = {each.day: each for each in Reading.objects.filter(meter_point=point.id, state=CURRENT).order_by("day")}
    readings = [(segment, _with_meter_change(values, stored)) for segment, values in location.readings]
    for segment, name, period, factor in location.factors:
        own = [values for _, values in readings if period.holds(values["day"])]
        if not own and (earlier := stored.get(period.last_day)):
            own = [{"day": earlier.day, "value": earlier.value, "status": earlier.status}]
            readings.append((segment, own[0]))
        for values in own or [
            values for _, values in readings if values["day"] + DAY == period.start and values["day"] not in stored
        ]:
            values.setdefault(name, factor)
    return readings


def _with_meter_change(values: dict[str, Any], stored: dict[date, Reading]) -> dict[str, Any]:
    """Two meters read on one day are a meter change, in whichever order their messages come."""
    twin, number = stored.get(values["day"]), values["meter_number"]
    if not twin or not number or not twin.meter_number:
        return values
    if twin.new_meter_value is not None:
        as_new = {"value": twin.value, "new_meter_value": values["value"]}
        return values | (as_new if number == twin.meter_number else {"meter_number": twin.meter_number})
    if number == twin.meter_number:
        return values
    before = next((each.meter_number for day, each in reversed(stored.items()) if day < twin.day), "")
    is_old_meter = number == before if before in (number, twin.meter_number) else values["value"] > twin.value
    if is_old_meter:
        return values | {"new_meter_value": twin.value, "meter_number": twin.meter_number, "is_interim": True}
    return values | {"value": twin.value, "new_meter_value": values["value"], "is_interim": True}
