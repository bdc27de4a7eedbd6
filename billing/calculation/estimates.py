"""kWh for days that are not measured yet."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from backoffice.values.money import divide, product
from backoffice.values.periods import DAY, Period
from billing.calculation.account import ESTIMATED, Account, BadMasterData, Consumption, Supply, Tariff, supplies_of
from billing.calculation.disconnections import burning_spans, off_days
from billing.calculation.load import Load
from billing.calculation.slp import known_weather, weighting_for
from billing.calculation.slp_days import NO_BASIS
from billing.calculation.volume import Span, measured_spans
from billing.calculation.weights import Splitting, remembered, weight
from tariffs.pricing.lines import ZERO

DAYS_EARLY = 62  # A reading up to two months early is that year's reading.


@remembered
def _factors(measured: tuple[Period, ...], period: Period, weighting: Splitting) -> tuple[tuple[int, int], ...]:
    """For each measured period, how many times its kWh count towards `period`."""
    overlaps = (each.intersection(period) for each in measured)
    covered = [weight(overlap, weighting) if overlap else 0 for overlap in overlaps]
    latest = max((index for index, each in enumerate(measured) if each.start < period.end), default=0)
    covered[latest] += weight(period, weighting) - sum(covered)
    factors = (share / weight(each, weighting) for share, each in zip(covered, measured, strict=True))
    return tuple(factor.as_integer_ratio() for factor in factors)


def estimated_kwh(spans: Sequence[Span], period: Period, weighting: Splitting, forecast: Decimal | None) -> Decimal:
    """Measured days count with their share. The others go on as the latest measured period did, or as forecast."""
    sound = [span for span in spans if not span.fault]
    if not sound:
        if forecast is None:
            raise BadMasterData(NO_BASIS)
        return Decimal(product(forecast, weight(period, weighting)))
    factors = _factors(tuple([span.period for span in sound]), period, weighting)
    # The sum of kWh × factor, as one fraction. A simulation does this for every meter point, and Fraction is slower.
    numerator = 0
    denominator = 1
    for span, (times, per) in zip(sound, factors, strict=True):
        kwh, scale = span.kwh.as_integer_ratio()
        numerator = numerator * per * scale + kwh * times * denominator
        denominator *= per * scale
    return Decimal(divide(numerator, denominator))


def expected_kwh(
    account: Account, spans: Sequence[Span], period: Period, tariff: Tariff, forecast: Decimal | None
) -> Decimal:
    """In place of a reading: by the real temperatures where the network wants that and they are there."""
    supplies = supplies_of(account.terms)
    off = off_days(account, spans)
    spans = burning_spans(spans, off)
    latest = [span for span in spans if not span.fault and span.period.start < period.end][-1:]
    weather = known_weather(supplies, [period, latest[0].period], tariff) if latest else None
    weighting = weather or weighting_for(supplies, period, tariff)
    parts = period.without(off)
    return sum((estimated_kwh(latest if weather else spans, part, weighting, forecast) for part in parts), ZERO)


def reading_due(account: Account, reading_month: int | None, today: date) -> Period | None:
    """The unmeasured days of an SLP meter point whose reading month, or supply, has ended without a reading."""
    supplies = [supply for supply in supplies_of(account.terms) if supply.profile == "slp"]
    ends = [period.end for period in (*account.settled_periods(), *(span.period for span in measured_spans(account)))]
    measured_until = max(ends, default=date.min)
    supply = next((each for each in supplies if each.period.end > measured_until), None)
    if supply is None:
        return None
    start = max(measured_until, supply.period.start)
    month = reading_month or (supplies[0].period.start - DAY).month
    month_ends = (Period.month_of(date(year, month, 1)).end for year in range(start.year, today.year + 1))
    due = [end for end in month_ends if (end - start).days > DAYS_EARLY and end <= min(today, supply.period.end)]
    end = supply.period.end if supply.period.end <= today else max(due, default=None)
    return Period(start, end) if end else None


def completed(account: Account, supplies: Sequence[Supply], supply: Supply, period: Period) -> Account:
    """The RLM account with an estimate for the days after its last measurement, at the pace of those before."""
    load = Load(account, supplies)
    taken_over = [row.period.end for row in load.opening_rows if row.period.overlaps(period)]
    reached = max([load.measured_until(period) or period.start, *taken_over])
    last = load.days.get(reached - DAY)
    if last and last.first_gap is not None:
        reached -= DAY
    if reached >= period.end:
        return account
    rest = Period(reached, period.end)
    measured = Period(period.start, reached)
    peak: Decimal
    if measured.days > 0:
        so_far = load.usage(measured)
        kwh = product(so_far.kwh, rest.days, per=measured.days)
        peak = so_far.peak
    else:
        terms = supply.terms_on(period.last_day)
        kwh = forecast_kwh(terms.forecast, rest)
        peak = terms.forecast_kw or latest_peak(account)
    row = Consumption(rest, Decimal(kwh), peak, ESTIMATED)
    return replace(account, consumptions=sorted([*account.consumptions, row], key=lambda each: each.period))


def forecast_kwh(forecast: Decimal | None, period: Period) -> int:
    if forecast is None:
        raise BadMasterData("Es gibt keine Prognose. Bitte eintragen.")
    return product(forecast, period.year_share)


def latest_peak(account: Account) -> Decimal:
    peaks = [(day.day, day.peak) for day in account.load_days]
    peaks += [(row.period.last_day, row.kw) for row in account.consumptions if row.kw]
    if account.opening and account.opening.kw:
        peaks.append((account.opening.billed_until, account.opening.kw))
    if not peaks:
        raise BadMasterData("Es gibt weder eine gemessene Leistung noch eine Prognose in kW. Bitte eintragen.")
    last = max(day for day, _ in peaks)
    return max(peak for day, peak in peaks if (last - day).days < 365)
