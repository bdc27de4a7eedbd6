"""Takes in an EDIFACT file: stores it, and then its transactions, each by itself."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from more_itertools import constrained_batches

from backoffice import audit, jobs, limits, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError, quoted
from billing import models
from billing.banking.advices import follow_advices
from billing.intake.changes import Changes
from billing.market import admitting, processing
from billing.market.acknowledging import acknowledge, codes_beyond
from billing.market.edifact import codes, mscons
from billing.market.edifact.interchange import Message, Parsed, SyntaxFault, find, read_interchanges, require
from billing.market.handlers import ANSWERED_KINDS, WITHOUT_USE_CASE, parts_of
from billing.market.incoming import Incoming, Pending, Stranger
from billing.models import Interchange, Transaction
from billing.models.exchange import Direction
from tariffs.models import Network

SEGMENTS_PER_TRANSACTION = 40  # A chunk of long ones, such as load profiles, has fewer.
LISTED_FAULTS = 20
ON_THE_LIST = "Die Datei steht unter „Klärfälle“."
FileState = Interchange.State


class Rejected(UserError):
    """The file, or an interchange in it, is on the clearing list."""


def import_messages(
    actor: Actor, name: str, content: bytes, partial: bool | None = None, progress: jobs.Progress = jobs.no_progress
) -> Changes:
    """By default a command takes all or nothing, unless the file is for a network with Marktkommunikation."""
    changes = Changes(actor, name)
    networks = admitting.own_networks(actor)
    interchanges = read_interchanges(content)
    addressed = [admitting.addressed_networks(parsed, networks) for parsed in interchanges]
    if partial is None:
        has_market = any(network.market_communication for own in addressed for network in own)
        partial = actor.channel != "command" or has_market
    records = _stored(actor, changes.source, content, interchanges, addressed)
    rejections: list[UserError] = []
    faults: list[UserError] = []
    with nullcontext() if partial else _all_or_nothing(records, changes.source, rejections, faults):
        for record, parsed, own in zip(records, interchanges, addressed, strict=True):
            if rejection := _admit(actor, record, parsed, own):
                rejections.append(rejection)
            else:
                faults += _take(record, parsed, networks, changes, progress)
    _retry_waiting(records, changes)
    if rejections:
        raise Rejected(*(text for each in rejections for text in each.within(changes.source).messages))
    return changes


@contextmanager
def _all_or_nothing(
    records: list[Interchange], source: str, rejections: list[UserError], faults: list[UserError]
) -> Iterator[None]:
    """Rolls the block back if it has added to either list. A stranger's values are sound, and only wait."""
    try:
        with transaction.atomic():
            yield
            for error in (*rejections, *faults):
                if not isinstance(error, Stranger):
                    raise error
    except UserError as error:
        unread = Interchange.objects.filter(pk__in=[record.pk for record in records], state=FileState.STORED)
        unread.update(state=FileState.REFUSED, reason=str(error))
        raise error.within(source) from None


def _stored(
    actor: Actor, name: str, content: bytes, interchanges: list[Parsed], addressed: list[list[Network]]
) -> list[Interchange]:
    """The same bytes again find their rows."""
    digest = storage.sha256(content)
    known = Interchange.objects.filter(direction=Direction.IN, sha256=digest)
    twin = known.first()
    if len(content) > limits.MESSAGE_BYTES:
        raise UserError(f"{name}: {interchanges[0].fault}")
    path = (
        twin.path
        if twin
        else storage.store(f"messages/{timezone.localdate():%Y/%m}/{digest[:24]}.edi", content)["path"]
    )
    records = []
    for position, (parsed, own) in enumerate(zip(interchanges, addressed, strict=True)):
        head = parsed.head
        values = {
            "path": path,
            "file_name": name,
            "network": own[0] if own else _likeliest_network(actor),
            "partner": head.at(1)[:35] if head else "",
            "reference": head.at(4)[:35] if head else "",
            "written_at": head and admitting.written_at(head),
            "kind": parsed.kind[:6],
            "state": FileState.STORED,
        }
        record, is_new = known.get_or_create(direction=Direction.IN, sha256=digest, position=position, defaults=values)
        if own and not is_new and record.state != FileState.READ:
            record.network = own[0]
        records.append(record)
    return records


def _likeliest_network(actor: Actor) -> Network | None:
    """For a file that names none of ours, so that somebody sees it."""
    networks = list(actor.visible(Network.objects.all()))
    communicating = [network for network in networks if network.market_communication]
    for candidates in (networks, communicating):
        if len(candidates) == 1:
            return candidates[0]
    return networks[0] if networks and actor.network_ids is not None else None


