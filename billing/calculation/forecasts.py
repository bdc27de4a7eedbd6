"""A yearly invoice sets the forecast, and so the next instalments."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.money import rounded
from backoffice.values.periods import Period
from billing.calculation.account import Account
from billing.calculation.bills import Bill
from billing.calculation.facts import SlpBasis

SHORTEST_YEAR_DAYS = 300  # Meters are not read on the same day each year.


class NewForecast(NamedTuple):
    since: date  # The first day of the terms that hold after the invoice.
    kwh: Decimal
    replaces: Decimal | None
    basis: Period  # That of the yearly bill.


def new_forecast(account: Account, bills: Iterable[Bill]) -> NewForecast | None:
    """From the latest yearly SLP bill, if no issued invoice is later and its customer stays."""
    yearly_kwh = {
        bill.period: bill.basis.yearly_kwh
        for bill in bills
        if isinstance(bill.basis, SlpBasis) and bill.period.days >= SHORTEST_YEAR_DAYS
    }
    latest = max(yearly_kwh, default=None)
    if latest is None or any(invoice.period.end > latest.end for invoice in account.billed):
        return None
    following = next((terms for terms in account.terms if terms.period.holds(latest.end)), None)
    if following is None or (following.is_new_customer and following.period.start == latest.end):
        return None
    kwh = rounded(yearly_kwh[latest], 0)
    return NewForecast(following.period.start, kwh, following.forecast, latest)


def with_forecast(account: Account, forecast: NewForecast) -> Account:
    """As storing it will leave the terms: later ones follow for as long as they had carried the old value over."""
    terms = list(account.terms)
    first = [each.period.start for each in terms].index(forecast.since)
    for index in range(first, len(terms)):
        if terms[index].forecast != forecast.replaces:
            break
        terms[index] = terms[index]._replace(forecast=forecast.kwh)
    return replace(account, terms=terms)
