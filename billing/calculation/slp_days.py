"""What an SLP meter point took on any days: its share of a read period, or an estimate by the real weather."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from backoffice.values.money import Exact, divide, quotient
from backoffice.values.periods import Period
from billing.calculation.account import Account, BadMasterData, Supply, Tariff, Terms
from billing.calculation.allocation import customer_value_on
from billing.calculation.conversion import months_text
from billing.calculation.disconnections import burning_spans, off_days
from billing.calculation.slp import weighting_for
from billing.calculation.volume import Span
from billing.calculation.weather import DaySums, NoWeather
from billing.calculation.weights import Splitting, Weighting, remembered, weight

HOUSEHOLD_PROFILE = "HEF34"
COOKING_PROFILE = "HKO03"
NO_BASIS = "Es gibt weder einen gemessenen Verbrauch noch eine Prognose. Bitte eine Prognose eintragen."


class Spread(NamedTuple):
    """What `days` take of a quantity that stands for `whole`. Without one, it stands for a weight of 1."""

    days: Period
    whole: Period | None
    splitting: Splitting


class Portion(NamedTuple):
    quantity: Decimal
    spread: Spread
    is_read: bool


@remembered
def ratio_of(days: Period, whole: Period | None, splitting: Splitting) -> tuple[int, int]:
    """Of a spread, as numerator and denominator."""
    return quotient(weight(days, splitting), weight(whole, splitting) if whole else 1).as_integer_ratio()


def kwh_in(portions: Iterable[Portion], factor: Exact = 1) -> Decimal:
    """Whole kWh. `factor` scales those that are not read."""
    numerator = 0
    denominator = 1
    for quantity, spread, is_read in portions:  # Fraction would reduce at each step, for every meter point.
        top, bottom = quantity.as_integer_ratio()
        times, per = ratio_of(*spread)
        factor_top, factor_bottom = (1, 1) if is_read else factor.as_integer_ratio()
        scale = bottom * per * factor_bottom
        numerator = numerator * scale + top * times * factor_top * denominator
        denominator *= scale
    return Decimal(divide(numerator, denominator))


class SlpDays:
    """For all meter points of a network. It notes which temperatures it has missed."""

    def __init__(self, tariff: Tariff, today: date) -> None:
        self._tariff = tariff
        self._past = Period(date.min, today)
        stations = list(tariff.weather.temperatures)
        usual_station = tariff.weather.usual_station or (stations[0] if len(stations) == 1 else "")
        self._weather = replace(tariff.weather, usual_station=usual_station)
        self._missed: dict[str, set[Period]] = defaultdict(set)
        self._sums = cache(self._find_sums)
        self._gaps = cache(self._find_gaps)

    def portions(self, account: Account, spans: Sequence[Span], supply: Supply, days: Period) -> list[Portion]:
        """`days` lie within the supply."""
        terms = supply.terms_on(days.last_day)
        weighting = weighting_for([supply], days, self._tariff)
        sound = [span for span in spans if not span.fault]
        portions = list(self.read_portions(sound, terms, weighting, days))
        off = off_days(account, sound)
        telling = burning_spans(sound, off)
        earlier = [span for span in telling if span.period.start < days.end]
        basis = earlier[-1] if earlier else next(iter(telling), None)
        for open_days in days.without([*off, *(span.period for span in sound)]):
            portions += self._estimated(account, basis, terms, weighting, open_days)
        return portions

    def read_portions(
        self, spans: Iterable[Span], terms: Terms, weighting: Weighting, days: Period
    ) -> Iterator[Portion]:
        for span in spans:
            if part := span.period.intersection(days):
                yield Portion(
                    span.kwh, Spread(part, span.period, self.splitting(terms, span.period) or weighting), True
                )

    def splitting(self, terms: Terms, period: Period) -> DaySums | None:
        """The profile's sums, if they cover the period."""
        profiling = terms.profiling
        sums = self._sums(profiling.station, profiling.load_profile, terms.only_cooks)
        if sums is None:
            self._missed[""].add(period)
        return sums if sums and not self._gaps(sums, period) else None

    def _estimated(
        self, account: Account, basis: Span | None, terms: Terms, weighting: Weighting, days: Period
    ) -> Iterator[Portion]:
        without_weather = [days]
        sums = self._sums(terms.profiling.station, terms.profiling.load_profile, terms.only_cooks)
        if sums is None:
            self._missed[""].add(days)
        else:
            gaps = self._gaps(sums, days)
            quantity, whole = self._by_weather(account, basis, terms, sums, days)
            if quantity is not None:
                without_weather = gaps
                yield from (Portion(quantity, Spread(part, whole, sums), False) for part in days.without(gaps))
        for part in without_weather:
            if basis:
                yield Portion(basis.kwh, Spread(part, basis.period, weighting), False)
            elif terms.forecast is not None:
                yield Portion(terms.forecast, Spread(part, None, weighting), False)
            else:
                raise BadMasterData(NO_BASIS)

    def _by_weather(
        self, account: Account, basis: Span | None, terms: Terms, sums: DaySums, days: Period
    ) -> tuple[Decimal | None, Period | None]:
        """A quantity and the period that it stands for. A Kundenwert stands for none."""
        if basis:
            return None if self._gaps(sums, basis.period) else basis.kwh, basis.period
        value = customer_value_on(account, days.start) if terms.profiling.load_profile == sums.profile else None
        if value is None and terms.forecast is not None and sums.normal_year:
            value = terms.forecast / sums.normal_year
        return value, None

    def _find_sums(self, station: str, profile: str, only_cooks: bool) -> DaySums | None:
        if not self._weather.temperatures:
            return None
        for name in (profile, COOKING_PROFILE if only_cooks else HOUSEHOLD_PROFILE):
            with suppress(NoWeather):
                return self._weather.sums(station, name)
        return None

    def _find_gaps(self, sums: DaySums, period: Period) -> list[Period]:
        gaps = sums.gaps_in(period)
        self._missed[sums.station].update(gaps)
        return gaps

    def warnings(self) -> list[str]:
        texts = []
        for station, periods in sorted(self._missed.items()):
            past = filter(None, (period.intersection(self._past) for period in periods))
            months = {month.start.replace(day=1) for period in past for month in period.by_month()}
            if months:
                texts.append(
                    f"{self._lack(station)} für {months_text(months)}. Dort gelten Gradtage statt des Wetters."
                )
        return texts

    def _lack(self, station: str) -> str:
        if station:
            return f"Es fehlen Temperaturen der Station {station}"
        if self._weather.temperatures:
            return "An Belieferungen und in den „Marktregeln“ fehlt die Temperaturstation, und damit das Wetter"
        return "Es sind keine Temperaturen gespeichert"
