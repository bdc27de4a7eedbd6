"""A gap in supply is reported to the default supplier (44013), and is theirs unless they refuse."""

from datetime import date

from backoffice.errors import UserError
from backoffice.values.periods import DAY, OPEN_END, Period
from billing.market.deadlines import Deadlines, working_days_after
from billing.market.processes import facts, timing
from billing.market.processes.facts import HandOver, Notice, Site

REPORT = "44013"
AFTER_MOVE = "Z36"
# By the reason for the end before it. These keep their customer.
_REASONS = {facts.NOTICE_BY_SUPPLIER: "ZT6", facts.NOTICE_BY_CUSTOMER: "ZT7", facts.CONTRACT_ANNULLED: "ZT7"}


def report(gap: Period, ended_by: str, site: Site, today: date, deadlines: Deadlines) -> Notice:
    before = site.holder_on(gap.start - DAY)
    reason = _REASONS.get(ended_by, AFTER_MOVE) if before and before.customer else AFTER_MOVE
    dates = facts.dates_of(gap, timing.balancing_of(gap, today, site, deadlines))
    return Notice(REPORT, site.default_supplier, reason, dates, end_reason="" if gap.end == OPEN_END else facts.SWITCH)


class NoDefaultSupply(UserError):
    """The gap is for a clerk to close."""


def require_duty(gap: Period, ended_by: str, site: Site, today: date) -> None:
    if not site.is_low_pressure:
        raise NoDefaultSupply(
            "Ersatzversorgung gibt es nur im Niederdruck (§ 38 Abs. 1 EnWG). Bitte einen Lieferanten finden oder "
            "stilllegen."
        )
    if site.is_hourly and gap.start < today:
        raise NoDefaultSupply(
            "Bei RLM beginnt keine Ersatzversorgung rückwirkend. Bitte die vergangenen Tage unter „Leerstand“ einem "
            "Lieferanten geben oder ausbuchen."
        )
    before = site.holder_on(gap.start - DAY)
    if ended_by in facts.ENDS_OF_SUBSTITUTE_SUPPLY and before and before.supplier == site.default_supplier:
        raise NoDefaultSupply(
            "Die Ersatzversorgung endet ohne Nachfolger. Bitte einen Lieferanten finden oder stilllegen."
        )


def is_taken_by_silence(sent_on: date | None, today: date, deadlines: Deadlines) -> bool:
    return bool(sent_on and today > working_days_after(sent_on, deadlines.default_answer))


def hand_over(supplier: str, gap: Period, balancing: Period, reason: str, customer: str, group: str) -> HandOver:
    terms: dict[str, object] = {"balancing_group": group, "is_new_customer": reason == AFTER_MOVE}
    if reason == AFTER_MOVE or customer:
        terms["customer"] = customer
    return HandOver(supplier, gap, balancing, terms, is_default_supply=True)
