"""For each kind of invoice that a run makes, the function that adds its bills and problems to a plan."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from billing.calculation.account import Account, Supply, Tariff, supplies_of
from billing.calculation.bills import Plan
from billing.calculation.credits import plan_biogas, plan_free
from billing.calculation.forecasts import new_forecast, with_forecast
from billing.calculation.instalments import plan_instalments, with_instalments
from billing.calculation.market_area import plan_market_area
from billing.calculation.rlm import plan_rlm, unsupplied_load
from billing.calculation.services import plan_services
from billing.calculation.settlement import plan_settlements
from billing.calculation.slp import plan_slp


class Planning(NamedTuple):
    account: Account
    supplies: Sequence[Supply]
    tariff: Tariff
    until: date
    last_instalment: date


def regular(planning: Planning, plan: Plan) -> None:
    account, supplies, tariff, until, _ = planning
    plan_slp(account, supplies, tariff, until, plan)
    plan_rlm(account, supplies, tariff, until, plan)
    if account.load_days:
        plan.problems += unsupplied_load(account, supplies, until)
    if account.instalments:
        plan.bills = [with_instalments(bill, account) for bill in plan.bills]


def instalments(planning: Planning, plan: Plan) -> None:
    account = planning.account
    if not any(terms.instalments_from for terms in account.terms):
        return
    if forecast := new_forecast(account, plan.bills):
        account = with_forecast(account, forecast)
    until = min(planning.until, planning.last_instalment)
    plan_instalments(account, supplies_of(account.terms), planning.tariff, until, plan)


def services(planning: Planning, plan: Plan) -> None:
    plan_services(planning.account, planning.tariff, planning.until, plan)


def settlements(planning: Planning, plan: Plan) -> None:
    plan_settlements(planning.account, planning.supplies, planning.tariff, planning.until, plan)


def biogas(planning: Planning, plan: Plan) -> None:
    plan_biogas(planning.account, planning.tariff, planning.until, plan)


def free(planning: Planning, plan: Plan) -> None:
    plan_free(planning.account, planning.tariff, plan)


def market_area(planning: Planning, plan: Plan) -> None:
    plan_market_area(planning.account, planning.tariff, plan)
