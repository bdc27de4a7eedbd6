"""Invoices for meter points that are read about once a year."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache

from backoffice.errors import UserError
from backoffice.values.money import computed_quantity, german, rounded
from backoffice.values.periods import DAY, Period
from billing.calculation.account import ESTIMATED, Account, Supply, Tariff
from billing.calculation.bills import MEND_VACANCY, REGULAR, VACANCY, Bill, Plan, Problem, overlap_problem
from billing.calculation.facts import ReadingStep, SlpBasis
from billing.calculation.slices import slices_of
from billing.calculation.volume import Span, Step, measured_spans
from billing.calculation.weather import DaySums, NoWeather
from billing.calculation.weights import Splitting, Weighting, share, weight, yearly_quantity
from tariffs.pricing.lines import ZERO

NO_SUPPLIER = f"Es gibt einen Verbrauch, aber keinen Lieferanten. {MEND_VACANCY}"
BESIDE_VACANCY = "Der Verbrauch reicht in Tage ohne Lieferanten. Bitte Zählerstände für diese erfassen oder sie klären."
GAP = "Lücke: Für diese Tage fehlt der Verbrauch. Bitte ihn oder die Zählerstände erfassen."


def weighting_for(supplies: Sequence[Supply], period: Period, tariff: Tariff) -> Weighting:
    """Gas for cooking does not follow the weather."""
    for supply in supplies:
        for terms in supply.terms:
            if not terms.only_cooks and terms.period.overlaps(period):
                return tariff.weighting
    return None


def weather_for(supplies: Sequence[Supply], period: Period, tariff: Tariff) -> DaySums | None:
    """None unless the network goes by temperatures, and the meter point has a profile."""
    if not tariff.splits_by_temperature:
        return None
    own = (terms.profiling for supply in supplies for terms in supply.terms_in(period))
    profiling = next((each for each in own if each.load_profile), None)
    return profiling and tariff.weather.sums(profiling.station, profiling.load_profile)


def known_weather(supplies: Sequence[Supply], periods: Sequence[Period], tariff: Tariff) -> DaySums | None:
    """For an estimate, which does without it where it is missing."""
    try:
        sums = weather_for(supplies, periods[0], tariff)
    except NoWeather:
        return None
    return sums if sums and all(map(sums.covers, periods)) else None


def slp_bill(span: Span, supply: Supply, tariff: Tariff) -> Bill:
    period = span.period
    weighting = weighting_for([supply], period, tariff)
    yearly = yearly_quantity(span.kwh, period, weighting)
    slices = slices_of(period, supply, tariff, lambda sheet, terms: (sheet.rates(terms.connection, yearly), yearly))
    weather = weather_for([supply], period, tariff) if len(slices) > 1 else None
    shares = share(span.kwh, [each.period for each in slices], weather or weighting, span.running_totals())
    lines = []
    for each, kwh in zip(slices, shares, strict=True):
        lines += each.lines(kwh, ZERO)
    basis = SlpBasis(
        yearly_kwh=computed_quantity(yearly),
        by_degree_days=weighting is not None,
        is_estimated=span.is_estimated,
        weight_percent=_weight_percent(period, weighting),
        readings=_printed_steps(span) if span.steps else None,
        ends_supply=period.end == supply.period.end,
        by_temperature=weather is not None,
        conversion=tuple(dict.fromkeys(filter(None, _conversion_texts(span))))
        if span.steps or span.shared_steps
        else (),
    )
    vat_percent = tariff.vat.on(period.last_day)
    return Bill(lines, vat_percent, REGULAR, period, supply.terms_on(period.last_day), span.kwh, basis=basis)


@lru_cache(maxsize=16384)
def _weight_percent(period: Period, weighting: Weighting) -> Decimal | None:
    return None if period.is_one_year else rounded(weight(period, weighting) * 100, 4)


def _printed_steps(span: Span) -> tuple[ReadingStep, ...]:
    return tuple(_as_printed(step) for step in (*span.steps, *span.further_steps) if not step.fault)


def _conversion_texts(span: Span) -> Iterator[str]:
    for step in span.shared_steps:
        yield (
            f"Das ist ein Anteil an der Ablesung {step.period}: von {german(step.start_value)} auf "
            f"{german(step.reading.value)}, also {german(step.volume)} m³ × Zustandszahl "
            f"{german(step.state_factor or 0)} × "
            f"Brennwert {german(step.calorific_value or 0)} = {german(step.kwh)} kWh."
        )
    for step in (*span.steps, *span.shared_steps):
        yield from step.explanations


def _as_printed(step: Step) -> ReadingStep:
    return ReadingStep(
        period=step.period,
        start_value=step.start_value,
        end_value=step.reading.value,
        volume=step.volume,
        state_factor=step.state_factor or ZERO,
        calorific_value=step.calorific_value or ZERO,
        kwh=step.kwh,
        is_estimated=step.reading.status == ESTIMATED,
        is_meter_change=step.reading.new_meter_value is not None,
        has_rolled_over=bool(step.reading.rollover_at),
        meter=step.meter,
    )


def cut_span(span: Span, cuts: Sequence[date], weighting: Splitting) -> Iterator[tuple[Span, bool]]:
    """The span's pieces, each with whether readings give its kWh exactly."""
    pieces = span.period.cut(cuts)
    if len(pieces) == 1:
        yield span, True
        return
    totals = span.running_totals()
    known = {*span.period, *totals}
    for piece, kwh in zip(pieces, share(span.kwh, pieces, weighting, totals), strict=True):
        is_exact = piece.start in known and piece.end in known
        steps = tuple(step for step in span.steps if step.period.overlaps(piece))
        own = Span(piece, kwh, span.is_estimated or not is_exact, fault=span.fault)
        yield own._replace(steps=steps) if is_exact else own._replace(shared_steps=steps), is_exact


