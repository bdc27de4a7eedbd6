"""Everything that a meter point is due to be billed."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

from backoffice.values.periods import OPEN_END, Period
from billing.calculation.account import Account, Billed, Tariff, supplies_of
from billing.calculation.bills import REGULAR, Plan, Problem
from billing.calculation.kinds import KINDS, Family
from billing.calculation.planners import Planning
from billing.calculation.reestimating import with_agreeing_estimates
from billing.calculation.supply_history import overlap_text


def overlapping_terms(account: Account) -> list[Problem]:
    """Only the first release could store these. Nothing is billed until they are mended."""
    return [
        Problem(
            Period(account.terms[0].period.start, OPEN_END), overlap_text(earlier.period, later.period), "meter_point"
        )
        for earlier, later in pairwise(account.terms)
        if earlier.period.overlaps(later.period)
    ]


def plan_bills(
    account: Account, tariff: Tariff, until: date, last_instalment: date = date.max, family: Family = Family.NETWORK
) -> Plan:
    """A bill for each unbilled period that ends by `until`, in order of date."""
    if contradictions := overlapping_terms(account):
        return Plan(problems=contradictions)
    if family == Family.NETWORK:
        account = with_agreeing_estimates(account, tariff)
    planning = Planning(account, supplies_of(account.terms), tariff, until, last_instalment)
    plan = Plan()
    for kind in KINDS.values():
        if kind.family is family and kind.planner:
            kind.planner(planning, plan)
    plan.bills.sort(key=lambda bill: bill.period)
    return plan


def plan_afresh(account: Account, tariff: Tariff, until: date) -> Plan:
    """The regular bills as if none had been issued, to hold against those that were."""
    terms = [each._replace(instalments_from=None) for each in account.terms]
    return plan_bills(
        replace(account, terms=terms, billed=(), instalments=(), services=(), other_invoices=()), tariff, until
    )


def settle_afresh(account: Account, tariff: Tariff, fresh: Plan) -> Plan:
    """The settlements that would follow those regular bills, whenever their windows open."""
    regular = (bill for bill in fresh.bills if bill.kind == REGULAR)
    billed = [Billed(bill.period, bill.terms.supplier_id, kwh=bill.kwh) for bill in regular]
    timeless = replace(tariff, settlement=tariff.settlement._replace(today=date.max, settles_from=date.min))
    return plan_bills(replace(account, billed=billed, other_invoices=()), timeless, date.max, family=Family.SETTLEMENT)


def reason_for(plan: Plan, period: Period) -> str:
    """Why the plan has no bill for a period: a problem in it, or one that holds up its RLM year."""
    for problem in plan.problems:
        if problem.period.overlaps(period):
            return problem.reason
    earlier = [
        problem
        for problem in plan.problems
        if problem.period.overlaps(Period(Period.year(period.start.year).start, period.end))
    ]
    return earlier[-1].reason if earlier else "Für diesen Zeitraum gibt es keine Messwerte oder keine Belieferung."