def _end(record: Interchange, state: str, reason: object = "") -> None:
    record.state = state
    record.reason = str(reason)
    record.save(update_fields=["network", "state", "reason"])


@transaction.atomic
def _admit(actor: Actor, record: Interchange, parsed: Parsed, addressed: list[Network]) -> UserError | None:
    if record.network:
        record.network.lock()
    fault = parsed.fault or admitting.objection(parsed, record, addressed)
    if fault and record.state in (FileState.READ, FileState.DISMISSED):
        return fault
    _end(record, FileState.REJECTED if fault else FileState.STORED, fault or "")
    is_for_a_colleague = not addressed and parsed.head and parsed.head.at(2) in codes_beyond(actor)
    if parsed.head and not is_for_a_colleague and (fault is None or isinstance(fault, SyntaxFault)):
        acknowledge(record, parsed.head, fault)
    return fault


def _take(
    record: Interchange, parsed: Parsed, networks: list[Network], total: Changes, progress: jobs.Progress
) -> list[UserError]:
    """Returns why some of its transactions wait for a clerk."""
    arrivals = (each for message in parsed.messages for each in _arrivals(record, parsed, message, networks))
    faults = []
    size = jobs.chunk_size()
    last_segment = parsed.messages[-1].segments[-1].number
    for chunk in constrained_batches(
        arrivals, size * SEGMENTS_PER_TRANSACTION, size, lambda each: len(each.part.segments), strict=False
    ):
        changes = Changes(total.actor, total.source, is_from_message=True)
        with transaction.atomic():
            faults += _take_chunk(list(chunk), changes)
        total.add(changes)
        progress(chunk[-1].part.segments[-1].number / last_segment)
    concerned = record.transactions.exclude(meter_point=None).values_list("network", flat=True).first()
    record.network_id = concerned or record.network_id
    _end(record, FileState.READ)
    return faults


def _arrivals(
    interchange: Interchange, parsed: Parsed, message: Message, networks: list[Network]
) -> Iterator[Incoming]:
    own = admitting.networks_of(message, parsed.head, networks)
    sender = admitting.code_in(message, "MS", parsed.head)
    document = find(message.segments, "BGM")
    for index, part in enumerate(parts_of(message)):
        named = find(part.message.segments, "RFF+Z13") or find(message.segments, "RFF+Z13")
        use_case = named.at(0, 1)[:5] if named and message.type not in WITHOUT_USE_CASE else ""
        fault = _message_fault(message, parsed, own) or part.fault
        record = Transaction(
            direction=Direction.IN,
            network_id=own[0].pk if own else interchange.network_id,
            interchange=interchange,
            partner=sender,
            kind=message.type[:6],
            use_case=use_case,
            message_reference=message.segments[0].at(0)[:14],
            number=document.at(1)[:70] if document else "",
            key=part.key,
            digest=f"{message.digest}/{index}",
            summary=" ".join(filter(None, (codes.name_of(message.type, use_case), part.key))),
        )
        # One whose head is at fault cannot be mended here, so its segments need not wait.
        kept = Message(part.message.segments[:1]) if fault else part.message
        yield Incoming(record, kept, own or [each for each in networks if each.pk == interchange.network_id], fault)


def _message_fault(message: Message, parsed: Parsed, own: list[Network]) -> UserError | None:
    try:
        for name in () if message.type == "CONTRL" else ("BGM", "NAD+MS", "NAD+MR"):
            require(message.segments, name)
        if message.type not in WITHOUT_USE_CASE:
            require(message.segments, "RFF+Z13")
    except UserError as error:
        return error
    if own:
        return None
    receiver = quoted(admitting.code_in(message, "MR", parsed.head))
    segment = find(message.segments, "NAD+MR") or message.segments[0]
    return segment.error(
        f"Die Nachricht gilt einem anderen Empfänger: Keines Ihrer Netze hat die Codenummer {receiver}."
    )


def _take_chunk(chunk: list[Incoming], changes: Changes) -> list[UserError]:
    processing.lock_networks({network for incoming in chunk for network in incoming.networks})
    batch = _not_yet_taken(chunk, changes)
    new_messages = _keep_messages(batch, changes)
    processing.handle(batch, changes)
    faults = [incoming.fault for incoming in batch if incoming.fault and not isinstance(incoming.fault, Pending)]
    processing.record(batch, changes)
    filed = models.Message.objects.filter(pk__in=new_messages)
    audit.record_many(
        changes.actor, [(audit.subject_of(each), f"Eingelesen aus {changes.source}", ()) for each in filed]
    )
    changes.waiting += len(faults)
    changes.remarks += [f"Wartet unter „Klärfälle“: {fault}" for fault in faults[:LISTED_FAULTS]]
    return faults


