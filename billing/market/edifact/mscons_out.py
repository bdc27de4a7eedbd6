"""The MSCONS messages that we write. A body is what follows the head, and is the same whenever the values are."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import ROUND_HALF_UP, Decimal

from more_itertools import split_before

from backoffice.values.periods import HOUR, Period, gas_day_start
from billing.calculation.facts import ReadingStep
from billing.market.edifact import mscons
from billing.market.edifact.envelope import Segment, gas_day, moment, number, partner

ALLOCATION = "13014"
APPLICATIONS = {mscons.READINGS: "VL", mscons.ENERGY: "EM", mscons.LOAD_PROFILE: "TL"}
_MEASURED, _SUBSTITUTE = "220", "67"
_CALORIFIC_VALUE, _STATE_FACTOR = "7-0:54.0.22", "7-0:52.0.22"
_MISREAD, _RECALCULATED = "ZA4", "ZA5"
_CORRECTIONS = {_CALORIFIC_VALUE: "ZA8", _STATE_FACTOR: "ZA9"}
# From the meter point's own history (Z95), since there was no reading (Z74).
_HOW_SUBSTITUTED: list[Segment] = [("STS", "Z32", "", "Z95"), ("STS", "Z40", "", "Z74")]


def head(use_case: str, document: str, sender: str, receiver: str, now: datetime, withdrawn: str = "") -> list[Segment]:
    return [
        ("BGM", "Z23" if use_case == ALLOCATION else "7", document, "1" if withdrawn else "9"),
        moment("137", now),
        *([("RFF", ["ACW", withdrawn])] if withdrawn else []),
        ("RFF", ["Z13", use_case]),
        partner("MS", sender),
        partner("MR", receiver),
        ("UNS", "D"),
        ("NAD", "DP"),
    ]


def _series(position: int, obis: str) -> list[Segment]:
    return [("LIN", str(position)), ("PIA", "5", [obis, "SRW"])]


def _value(value: Decimal, decimals: int, is_estimated: bool, times: Iterable[Segment]) -> Iterator[Segment]:
    rounded = value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
    yield "QTY", [_SUBSTITUTE if is_estimated else _MEASURED, number(rounded)]
    yield from times
    yield from _HOW_SUBSTITUTED if is_estimated else ()


def _during(period: Period) -> list[Segment]:
    return [gas_day("163", period.start), gas_day("164", period.end)]


def _factors(period: Period, first_position: int, calorific: Decimal | None, state: Decimal | None) -> list[Segment]:
    given = [each for each in ((_CALORIFIC_VALUE, calorific, 3), (_STATE_FACTOR, state, 4)) if each[1]]
    segments = []
    for position, (obis, value, decimals) in enumerate(given, first_position):
        segments += [*_series(position, obis), *_value(value or Decimal(0), decimals, False, _during(period))]
    return segments


def reading(
    metering_point: str, meter: str, is_converter: bool, day: date, value: Decimal, is_estimated: bool, is_change: bool
) -> list[Segment]:
    """At the start of that gas day. A message has one date only (condition 130)."""
    read_on = [] if is_estimated or is_change else [gas_day("9", day)]
    changed_on = [gas_day("60", day)] if is_change else []
    return [
        ("LOC", "172", metering_point),
        ("RFF", ["MG", meter]),
        *_series(1, "7-0:13.2.0" if is_converter else "7-0:3.0.0"),
        *_value(value, 3, is_estimated, [*read_on, gas_day("7", day), *changed_on]),
    ]


def closing_reading(metering_point: str, meter: str, is_converter: bool, step: ReadingStep) -> list[Segment]:
    """With the factors of the step that it ends."""
    return [
        *reading(
            metering_point,
            meter,
            is_converter,
            step.period.end,
            step.end_value,
            step.is_estimated,
            step.is_meter_change,
        ),
        *_factors(step.period, 2, step.calorific_value, None if is_converter else step.state_factor),
    ]


def energy(market_location: str, period: Period, kwh: Decimal, is_estimated: bool) -> list[Segment]:
    return [("LOC", "172", market_location), *_series(1, "7-0:33.86.0"), *_value(kwh, 0, is_estimated, _during(period))]


def allocation(market_location: str, period: Period, kwh: Decimal) -> list[Segment]:
    series: list[Segment] = [("LIN", "1"), ("PIA", "5", ["7-0:9.98.1", "Z02"])]
    return [("LOC", "172", market_location), *series, ("QTY", ["79", number(kwh)]), *_during(period)]


def load_profile(
    market_location: str,
    period: Period,
    hours: Iterable[tuple[int, bool]],
    calorific_value: Decimal | None = None,
    state_factor: Decimal | None = None,
) -> list[Segment]:
    """Each hour is its Wh, and whether that is a substitute."""
    segments: list[Segment] = [("LOC", "172", market_location), *_during(period), *_series(1, "7-20:99.33.17")]
    start = gas_day_start(period.start).astimezone(UTC)
    for watt_hours, is_estimated in hours:
        times = [moment("163", start), moment("164", start + HOUR)]
        segments += _value(Decimal(watt_hours).scaleb(-3), 3, is_estimated, times)
        start += HOUR
    return [*segments, *_factors(period, 2, calorific_value, state_factor)]


def _values_in(segments: Iterable[Segment]) -> Iterator[tuple[tuple[str, ...], list[Segment]]]:
    """Each run that a QTY begins, by its meter, OBIS code and times. What stands between them has no key."""
    meter = obis = ""
    for run in split_before(segments, lambda each: each[0] in ("QTY", "LIN")):
        meter = next((each[1][1] for each in run if each[0] == "RFF" and each[1][0] == "MG"), meter)
        obis = next((each[2][0] for each in run if each[0] == "PIA"), obis)
        times = [each[1][1] for each in run if each[0] == "DTM" and each[1][0] not in ("9", "60")]
        yield (meter, obis, *times) if run[0][0] == "QTY" else (), run


def as_correction(body: list[Segment], earlier: Iterable[Sequence[Segment]]) -> list[Segment]:
    """With a Korrekturgrund at each value that replaces one in those messages. A first measured one needs none."""
    sent = {key: list(run[0][1]) for message in earlier for key, run in _values_in(message) if key}
    corrected = []
    for key, run in _values_in(body):
        if key in sent and sent[key] != run[0][1] and (sent[key][0], run[0][1][0]) != (_SUBSTITUTE, _MEASURED):
            reason = _CORRECTIONS.get(key[1], _MISREAD if key[0] else _RECALCULATED)
            place = len(run) - (run[-1] == _HOW_SUBSTITUTED[-1])
            run.insert(place, ("STS", "Z34", "", reason))
        corrected += run
    return corrected


WITHDRAWAL_BODY: list[Segment] = [("LOC", "172")]
