"""What a clerk can do with cases, one or many. Each action passes over the kinds that it is not for."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet

from backoffice import audit, jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.banking.allocating import set_aside
from billing.banking.matching import match_all, matchable
from billing.clearing.cases import check_parked
from billing.clearing.causes import CAUSES, parked_now
from billing.market import processing, resending, senders
from billing.market.dispatch import dispatch_job
from billing.market.handlers import REFUSABLE
from billing.market.processes.start import ENQUIRY
from billing.market.receiving import Rejected, import_messages
from billing.market.sending import send_messages
from billing.market.switching.desk import BY_HAND, CANCELLED, COMPLAINED
from billing.models import (
    Advice,
    BankEntry,
    Case,
    FormerSender,
    Interchange,
    Invoice,
    RefusedStatement,
    Statement,
    Transaction,
)
from billing.models.exchange import Direction
from tariffs.models import Network

Kind = Case.Kind


def _causes(cases: QuerySet[Case], kind: Kind) -> QuerySet[Any]:
    return CAUSES[kind].rows().filter(pk__in=cases.filter(kind=kind).values("cause_id"))


def _networks(cases: QuerySet[Case], *kinds: Kind) -> QuerySet[Network]:
    return Network.objects.filter(pk__in=cases.filter(kind__in=kinds).values("network"))


def _send(actor: Actor, cases: QuerySet[Case], *kinds: Kind) -> None:
    _, errors = send_messages(actor, _networks(cases, *kinds))
    if errors:
        raise UserError(*errors)


def _retry(actor: Actor, cases: QuerySet[Case]) -> None:
    for file in _causes(cases, Kind.REJECTED_FILE):
        with suppress(Rejected):  # Its case then has the reason.
            import_messages(actor, file.file_name, storage.content_of(file), partial=True)
    processing.retry(actor, _causes(cases, Kind.MESSAGE) | _causes(cases, Kind.STRANGER) | _causes(cases, Kind.REQUEST))
    _send(actor, cases, Kind.UNSENT, Kind.GAP, Kind.UNWRITTEN_FILE, Kind.REQUEST)
    points = cases.filter(kind__in=(Kind.PARKED, Kind.VACANCY, Kind.UNSETTLED)).values("cause_id")
    check_parked(parked_now().filter(meter_point__in=points))
    entries = _causes(cases, Kind.MONEY)
    entries.update(is_left_to_clerk=False)
    match_all(actor, matchable().filter(pk__in=entries))


def _accept(actor: Actor, cases: QuerySet[Case]) -> None:
    processing.retry(actor, _causes(cases, Kind.PROPOSAL), is_accepted=True)


def _trust(actor: Actor, cases: QuerySet[Case]) -> None:
    named = {*_causes(cases, Kind.STRANGER).values_list("network", "partner")}
    named |= {*_causes(cases, Kind.FORMER_SENDER).values_list("network", "code")}
    for network_id, code in sorted(named):
        senders.trust(actor, network_id, code)
        senders.take_waiting_values(actor, network_id, code)


def _release(actor: Actor, cases: QuerySet[Case]) -> None:
    proposed = _causes(cases, Kind.ANSWER)
    with transaction.atomic():
        letters = proposed.filter(direction=Direction.OUT)
        audit.record_many(actor, [(audit.subject_of(each), "Freigegeben", ()) for each in letters.defer("segments")])
        letters.update(state=Transaction.State.QUEUED, reason="")
    processing.retry(actor, proposed, is_accepted=True)
    _send(actor, cases, Kind.ANSWER)


def _refuse(actor: Actor, cases: QuerySet[Case]) -> None:
    notes = dict(cases.values_list("cause_id", "note"))
    if not all(note.strip() for note in notes.values()):
        raise UserError("Der Lieferant erhält die Notiz des Falls als Begründung. Bitte sie zuerst eintragen.")
    requests = _causes(cases, Kind.REQUEST) | _causes(cases, Kind.ANSWER)
    processing.retry(actor, requests.filter(use_case__in=REFUSABLE, meter_point__isnull=False), refusals=notes)
    _send(actor, cases, Kind.REQUEST, Kind.ANSWER)


def _resend(actor: Actor, cases: QuerySet[Case]) -> None:
    for file in _causes(cases, Kind.MISSING_RECEIPT):
        resending.deliver_again(actor, file)
    rejected = list(_causes(cases, Kind.REJECTED_MESSAGE).order_by("pk"))
    for each in rejected:
        resending.queue_again(actor, each)
    _send(actor, cases, Kind.REJECTED_MESSAGE)
    if invoice_ids := [each.invoice_id for each in rejected if each.kind == "INVOIC"]:
        job = jobs.launch(dispatch_job(actor, Invoice.objects.filter(pk__in=invoice_ids)))
        if errors := job.result.get("errors"):
            raise UserError(*errors)


@transaction.atomic
def _dismiss(actor: Actor, cases: QuerySet[Case]) -> None:
    notes = {(case.kind, case.cause_id): case.note for case in cases}
    for kind in ACTIONS["dismiss"].kinds:
        chosen = list(_causes(cases, kind).select_for_update(of=("self",)))
        if kind in (Kind.REQUEST, Kind.ANSWER) and _causes(cases, kind).filter(replies__use_case=ENQUIRY).exists():
            raise UserError("Der bisherige Lieferant ist schon gefragt. Bitte die Anmeldung freigeben oder ablehnen.")
        entries = [
            (audit.subject_of(each), f"Von Hand erledigt. {notes[kind, each.pk]}".strip(), ()) for each in chosen
        ]
        audit.record_many(actor, entries)
        ids = [each.pk for each in chosen]
        if kind == Kind.MISSING_RECEIPT:
            Interchange.objects.filter(pk__in=ids).update(awaits_receipt=False)
        elif kind == Kind.FORMER_SENDER:
            FormerSender.objects.filter(pk__in=ids).delete()
        elif kind == Kind.MONEY:
            set_aside(actor, BankEntry.objects.filter(pk__in=ids))
        elif kind == Kind.UNPAID_ADVICE:
            Advice.objects.filter(pk__in=ids).update(is_dismissed=True)
        elif kind == Kind.MISSING_STATEMENT:
            Statement.objects.filter(pk__in=ids).update(is_gap_accepted=True)
        elif kind == Kind.REFUSED_STATEMENT:
            RefusedStatement.objects.filter(pk__in=ids).delete()
        elif kind == Kind.REJECTED_FILE:
            Interchange.objects.filter(pk__in=ids).update(state=Interchange.State.DISMISSED)
        else:
            Transaction.objects.filter(pk__in=ids).update(state=Transaction.State.DISMISSED, segments="")


class Action(NamedTuple):
    label: str
    effect: str
    kinds: tuple[Kind, ...]
    do: Callable[[Actor, QuerySet[Case]], None]


ACTIONS = {
    "retry": Action(
        "Erneut versuchen",
        "Versucht es mit den heutigen Daten noch einmal.",
        (
            Kind.MESSAGE,
            Kind.REQUEST,
            Kind.STRANGER,
            Kind.REJECTED_FILE,
            Kind.UNSENT,
            Kind.GAP,
            Kind.UNWRITTEN_FILE,
            Kind.PARKED,
            Kind.VACANCY,
            Kind.UNSETTLED,
            Kind.MONEY,
        ),
        _retry,
    ),
    "accept": Action("Übernehmen", "Der Wert des Lieferanten gilt dann wie ein gemessener.", (Kind.PROPOSAL,), _accept),
    "trust": Action(
        "Absender vertrauen",
        "Er wird am Netz als Messstellenbetreiber eingetragen. Seine wartenden und künftigen Werte zählen dann.",
        (Kind.STRANGER, Kind.FORMER_SENDER),
        _trust,
    ),
    "release": Action("Freigeben", "Die Nachricht geht hinaus, und was sie bestätigt, gilt.", (Kind.ANSWER,), _release),
    "refuse": Action(
        "Ablehnen",
        "Die Anfrage wird abgelehnt, mit der Notiz des Falls als Begründung.",
        (Kind.REQUEST, Kind.ANSWER),
        _refuse,
    ),
    "resend": Action(
        "Erneut senden",
        "Bitte zuerst beheben, was der Partner bemängelt hat.",
        (Kind.REJECTED_MESSAGE, Kind.MISSING_RECEIPT),
        _resend,
    ),
    "dismiss": Action(
        "Als erledigt ablegen",
        "Es wird nichts gebucht und nichts gesendet. Die Notiz bleibt im Verlauf.",
        (
            Kind.MESSAGE,
            Kind.REQUEST,
            Kind.ANSWER,
            Kind.PROPOSAL,
            Kind.STRANGER,
            Kind.FORMER_SENDER,
            Kind.REJECTED_FILE,
            Kind.REJECTED_MESSAGE,
            Kind.MISSING_RECEIPT,
            Kind.UNSENT,
            Kind.GAP,
            Kind.MONEY,
            Kind.UNPAID_ADVICE,
            Kind.MISSING_STATEMENT,
            Kind.REFUSED_STATEMENT,
        ),
        _dismiss,
    ),
}


@transaction.atomic
def assign(actor: Actor, cases: QuerySet[Case]) -> None:
    """To the actor."""
    audit.record_many(actor, [(audit.subject_of(case), f"Zuständig: {actor.name}", ()) for case in cases])
    cases.update(assignee=actor.user)


def is_hopeless(case: Case) -> bool:
    """Whether trying again can only say the same."""
    is_void = Q(verdict__in=(BY_HAND, COMPLAINED)) | Q(segments="")
    is_incoming = case.kind in (Kind.MESSAGE, Kind.REQUEST)
    return is_incoming and Transaction.objects.filter(is_void, pk=case.cause_id).exists()


def can_reopen(record: Transaction) -> bool:
    """Not what a later message has settled, nor a notice of ours that never left: its facts may have changed."""
    if record.state != Transaction.State.DISMISSED:
        return False
    if record.direction == Direction.IN:
        return record.verdict != CANCELLED
    return bool(record.interchange_id) or record.kind == "MSCONS"


def reopen(actor: Actor, record: Transaction) -> None:
    """An incoming one is read again from its file, and goes through if it now can."""
    state = Transaction.State.REJECTED if record.interchange_id else Transaction.State.BLOCKED
    state = Transaction.State.WAITING if record.direction == Direction.IN else state
    with transaction.atomic():
        if not Transaction.objects.filter(pk=record.pk, state=Transaction.State.DISMISSED).update(state=state):
            return
        audit.record(actor, record, "Wieder geöffnet")
        if record.direction == Direction.IN and (file := record.interchange):
            Transaction.objects.filter(pk=record.pk).update(reason="")  # So that its segments are stored again.
            with suppress(Rejected):  # Of another interchange in that file.
                import_messages(actor, file.file_name, storage.content_of(file), partial=True)
            Transaction.objects.filter(pk=record.pk, state=state, reason="").update(reason=record.reason)
