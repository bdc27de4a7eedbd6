"""The gas readings, quantities and hourly values in an MSCONS message."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from backoffice.values.periods import DAY, HOUR, Period, gas_hour
from billing.calculation.account import ACTUAL, ESTIMATED, PROVISIONAL
from billing.market.edifact.interchange import Message, Segment, find, groups, require

READINGS, LOAD_PROFILE, ENERGY, WITHDRAWAL = "13002", "13008", "13009", "13006"
# Proposed values and forecasts are kept as provisional, which is never billed. Unusable ones (20) are left out.
_STATUSES = {"220": ACTUAL, "67": ESTIMATED, "201": PROVISIONAL, "Z18": PROVISIONAL, "187": PROVISIONAL, "20": None}
_MEANINGS = {
    r"7-\d+:3\.[01]\.0": "reading",
    r"7-\d+:1?3\.2\.0": "standard_reading",
    r"7-\d+:52\.0\.22": "state_factor",
    r"7-\d+:54\.0\.(16|20|22)": "calorific_value",
    r"7-[12]0:99\.33\.17": "hour",
    r"7-\d+:33\.86\.0": "energy",
}
_ALLOWED = {READINGS: ("reading", "standard_reading"), LOAD_PROFILE: ("hour",), ENERGY: ("energy",)}


@dataclass
class Location:
    """Each value comes with the segment that it stood in."""

    segment: Segment
    meter_number: str = ""
    readings: list[tuple[Segment, dict[str, Any]]] = field(default_factory=list)
    consumptions: list[tuple[Segment, dict[str, Any]]] = field(default_factory=list)
    hours: dict[tuple[date, int], tuple[Decimal, str]] = field(default_factory=dict)
    factors: list[tuple[Segment, str, Period, Decimal]] = field(default_factory=list)

    @property
    def identifier(self) -> str:
        return self.segment.at(1)


def _gas_day(segment: Segment) -> date:
    day, hour = gas_hour(moment := segment.moment())
    if hour or moment.minute:
        raise segment.error("Erwartet wird der Beginn eines Gastages, 06:00 Uhr deutscher Zeit.")
    return day


def _period(value: list[Segment]) -> Period:
    period = Period(_gas_day(require(value, "DTM+163")), _gas_day(require(value, "DTM+164")))
    if period.days < 1:
        raise value[0].error("Das Ende des Zeitraums liegt nicht nach seinem Beginn.")
    return period


def _add_hour(location: Location, value: list[Segment], status: str) -> None:
    start, end = require(value, "DTM+163").moment(), require(value, "DTM+164").moment()
    if end - start != HOUR or start.minute:
        raise value[0].error("Der Wert gilt nicht für genau eine volle Stunde.")
    hour, known = gas_hour(start), location.hours.get(gas_hour(start))
    if known and (known[1] == PROVISIONAL) == (status == PROVISIONAL):
        raise value[0].error("Diese Stunde steht doppelt in der Nachricht.")
    if not known or known[1] == PROVISIONAL:
        location.hours[hour] = value[0].decimal(3), status


def _add(location: Location, meaning: str, value: list[Segment], status: str) -> None:
    quantity = value[0]
    if meaning == "hour":
        _add_hour(location, value, status)
    elif meaning == "energy":
        if not location.identifier.isdigit():
            raise quantity.error(
                "Eine Energiemenge zu einem Zählpunkt ist eine Korrekturmenge. Bitte den Verbrauch von "
                "Hand berichtigen."
            )
        period = _period(value)
        location.consumptions.append(
            (
                quantity,
                {"first_day": period.start, "last_day": period.last_day, "kwh": quantity.decimal(3), "status": status},
            )
        )
    elif meaning.endswith("reading"):
        counts_at = find(value, "DTM+7") or require(value, "DTM+9")
        values = {
            "day": gas_hour(counts_at.moment())[0] - DAY,
            "value": quantity.decimal(3),
            "status": status,
            "meter_number": location.meter_number,
        }
        location.readings.append(
            (quantity, values | ({"state_factor": Decimal(1)} if meaning == "standard_reading" else {}))
        )
    elif status != PROVISIONAL:
        start, end = (gas_hour(require(value, name).moment())[0] for name in ("DTM+163", "DTM+164"))
        location.factors.append((quantity, meaning, Period(start, end), quantity.decimal(6)))


def locations(message: Message) -> Iterator[Location]:
    use_case = message.use_case.at(0, 1)
    require(message.segments, "LOC+172")
    if (head := require(message.segments, "BGM")).at(0) != "7":
        raise head.error("Gelesen werden nur Messwerte für die Netznutzung (BGM+7).")
    for place in groups(message.segments, "LOC"):
        meter = find(place, "RFF+MG")
        location = Location(place[0], meter.at(0, 1)[:70] if meter else "")
        require(place, "QTY")
        for position in groups(place, "LIN") or [[require(place, "LIN")]]:
            code = require(position, "PIA")
            meaning = next((name for pattern, name in _MEANINGS.items() if re.fullmatch(pattern, code.at(1))), "")
            if meaning not in (*_ALLOWED[use_case], "state_factor", "calorific_value"):
                raise code.error("Diese OBIS-Kennzahl wird hier nicht gelesen; Lastgänge müssen in kWh kommen.")
            for value in groups(position, "QTY"):
                if value[0].at(0) not in _STATUSES:
                    raise value[0].error("Dieser Status ist unbekannt.")
                status = _STATUSES[value[0].at(0)]
                if status and (use_case != LOAD_PROFILE or meaning == "hour"):
                    _add(
                        location,
                        meaning,
                        value,
                        PROVISIONAL if meaning == "hour" and code.at(1).startswith("7-10:") else status,
                    )
        yield location
