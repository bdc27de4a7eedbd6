"""Up to which day a meter point's measurements can go, without changing what is calculated for later days."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from backoffice.values.periods import DAY, Period
from billing.calculation.account import Account
from billing.calculation.attention import Horizon
from billing.calculation.normal_year import SHORTEST_READ_DAYS
from billing.calculation.supply_history import VACANT, SupplyRow
from billing.calculation.volume import Span, measured_spans


def is_person(row: SupplyRow) -> bool:
    return not row.is_business and row.profile != "rlm" and row.customer != VACANT


def customers_of(history: Sequence[SupplyRow]) -> list[list[SupplyRow]]:
    """The rows of each customer in turn. Another name counts as another person, even where billing goes on."""
    customers: list[list[SupplyRow]] = []
    for row in history:
        if customers and not row.is_new_customer and customers[-1][-1].customer.casefold() == row.customer.casefold():
            customers[-1].append(row)
        else:
            customers.append([row])
    return customers


def due_until(history: Iterable[SupplyRow], for_persons: date, for_others: date) -> date:
    """A business's measurements go with those of a person who came after it."""
    ends = (min(row.period.end, for_persons) for row in history if is_person(row) and row.first_day < for_persons)
    return max([for_others, *ends])


def first_unbilled(account: Account) -> date:
    settled = account.settled_periods()
    return min((days.start for terms in account.terms for days in terms.period.without(settled)), default=date.max)


def erasable(account: Account, limit: date, unsettled_from: date, today: date) -> Horizon:
    spans = measured_spans(account)
    is_supplied = any(today < terms.period.end for terms in account.terms)
    end = min(limit, unsettled_from, *(_starts_of_the_latest(spans) if is_supplied else ()))
    hourly = [terms.period for terms in account.terms if terms.connection.profile == "rlm"]
    for whole in sorted(_indivisible(account, spans, hourly, limit), reverse=True):
        if whole.start < end < whole.end:
            end = whole.start
    years = Period.year(end.year - 1), Period.year(end.year)
    if not all(any(map(year.overlaps, hourly)) for year in years):
        return Horizon(end, end)
    # An RLM month may look a year back.
    if years[1].end <= unsettled_from:
        return Horizon(years[1].end, end)
    return erasable(account, years[0].start, unsettled_from, today)


def _starts_of_the_latest(spans: Sequence[Span]) -> list[date]:
    """Estimates go by the last measured period, and planned quantities by the last long one."""
    firm = [span.period for span in spans if not (span.fault or span.is_estimated)]
    long = [period for period in firm if period.days >= SHORTEST_READ_DAYS]
    return [period.start for period in (*firm[-1:], *long[-1:])]


def _indivisible(account: Account, spans: Sequence[Span], hourly: Sequence[Period], limit: date) -> Iterator[Period]:
    yield from (invoice.period for invoice in account.billed)
    for span in spans:
        # A later period must not begin with an estimate.
        yield Period(span.period.start, span.period.end + DAY * span.is_estimated)
    for period in hourly:
        yield from map(Period.year, range(period.start.year, min(period.last_day, limit).year + 1))
