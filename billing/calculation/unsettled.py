"""The Mehr- und Mindermengen that have arisen up to a day, and had no settlement by then."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.money import Exact, product, rounded
from backoffice.values.periods import DAY, Period
from billing.calculation.account import Account, Issued, Supply, Tariff, supplies_of
from billing.calculation.allocation import allocated
from billing.calculation.settlement import balancing_for, supply_for_kept, unsettled_balancings
from billing.calculation.slp_days import SlpDays, kwh_in
from billing.calculation.volume import measured_spans
from tariffs.pricing.lines import ZERO


class Unsettled(NamedTuple):
    """Positive is a Mindermenge."""

    kwh: Decimal
    cents: int
    is_billed: bool  # Its days have their network invoice, so its quantity is final.


def unsettled(account: Account, tariff: Tariff, cut_off: date, slp_days: SlpDays, factor: Exact) -> Iterator[Unsettled]:
    """`account.other_invoices` are the settlements that were issued by the cut-off."""
    until = Period(date.min, cut_off + DAY)
    invoices = {invoice.period: invoice.kwh for invoice in account.billed}
    for supply in supplies_of(account.terms):
        days = supply.period.intersection(until) if supply.profile == "slp" else None
        for use in _open_uses(account, days, tariff.settlement.settles_from) if days else ():
            withdrawn = invoices.get(use)
            if withdrawn is None:
                withdrawn = kwh_in(slp_days.portions(account, measured_spans(account), supply, use), factor)
            balancing = balancing_for(use, supply).intersection(until)
            yield _priced(account, supply, withdrawn, balancing, use.last_day, tariff, use in invoices)
    for kept in unsettled_balancings(account, tariff):
        if balancing := kept.period.intersection(until):
            yield _priced(account, supply_for_kept(account, kept), ZERO, balancing, balancing.last_day, tariff, True)


def _open_uses(account: Account, days: Period, settles_from: date) -> list[Period]:
    settlements: Sequence[Issued] = account.other_invoices
    closed = [each.period for each in settlements if each.period.days]
    closed += [invoice.period for invoice in account.billed if invoice.period.last_day < settles_from]
    if account.opening:
        closed.append(Period.inclusive(date.min, account.opening.billed_until))
    cuts = [day for invoice in account.billed for day in invoice.period]
    return [use for part in days.without(closed) for use in part.cut(cuts)]


def _priced(
    account: Account,
    supply: Supply,
    withdrawn: Decimal,
    balancing: Period | None,
    last_day: date,
    tariff: Tariff,
    is_billed: bool,
) -> Unsettled:
    """At its own month's price where that is settled already, and else at the latest."""
    prices = tariff.settlement.prices
    month = max(last_day, balancing.last_day if balancing else last_day).replace(day=1)
    price = prices[month] if is_billed and month in prices else prices[max(prices)]
    kwh = rounded(withdrawn - (allocated(balancing, account, supply, tariff.weather).kwh if balancing else 0), 0)
    return Unsettled(kwh, product(kwh, price), is_billed)
