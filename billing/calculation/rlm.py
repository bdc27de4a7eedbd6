"""Monthly invoices for hourly measured meter points: take back the year so far, and bill it anew."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from backoffice.errors import UserError
from backoffice.values.periods import OPEN_END, Period
from billing.calculation.account import Account, BadMasterData, Billed, Supply, Tariff
from billing.calculation.bills import (
    MEND_VACANCY,
    REGULAR,
    VACANCY,
    Bill,
    Plan,
    Problem,
    charged_lines,
    overlap_problem,
)
from billing.calculation.load import Load
from billing.calculation.year_to_date import OPENING_CHARGES, YearToDate, opening_amounts
from tariffs.pricing.lines import ZERO, Line


def plan_rlm(account: Account, supplies: Sequence[Supply], tariff: Tariff, until: date, plan: Plan) -> None:
    for supply in supplies:
        if supply.profile != "rlm" or supply.period.start > until:
            continue
        try:
            load = Load(account, supplies)
        except UserError as error:
            plan.problems.append(Problem.of(supply.period, error))
            return
        for year in range(supply.period.start.year, min(until.year, supply.period.last_day.year) + 1):
            if part := supply.period.intersection(Period.year(year)):
                _plan_year(YearToDate(part, supply, supplies, account, load, tariff), until, plan)


def unsupplied_load(account: Account, supplies: Sequence[Supply], until: date) -> Iterator[Problem]:
    periods = [*account.settled_periods(), *account.written_off, *(supply.period for supply in supplies)]
    days = [
        each.day
        for each in account.load_days
        if each.kwh and each.day <= until and not any(p.holds(each.day) for p in periods)
    ]
    # Values from before the first supply are history, such as the previous year's peak.
    if days := [day for day in days if not supplies or day > supplies[0].period.start]:
        reason = f"Es gibt einen Lastgang, aber keinen Lieferanten. {MEND_VACANCY}"
        yield Problem(Period.inclusive(days[0], days[-1]), reason, VACANCY)


def _plan_year(year: YearToDate, until: date, plan: Plan) -> None:
    """`year` spans all of the supply's days in one calendar year."""
    account = year.account
    whole = year.period
    unbilled = whole.without(account.settled_periods())
    if not unbilled:
        return
    billed = [invoice for invoice in account.billed if invoice.period.overlaps(whole)]
    if unbilled[0].end != whole.end or any(
        invoice.supplier_id != year.supply.supplier_id or invoice.period.start < whole.start for invoice in billed
    ):
        plan.problems.append(overlap_problem(whole))
        return
    before: Sequence[Line] | None = billed[-1].year_to_date if billed else None
    for index, period in enumerate(_billing_periods(unbilled[0], year.load)):
        if period.last_day > until:
            return
        try:
            bill = _month_bill(year, period, before, billed if index == 0 else ())
        except UserError as error:
            plan.problems.append(Problem.of(period, error))
            return
        plan.bills.append(replace(bill, follows_draft=index > 0))
        before = charged_lines(bill.lines)
    _report_unmeasured_rest(unbilled[0], year.load, until, plan)


def _month_bill(year: YearToDate, period: Period, before: Sequence[Line] | None, corrected: Sequence[Billed]) -> Bill:
    """It takes back `before`, or with None the old system's amounts. It may carry the corrections of `corrected`."""
    if further := next((each for each in year.account.further_meters if each.period.overlaps(period)), None):
        raise BadMasterData(
            f"Bei RLM zählt nur der Lastgang. Bitte den Zähler {further.number} darin mitzählen und beenden."
        )
    opening_kwh = None
    if before is None:
        taken_over = Period(year.period.start, period.start)
        before = opening_lines(taken_over, year)
        opening_kwh = year.load.usage(taken_over).kwh if before else None
    usage = year.load.usage(period)
    so_far = replace(year, period=Period(year.period.start, period.end))
    reversals = [line.negated()._replace(is_reversal=True) for line in before]
    lines = [*reversals, *so_far.lines()]
    carries = year.tariff.corrects_rlm_in_next_month
    correction = _kwh_correction(corrected, year.load) if carries else ZERO
    basis = replace(
        so_far.basis(),
        is_estimated=usage.is_estimated,
        opening_kwh=opening_kwh,
        carries_corrections=carries,
        kwh_correction=correction or None,
    )
    vat_percent = year.tariff.vat.on(period.last_day)
    terms = year.supply.terms_on(period.last_day)
    return Bill(lines, vat_percent, REGULAR, period, terms, usage.kwh + correction, basis=basis)


def _kwh_correction(billed: Sequence[Billed], load: Load) -> Decimal:
    """What the year's issued months have been corrected by since."""
    if not billed:
        return ZERO
    measured = load.usage(Period(billed[0].period.start, billed[-1].period.end)).kwh
    return measured - sum(invoice.kwh for invoice in billed)


def _report_unmeasured_rest(unbilled: Period, load: Load, until: date, plan: Plan) -> None:
    """Days after the year's last billable one are a gap once anything later is measured."""
    periods = list(_billing_periods(unbilled, load))
    rest = Period(periods[-1].end if periods else unbilled.start, unbilled.end)
    if rest.days and rest.start <= until and load.measured_until(Period(rest.end, OPEN_END)):
        reason = "Lücke: Für diese Tage fehlt der Lastgang. Bitte ihn oder den Verbrauch erfassen."
        plan.problems.append(Problem(rest, reason, "measurements"))


def _billing_periods(unbilled: Period, load: Load) -> Iterator[Period]:
    """Consumption rows as they are, and months between them, as far as anything is measured."""
    measured_until = load.measured_until(unbilled)
    start = unbilled.start
    while measured_until and start < min(measured_until, unbilled.end):
        row_ends = [row.period.end for row in load.rows if row.period.holds(start)]
        row_starts = [row.period.start for row in load.rows if row.period.start > start]
        end = min(unbilled.end, *(row_ends or [Period.month_of(start).end, *row_starts]))
        yield Period(start, end)
        start = end


def opening_lines(period: Period, year: YearToDate) -> list[Line]:
    """What the old system billed this supplier in this year."""
    opening = year.account.opening
    if not opening or not period.days:
        return []
    has_amounts = any(getattr(opening, charge) is not None for charge in OPENING_CHARGES)
    if opening.kwh is None or opening.kw is None or not has_amounts:
        raise BadMasterData(
            "Im Anfangsbestand fehlen kWh, kW oder die bisher berechneten Beträge des Jahres. Bitte ergänzen."
        )
    return opening_amounts(opening, period, year.supply.terms_on(period.last_day))
