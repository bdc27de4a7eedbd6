"""When a meter point was off, and which reconnection belongs to which disconnection.

One invoice bills both (tree E_1007, steps 200 to 230).
"""

from collections.abc import Iterable, Sequence
from datetime import date

from backoffice.values.periods import DAY, OPEN_END, Period
from billing.calculation.account import Account, ServiceOrder
from billing.calculation.volume import Span

DISCONNECTION = "disconnection"
RECONNECTION = "reconnection"
OUT_OF_HOURS = "reconnection_out_of_hours"
RECONNECTIONS = (RECONNECTION, OUT_OF_HOURS)
SWITCHINGS = (DISCONNECTION, *RECONNECTIONS)
FAILED = "failed_disconnection"
CANCELLED_BEFORE, CANCELLED_ON_THE_DAY = "cancelled_before_day", "cancelled_on_day"
# The outcome of a disconnection from a release that did not ask for its reconnection to be entered.
UNFOLLOWED = "old"


def _in_time(order: ServiceOrder) -> tuple[date, bool, int]:
    return order.day, order.code != DISCONNECTION, order.id


def pairs_of(orders: Iterable[ServiceOrder]) -> list[tuple[ServiceOrder, ServiceOrder]]:
    """Of one meter point: each reconnection after the latest disconnection that had none yet."""
    waiting = []
    pairs = []
    for order in sorted(orders, key=_in_time):
        if order.code == DISCONNECTION:
            waiting.append(order)
        elif order.code in RECONNECTIONS and waiting:
            pairs.append((waiting.pop(), order))
    return pairs


def is_usual(reconnection: ServiceOrder) -> bool:
    """Whether it is what a disconnection's invoice bills in advance."""
    return (reconnection.code, reconnection.times, reconnection.effort) == (RECONNECTION, 1, None)


def latest_switching(orders: Iterable[ServiceOrder]) -> ServiceOrder | None:
    return max((each for each in orders if each.code in SWITCHINGS), key=_in_time, default=None)


def off_periods(orders: Iterable[ServiceOrder]) -> list[Period]:
    """The whole days without gas. The last may be open."""
    periods = []
    off: ServiceOrder | None = None
    for order in sorted(orders, key=_in_time):
        if order.code == DISCONNECTION and (off is None or off.outcome == UNFOLLOWED):
            off = order
        elif order.code in RECONNECTIONS and off:
            periods.append(Period(off.day + DAY, max(order.day, off.day + DAY)))
            off = None
    if off and off.outcome != UNFOLLOWED:
        periods.append(Period(off.day + DAY, OPEN_END))
    return [period for period in periods if period.days]


def burning_spans(spans: Sequence[Span], off: Sequence[Period]) -> Sequence[Span]:
    """A period that was mostly disconnected says nothing about the days with gas."""
    if not off:
        return spans
    return [span for span in spans if 2 * sum(part.days for part in span.period.without(off)) > span.period.days]


def off_days(account: Account, spans: Sequence[Span]) -> Sequence[Period]:
    """Gas that was measured wholly within a disconnection shows that it has ended, unrecorded."""
    periods = []
    for off in account.off_periods:
        burnt = (each.period.start for each in spans if each.kwh and not each.fault and off.holds(each.period.start))
        periods.append(Period(off.start, min(burnt, default=off.end)) if off.end == OPEN_END else off)
    return [period for period in periods if period.days]