def plan_slp(account: Account, supplies: Sequence[Supply], tariff: Tariff, until: date, plan: Plan) -> None:
    settled = account.settled_periods()
    cuts = [day for supply in supplies for day in supply.period]
    if account.opening:
        cuts.append(account.opening.billed_until + DAY)
    supplied = [supply.period for supply in supplies]
    cuts += [day for vacancy in account.written_off for part in vacancy.without(supplied) for day in part]
    cleared = [*settled, *account.written_off]
    spans = measured_spans(account)
    for span in spans:
        if not span.period.without(settled):
            continue
        if len(span.period.cut(cuts)) == 1 and not _is_vacant(span.period, supplies, cleared):
            _plan_piece(span, supplies, settled, tariff, until, plan)
            continue
        try:
            weather = weather_for(supplies, span.period, tariff) if len(span.period.cut(cuts)) > 1 else None
            pieces = list(cut_span(span, cuts, weather or weighting_for(supplies, span.period, tariff)))
        except NoWeather as error:
            plan.problems += [Problem.of(span.period, error)] if span.period.start <= until else []
            continue
        vacant = [(piece, is_exact) for piece, is_exact in pieces if _is_vacant(piece.period, supplies, cleared)]
        for piece, is_exact in vacant:
            if (piece.kwh or not is_exact) and piece.period.start <= until:
                plan.problems.append(Problem(piece.period, NO_SUPPLIER, VACANCY))
        # Sharing by weight would put gas on days when nobody took any.
        obstacle = "" if all(is_exact for _, is_exact in vacant) else BESIDE_VACANCY
        for piece, _ in pieces:
            _plan_piece(piece._replace(fault=piece.fault or obstacle), supplies, settled, tariff, until, plan)
    if spans or account.readings:
        plan.problems += _gaps(account, spans, supplies, until)


def _supply_on(day: date, supplies: Sequence[Supply]) -> Supply | None:
    for supply in supplies:
        if supply.period.holds(day):
            return supply
    return None


def _is_vacant(period: Period, supplies: Sequence[Supply], settled: list[Period]) -> bool:
    return _supply_on(period.start, supplies) is None and bool(period.without(settled))


def _plan_piece(
    piece: Span, supplies: Sequence[Supply], settled: list[Period], tariff: Tariff, until: date, plan: Plan
) -> None:
    period = piece.period
    supply = _supply_on(period.start, supplies)
    unbilled = period.without(settled)
    if not supply or supply.profile != "slp" or period.last_day > until or not unbilled:
        return
    if unbilled != [period]:
        plan.problems.append(overlap_problem(period))
    elif piece.fault:
        plan.problems.append(Problem(period, piece.fault, "measurements"))
    else:
        try:
            bill = slp_bill(piece, supply, tariff)
        except UserError as error:
            plan.problems.append(Problem.of(period, error))
            return
        if period.days == 1 and period.start == supply.period.start != supply.period.last_day:
            bill = replace(bill, is_lone_first_day=True)
        plan.bills.append(bill)


def _gaps(account: Account, spans: Sequence[Span], supplies: Sequence[Supply], until: date) -> Iterator[Problem]:
    """Supplied days that lie before a measurement, and that none covers."""
    starts = [span.period.start for span in spans]
    starts += [reading.day + DAY for reading in account.readings[:1]]
    if not supplies or max(starts) <= max(supplies[0].period.start, account.open_from):
        return
    known = [*account.settled_periods(), *(span.period for span in spans)]
    if account.readings:
        known.append(Period(account.readings[0].day + DAY, account.readings[-1].day + DAY))
    for supply in supplies:
        before = supply.period.intersection(Period(date.min, max(starts))) if supply.profile == "slp" else None
        for gap in before.without(known) if before else ():
            if gap.start <= until:
                yield Problem(gap, GAP, "measurements")
