"""What a standard load profile allocates for each day, summed so that a period costs a look-up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import rounded, trimmed
from backoffice.values.periods import DAY, Period, german_date
from billing.calculation.load_profiles import market_code
from billing.calculation.profile_coefficients import COEFFICIENTS

POLE = 40  # °C
FEWEST_NORMAL_YEARS = 3
SATURDAY, SUNDAY = 5, 6
_BY_MARKET_CODE = {market_code(name): name for name in COEFFICIENTS}


class NoWeather(UserError):
    """A temperature or a profile's coefficients are missing."""


class Curve(NamedTuple):
    a: Decimal
    b: Decimal
    c: Decimal
    d: Decimal
    heating_slope: Decimal = Decimal(0)
    heating_base: Decimal = Decimal(0)
    water_slope: Decimal = Decimal(0)
    water_base: Decimal = Decimal(0)


@lru_cache(maxsize=65536)
def h(curve: Curve, temperature: Decimal) -> Decimal:
    sigmoid = curve.a / (1 + (curve.b / (temperature - POLE)) ** curve.c) + curve.d
    heating = curve.heating_slope * temperature + curve.heating_base
    water = curve.water_slope * temperature + curve.water_base
    return sigmoid + max(heating, water)


def profile_named(name: str) -> tuple[Curve, list[Decimal]]:
    """With its weekdays' factors."""
    known = name if name in COEFFICIENTS else _BY_MARKET_CODE.get(name)
    if known is None:
        raise NoWeather(f"Das Lastprofil {name} lässt sich nicht berechnen. Bitte die Allokation importieren.")
    coefficients, factors = COEFFICIENTS[known]
    return Curve(*map(Decimal, coefficients.split())), list(map(Decimal, factors.split() or ["1"] * 7))


@lru_cache(maxsize=256)
def _holidays(year: int, state: str) -> frozenset[date]:
    from holidays.countries.germany import Germany  # Slow to import.

    return frozenset(Germany(years=year, subdiv=state or None))


def weekday_of(day: date, state: str) -> int:
    """A holiday counts as Sunday; 24 and 31 December as Saturday."""
    if day.weekday() == SUNDAY or day in _holidays(day.year, state):
        return SUNDAY
    return SATURDAY if day.month == 12 and day.day in (24, 31) else day.weekday()


def four_day_temperatures(daily_means: Mapping[date, Decimal]) -> dict[date, Decimal]:
    """What an allocation goes by: each day before counts half as much. A day needs the three before it."""
    temperatures = {}
    for day in daily_means:
        means = [daily_means.get(day - age * DAY) for age in range(4)]
        known = [Fraction(mean) / 2**age for age, mean in enumerate(means) if mean is not None]
        if len(known) == len(means):
            temperatures[day] = trimmed(rounded(sum(known) / Fraction(15, 8), 6))
    return temperatures


class DaySums:
    """Of h × the weekday's factor, for one station and one profile."""

    def __init__(self, station: str, temperatures: Mapping[date, Decimal], profile: str, state: str) -> None:
        curve, factors = profile_named(profile)
        self.station = station
        self.profile = profile
        self.results: dict[object, object] = {}  # See `weights.remembered`.
        self._temperatures = temperatures
        self._known = Period.inclusive(min(temperatures, default=date.min), max(temperatures, default=date.min))
        days = [self._known.start + index * DAY for index in range(self._known.days)]
        values = (
            h(curve, temperatures[day]) * factors[weekday_of(day, state)] if day in temperatures else 0 for day in days
        )
        self._sums = list(accumulate(values, initial=Decimal(0)))
        self._gaps = list(accumulate((day not in temperatures for day in days), initial=0))

    def _places(self, period: Period) -> tuple[int, int]:
        return (period.start - self._known.start).days, (period.end - self._known.start).days

    def covers(self, period: Period) -> bool:
        first, last = self._places(period)
        return first >= 0 and last < len(self._gaps) and self._gaps[first] == self._gaps[last]

    def gaps_in(self, period: Period) -> list[Period]:
        """The runs of days that have no temperature."""
        if self.covers(period):
            return []
        days = (period.start + index * DAY for index in range(period.days))
        return period.without(Period(day, day + DAY) for day in days if day in self._temperatures)

    @cached_property
    def normal_year(self) -> Decimal | None:
        """The mean of the whole years' sums, if there are enough of them."""
        years = map(Period.year, sorted({day.year for day in self._temperatures}))
        sums = [self.over(year) for year in years if self.covers(year)]
        return Decimal(sum(sums)) / len(sums) if len(sums) >= FEWEST_NORMAL_YEARS else None

    def over(self, period: Period) -> Decimal:
        if not self.covers(period):
            day = period.start
            while day in self._temperatures:
                day += DAY
            raise NoWeather(
                f"Die Temperatur der Station {self.station} am {german_date(day)} fehlt. Bitte sie importieren."
            )
        first, last = self._places(period)
        return Decimal(self._sums[last] - self._sums[first])


@dataclass(frozen=True)
class Weather:
    temperatures: Mapping[str, Mapping[date, Decimal]] = field(default_factory=dict)  # By station, in lower case.
    usual_station: str = ""
    holiday_state: str = ""
    _sums: dict[tuple[str, str], DaySums] = field(default_factory=dict, compare=False)

    def sums(self, station: str, profile: str) -> DaySums:
        station = station or self.usual_station
        if not station:
            raise NoWeather("Die Temperaturstation fehlt. Bitte an der Belieferung ergänzen.")
        if (station, profile) not in self._sums:
            temperatures = self.temperatures.get(station.casefold(), {})
            self._sums[station, profile] = DaySums(station, temperatures, profile, self.holiday_state)
        return self._sums[station, profile]

    def with_holidays(self, state: str) -> "Weather":
        return self if state == self.holiday_state else Weather(self.temperatures, self.usual_station, state)
