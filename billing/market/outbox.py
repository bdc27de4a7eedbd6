"""Every message leaves through here: queued, packed into a stored file, and written for the gateway."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import groupby, repeat
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from more_itertools import chunked, map_reduce

from backoffice import storage
from backoffice.bulk import update_rows
from backoffice.errors import UserError
from billing.market.edifact import envelope, utilmd_out
from billing.market.edifact.envelope import Segment
from billing.market.edifact.utilmd_out import ASSIGNMENT_LIST
from billing.market.validity import require_valid_versions
from billing.models import Interchange, Transaction
from billing.models.exchange import Direction
from tariffs.models import Network

State = Transaction.State
SENT_AGAIN = "Unverändert noch einmal gesendet."
LONGEST_WRITING = timedelta(minutes=10)
_MOST_IN_A_FILE = {"CONTRL": 1, "PRICAT": 1, "SSQNOT": 1, "13008": 100, ASSIGNMENT_LIST: 1}  # By kind or use case.
_USUAL_MOST = 5000
_STAGED = ".staged"
_FIRST = ("CONTRL", "APERAK", "13006", "44022")  # A withdrawal must arrive before what takes its place.


def letter(
    network: Network, partner: str, kind: str, use_case: str, segments: Sequence[Segment], summary: str, **about: object
) -> Transaction:
    """An outgoing transaction, not yet stored. `about` are further fields of it."""
    fields = {"state": State.QUEUED, "segments": json.dumps(segments) if segments else "", **about}
    return Transaction(
        direction=Direction.OUT,
        network=network,
        partner=partner,
        kind=kind,
        use_case=use_case,
        summary=summary,
        **fields,
    )


def queue(letters: Iterable[Transaction]) -> list[Transaction]:
    return Transaction.objects.bulk_create(letters)


def pack(
    network: Network, sender: str, records: Sequence[Transaction], bodies: Sequence[Sequence[Segment]]
) -> Interchange:
    """Stores their file, and marks them as sent. Commit that, and then `deliver` it. They may share one body."""
    require_valid_versions(network)
    first = records[0]
    reference = envelope.new_reference()
    now = timezone.now()
    content = envelope.write_interchange(first.kind, sender, first.partner, bodies, reference, now, first.application)
    name = envelope.file_name(first.kind, first.application, sender, first.partner, reference, now)
    interchange = Interchange.objects.create(
        direction=Direction.OUT,
        network=network,
        partner=first.partner,
        kind=first.kind,
        reference=reference,
        written_at=now,
        file_name=name,
        # An INVOIC has its `Dispatch` to say that it may not have left.
        state=Interchange.State.SENT if first.kind == "INVOIC" else Interchange.State.STORED,
        awaits_receipt=network.market_communication and first.kind != "CONTRL",
        **storage.store(f"messages/{timezone.localdate():%Y/%m}/{name}", content),
    )
    rows = [
        (
            interchange.pk,
            envelope.message_reference(reference, position),
            record.number,
            State.SENT.value,
            "",
            record.pk,
        )
        for position, record in (enumerate(records, 1) if len(bodies) > 1 else zip(repeat(1), records))
    ]
    update_rows(Transaction, ("interchange_id", "message_reference", "number", "state", "segments"), rows)
    return interchange


def _staged(file_name: str) -> Path:
    return Path(settings.OUTBOX) / f".{file_name}{_STAGED}"


def _hand_over(file_name: str) -> None:
    with suppress(FileNotFoundError):  # Another process has just done so.
        _staged(file_name).replace(settings.OUTBOX / file_name)


def deliver(interchange: Interchange) -> None:
    """Staged under a hidden name, noted as sent, and renamed. After a kill, the name tells whether it has left."""
    own = Interchange.objects.filter(pk=interchange.pk)
    try:
        storage.write_file(_staged(interchange.file_name), storage.content_of(interchange))
        own.filter(state=Interchange.State.STORED).update(state=Interchange.State.SENT)
        _hand_over(interchange.file_name)
    except OSError as error:
        reason = f"Der Postausgang ist nicht beschreibbar: {error}"
        own.update(state=Interchange.State.FAILED, reason=reason)
        raise UserError(reason) from None


def _hand_over_staged(outgoing: QuerySet[Interchange]) -> None:
    names = [path.name[1:].removesuffix(_STAGED) for path in Path(settings.OUTBOX).glob(f".*{_STAGED}")]
    for name in outgoing.filter(file_name__in=names, state=Interchange.State.SENT).values_list("file_name", flat=True):
        with suppress(OSError):  # Its missing receipt then makes a case.
            _hand_over(name)


def send_queued(network: Network, about: Collection[int] | None = None) -> int:
    """Returns how many messages have left. A file that never reached the outbox goes first, under its old name.

    With `about`, only the messages about these invoices leave, and the reports to the market area manager.
    """
    count = 0
    is_interrupted = Q(state=Interchange.State.STORED, stored_at__lt=timezone.now() - LONGEST_WRITING)
    outgoing = Interchange.objects.filter(network=network, direction=Direction.OUT).exclude(kind="INVOIC")
    unwritten = outgoing.filter(Q(state=Interchange.State.FAILED) | is_interrupted)
    _hand_over_staged(outgoing)
    for interchange in unwritten.order_by("pk"):
        require_valid_versions(network)
        again = {
            "state": Interchange.State.STORED,
            "reason": SENT_AGAIN,
            "reason_kind": Interchange.ReasonKind.SENT_AGAIN,
            "stored_at": timezone.now(),
        }
        if unwritten.filter(pk=interchange.pk).update(**again):
            deliver(interchange)
            count += interchange.transactions.count()
    queued = Transaction.objects.filter(network=network, state=State.QUEUED)
    queued = queued if about is None else queued.filter(Q(invoice__in=about) | Q(kind="SSQNOT"))
    rows = sorted(queued.values_list("kind", "use_case", "application", "partner", "pk"), key=_place)
    for (kind, use_case, *_), group in groupby(rows, key=lambda row: row[:-1]):
        most = _MOST_IN_A_FILE.get(kind) or _MOST_IN_A_FILE.get(use_case, _USUAL_MOST)
        for ids in chunked((row[-1] for row in group), most):
            count += _send(network, ids)
    return count


def _place(row: tuple[str, str, str, str, int]) -> tuple[object, ...]:
    ranks = (rank for rank, name in enumerate(_FIRST) if name in row[:2])
    return next(ranks, len(_FIRST)), *row


def _send(network: Network, ids: list[int]) -> int:
    with transaction.atomic():
        network.lock()
        records = list(Transaction.objects.filter(pk__in=ids, state=State.QUEUED).order_by("pk"))
        if not records:
            return 0
        files = [pack(network, network.market_code, own, bodies) for own, bodies in _files(records)]
    for interchange in files:
        deliver(interchange)
    return len(records)


def _files(records: list[Transaction]) -> Iterator[tuple[list[Transaction], list[Any]]]:
    """A UTILMD file has one message. Only like transactions share it: some validators read a condition across all."""
    bodies = {record.pk: json.loads(record.segments) for record in records}
    if records[0].kind != "UTILMD" or records[0].use_case == ASSIGNMENT_LIST:
        yield records, list(bodies.values())
        return

    def likeness(record: Transaction) -> tuple[str, ...]:
        body = bodies[record.pk]
        return body[0][1], record.cause, record.verdict, *(tag for tag, *_ in body)

    for (category, *_), own in map_reduce(records, likeness).items():
        document = envelope.new_reference()
        body = utilmd_out.head(category, document, own[0].network.market_code, own[0].partner, timezone.now())
        for record in own:
            record.number = document
            body += bodies[record.pk][utilmd_out.HEAD_LENGTH :]
        yield own, [body]
