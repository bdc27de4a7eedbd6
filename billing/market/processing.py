"""Gives transactions to their handlers, a chunk at a time, and records what came of each."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from operator import attrgetter

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.bulk import update_rows
from billing import models
from billing.banking.advices import follow_advices
from billing.intake.changes import Changes
from billing.market import outbox
from billing.market.acknowledging import report_faults
from billing.market.deadlines import working_days_after
from billing.market.edifact.interchange import Message, stored_segments
from billing.market.handlers import handler_of, unhandled, unknown_version
from billing.market.incoming import Incoming, Pending, Proposal, Stranger
from billing.models import Transaction
from billing.models.exchange import Direction
from tariffs.models import Network

State = Transaction.State
OPEN_STATES = (State.WAITING, State.PROPOSED, State.PENDING)
_STATES_BY_FAULT: dict[type, Transaction.State] = {Proposal: State.PROPOSED, Pending: State.PENDING}
_DECIDED = (
    "network_id", "meter_point_id", "invoice_id", "answers_id", "summary", "state", "reason", "deadline", "segments",
    "day", "cause", "verdict", "wait_kind",
)  # fmt: skip


def handle(batch: list[Incoming], changes: Changes) -> None:
    """In the order of arrival. Call it in a transaction, and `record` after it."""
    for incoming in batch:
        if not incoming.fault and handler_of(incoming.record.kind, incoming.record.use_case):
            incoming.fault = unknown_version(incoming.part)
    _save([each for each in batch if each.fault and each.record.pk])
    sound = (incoming for incoming in batch if incoming.fault is None)
    for handler, run in groupby(sound, key=lambda each: handler_of(each.record.kind, each.record.use_case)):
        own = list(run)
        if handler:
            handler(own, changes)
        else:
            for incoming in own:
                incoming.fault = unhandled(incoming.part, incoming.record.use_case)
        # A later handler may look for what this one has done.
        _save(own)


def _decide(incoming: Incoming) -> None:
    record = incoming.record
    fault = incoming.fault
    if record.state == State.DISMISSED:
        return
    record.wait_kind = Transaction.WaitKind.STRANGER.value if isinstance(fault, Stranger) else ""
    if fault is None:
        record.reason = "" if record.state in OPEN_STATES else record.reason
        record.state = State.DONE.value
        record.segments = ""
        return
    record.state = _STATES_BY_FAULT.get(type(fault), State.WAITING).value
    record.reason = str(fault)
    record.deadline = record.deadline or working_days_after(timezone.localdate(record.at), 1)
    is_whole = len(incoming.part.segments) > 1
    record.segments = json.dumps(incoming.part.segments) if is_whole else ""


def _save(batch: list[Incoming]) -> None:
    known = []
    for incoming in batch:
        record = incoming.record
        before = record.state, record.reason
        _decide(incoming)
        if record.pk and before != (record.state, record.reason):
            known.append(record)
    Transaction.objects.bulk_create(incoming.record for incoming in batch if not incoming.record.pk)
    update_rows(Transaction, _DECIDED, [(*attrgetter(*_DECIDED)(each), each.pk) for each in known])
    outbox.queue(letter for incoming in batch for letter in incoming.letters)


def record(batch: list[Incoming], changes: Changes) -> None:
    _save([incoming for incoming in batch if not incoming.record.pk])
    _file_messages(
        incoming.record for incoming in batch if incoming.record.meter_point_id or incoming.record.answers_id
    )
    report_faults(batch, changes.actor)
    changes.message_id = None
    changes.finish()


def _file_messages(records: Iterable[Transaction]) -> None:
    """Under the network that their contents concern."""
    by_network = defaultdict(set)
    for each in records:
        by_network[each.network_id].add(each.message_id)
    for network_id, ids in by_network.items():
        models.Message.objects.filter(pk__in=list(filter(None, ids))).exclude(network=network_id).update(
            network=network_id
        )


def open_transactions() -> QuerySet[Transaction]:
    return Transaction.objects.filter(direction=Direction.IN, state__in=OPEN_STATES)


def retry(
    actor: Actor, waiting: QuerySet[Transaction], is_accepted: bool = False, refusals: Mapping[int, str] | None = None
) -> Changes:
    """Tries them again, or refuses them for the reasons given by id.

    `created` and its siblings count values; `remarks` says how many went through.
    """
    total = Changes(actor, "Klärung")
    ids = list(
        waiting.filter(direction=Direction.IN, state__in=OPEN_STATES)
        .exclude(segments="")
        .order_by("pk")
        .values_list("pk", "interchange")
    )
    done = 0
    for _, of_interchange in groupby(ids, key=lambda row: row[1]):
        for chunk in chunked((pk for pk, _ in of_interchange), jobs.chunk_size()):
            done += _retry_chunk(actor, chunk, is_accepted, refusals or {}, total)
    if done:
        retried = Transaction.objects.filter(interchange__in={interchange for _, interchange in ids}, kind="REMADV")
        follow_advices(actor, retried.values("number"))
        total.remarks.append(f"Vorgänge, die gewartet hatten und jetzt verarbeitet sind: {done}.")
    return total


@transaction.atomic
def _retry_chunk(actor: Actor, ids: list[int], is_accepted: bool, refusals: Mapping[int, str], total: Changes) -> int:
    own_codes = Transaction.objects.filter(pk__in=ids).values("network__market_code")
    networks = list(actor.visible(Network.objects.filter(market_code__in=own_codes)).order_by("pk"))
    lock_networks(networks)
    records = list(open_transactions().filter(pk__in=ids).select_related("interchange").order_by("pk"))
    if not records or not records[0].interchange:
        return 0
    changes = Changes(actor, records[0].interchange.file_name, is_from_message=True)
    batch = [
        Incoming(
            each,
            Message(stored_segments(each.segments)),
            networks,
            is_accepted=is_accepted,
            refusal=refusals.get(each.pk, ""),
        )
        for each in records
    ]
    handle(batch, changes)
    record(batch, changes)
    total.add(changes)
    done = [each for each in records if each.state == State.DONE]
    unsent_complaints = Transaction.objects.filter(kind="APERAK", answers__in=done, state=State.QUEUED)
    unsent_complaints.update(state=State.REPLACED, reason="Der Vorgang ist inzwischen verarbeitet.", segments="")
    action = "Geprüft und übernommen" if is_accepted else "Beim erneuten Versuch verarbeitet"
    action = "Von Hand abgelehnt" if refusals else action
    audit.record_many(actor, [(audit.subject_of(each), action, ()) for each in done])
    return len(done)


def lock_networks(networks: Iterable[Network]) -> None:
    """Whoever takes in a network's transactions holds it, so that none is taken twice."""
    for network in sorted(networks, key=lambda each: each.pk):
        network.lock()


def retry_for_points(changes: Changes, point_ids: Collection[int], **_: object) -> None:
    """After a change of these meter points, what waits for them may go through."""
    waiting = Transaction.objects.filter(direction=Direction.IN, state=State.WAITING)
    if not waiting.exists():
        return
    points = models.MeterPoint.objects.filter(Q(market_location=OuterRef("key")) | Q(metering_point=OuterRef("key")))
    is_known_now = Q(Exists(points), meter_point=None, kind="MSCONS") & ~Q(key="")
    waiting_at = set(waiting.values_list("meter_point", flat=True)) & set(point_ids)
    related = changes.actor.visible(waiting.filter(is_known_now | Q(meter_point__in=waiting_at)))
    changes.remarks += retry(changes.actor, related).remarks
