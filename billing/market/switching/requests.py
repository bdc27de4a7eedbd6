"""Answers a supplier's start, end or change."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from itertools import takewhile

from backoffice.errors import UserError
from backoffice.values.periods import OPEN_END, Period
from billing.accounts.loading import Point
from billing.calculation.load_profiles import market_code
from billing.intake.changes import Changes
from billing.market.acknowledging import codes_beyond
from billing.market.edifact import codes, utilmd, utilmd_out
from billing.market.edifact.envelope import Segment
from billing.market.edifact.interchange import Segment as ReadSegment
from billing.market.edifact.interchange import find, stored_segments
from billing.market.incoming import Incoming, Pending, Proposal
from billing.market.processes import cancellation, end, facts, identifying, start, supplier_changes
from billing.market.processes.facts import HandOver, NotAssigned, Notice, Outcome
from billing.market.switching import arrivals
from billing.market.switching.arrivals import Arrival
from billing.market.switching.desk import CANCELLED, Desk, is_open, sent_on, summary_of
from billing.market.switching.master_data import FOR_A_START
from billing.models import Transaction
from billing.models.exchange import Direction

State = Transaction.State
USE_CASES = (start.REQUEST, end.REQUEST, *supplier_changes.ANSWERS)
REFUSABLE: dict[str, Callable[..., Outcome]] = {start.REQUEST: start.refusal, end.REQUEST: end.refusal}
_ANSWERS = (start.CONFIRMATION, start.REFUSAL, end.CONFIRMATION, end.REFUSAL, *supplier_changes.ANSWERS.values())
_NAMING_THE_REQUEST = (*_ANSWERS, start.ALREADY_ASSIGNED)


def take_requests(batch: list[Incoming], changes: Changes) -> None:
    sound = arrivals.read(batch)
    desk = Desk({each.point.id for each in sound if each.point}, arrivals.networks_of(batch), changes)
    overtaken = _cancelled_beforehand(batch)
    unseen = codes_beyond(changes.actor)
    for arrival in sound:
        incoming = arrival.incoming
        try:
            if (incoming.record.partner, incoming.record.key) in overtaken:
                raise Pending("Die Stornierung dazu liegt schon vor.")
            if arrival.point is None and any(network.market_code in unseen for network in incoming.networks):
                raise UserError("In Ihren Netzen gibt es die Marktlokation nicht. Es wird in allen erneut gesucht.")
            _Matter(desk, arrival).settle()
        except NotAssigned as error:
            arrivals.complain(incoming, incoming.part.sender.error(error, codes.SENDER_NOT_ASSIGNED))
        except UserError as error:
            incoming.fault = error
    desk.save()


def _cancelled_beforehand(batch: list[Incoming]) -> set[tuple[str, str]]:
    """A malformed cancellation has no cause, and counts for nothing."""
    waiting = Transaction.objects.filter(direction=Direction.IN, use_case=cancellation.REQUEST, state=State.WAITING)
    waiting = waiting.filter(network__in=arrivals.networks_of(batch), cause=cancellation.REASON)
    named = set()
    for sender, segments in waiting.exclude(segments="").values_list("partner", "segments"):
        if reference := find(stored_segments(segments), "RFF+ACW"):
            named.add((sender, reference.at(0, 1)))
    return named


def withdraw_enquiries(desk: Desk, request: Transaction, point: Point) -> None:
    """A start that is settled needs no word from the old supplier any more."""
    for letter in list(desk.matters[point.id]):
        if request.pk and letter.answers_id == request.pk and letter.use_case == start.ENQUIRY:
            desk.withdraw(letter, point)


def text_of(notices: Iterable[Notice]) -> str:
    return " ".join(f"An {notice.receiver}: {summary_of(notice)}." for notice in notices)


def require_release(incoming: Incoming, text: str, is_on_trial: bool) -> None:
    """A person releases what was shown. If the answer has changed since, it is shown again."""
    is_released = incoming.refusal or (incoming.is_accepted and incoming.record.reason == text)
    if is_on_trial and text and not is_released:
        raise Proposal(text)


@dataclass
class _Matter:
    desk: Desk
    arrival: Arrival
    earlier: list[Transaction] = field(default_factory=list)  # At its meter point.

    def __post_init__(self) -> None:
        self.incoming = self.arrival.incoming
        self.request = self.arrival.request
        self.record = self.incoming.record
        self.point = self.desk.points[self.arrival.point.id] if self.arrival.point else None
        self.deadlines = self.desk.deadlines[self.record.network_id]
        self.rules = self.desk.rules[self.record.network_id]

    def settle(self) -> None:
        if not self._joins_its_meter_point():
            return
        if self.request.sender not in self.desk.suppliers:
            raise UserError(f"Der Absender {self.request.sender} ist unbekannt. Bitte ihn unter „Lieferanten“ anlegen.")
        outcome = self._decision()
        notices = list(self._with_data(outcome))
        require_release(self.incoming, text_of(notice for notice, _ in notices), self.rules.is_on_trial)
        if self.point:
            self.desk.carry_out(self.point, outcome, self.request.change)
        for notice, data in notices:
            self._answer(notice, data)
        if outcome.wait:
            self._wait(outcome.wait)
        elif self.point:
            self._tidy_up(self.point, outcome)

    def _joins_its_meter_point(self) -> bool:
        """False if it has been cancelled since it was loaded."""
        matters = self.desk.matters[self.record.meter_point_id] if self.point else []
        self.earlier = list(takewhile(lambda each: not self.record.pk or each.pk != self.record.pk, matters))
        place = len(self.earlier)
        if place < len(matters) and matters[place].state == State.DISMISSED:
            self.record.state = State.DISMISSED
            self.record.reason = matters[place].reason
            self.record.verdict = matters[place].verdict
            return False
        matters[place : place + 1] = [self.record]
        return True

    def _decision(self) -> Outcome:
        request = self.request
        if self.incoming.refusal and request.use_case in REFUSABLE and self.point:
            return REFUSABLE[request.use_case](request, facts.OTHER_REASON, remark=self.incoming.refusal)
        if self.point is None and request.use_case == start.REQUEST:
            return start.refusal(request, identifying.SEVERAL if self.arrival.points else identifying.NOT_FOUND)
        if self.point is None:
            raise arrivals.unknown_location(self.arrival)
        site = self.desk.site(self.point, day=request.day)
        today = self.desk.today
        groups = self.desk.suppliers[request.sender].balancing_groups.split()
        if request.use_case == start.REQUEST:
            known = self._rival(), self._enquiry(), self._is_repeat(), self._has_moved_out()
            return start.decide(start.Start(request, site, self.deadlines, today, groups, *known))
        if request.use_case == end.REQUEST:
            own_start = self._rival(request.sender)
            return end.decide(
                end.End(request, site, self.deadlines, today, own_start, self._confirmed_starts(), self._is_repeat())
            )
        if self._rival(request.sender):
            raise Pending("Zuerst wird die Anmeldung dieses Lieferanten beantwortet.")
        if request.use_case == supplier_changes.OF_CUSTOMER:
            return supplier_changes.change_customer(request, site, self._is_outdated())
        return supplier_changes.change_balancing(request, site, self._is_outdated(), groups, self.deadlines)

    def _rival(self, sender: str = "") -> start.Rival | None:
        for each in self.earlier:
            is_waiting = each.use_case == start.REQUEST and is_open(each)
            if is_waiting and each.day and each.deadline and sender in ("", each.partner):
                return start.Rival(each.partner, each.day, max(each.deadline, self.desk.today))
        return None

    def _enquiry(self) -> start.Enquiry | None:
        for each in reversed(self.desk.matters[self.record.meter_point_id]):
            is_ours = self.record.pk and each.answers_id == self.record.pk and each.use_case == start.ENQUIRY
            if is_ours and each.state != State.REPLACED:
                return start.Enquiry(each.partner, sent_on(each), each.verdict, each.day)
        return None

    def _twins(self) -> Iterator[Transaction]:
        """The sender's other transactions of this kind and for this day."""
        own = self.record.partner, self.record.use_case, self.record.day
        others = (each for each in self.desk.matters[self.record.meter_point_id] if each is not self.record)
        return (each for each in others if (each.partner, each.use_case, each.day) == own)

    def _is_repeat(self) -> bool:
        """What was refused for a cause that may pass can be sent again under its number."""
        final = (*facts.CONSENTS, CANCELLED, start.OLD_SUPPLIER_REFUSES)
        return any(each.key == self.record.key and each.verdict in final for each in self._twins())

    def _has_moved_out(self) -> bool:
        since = self.desk.matters[self.record.meter_point_id][len(self.earlier) :]
        ends = (each.day for each in since if (each.use_case, each.cause) == (end.CONFIRMATION, facts.MOVE))
        return any(day and self.record.day and day <= self.record.day for day in ends)

    def _is_outdated(self) -> bool:
        taken = [each for each in self._twins() if each.verdict in facts.CONSENTS]
        return any(_written_at(each) > _written_at(self.record) or each.key == self.record.key for each in taken)

    def _confirmed_starts(self) -> list[date]:
        own = (each for each in self.earlier if each.partner == self.request.sender)
        return [each.day for each in own if each.use_case in (start.CONFIRMATION, "44014") and each.day]

    def _with_data(self, outcome: Outcome) -> Iterator[tuple[Notice, list[Segment]]]:
        given = utilmd.own_segments(self.incoming.part)
        for notice in outcome.notices:
            if notice.use_case == start.CONFIRMATION and outcome.hand_over:
                yield self._confirmation(notice, outcome.hand_over, given)
            elif notice.use_case == start.ENQUIRY:
                yield notice, [utilmd_out.customer_of(given, self.request.customer)]
            else:
                yield notice, []

    def _confirmation(
        self, notice: Notice, hand_over: HandOver, given: list[ReadSegment]
    ) -> tuple[Notice, list[Segment]]:
        assert self.point
        request = self.request
        row = self.desk.first_row(self.point, hand_over)
        if row.forecast_kwh is None:
            row = row._replace(forecast_kwh=request.yearly_kwh)
        data = self.desk.describe(self.point, row, FOR_A_START, hand_over.balancing.start)
        is_corrected = request.customer_value not in (None, data.customer_value)
        is_corrected |= market_code(request.load_profile) not in ("", data.load_profile)
        if is_corrected and notice.verdict == facts.YES:
            notice = notice._replace(verdict=facts.YES_CORRECTED)
        elif request.levy_group not in ("", row.levy_group) and notice.verdict == facts.YES:
            notice = notice._replace(verdict=facts.YES_OTHER_MASTER_DATA)
        return notice, utilmd_out.confirmation(utilmd_out.as_asked(data, given), notice, given)

    def _answer(self, notice: Notice, data: list[Segment]) -> None:
        reference = ("RFF", ["TN", self.record.key]) if notice.use_case in _NAMING_THE_REQUEST else None
        letter = self.desk.letter(self.record.network_id, notice, self.point, reference, data, answers=self.record)
        self.incoming.letters.append(letter)
        if notice.use_case in _ANSWERS:
            self.record.verdict = notice.verdict
            self.desk.changes.remarks += [] if notice.verdict in facts.CONSENTS else [f"Abgelehnt: {letter.summary}."]

    def _wait(self, wait: facts.Wait) -> None:
        """What the confirmation will lack is a case at once, so that there is time to mend it."""
        self.record.deadline = wait.until
        if self.point and self.request.use_case == start.REQUEST and self.request.start:
            period = Period(self.request.start, OPEN_END)
            row = self.desk.first_row(self.point, HandOver(self.request.sender, period, period, {}))
            self.desk.describe(self.point, row, FOR_A_START, period.start)
        raise Pending(wait.reason)

    def _tidy_up(self, point: Point, outcome: Outcome) -> None:
        """The old supplier, if it was told that it ends, needs no cancellation of our enquiry."""
        told = {notice.receiver for notice in outcome.notices if notice.use_case == start.ASSIGNMENT_ENDS}
        enquiry = self._enquiry()
        if enquiry and enquiry.supplier not in told:
            withdraw_enquiries(self.desk, self.record, point)


def _written_at(record: Transaction) -> datetime:
    file = record.interchange
    return (file and file.written_at) or datetime.min.replace(tzinfo=UTC)
