"""Everything that makes a case, and how it reads."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db.models import Max, Q, QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from backoffice.values.money import german, german_euros
from backoffice.values.periods import DAY, Period, german_date
from billing.banking.advices import unpaid_advices
from billing.banking.statements import gap_text, with_gaps
from billing.calculation.bills import VACANCY
from billing.market.deadlines import working_days_after
from billing.market.disconnecting.changes import overtaken, stop_text
from billing.market.handlers import ANSWERED_KINDS, REFUSABLE
from billing.market.processing import open_transactions
from billing.market.resending import rejected_messages, unconfirmed_files
from billing.market.switching.change_readings import awaited_readings
from billing.models import (
    Advice,
    BankEntry,
    Case,
    Dispatch,
    Dispute,
    FormerSender,
    Interchange,
    Invoice,
    MeterPoint,
    Parked,
    Payout,
    ReadingRequest,
    RefusedStatement,
    Run,
    ServiceOrder,
    Statement,
    Transaction,
    Transfer,
    VolumeDay,
)
from billing.models.exchange import Direction
from billing.models.services import IS_OPEN

Kind = Case.Kind
LONGEST_PAYOUT = timedelta(days=14)
LONGEST_READING = timedelta(hours=1)  # A file that is still being read then has been interrupted.


class Found(NamedTuple):
    cause_id: int
    network_id: int | None
    subject: str
    reason: str
    due: date | None = None


class Cause(NamedTuple):
    rows: Callable[[], QuerySet[Any]]
    describe: Callable[[QuerySet[Any]], Iterator[Found]]


def _transactions(rows: QuerySet[Transaction]) -> Iterator[Found]:
    columns = "pk", "network", "summary", "reason", "deadline", "meter_point__market_location"
    for pk, network_id, summary, reason, deadline, location in rows.values_list(*columns):
        subject = f"{location}: {summary}" if location and location not in summary else summary
        yield Found(pk, network_id, subject, reason, deadline)


def _rejected_files() -> QuerySet[Interchange]:
    is_stuck = Q(state=Interchange.State.STORED, stored_at__lt=timezone.now() - LONGEST_READING)
    return Interchange.objects.filter(Q(state=Interchange.State.REJECTED) | is_stuck, direction=Direction.IN)


def _unwritten_files() -> QuerySet[Interchange]:
    return Interchange.objects.filter(state=Interchange.State.FAILED).exclude(kind="INVOIC")


def _files(usual_reason: str) -> Callable[[QuerySet[Interchange]], Iterator[Found]]:
    def describe(rows: QuerySet[Interchange]) -> Iterator[Found]:
        for file in rows:
            due = working_days_after(timezone.localdate(file.stored_at), 1)
            reason = f"{usual_reason} {file.reason}" if file.awaits_receipt else file.reason or usual_reason
            yield Found(file.pk, file.network_id, file.file_name, reason.strip(), due)

    return describe


def parked_now() -> QuerySet[Parked]:
    """By each network's latest run of either kind."""
    latest = (
        Run.objects.exclude(summary={})
        .order_by()
        .values("network", "is_settlement")
        .annotate(last=Max("pk"))
        .values("last")
    )
    return Parked.objects.filter(run__in=latest, is_mended=False)


def _unbilled() -> QuerySet[Parked]:
    return parked_now().filter(run__is_settlement=False)


def _unconverted_days() -> QuerySet[VolumeDay]:
    return VolumeDay.objects.exclude(obstacle="")


def _unconverted(points: QuerySet[MeterPoint]) -> Iterator[Found]:
    obstacles = dict(_unconverted_days().order_by("-day").values_list("meter_point", "obstacle"))
    for point in points:
        yield Found(point.pk, point.network_id, point.market_location, obstacles.get(point.pk, ""))


def _parked(rows: QuerySet[Parked]) -> Iterator[Found]:
    """A case keeps its note from run to run, so its cause is the meter point."""
    return map(
        Found._make,
        (
            (*row, None)
            for row in rows.values_list("meter_point", "run__network", "meter_point__market_location", "reason")
        ),
    )


