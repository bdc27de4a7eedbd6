"""Finds the gaps in supply, reports them to the default supplier, and assigns them."""

from collections.abc import Iterator
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q
from django.utils import timezone
from more_itertools import chunked

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import DAY, OPEN_END, Period, shifted_years
from billing.accounts.loading import Point
from billing.calculation.assignments import gaps_in
from billing.intake.changes import Changes
from billing.market.deadlines import Deadlines, working_days_after
from billing.market.edifact import utilmd_out
from billing.market.processes import default_supply, end, facts, start, timing
from billing.market.processes.facts import Notice, Outcome, Request
from billing.market.switching.desk import BY_SILENCE, CANCELLED, Desk, is_open, sent_on
from billing.market.switching.master_data import FOR_A_START
from billing.models import MarketRules, SupplyPeriod, Transaction, WrittenOffVacancy
from tariffs.models import Network

State = Transaction.State
NO_DEFAULT_SUPPLIER = "Am Netz fehlt der Grundversorger, oder er steht nicht unter „Lieferanten“. Bitte ergänzen."


def _points_in_question(network: Network, horizon: date) -> list[int]:
    later = SupplyPeriod.objects.filter(meter_point=OuterRef("meter_point"), first_day__gt=OuterRef("last_day"))
    is_followed = Exists(later.filter(Q(first_day__lte=OuterRef("last_day") + DAY) | Q(first_day__lte=horizon)))
    ended = SupplyPeriod.objects.filter(~is_followed, meter_point__network=network, last_day__isnull=False)
    ended = ended.exclude(meter_point__closed_from__lte=F("last_day") + DAY)
    if not network.default_supplier:
        ended = ended.filter(meter_point__transactions__use_case=end.CONFIRMATION)
    reports = Transaction.objects.filter(network=network, use_case=default_supply.REPORT, verdict="")
    return sorted(
        {*ended.values_list("meter_point", flat=True), *reports.values_list("meter_point", flat=True)} - {None}
    )


def attend_to_gaps(actor: Actor, network: Network) -> None:
    """Gaps that were over before the longest backdating are left alone, and those over a year ahead wait."""
    horizon = timezone.localdate() - timedelta(Deadlines(**MarketRules.of(network).deadlines).backdating)
    in_view = Period(horizon, shifted_years(timezone.localdate(), 1))
    for ids in chunked(_points_in_question(network, horizon), jobs.chunk_size()):
        with transaction.atomic():
            network.lock()
            changes = Changes(actor, "Ersatzversorgung ohne Antwort", is_from_message=True)
            desk = Desk(ids, [network], changes)
            written_off = list(WrittenOffVacancy.objects.filter(meter_point__in=ids))
            for point in desk.points.values():
                own = [
                    Period.inclusive(each.first_day, each.last_day)
                    for each in written_off
                    if each.meter_point_id == point.id
                ]
                _attend_to(desk, point, [gap for gap in _gaps(desk, point, own) if gap.overlaps(in_view)])
            desk.save()
            changes.finish()


def _gaps(desk: Desk, point: Point, written_off: list[Period]) -> Iterator[Period]:
    closed = [Period(point.closed_from, OPEN_END)] if point.closed_from else []
    for gap in gaps_in(desk.supplies.history(point)):
        yield from gap.without([*written_off, *closed])


def _mark_of(gap: Period) -> str:
    """By which its report finds it again."""
    return f"{gap.start}/{gap.end}"


def _gap_of(report: Transaction) -> Period:
    return Period(*map(date.fromisoformat, report.digest.split("/")))


def _attend_to(desk: Desk, point: Point, gaps: list[Period]) -> None:
    matters = desk.matters[point.id]
    reports = [each for each in matters if each.use_case == default_supply.REPORT and each.state != State.REPLACED]
    for report in (each for each in reports if not each.verdict):
        if _gap_of(report) not in gaps:
            desk.withdraw(report, point)
        elif default_supply.is_taken_by_silence(sent_on(report), desk.today, desk.deadlines[point.network_id]):
            gaps.remove(_gap_of(report))
            _assign_by_silence(desk, point, report)
    if any(each.use_case == start.REQUEST and is_open(each) for each in matters):
        return
    standing = {_gap_of(each): each for each in reports if each.verdict not in (*facts.CONSENTS, BY_SILENCE, CANCELLED)}
    for gap in gaps:
        if gap not in standing or standing[gap].state == State.BLOCKED:
            _report(desk, point, gap, standing.get(gap))


