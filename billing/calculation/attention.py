"""How much of a meter point's past a plan still needs, and when it next needs a plan."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from backoffice.values.periods import DAY, OPEN_END, Period
from billing.calculation.account import ACTUAL, Account, Tariff, supplies_of
from billing.calculation.bills import INSTALMENT, SHORTFALL, SURPLUS, Plan
from billing.calculation.estimates import reading_due
from billing.calculation.settlement import unsettled_balancings, window_opens
from billing.calculation.volume import measured_spans


class Horizon(NamedTuple):
    open_from: date  # Nothing before it is left to bill or to report.
    measured_from: date  # Earlier measurements do not bear on what follows.


def horizon_after(account: Account, plan: Plan, until: date) -> Horizon | None:
    """None unless it lies further on than the account's own."""
    open_from = max((each.period.end for each in account.billed), default=account.open_from)
    measured_from = open_from
    if any(terms.connection.profile == "rlm" and terms.period.end.year >= open_from.year for terms in account.terms):
        open_from = open_from.replace(month=1, day=1)  # A month bills its year so far, and may look a year back.
        measured_from = open_from.replace(year=max(1, open_from.year - 1))
    if not account.open_from < open_from <= until:
        return None
    unsettled = [each.period for each in plan.problems] + [
        each.period for each in plan.bills if each.kind != INSTALMENT
    ]
    if any(period.start < open_from for period in unsettled):
        return None
    return Horizon(open_from, _firm_start(account, measured_from))


def _firm_start(account: Account, day: date) -> date:
    """Estimates go by the last measured period, and a reading needs the one before it."""
    spans = measured_spans(account)
    firm = (each.period.start for each in spans if not each.fault and not each.is_estimated and each.period.end <= day)
    start = max(firm, default=min([day, *(each.period.start for each in spans)]))
    earlier = [each for each in account.readings if each.day < start]
    anchors = [each.day for each in earlier if each.status == ACTUAL and not each.is_interim]
    return max(anchors, default=earlier[0].day) + DAY if earlier else start


def next_billing_day(account: Account, reading_month: int | None, today: date, grace_days: int) -> date:
    """The first day on which the passing of time alone may give a bill, a problem or an estimate."""
    grace = timedelta(grace_days)
    if reading_due(account, reading_month, today - grace):
        return today
    return min((day for day in _dates_ahead(account, reading_month, today, grace) if day > today), default=OPEN_END)


def _dates_ahead(account: Account, reading_month: int | None, today: date, grace: timedelta) -> Iterator[date]:
    yield from (each.day for each in account.services)
    yield from (each.day for each in account.readings)
    yield from (each.day for each in account.load_days)
    yield from (day for each in account.consumptions for day in (each.period.start, each.period.last_day))
    yield from (each.period.last_day for each in account.fed_months)
    current = [terms for terms in account.terms if terms.period.end > today - grace]
    yield from (terms.period.start for terms in current)
    yield from (
        day
        for terms in current
        if terms.period.end < OPEN_END
        for day in (terms.period.last_day, terms.period.end + grace)
    )
    if any(terms.instalments_from or terms.connection.profile == "rlm" for terms in current):
        yield Period.month_of(today + DAY).last_day
    if current and (slp := [each for each in supplies_of(account.terms) if each.profile == "slp"]):
        month = reading_month or (slp[0].period.start - DAY).month
        yield from (Period.month_of(date(today.year + offset, month, 1)).end + grace for offset in (-1, 0, 1))


def next_settling_day(account: Account, tariff: Tariff, today: date) -> date:
    settled = {each.period for each in account.other_invoices if each.kind in (SHORTFALL, SURPLUS)}
    slp = [terms.period for terms in account.terms if terms.connection.profile == "slp"]
    periods = (each.period for each in account.billed if each.period.last_day >= tariff.settlement.settles_from)
    waiting = [window_opens(each) for each in periods if each not in settled and any(map(each.overlaps, slp))]
    waiting += [window_opens(each.period) for each in unsettled_balancings(account, tariff)]
    return max(today, min(waiting, default=OPEN_END))
