"""Where each supplied and measured day of a meter point stands."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from backoffice.values.periods import DAY, Period
from billing.calculation.account import Account, Tariff, supplies_of
from billing.calculation.bills import REGULAR, Problem
from billing.calculation.planning import plan_bills


class Coverage(NamedTuple):
    due: list[Period]  # A run would draft them.
    parked: list[Problem]  # A run would report them.
    left_out: list[Period]  # A run would pass them over in silence, which must never be.


def coverage_of(account: Account, tariff: Tariff, today: date) -> Coverage:
    # Far enough for every period that has begun.
    plan = plan_bills(account, tariff, date(today.year + 2, 1, 1), last_instalment=date.min)
    planned = [bill.period for bill in plan.bills if bill.kind == REGULAR]
    explained = [*account.settled_periods(), *planned, *_held_up(account, plan.problems)]
    past = Period(date.min, today)
    left_out = [
        days
        for period in _supplied_and_measured(account)
        if (part := period.intersection(past))
        for days in part.without(explained)
    ]
    running_month = Period.month_of(today)
    parked = [problem for problem in plan.problems if problem.period.start < running_month.start]
    return Coverage([period for period in planned if period.end <= today], parked, _joined(left_out))


def _supplied_and_measured(account: Account) -> Iterator[Period]:
    """From the stored values themselves, not by the code that bills them."""
    rows = [row.period for row in account.consumptions]
    closing_days = [reading.day for reading in account.readings[1:] if not reading.is_interim]
    read = [Period(account.readings[0].day + DAY, closing_days[-1] + DAY)] if closing_days else []
    hourly = [Period(each.day, each.day + DAY) for each in account.load_days]
    for supply in supplies_of(account.terms):
        measured = [*rows, *(hourly if supply.profile == "rlm" else read)]
        yield from filter(None, map(supply.period.intersection, _joined(measured)))


def _held_up(account: Account, problems: list[Problem]) -> Iterator[Period]:
    """A problem at an RLM point holds up the rest of its supply's year."""
    hourly = [supply.period for supply in supplies_of(account.terms) if supply.profile == "rlm"]
    for problem in problems:
        yield problem.period
        rest_of_year = Period(problem.period.start, Period.year(problem.period.start.year).end)
        holding = (period for period in hourly if period.holds(problem.period.start))
        yield from filter(None, map(rest_of_year.intersection, holding))


def _joined(periods: list[Period]) -> list[Period]:
    joined: list[Period] = []
    for period in sorted(periods):
        if joined and period.start <= joined[-1].end:
            joined[-1] = Period(joined[-1].start, max(joined[-1].end, period.end))
        else:
            joined.append(period)
    return joined
