"""What a process knows, and what it may decide."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.periods import OPEN_END, Period

# Transaktionsgründe.
MOVE, NEW_CONNECTION, SWITCH, AFTER_SUBSTITUTE_SUPPLY = "E01", "E02", "E03", "ZD2"
CLOSURE = "Z33"
NOTICE_BY_SUPPLIER, NOTICE_BY_CUSTOMER = "ZT4", "ZT5"
LAPSED_BY_MOVE, LAPSED_BY_START, LAPSED_BY_CLOSURE, CONTRACT_ANNULLED = "ZG9", "ZH0", "ZH1", "ZH2"
ANNULMENTS = (LAPSED_BY_MOVE, LAPSED_BY_CLOSURE, CONTRACT_ANNULLED)
ENDS_OF_SUBSTITUTE_SUPPLY = ("Z41", "ZZD")

# Answers.
YES, YES_OTHER_DAY, YES_CORRECTED, YES_OTHER_MASTER_DATA = "E15", "Z01", "Z43", "Z44"
CONSENTS = (YES, YES_OTHER_DAY, YES_CORRECTED, YES_OTHER_MASTER_DATA)
NO_BALANCING_GROUP, OTHER_REASON, TOO_LATE = "E13", "E14", "E17"
DONE_ALREADY, IMPLAUSIBLE, DUPLICATE = "Z08", "Z09", "Z14"

# The qualifiers of dates.
START, END, CHANGE, BALANCING_START, BALANCING_END = "92", "93", "157", "158", "159"


class NotAssigned(UserError):
    """The sender does not supply the meter point. It gets an APERAK, since no answer code says that."""


class Address(NamedTuple):
    street: str  # With the house number.
    postcode: str


class Request(NamedTuple):
    """One transaction from a supplier."""

    use_case: str
    sender: str
    received: date
    reason: str = ""
    start: date | None = None
    end: date | None = None
    change: date | None = None
    end_reason: str = ""  # Of a start that has an end.
    identifiers: Sequence[str] = ()
    goes_by_all_data: bool = False
    address: Address | None = None
    meter_number: str = ""
    customer: str = ""
    balancing_groups: Sequence[str] = ()  # By priority.
    yearly_kwh: Decimal | None = None
    customer_value: Decimal | None = None
    load_profile: str = ""
    levy_group: str = ""
    verdict: str = ""  # Of an answer.
    refers_to: str = ""  # What it answers or cancels.
    remark: str = ""

    @property
    def day(self) -> date | None:
        return self.change or self.start or self.end


class Holding(NamedTuple):
    """An assignment, with its supplier's Codenummer."""

    supplier: str
    period: Period
    balancing: Period
    customer: str = ""
    is_new_customer: bool = False


class Site(NamedTuple):
    """A meter point. Its holdings are in order of date."""

    holdings: Sequence[Holding]
    is_hourly: bool = False
    has_gateway: bool = False
    closed_from: date | None = None
    successor: str = ""
    default_supplier: str = ""
    is_low_pressure: bool = True

    def holder_on(self, day: date) -> Holding | None:
        return next((each for each in self.holdings if each.period.holds(day)), None)


class Notice(NamedTuple):
    """A transaction for a supplier."""

    use_case: str
    receiver: str
    reason: str
    dates: Mapping[str, date] = {}
    verdict: str = ""
    remark: str = ""
    other: str = ""  # A third partner's Codenummer.
    others_verdict: str = ""
    end_reason: str = ""

    @property
    def day(self) -> date | None:
        return self.dates.get(CHANGE) or self.dates.get(START) or self.dates.get(END)


class HandOver(NamedTuple):
    supplier: str
    period: Period
    balancing: Period
    terms: Mapping[str, object]
    claimed_group: str = ""
    is_default_supply: bool = False


class Cut(NamedTuple):
    day: date
    balancing_end: date


class Wait(NamedTuple):
    until: date
    reason: str


class Outcome(NamedTuple):
    notices: Sequence[Notice] = ()
    hand_over: HandOver | None = None
    cuts: Sequence[Cut] = ()
    new_terms: Mapping[str, object] = {}  # From the request's day of change on.
    closes_from: date | None = None
    wait: Wait | None = None


def dates_of(period: Period, balancing: Period) -> dict[str, date]:
    dates = {START: period.start, END: period.end}
    if balancing.days > 0:
        dates |= {BALANCING_START: balancing.start, BALANCING_END: balancing.end}
    return {qualifier: day for qualifier, day in dates.items() if day != OPEN_END}
