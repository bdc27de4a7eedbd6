"""What refers to an earlier transaction: a supplier's answer to ours, or the cancellation of its own."""

from collections.abc import Callable, Sequence

from backoffice.errors import UserError, quoted
from billing.intake.changes import Changes
from billing.market.edifact import codes, utilmd, utilmd_out
from billing.market.edifact.interchange import require
from billing.market.incoming import Incoming
from billing.market.processes import cancellation, default_supply, facts, start
from billing.market.switching import arrivals, gaps
from billing.market.switching.arrivals import Arrival
from billing.market.switching.desk import CANCELLED, Desk, is_open
from billing.market.switching.requests import require_release, text_of, withdraw_enquiries
from billing.models import Transaction
from billing.models.exchange import Direction

State = Transaction.State
# By the use case of an answer, that of what it answers.
_ASKED_WITH = {
    **dict.fromkeys(("44008", "44009"), "44007"),
    **dict.fromkeys(("44011", "44012"), start.ENQUIRY),
    **dict.fromkeys(("44014", "44015"), default_supply.REPORT),
    **dict.fromkeys(("44023", "44024"), cancellation.REQUEST),
    "44115": "44112",
    "44124": "44123",
}
Take = Callable[[Desk, Arrival, Transaction], None]


def take_answers(batch: list[Incoming], changes: Changes) -> None:
    _take_each(batch, changes, Direction.OUT, "RFF+TN", _take_answer)


def take_cancellations(batch: list[Incoming], changes: Changes) -> None:
    _take_each(batch, changes, Direction.IN, "RFF+ACW", _take_cancellation)


def _take_each(batch: list[Incoming], changes: Changes, direction: Direction, reference: str, take: Take) -> None:
    sound = arrivals.read(batch)
    networks = arrivals.networks_of(batch)
    named = Transaction.objects.filter(
        kind="UTILMD", direction=direction, network__in=networks, key__in={each.request.refers_to for each in sound}
    )
    targets = {(each.partner, each.key): each for each in sorted(named, key=lambda each: (is_open(each), each.pk))}
    desk = Desk({each.meter_point_id for each in targets.values() if each.meter_point_id}, networks, changes)
    for arrival in sound:
        record = arrival.incoming.record
        target = targets.get((record.partner, arrival.request.refers_to))
        try:
            if target is None or _ASKED_WITH.get(record.use_case, target.use_case) != target.use_case:
                segment = require(utilmd.own_segments(arrival.incoming.part), reference)
                text = f"Einen passenden Vorgang {quoted(arrival.request.refers_to)} mit diesem Absender gibt es nicht."
                raise segment.error(text, codes.UNKNOWN_REFERENCE)
            record.answers_id = target.pk
            record.network_id = target.network_id
            record.meter_point_id = target.meter_point_id
            take(desk, arrival, _at_desk(target, desk.matters[target.meter_point_id]))
            changes.created += 1
        except UserError as error:
            arrival.incoming.fault = error
    desk.save()


def _at_desk(target: Transaction, matters: Sequence[Transaction]) -> Transaction:
    return next((each for each in matters if each.pk == target.pk), target)


def _take_answer(desk: Desk, arrival: Arrival, letter: Transaction) -> None:
    """The first answer counts. A refusal that no process takes up is for a clerk."""
    answer = arrival.request
    is_consent = answer.verdict in facts.CONSENTS
    is_first = not letter.verdict
    if letter.use_case == default_supply.REPORT and is_consent:
        gaps.take_consent(desk, letter, answer)
    if is_first:
        other_day = answer.end if letter.use_case == start.ENQUIRY and answer.verdict == facts.YES_OTHER_DAY else None
        desk.note(letter, verdict=answer.verdict, day=other_day or letter.day)
    if is_consent or letter.verdict == CANCELLED:
        return
    verdict = codes.explained(answer.verdict, codes.VERDICTS)
    if letter.use_case != start.ENQUIRY:
        raise UserError(f"Der Lieferant lehnt ab: {verdict}. Hier ist nichts zurückgenommen; bitte mit ihm klären.")
    asked_for = next((each for each in desk.matters[letter.meter_point_id] if each.pk == letter.answers_id), None)
    if asked_for and asked_for.verdict in facts.CONSENTS:
        raise UserError(
            f"Die Ablehnung kam zu spät: {verdict}. Der neue Lieferant ist bestätigt; bitte mit beiden klären."
        )
    if letter.verdict in facts.CONSENTS:
        raise UserError(f"Der Lieferant hatte schon zugestimmt und lehnt jetzt ab: {verdict}. Es gilt die Zustimmung.")


def _take_cancellation(desk: Desk, arrival: Arrival, target: Transaction) -> None:
    incoming = arrival.incoming
    record = incoming.record
    record.summary = f"Stornierung: {target.summary}"
    is_answered = not is_open(target) and target.state not in (State.WAITING, State.DISMISSED)
    notice = cancellation.decide(arrival.request, is_answered, is_cancelled=target.verdict == CANCELLED)
    require_release(incoming, text_of([notice]), desk.rules[record.network_id].is_on_trial)
    point = desk.points.get(target.meter_point_id or 0)
    if notice.verdict == facts.YES:
        desk.note(target, state=State.DISMISSED, verdict=CANCELLED, reason="Vom Absender storniert.")
        if point:
            withdraw_enquiries(desk, target, point)
    record.verdict = notice.verdict
    category = "E02" if utilmd_out.CATEGORIES.get(target.use_case) == "E02" else "E01"
    reference = "RFF", ["TN", record.key]
    incoming.letters.append(desk.letter(record.network_id, notice, point, reference, (), category, answers=record))


def take_others(batch: list[Incoming], changes: Changes) -> None:
    """They get their summary, meter point and deadline, and wait for a clerk."""
    for arrival in arrivals.read(batch):
        arrival.incoming.fault = UserError("Das wird nicht von selbst beantwortet. Bitte von Hand bearbeiten.")
