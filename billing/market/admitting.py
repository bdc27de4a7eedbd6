"""Whose an interchange is, and whether it may be taken at all."""

from datetime import UTC, datetime

from backoffice.access.actors import Actor
from backoffice.errors import quoted
from billing.market.edifact import codes
from billing.market.edifact.interchange import Message, Parsed, Segment, SyntaxFault, find
from billing.models import Interchange, Supplier
from billing.models.exchange import Direction
from tariffs.models import Network

_FROM_SUPPLIERS = ("REMADV", "UTILMD", "ORDERS", "ORDCHG")
_TEST_FLAG = 10  # Its element in UNB.


def own_networks(actor: Actor) -> list[Network]:
    return list(actor.visible(Network.objects.exclude(market_code="")).order_by("name"))


def code_in(message: Message, role: str, head: Segment | None) -> str:
    """A CONTRL names its partners only in the envelope."""
    named = find(message.segments, f"NAD+{role}")
    if named or not head:
        return named.at(1)[:35] if named else ""
    return head.at(1 if role == "MS" else 2)[:35]


def networks_of(message: Message, head: Segment | None, networks: list[Network]) -> list[Network]:
    """An operator's own metering system may name it as the sender of measurements."""
    wanted = {code_in(message, "MR", head)}
    if message.type == "MSCONS":
        wanted.add(code_in(message, "MS", head))
    return [network for network in networks if network.market_code in wanted]


def addressed_networks(parsed: Parsed, networks: list[Network]) -> list[Network]:
    by_envelope = [network for network in networks if parsed.head and network.market_code == parsed.head.at(2)]
    by_message = (networks_of(message, parsed.head, networks) for message in parsed.messages)
    return by_envelope or next(filter(None, by_message), [])


def written_at(head: Segment) -> datetime | None:
    try:
        return datetime.strptime(head.at(3) + head.at(3, 1), "%y%m%d%H%M").replace(tzinfo=UTC)
    except ValueError:
        return None


def objection(parsed: Parsed, record: Interchange, addressed: list[Network]) -> SyntaxFault | None:
    """To an interchange that could be read."""
    head = parsed.head
    assert head
    sender = head.at(1)
    receiver = head.at(2)
    if head.at(_TEST_FLAG) == "1":
        return SyntaxFault(head.error("Die Datei ist als Test gekennzeichnet."), "25", "UNB")
    network = next((each for each in addressed if each.market_communication), None)
    is_from_partner = network is not None and sender != network.market_code
    if not addressed or (network and is_from_partner and receiver != network.market_code):
        text = f"Die Datei gilt einem anderen Empfänger: Keines Ihrer Netze hat die Codenummer {quoted(receiver)}."
        return SyntaxFault(head.error(text), "7", "UNB")
    if network is None or not is_from_partner:
        return None
    if record.kind in _FROM_SUPPLIERS and not Supplier.objects.filter(code=sender).exists():
        text = f"Der Absender {quoted(sender)} ist unbekannt. Bitte ihn unter „Lieferanten“ anlegen."
        return SyntaxFault(head.error(text), "23", "UNB")
    taken = Interchange.objects.filter(
        direction=Direction.IN,
        network__market_code=network.market_code,
        partner=record.partner,
        reference=record.reference,
        state__in=(Interchange.State.STORED, Interchange.State.READ),
    )
    if record.kind != "CONTRL" and taken.filter(pk__lt=record.pk).exists():
        return SyntaxFault(head.error("Eine andere Datei dieses Absenders trug schon diese Referenz."), "26", "UNB")
    return next(filter(None, map(_unknown_use_case, parsed.messages)), None)


def _unknown_use_case(message: Message) -> SyntaxFault | None:
    named = find(message.segments, "RFF+Z13")
    prefixes = codes.USE_CASE_PREFIXES.get(message.type)
    if named is None or prefixes is None:
        return None
    use_case = named.at(0, 1)
    if len(use_case) == 5 and use_case.isdigit() and use_case.startswith(prefixes):
        return None
    opening = message.segments[0]
    text = named.error(f"Diesen Prüfidentifikator gibt es für {message.type} nicht.")
    return SyntaxFault(text, "12", opening=opening, position=named.number - opening.number + 1)
