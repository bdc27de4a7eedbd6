"""The file that a message came in, which may also hold other networks' data."""

from functools import cache

from django.db.models import Q
from more_itertools import chunked

from backoffice import storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.packing import unpacked
from billing.market.edifact import interchange
from billing.market.edifact.envelope import Segment
from billing.market.edifact.interchange import read_interchanges, read_messages
from billing.market.handlers import parts_of
from billing.models import Interchange, Invoice, Message, MeterPoint, Transaction
from tariffs.models import Network


def original_file(actor: Actor, message: Message | Interchange) -> bytes:
    """Only for someone who may see every meter point and invoice that it names."""
    content = storage.content_of(message)
    if actor.network_ids is None:
        return content
    try:
        unbroken = b"".join(unpacked(content)).translate(None, b"\r\n")
    except UserError:
        return content
    # Parsing is slow, and a file holds nothing of a network whose Codenummer it lacks.
    others = [
        network
        for network in Network.objects.exclude(market_code="")
        if not actor.may_use(network.pk) and network.market_code.encode() in unbroken
    ]
    if others and _concerns(content, others):
        raise UserError(
            "Die Datei enthält auch Daten eines Netzes, für das Sie nicht zuständig sind. Bitte wenden Sie sich an "
            "jemanden, der alle betroffenen Netze betreut."
        )
    return content


def _concerns(content: bytes, networks: list[Network]) -> bool:
    interchanges = read_interchanges(content)
    if any(parsed.fault for parsed in interchanges):
        return True  # Nobody can tell whose it is.
    segments = (segment for parsed in interchanges for message in parsed.messages for segment in message.segments)
    identifiers = {segment.at(1) for segment in segments if segment.tag in ("LOC", "DOC")} - {""}
    points = MeterPoint.objects.filter(network__in=networks)
    invoices = Invoice.objects.filter(network__in=networks)
    for batch in chunked(identifiers, 1000):
        names_a_point = points.filter(Q(market_location__in=batch) | Q(metering_point__in=batch)).exists()
        if names_a_point or invoices.filter(number__in=batch).exists():
            return True
    return False


class SentMessages:
    """Reads ours back from their files, each file once."""

    def __init__(self) -> None:
        self._in_file = cache(self._read)

    @staticmethod
    def _read(file: Interchange) -> dict[str, interchange.Message]:
        return {each.segments[0].at(0): each for each in read_messages(storage.content_of(file))}

    def segments_of(self, sent: Transaction) -> list[Segment]:
        """As they were written."""
        message = self._in_file(sent.interchange)[sent.message_reference]
        if sent.kind == "UTILMD":
            [message] = (part.message for part in parts_of(message) if part.key == sent.key)
        return [
            [segment.tag, *(each[0] if len(each) == 1 else each for each in segment.elements)]
            for segment in message.segments[1:]
        ]
