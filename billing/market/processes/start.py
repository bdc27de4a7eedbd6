"""Start of supply: 44001 is checked, the old supplier is asked, and then it is confirmed or refused."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import Any, NamedTuple

from backoffice.errors import UserError
from backoffice.values.periods import OPEN_END, Period, german_date, shifted_years
from billing.market.deadlines import Deadlines, working_days_after
from billing.market.processes import facts, timing
from billing.market.processes.facts import HandOver, Holding, Notice, Outcome, Request, Site, Wait
from billing.market.processes.identifying import is_same_name

REQUEST, CONFIRMATION, REFUSAL = "44001", "44002", "44003"
ENQUIRY, ALREADY_ASSIGNED, ASSIGNMENT_ENDS, ASSIGNMENT_LAPSES = "44010", "44036", "44037", "44038"
LEFT_THE_NETWORK, OUTSIDE_THE_MARKET, ANOTHER_IS_PENDING, OLD_SUPPLIER_REFUSES = "A04", "A16", "ZC5", "Z35"


class Enquiry(NamedTuple):
    """Our request to the old supplier to leave."""

    supplier: str
    sent_on: date | None  # None for as long as it has not reached them.
    verdict: str = ""
    other_day: date | None = None


class Rival(NamedTuple):
    """An earlier start for this meter point that has no answer yet."""

    sender: str
    day: date
    deadline: date


class Start(NamedTuple):
    request: Request
    site: Site
    deadlines: Deadlines
    today: date
    permitted_groups: Collection[str] = ()  # Empty: any.
    rival: Rival | None = None
    enquiry: Enquiry | None = None
    is_repeat: bool = False
    has_moved_out: bool = False  # The customer, as the old supplier has reported since.

    @property
    def day(self) -> date:
        assert self.request.start
        return self.request.start

    @property
    def balancing_group(self) -> str:
        permitted = self.permitted_groups
        return next((group for group in self.request.balancing_groups if not permitted or group in permitted), "")


def refusal(request: Request, verdict: str, **details: Any) -> Outcome:
    return Outcome(
        [Notice(REFUSAL, request.sender, request.reason, verdict=verdict, end_reason=request.end_reason, **details)]
    )


def decide(start: Start) -> Outcome:
    if objection := _objection(start):
        return objection
    holder = start.site.holder_on(start.day)
    if holder is None or holder.supplier == start.request.sender:
        return _confirmation(start, start.day, leaves=start.day)
    enquiry = start.enquiry
    if enquiry is None or enquiry.supplier != holder.supplier:
        return _asking(start, holder)
    if enquiry.verdict in facts.CONSENTS:
        return _with_consent(start, holder, enquiry.other_day or start.day)
    if enquiry.verdict:
        return refusal(start.request, OLD_SUPPLIER_REFUSES, other=holder.supplier, others_verdict=enquiry.verdict)
    if enquiry.sent_on and start.today > working_days_after(enquiry.sent_on, start.deadlines.enquiry_answer):
        return _confirmation(start, start.day, leaves=start.day)
    return Outcome(wait=_wait(start, enquiry.sent_on or start.today))


def _objection(start: Start) -> Outcome | None:
    request = start.request
    site = start.site
    if site.closed_from and start.day >= site.closed_from:
        return refusal(request, LEFT_THE_NETWORK if site.successor else OUTSIDE_THE_MARKET, other=site.successor)
    if _is_confirmed_already(start):
        holder = site.holder_on(start.day)
        return refusal(request, facts.DONE_ALREADY, remark=f"Bestätigt ist die Belieferung {holder and holder.period}.")
    if start.is_repeat or (start.rival and start.rival[:2] == (request.sender, start.day)):
        return refusal(request, facts.DUPLICATE)
    if not _is_timely(start):
        return refusal(request, facts.TOO_LATE)
    if not start.balancing_group:
        return refusal(request, facts.NO_BALANCING_GROUP)
    if request.reason == facts.NEW_CONNECTION and _was_supplied_before(start):
        return refusal(request, facts.IMPLAUSIBLE)
    if request.reason == facts.SWITCH and start.has_moved_out:
        return refusal(request, facts.IMPLAUSIBLE, remark="Der Kunde zieht vorher aus.")
    if start.rival:
        return refusal(request, ANOTHER_IS_PENDING, dates={"Z07": start.rival.day, "Z08": start.rival.deadline})
    return None


def _is_confirmed_already(start: Start) -> bool:
    """A supplier may register a new customer where it supplies the old one."""
    request = start.request
    holder = start.site.holder_on(start.day)
    if holder is None or holder.supplier != request.sender:
        return False
    if holder.period.start == start.day and holder.customer and holder.is_new_customer:
        return True
    is_other_customer = request.reason != facts.SWITCH and not is_same_name(holder.customer, request.customer)
    return not is_other_customer


def _is_timely(start: Start) -> bool:
    request = start.request
    if request.reason == facts.SWITCH:
        return timing.has_lead(start.day, request.received, start.deadlines.switch_lead)
    return timing.is_timely_move(start.day, request.received, start.site, start.deadlines)


def _was_supplied_before(start: Start) -> bool:
    site = start.site
    return any(each.period.start < start.day and each.supplier != site.default_supplier for each in site.holdings)


def _wait(start: Start, asked_on: date) -> Wait:
    last_day = working_days_after(asked_on, start.deadlines.enquiry_answer)
    reason = f"Der bisherige Lieferant kann bis zum {german_date(last_day)} antworten; sein Schweigen ist Zustimmung."
    return Wait(working_days_after(last_day, 1), reason)


def _asking(start: Start, holder: Holding) -> Outcome:
    request = start.request
    if not holder.supplier:
        raise UserError(
            "Die Marktlokation ist einem Endkunden ohne Codenummer zugeordnet, den keine Abmeldeanfrage erreicht. "
            "Bitte seine Belieferung von Hand beenden oder die Anmeldung ablehnen."
        )
    reason = facts.MOVE if request.reason == facts.NEW_CONNECTION else request.reason
    notices = [
        Notice(ALREADY_ASSIGNED, request.sender, "Z26", other=holder.supplier),
        Notice(ENQUIRY, holder.supplier, reason, {facts.END: start.day}, other=request.sender),
    ]
    return Outcome(notices, wait=_wait(start, start.today))


def _with_consent(start: Start, holder: Holding, leaves: date) -> Outcome:
    """An old supplier who leaves earlier leaves a gap. One who leaves later moves the start."""
    if leaves > shifted_years(start.day, 1):
        raise UserError(
            f"Der bisherige Lieferant stimmt erst zum {german_date(leaves)} zu, über ein Jahr später. Bitte ablehnen."
        )
    if leaves > start.day:
        if leaves >= (start.request.end or OPEN_END) or leaves > holder.period.end:
            return refusal(start.request, OLD_SUPPLIER_REFUSES, other=holder.supplier, others_verdict="Z12")
        return _confirmation(start, leaves, leaves)
    may_leave = timing.is_timely_move(leaves, start.request.received, start.site, start.deadlines)
    return _confirmation(start, start.day, leaves if may_leave and leaves > holder.period.start else start.day)


def _next_tenant(start: Start, day: date) -> date:
    """A backdated start ends where a later customer has already moved in."""
    site = start.site
    tenants = (each for each in site.holdings if each.is_new_customer and each.supplier != site.default_supplier)
    return next((each.period.start for each in tenants if day < each.period.start <= start.today), OPEN_END)


def _confirmation(start: Start, day: date, leaves: date) -> Outcome:
    request = start.request
    site = start.site
    period = Period(day, min(request.end or OPEN_END, site.closed_from or OPEN_END, _next_tenant(start, day)))
    balancing = timing.balancing_of(period, start.today, site, start.deadlines)
    is_as_asked = period == Period(start.day, request.end or OPEN_END)
    answer = Notice(
        CONFIRMATION,
        request.sender,
        request.reason,
        facts.dates_of(period, balancing),
        facts.YES if is_as_asked else facts.YES_OTHER_DAY,
        end_reason=request.end_reason or (facts.MOVE if period.end != OPEN_END else ""),
    )
    terms = {
        "customer": request.customer,
        "is_new_customer": request.reason in (facts.MOVE, facts.NEW_CONNECTION),
        "balancing_group": start.balancing_group,
    }
    cuts = [facts.Cut(leaves, balancing.start)] if leaves < day else []
    told = _to_the_displaced(start, period, leaves, balancing.start)
    return Outcome([answer, *told], HandOver(request.sender, period, balancing, terms, request.levy_group), cuts)


def _to_the_displaced(start: Start, period: Period, leaves: date, balancing_end: date) -> Iterator[Notice]:
    sender = start.request.sender
    for holding in start.site.holdings:
        own_end = {facts.BALANCING_END: max(min(balancing_end, holding.balancing.end), holding.balancing.start)}
        if not holding.supplier or not holding.period.overlaps(period):
            continue
        if holding.period.holds(period.start):
            yield Notice(ASSIGNMENT_ENDS, holding.supplier, "ZC8", {facts.END: leaves, **own_end})
        else:
            dates = {facts.START: holding.period.start, **own_end}
            yield Notice(ASSIGNMENT_LAPSES, holding.supplier, facts.LAPSED_BY_START, dates, other=sender)