def _message_digest(record: Transaction) -> str:
    return record.digest.partition("/")[0]


def _not_yet_taken(chunk: list[Incoming], changes: Changes) -> list[Incoming]:
    """One that is waiting from an earlier file gets its record back."""
    digests = [incoming.record.digest for incoming in chunk]
    known = {each.digest: each for each in Transaction.objects.filter(direction=Direction.IN, digest__in=digests)}
    # Messages from before there were transactions.
    whole = models.Message.objects.filter(
        digest__in={_message_digest(each.record) for each in chunk}, transactions=None
    )
    taken = set(whole.values_list("digest", flat=True))
    batch = []
    for incoming in chunk:
        record = incoming.record
        earlier = known.get(record.digest)
        is_open = earlier is None or earlier.state in processing.OPEN_STATES
        if not is_open or taken & {record.digest, _message_digest(record)}:
            changes.unchanged += 1
            if earlier and earlier.state == Transaction.State.DISMISSED and len(changes.remarks) < LISTED_FAULTS:
                changes.remarks.append(f"Als erledigt abgelegt, und unter „Vorgänge“ wieder zu öffnen: {earlier}")
            continue
        taken.add(record.digest)
        incoming.record = earlier or record
        batch.append(incoming)
    return batch


def _keep_messages(batch: list[Incoming], changes: Changes) -> list[int]:
    """Stored values point to their message. Returns the ids of the new ones."""
    kept = [each for each in batch if not each.fault and each.record.use_case in models.Message.USE_CASES]
    records = [each.record for each in kept]
    ids = dict(models.Message.objects.filter(digest__in=set(map(_message_digest, records))).values_list("digest", "pk"))
    new: dict[str, models.Message] = {}
    for incoming, record in zip(kept, records, strict=True):
        digest = _message_digest(record)
        if digest not in ids and digest not in new and record.interchange:
            file = {"file_name": changes.source, "path": record.interchange.path, "sha256": record.interchange.sha256}
            head = {"sender": record.partner, "number": record.number, "use_case": record.use_case}
            new[digest] = models.Message(
                network_id=record.network_id, digest=digest, written_at=incoming.part.written_at, **head, **file
            )
    ids |= {message.digest: message.pk for message in models.Message.objects.bulk_create(new.values())}
    for record in records:
        record.message_id = ids[_message_digest(record)]
    return [message.pk for message in new.values()]


def _retry_waiting(records: list[Interchange], changes: Changes) -> None:
    """What came too early may have waited for this file: a withdrawal for its message, a rollover for its start."""
    waiting = Transaction.objects.filter(direction=Direction.IN, state=Transaction.State.WAITING, kind="MSCONS")
    arrived = Transaction.objects.filter(interchange__in=records, kind="MSCONS")
    related = Q(meter_point__in=arrived.filter(state=Transaction.State.DONE).values("meter_point"))
    related |= Q(use_case=mscons.WITHDRAWAL, partner__in=arrived.values("partner"))
    _close_overtaken(waiting, arrived)
    follow_advices(changes.actor, Transaction.objects.filter(interchange__in=records, kind="REMADV").values("number"))
    for due in (waiting.filter(related), *_processes_that_may_go_on(records)):
        retried = processing.retry(changes.actor, changes.actor.visible(due))
        retried.unchanged = 0
        changes.add(retried)


def _processes_that_may_go_on(records: list[Interchange]) -> list[QuerySet[Transaction]]:
    """A cancellation that has overtaken its request, and then whatever waits at a meter point where something ended."""
    arrived = Transaction.objects.filter(interchange__in=records, kind__in=ANSWERED_KINDS)
    if not arrived.exists():
        return []
    earlier = processing.open_transactions().filter(kind__in=ANSWERED_KINDS)
    cancellations = earlier.filter(use_case__in=("44022", "39000"), state=Transaction.State.WAITING)
    settled = arrived.filter(state=Transaction.State.DONE).values("meter_point")
    return [
        cancellations.filter(partner__in=arrived.values("partner")),
        earlier.filter(state=Transaction.State.PENDING, meter_point__in=settled),
    ]


def _close_overtaken(waiting: QuerySet[Transaction], arrived: QuerySet[Transaction]) -> None:
    """Only its sender can mend a malformed value, and does so with a new message."""
    same_matter = {name: OuterRef(name) for name in ("partner", "use_case", "key")}
    mended = arrived.filter(state=Transaction.State.DONE, pk__gt=OuterRef("pk"), **same_matter)
    overtaken = waiting.filter(Exists(mended), replies__kind="APERAK", replies__key__in=codes.MALFORMED)
    overtaken.update(state=Transaction.State.DISMISSED, reason="Der Absender hat neue Werte gesendet.", segments="")