def _held_drafts() -> QuerySet[Invoice]:
    """By id, or SQLite would go through all of a network's invoices."""
    return Invoice.objects.filter(pk__in=Invoice.objects.held().values("pk"))


def _held(rows: QuerySet[Invoice]) -> Iterator[Found]:
    columns = "pk", "network", "meter_point__market_location", "first_day", "last_day", "hold_reason"
    for pk, network_id, location, first_day, last_day, reason in rows.values_list(*columns):
        yield Found(pk, network_id, f"{location}: {Period.inclusive(first_day, last_day)}", reason)


def _disputes(rows: QuerySet[Dispute]) -> Iterator[Found]:
    due = Greatest("invoice__due_date", "day")
    for row in rows.values_list("pk", "invoice__network", "invoice__number", "reason", due):
        yield Found._make(row)


def _dispatches(rows: QuerySet[Dispatch]) -> Iterator[Found]:
    for pk, network_id, number, remark in rows.values_list("pk", "invoice__network", "invoice__number", "remark"):
        yield Found(pk, network_id, number or "", remark or "Der Versand wurde unterbrochen.")


def _readings(rows: QuerySet[ReadingRequest]) -> Iterator[Found]:
    columns = "pk", "meter_point__network", "meter_point__market_location", "day", "due", "obstacle"
    for pk, network_id, location, day, due, obstacle in rows.values_list(*columns):
        reason = f"Für die Schlussrechnung fehlt der Zählerstand vom {german_date(day - DAY)}. "
        reason += obstacle or "Kommt bis zur Frist keiner, wird er geschätzt."
        yield Found(pk, network_id, f"{location}: Wechsel zum {german_date(day)}", reason, due)


_IS_REFUSABLE = Q(use_case__in=REFUSABLE, meter_point__isnull=False, verdict="")


def _stuck() -> QuerySet[Transaction]:
    """Also what still waits for a partner although our own deadline has passed."""
    is_overdue = Q(state=Transaction.State.PENDING, deadline__lt=timezone.localdate())
    return open_transactions().filter(Q(state=Transaction.State.WAITING) | is_overdue)


def _former_senders(rows: QuerySet[FormerSender]) -> Iterator[Found]:
    for sender in rows:
        reason = (
            f"Seine Messwerte haben bisher gezählt (Nachrichten: {german(sender.messages)}), und sie bleiben. Neue "
            "zählen erst, wenn Sie ihm vertrauen."
        )
        yield Found(sender.pk, sender.network_id, sender.code, reason)


def _troubled_orders() -> QuerySet[ServiceOrder]:
    waiting = ServiceOrder.objects.filter(IS_OPEN)
    return waiting.filter(Q(due__lt=timezone.localdate()) | Q(pk__in=list(overtaken(waiting))))


def _orders(rows: QuerySet[ServiceOrder]) -> Iterator[Found]:
    ends = overtaken(rows)
    for order in rows.select_related("meter_point"):
        point = order.meter_point
        reason = stop_text(ends[order.pk]) if order.pk in ends else "Die Frist ist vorbei."
        yield Found(
            order.pk, point.network_id, f"{point}: {order}", f"{reason} Bitte das Ergebnis eintragen.", order.due
        )


def _blocked() -> QuerySet[Transaction]:
    return Transaction.objects.filter(state=Transaction.State.BLOCKED)


def _proposed() -> QuerySet[Transaction]:
    return Transaction.objects.filter(state=Transaction.State.PROPOSED)


def _entries(rows: QuerySet[BankEntry]) -> Iterator[Found]:
    for entry in rows.select_related("supplier"):
        subject = (
            f"{german_euros(entry.rest)} vom {german_date(entry.day)}, {entry.supplier or entry.name or 'ohne Namen'}"
        )
        yield Found(entry.pk, entry.network_id, subject, f"{entry.hint} Text: {entry.text[:200] or 'keiner'}".strip())


def _advices(rows: QuerySet[Advice]) -> Iterator[Found]:
    for advice in rows.select_related("supplier"):
        reason = f"Angekündigt am {german_date(advice.day)}, aber {german_euros(advice.total)} sind nicht eingegangen."
        yield Found(advice.pk, advice.network_id, f"{advice}, {advice.supplier}", reason)