def _assign_by_silence(desk: Desk, point: Point, report: Transaction) -> None:
    try:
        _assign(desk, point, report)
    except UserError as error:
        desk.note(report, state=State.BLOCKED, reason=str(error))
    else:
        desk.note(
            report, verdict=BY_SILENCE, state=State.SENT if report.state == State.BLOCKED else report.state, reason=""
        )


def _report(desk: Desk, point: Point, gap: Period, blocked: Transaction | None) -> None:
    ends = (each for each in reversed(desk.matters[point.id]) if each.use_case == end.CONFIRMATION)
    ended_by = next((each.cause for each in ends if each.day == gap.start), "")
    site = desk.site(point, day=gap.start - DAY)
    deadlines = desk.deadlines[point.network_id]
    notice = default_supply.report(gap, ended_by, site, desk.today, deadlines)
    try:
        default_supply.require_duty(gap, ended_by, site, desk.today)
        if notice.receiver not in desk.suppliers:
            raise UserError(NO_DEFAULT_SUPPLIER)
        row = desk.first_row(point, default_supply.hand_over(notice.receiver, gap, gap, notice.reason, "", ""))
        data = utilmd_out.default_supply(
            desk.describe(point, row, FOR_A_START, notice.dates.get(facts.BALANCING_START, gap.start)), notice
        )
    except UserError as error:
        wait_kind = Transaction.WaitKind.GAP.value if isinstance(error, default_supply.NoDefaultSupply) else ""
        if blocked is None:
            lack = {"state": State.BLOCKED, "reason": str(error), "deadline": working_days_after(desk.today, 1)}
            desk.send(notice, point, digest=_mark_of(gap), wait_kind=wait_kind, **lack)
        elif blocked.reason != str(error):
            desk.note(blocked, reason=str(error), wait_kind=wait_kind)
        return
    if blocked:
        desk.withdraw(blocked, point)
    desk.send(notice, point, None, data, digest=_mark_of(gap))


def _assign(desk: Desk, point: Point, report: Transaction, customer: str = "", group: str = "") -> None:
    """With the balancing that the report named."""
    gap = _gap_of(report)
    site = desk.site(point, day=gap.start - DAY)
    balancing = timing.balancing_of(gap, timezone.localdate(report.at), site, desk.deadlines[point.network_id])
    if report.partner not in desk.suppliers:
        raise UserError(NO_DEFAULT_SUPPLIER)
    group = group or next(iter(desk.suppliers[report.partner].balancing_groups.split()), "")
    hand_over = default_supply.hand_over(report.partner, gap, balancing, report.cause, customer, group)
    desk.carry_out(point, Outcome(hand_over=hand_over))


def take_consent(desk: Desk, report: Transaction, answer: Request) -> None:
    """A supplier who has begun meanwhile keeps its days. What is left of the gap is reported anew."""
    if report.meter_point_id is None:
        return
    point = desk.points[report.meter_point_id]
    gap = _gap_of(report)
    site = desk.site(point)
    group = next(iter(answer.balancing_groups), "")
    holder = site.holder_on(gap.start)
    if report.verdict == BY_SILENCE and holder and holder.supplier == report.partner:
        named = {name: value for name, value in (("balancing_group", group), ("customer", answer.customer)) if value}
        desk.carry_out(point, Outcome(new_terms={**named, "is_new_customer": holder.is_new_customer}), gap.start)
    if report.verdict:
        return
    rival = next((each for each in site.holdings if each.period.overlaps(gap)), None)
    if rival is None and (point.closed_from or OPEN_END) >= gap.end:
        _assign(desk, point, report, answer.customer, group)
        return
    reason = facts.LAPSED_BY_START if rival else facts.LAPSED_BY_CLOSURE
    other = (rival and rival.supplier) or desk.rules[point.network_id].network.market_code
    desk.send(Notice(start.ASSIGNMENT_LAPSES, report.partner, reason, {facts.START: gap.start}, other=other), point)
