"""From m³ to kWh, after DVGW G 685 as operators publish it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.values.money import german, rounded, trimmed
from backoffice.values.periods import DAY, MONTH_NAMES, Period
from billing.calculation.account import BadMasterData, BadMeasurement, Derivation, Reading, Terms

NORMAL_KELVIN, BILLING_KELVIN, NORMAL_MBAR = Fraction("273.15"), Fraction("288.15"), Fraction("1013.25")
MOST_GAUGE_MBAR = 1000  # Above it, gas no longer behaves as an ideal one.
# By edition: the air's pressure at sea level, and what it loses for each metre.
AIR_FORMULAS = {"2020": (Decimal("1014.8"), Decimal("0.1142")), "2008": (Decimal(1016), Decimal("0.12"))}
METER, CONVERTER = "meter", "converter"


class Month(NamedTuple):
    calorific_value: Decimal
    volume: Decimal | None  # Fed in.


Months = Mapping[date, Month]  # By the month's first day.


class Site(NamedTuple):
    altitude: Decimal | None
    gauge_pressure: Decimal | None
    district: str
    months: Months
    air_formula: str = "2020"
    rounds_air: bool = False


class Factor(NamedTuple):
    value: Decimal
    explanation: str


def state_factor(site: Site, is_standard_volume: bool = False) -> Factor:
    if is_standard_volume:
        return Factor(Decimal(1), "Der Mengenumwerter zählt Normvolumen; die Zustandszahl ist 1.")
    if site.altitude is None or site.gauge_pressure is None:
        raise BadMasterData("Für die Zustandszahl fehlen Höhe oder Gasdruck der Marktlokation.")
    if site.gauge_pressure > MOST_GAUGE_MBAR:
        raise BadMasterData("Über 1 bar muss die Zustandszahl angegeben oder das Volumen umgewertet sein.")
    at_sea_level, per_metre = AIR_FORMULAS[site.air_formula]
    air = at_sea_level - per_metre * site.altitude
    air = rounded(air, 0) if site.rounds_air else trimmed(air)
    value = rounded(NORMAL_KELVIN / BILLING_KELVIN * Fraction(air + site.gauge_pressure) / NORMAL_MBAR, 4)
    explanation = (
        f"Zustandszahl {german(value)} = 273,15 K / 288,15 K × ({german(air)} mbar Luftdruck auf "
        f"{german(site.altitude)} m Höhe + {german(site.gauge_pressure)} mbar Gasdruck) / 1.013,25 mbar."
    )
    return Factor(value, explanation)


def month_name(month: date) -> str:
    return f"{MONTH_NAMES[month.month - 1]} {month.year}"


def months_text(months: Iterable[date]) -> str:
    """Of their first days. Three or more in a row are named by their ends."""
    runs: list[list[date]] = []
    for month in sorted(months):
        if runs and Period.month_of(runs[-1][-1]).end == month:
            runs[-1].append(month)
        else:
            runs.append([month])
    names = (
        f"{month_name(run[0])} bis {month_name(run[-1])}" if len(run) > 2 else ", ".join(map(month_name, run))
        for run in runs
    )
    return ", ".join(names)


def months_for(period: Period) -> list[date]:
    """From its first month through the one before its last. One within a month takes the month before."""
    months = [part.start.replace(day=1) for part in period.by_month()]
    return months[:-1] or [(months[0] - DAY).replace(day=1)]


def mean_value(months: Months, chosen: Sequence[date], district: str = "") -> Factor:
    """Weighted by the volume fed in."""
    place = f" im Bezirk {district}" if district else ""
    for month in chosen:
        if month not in months:
            raise BadMeasurement(f"Der Brennwert für {month_name(month)}{place} fehlt.")
        if len(chosen) > 1 and months[month].volume is None:
            raise BadMeasurement(f"Zum Brennwert für {month_name(month)}{place} fehlt die Menge.")
    if len(chosen) == 1:
        value = rounded(months[chosen[0]].calorific_value, 3)
        return Factor(value, f"Brennwert {german(value)} kWh/m³: der für {month_name(chosen[0])}{place}.")
    volumes = {month: Fraction(months[month].volume or 0) for month in chosen}
    span = f"{month_name(chosen[0])} bis {month_name(chosen[-1])}{place}"
    if not any(volumes.values()):
        raise BadMeasurement(f"Die Mengen zu den Brennwerten von {span} sind alle 0.")
    energy = sum((Fraction(months[month].calorific_value) * volume for month, volume in volumes.items()), Fraction(0))
    value = rounded(energy / sum(volumes.values()), 3)
    return Factor(value, f"Brennwert {german(value)} kWh/m³: das nach Menge gewichtete Mittel von {span}.")


def has_converter(terms: Sequence[Terms], day: date) -> bool:
    meter = next((each.connection.meter for each in reversed(terms) if each.period.start <= day), None)
    return bool(meter and "volume_converter" in meter.devices)


def with_factors(readings: Sequence[Reading], site: Site, terms: Sequence[Terms]) -> Iterator[Reading]:
    """Each reading that ends a period gets the factors that it lacks, or the reason why there are none."""
    yield from readings[:1]
    start = readings[0].day + DAY
    for place, reading in enumerate(readings[1:], 1):
        closing = next((each for each in readings[place:] if each.calorific_value or not each.is_interim), reading)
        is_standard = reading.register == CONVERTER or (not reading.register and has_converter(terms, reading.day))
        if closing is reading:
            yield _completed(reading, site, is_standard, Period(start, reading.day + DAY))
            start = reading.day + DAY
        else:
            yield reading if closing.state_factor else _completed(reading, site, is_standard, None)


def with_other_air(readings: Sequence[Reading], site: Site) -> Iterator[Reading]:
    """The computed Zustandszahlen as the site's formula gives them."""
    for reading in readings:
        is_from_air = reading.derivation.of_state_factor not in ("", state_factor(site, True).explanation)
        yield reading._replace(state_factor=state_factor(site).value) if is_from_air else reading


def _completed(reading: Reading, site: Site, is_standard: bool, period: Period | None) -> Reading:
    lacks = []
    derivation = Derivation()
    try:
        if not reading.state_factor:
            factor = state_factor(site, is_standard)
            reading = reading._replace(state_factor=factor.value)
            derivation = derivation._replace(of_state_factor=factor.explanation)
    except BadMasterData as error:
        lacks.append(str(error))
    try:
        if period and not reading.calorific_value:
            factor = mean_value(site.months, months_for(period), site.district)
            reading = reading._replace(calorific_value=factor.value)
            derivation = derivation._replace(of_calorific_value=factor.explanation)
    except BadMeasurement as error:
        lacks.append(str(error))
    return reading._replace(derivation=derivation._replace(lack=" ".join(lacks)))
