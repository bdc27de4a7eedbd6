"""End of supply: a supplier ends it or annuls a future start with 44004, or we close the meter point."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import takewhile
from typing import NamedTuple

from backoffice.values.periods import DAY, german_date
from billing.market.deadlines import Deadlines
from billing.market.processes import facts, timing
from billing.market.processes.facts import Cut, Holding, NotAssigned, Notice, Outcome, Request, Site, Wait
from billing.market.processes.start import ASSIGNMENT_LAPSES, Rival

REQUEST, CONFIRMATION, REFUSAL, OUR_ENDING = "44004", "44005", "44006", "44007"


class End(NamedTuple):
    request: Request
    site: Site
    deadlines: Deadlines
    today: date
    own_start: Rival | None = None  # The sender's, with no answer yet.
    confirmed_starts: Sequence[date] = ()  # The sender's, whatever has become of them.
    is_repeat: bool = False


def refusal(request: Request, verdict: str, remark: str = "") -> Outcome:
    return Outcome([Notice(REFUSAL, request.sender, request.reason, verdict=verdict, remark=remark)])


def decide(end: End) -> Outcome:
    request = end.request
    own = [each for each in end.site.holdings if each.supplier == request.sender]
    assert request.day
    if end.own_start and end.own_start.day <= request.day:
        return Outcome(wait=Wait(end.own_start.deadline, "Zuerst wird die Anmeldung dieses Lieferanten beantwortet."))
    if request.reason in facts.ANNULMENTS:
        return _annulment(end, own, request.day)
    return _ending(end, own, request.day)


def _ending(end: End, own: Sequence[Holding], day: date) -> Outcome:
    request = end.request
    holding = next((each for each in own if each.period.holds(day - DAY)), None)
    if holding is None and not own and not end.confirmed_starts:
        raise NotAssigned("Dieser Lieferant beliefert die Marktlokation nicht.")
    if holding is None and own and own[0].period.start >= day:
        remark = f"Die Belieferung beginnt erst am {german_date(own[0].period.start)}."
        return refusal(request, facts.OTHER_REASON, remark)
    if holding is None:
        return refusal(request, facts.DONE_ALREADY, "Die Belieferung endet schon früher.")
    is_closure = request.reason == facts.CLOSURE and end.site.closed_from != day
    lapsing = _lapsing(end, holding)
    if holding.period.end == day and not is_closure and not lapsing:
        return refusal(request, facts.DONE_ALREADY)
    if end.is_repeat:
        return refusal(request, facts.DUPLICATE)
    if not _is_timely(end, day):
        return refusal(request, facts.TOO_LATE)
    balancing_end = timing.balancing_end(holding, day, end.today, end.site, end.deadlines)
    answer = Notice(
        CONFIRMATION, request.sender, request.reason, {facts.END: day, facts.BALANCING_END: balancing_end}, facts.YES
    )
    reason = facts.LAPSED_BY_CLOSURE if is_closure else facts.LAPSED_BY_MOVE
    return Outcome(
        [answer, *_lapse_notices(lapsing, reason, request.sender, end.today, end.site, end.deadlines)],
        cuts=[Cut(day, balancing_end), *map(_whole, lapsing)],
        closes_from=day if is_closure else None,
    )


def _is_timely(end: End, day: date) -> bool:
    request = end.request
    if request.reason in (facts.NOTICE_BY_SUPPLIER, facts.NOTICE_BY_CUSTOMER):
        return timing.has_lead(day, request.received, end.deadlines.end_lead)
    return timing.is_timely_move(day, request.received, end.site, end.deadlines)


def _lapsing(end: End, ended: Holding) -> list[Holding]:
    """A customer who moves out does not switch afterwards, and nobody begins where the meter is gone."""
    later = [each for each in end.site.holdings if each.period.start > ended.period.start]
    if end.request.reason == facts.CLOSURE:
        return later
    if end.request.reason != facts.MOVE:
        return []
    return list(takewhile(lambda each: not each.is_new_customer and each.period.start > end.today, later))


def _whole(holding: Holding) -> Cut:
    return Cut(holding.period.start, holding.balancing.start)


def _lapse_notices(
    holdings: Sequence[Holding], reason: str, caused_by: str, today: date, site: Site, deadlines: Deadlines
) -> Iterator[Notice]:
    for holding in (each for each in holdings if each.supplier):
        kept = timing.kept_balancing(holding, today, site, deadlines)
        dates = {facts.START: holding.period.start, facts.BALANCING_END: kept.end}
        yield Notice(ASSIGNMENT_LAPSES, holding.supplier, reason, dates, other=caused_by)


def _annulment(end: End, own: Sequence[Holding], day: date) -> Outcome:
    """The supplier before it has been told that it ends, so the days become a gap."""
    request = end.request
    holding = next((each for each in own if each.period.start == day), None)
    if holding is None and day in end.confirmed_starts:
        return refusal(request, facts.DONE_ALREADY)
    if holding is None:
        return refusal(request, facts.OTHER_REASON, f"Zum {german_date(day)} ist kein Lieferbeginn bestätigt.")
    if end.is_repeat:
        return refusal(request, facts.DUPLICATE)
    if day <= request.received:
        return refusal(request, facts.TOO_LATE)
    dates = {
        facts.START: day,
        facts.BALANCING_END: timing.kept_balancing(holding, end.today, end.site, end.deadlines).end,
    }
    return Outcome([Notice(CONFIRMATION, request.sender, request.reason, dates, facts.YES)], cuts=[_whole(holding)])


def our_ending(holding: Holding, day: date, balancing_end: date, remark: str = "") -> Notice:
    """The handbook allows no other reason than closure."""
    dates = {facts.END: day, facts.BALANCING_END: balancing_end}
    return Notice(OUR_ENDING, holding.supplier, facts.CLOSURE, dates, remark=remark)


def closure(site: Site, day: date, today: date, deadlines: Deadlines, own_code: str) -> Outcome:
    """`day` is the first without gas."""
    lapsing = [each for each in site.holdings if each.period.start >= day]
    notices = list(_lapse_notices(lapsing, facts.LAPSED_BY_CLOSURE, own_code, today, site, deadlines))
    cuts = list(map(_whole, lapsing))
    holder = site.holder_on(day)
    if holder and holder not in lapsing:
        balancing_end = timing.balancing_end(holder, day, today, site, deadlines)
        notices += [our_ending(holder, day, balancing_end)] if holder.supplier else []
        cuts.append(Cut(day, balancing_end))
    return Outcome(notices, cuts=cuts, closes_from=day)