def _gaps(rows: QuerySet[Statement]) -> Iterator[Found]:
    return (Found(each.pk, each.network_id, f"Konto {each.iban}", gap_text(each)) for each in rows)


def _refused_statements(rows: QuerySet[RefusedStatement]) -> Iterator[Found]:
    for each in rows:
        until = f" Gemahnt wird erst wieder, wenn ein Auszug bis zum {german_date(each.day)} reicht."
        effect = until if each.stops_reminders else ""
        yield Found(each.pk, each.network_id, each.file_name, f"{each.reason}{effect}")


def _waiting_payouts() -> QuerySet[Payout]:
    late = Transfer.objects.filter(entry=None, payout__day__lt=timezone.localdate() - LONGEST_PAYOUT).values("payout")
    return Payout.objects.filter(Q(state=Payout.State.PROPOSED) | Q(state=Payout.State.RELEASED, pk__in=late))


def _payouts(rows: QuerySet[Payout]) -> Iterator[Found]:
    for payout in rows:
        is_released = payout.state == Payout.State.RELEASED
        reason = "Sie steht noch auf keinem Kontoauszug." if is_released else "Eine zweite Person muss sie freigeben."
        yield Found(payout.pk, payout.network_id, f"{payout}, {german_euros(payout.total)}", reason)


CAUSES = {
    Kind.MESSAGE: Cause(lambda: _stuck().filter(wait_kind="").exclude(_IS_REFUSABLE), _transactions),
    Kind.STRANGER: Cause(lambda: _stuck().filter(wait_kind=Transaction.WaitKind.STRANGER), _transactions),
    Kind.FORMER_SENDER: Cause(FormerSender.objects.all, _former_senders),
    Kind.REQUEST: Cause(lambda: _stuck().filter(_IS_REFUSABLE), _transactions),
    Kind.PROPOSAL: Cause(lambda: _proposed().exclude(kind__in=ANSWERED_KINDS), _transactions),
    Kind.ANSWER: Cause(lambda: _proposed().filter(kind__in=ANSWERED_KINDS), _transactions),
    Kind.READING: Cause(awaited_readings, _readings),
    Kind.WORK_ORDER: Cause(_troubled_orders, _orders),
    Kind.REJECTED_FILE: Cause(_rejected_files, _files("Das Einlesen wurde unterbrochen.")),
    Kind.REJECTED_MESSAGE: Cause(rejected_messages, _transactions),
    Kind.MISSING_RECEIPT: Cause(
        lambda: unconfirmed_files(timezone.now()),
        _files("Die Empfangsbestätigung (CONTRL) ist seit über sechs Stunden ausgeblieben."),
    ),
    Kind.UNSENT: Cause(lambda: _blocked().filter(wait_kind=""), _transactions),
    Kind.GAP: Cause(lambda: _blocked().filter(wait_kind=Transaction.WaitKind.GAP), _transactions),
    Kind.UNWRITTEN_FILE: Cause(_unwritten_files, _files("")),
    Kind.UNCLEAR_DISPATCH: Cause(lambda: Dispatch.objects.filter(state="sending"), _dispatches),
    Kind.PARKED: Cause(lambda: _unbilled().exclude(mend_at=VACANCY), _parked),
    Kind.VACANCY: Cause(lambda: _unbilled().filter(mend_at=VACANCY), _parked),
    Kind.UNSETTLED: Cause(lambda: parked_now().filter(run__is_settlement=True), _parked),
    Kind.UNCONVERTED: Cause(
        lambda: MeterPoint.objects.filter(pk__in=_unconverted_days().values("meter_point")), _unconverted
    ),
    Kind.HELD: Cause(_held_drafts, _held),
    Kind.DISPUTE: Cause(lambda: Dispute.objects.filter(state="open"), _disputes),
    Kind.MONEY: Cause(BankEntry.unallocated, _entries),
    Kind.UNPAID_ADVICE: Cause(unpaid_advices, _advices),
    Kind.MISSING_STATEMENT: Cause(with_gaps, _gaps),
    Kind.REFUSED_STATEMENT: Cause(RefusedStatement.objects.all, _refused_statements),
    Kind.PAYOUT: Cause(_waiting_payouts, _payouts),
}
