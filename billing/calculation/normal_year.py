"""What a meter point of today will take in a normal year."""

from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from backoffice.values.money import product
from backoffice.values.periods import DAY, Period, german_date
from billing.calculation.account import Account, BadMasterData, Tariff, Terms, supplies_of
from billing.calculation.daily_capacity import peaks_by_month
from billing.calculation.estimates import latest_peak
from billing.calculation.load import Load
from billing.calculation.simulation import Case
from billing.calculation.volume import Span, measured_spans
from billing.calculation.weather import NoWeather
from billing.calculation.weights import DEGREE_DAYS, weight
from tariffs.pricing.constructs.monthly_capacity import MonthPeak
from tariffs.pricing.terms import Profile

SHORTEST_READ_DAYS = 300
NO_BASIS = f"Es gibt weder eine Ablesung über {SHORTEST_READ_DAYS} Tage noch eine Prognose. Bitte eine eintragen."


class Origin(StrEnum):
    TEMPERATURES = "Ablesung, nach Temperaturen auf ein Normaljahr umgerechnet"
    DEGREE_DAYS = "Ablesung, nach Gradtagen auf ein Jahr umgerechnet"
    DAYS = "Messung, nach Tagen auf ein Jahr umgerechnet"
    TWELVE_MONTHS = "Die letzten zwölf Monate"
    FORECAST = "Prognose"
    TYPED = "Eigene Planmenge"


class Plan(NamedTuple):
    case: Case
    origin: Origin
    source_kwh: Decimal
    doubt: str = ""


def planned_terms(account: Account, year: Period, today: date) -> Terms | None:
    """The latest ones, of a meter point that is supplied today or is going to be."""
    return next(
        (each for each in reversed(account.terms) if today < each.period.end and each.period.start < year.end), None
    )


def supply_doubt(account: Account, terms: Terms, year: Period) -> str:
    if terms.period.end < year.end:
        return f"Zählt das ganze Jahr, obwohl die Belieferung am {german_date(terms.period.last_day)} endet."
    if (start := account.terms[0].period.start) > year.start:
        return f"Zählt das ganze Jahr, obwohl die Belieferung erst am {german_date(start)} beginnt."
    return ""


def plan_of(
    account: Account, terms: Terms, year: Period, tariff: Tariff, typed: tuple[Decimal, Decimal] | None
) -> Plan:
    """`typed` are kWh and kW, and count for an RLM point."""
    if terms.connection.profile == Profile.SLP:
        return _slp_plan(account, terms, year, tariff)
    plan = (
        Plan(Case("rlm", year, typed[0], *typed), Origin.TYPED, typed[0]) if typed else _rlm_plan(account, terms, year)
    )
    return plan._replace(case=plan.case._replace(is_interruptible=terms.is_interruptible))


def _slp_plan(account: Account, terms: Terms, year: Period, tariff: Tariff) -> Plan:
    read = [
        span
        for span in measured_spans(account)
        if span.period.days >= SHORTEST_READ_DAYS and not (span.fault or span.is_estimated)
    ]
    if read:
        factor, origin = _to_normal_year(read[-1], terms, tariff)
        kwh = Decimal(product(read[-1].kwh, factor))
        return Plan(Case("slp", year, kwh, kwh), origin, read[-1].kwh)
    if terms.forecast is None:
        raise BadMasterData(NO_BASIS)
    return Plan(Case("slp", year, terms.forecast, terms.forecast), Origin.FORECAST, terms.forecast)


def _to_normal_year(span: Span, terms: Terms, tariff: Tariff) -> tuple[Fraction, Origin]:
    if terms.profiling.load_profile:
        with suppress(NoWeather):
            sums = tariff.weather.sums(terms.profiling.station, terms.profiling.load_profile)
            if sums.normal_year:
                return Fraction(sums.normal_year) / weight(span.period, sums), Origin.TEMPERATURES
    weighting = None if terms.only_cooks else tariff.weighting or DEGREE_DAYS
    factor = Fraction(1) if span.period.is_one_year else 1 / weight(span.period, weighting)
    return factor, Origin.DAYS if terms.only_cooks else Origin.DEGREE_DAYS


def _rlm_plan(account: Account, terms: Terms, year: Period) -> Plan:
    load = Load(account, supplies_of(account.terms))
    end = load.measured_until(Period(date.min, year.end))
    while end and (last := load.days.get(end - DAY)) and not load.usage_if_complete(Period(last.day, end)):
        end -= DAY  # The newest days may be provisional, or lack hours.
    if end and (usage := load.usage_if_complete(months := _twelve_months_to(end))):
        case = Case("rlm", year, usage.kwh, usage.kwh, usage.peak)
        return Plan(_with_short_terms(case, terms, load, months), Origin.TWELVE_MONTHS, usage.kwh, _age(end, year))
    if terms.forecast is not None:
        case = Case("rlm", year, terms.forecast, terms.forecast, terms.forecast_kw or latest_peak(account))
        return Plan(case, Origin.FORECAST, terms.forecast)
    raise BadMasterData(
        "Es gibt weder zwölf lückenlos gemessene Monate noch eine Prognose. Bitte an der Erlösobergrenze eine "
        "Planmenge eintragen."
    )


def _age(end: date, year: Period) -> str:
    return f"Zuletzt gemessen bis zum {german_date(end - DAY)}." if end.year < year.start.year - 1 else ""


def _twelve_months_to(end: date) -> Period:
    usual = Period(end - timedelta(365), end)
    return usual if usual.is_one_year else Period(usual.start - DAY, end)


def _with_short_terms(case: Case, terms: Terms, load: Load, months: Period) -> Case:
    if terms.daily_capacity:
        return case._replace(month_peaks=peaks_by_month(load.whole_days(months)))
    if terms.monthly_capacity:
        peaks = {part.start.month: load.usage(part).peak for part in months.by_month()}
        return case._replace(months=tuple(MonthPeak(part, peaks[part.start.month]) for part in case.period.by_month()))
    return case
