"""Cuts a message into its transactions, and knows who takes each use case."""

from collections.abc import Iterator
from typing import NamedTuple

from backoffice.errors import UserError
from billing.market.advices import take_advice
from billing.market.disconnecting import answering
from billing.market.edifact import codes, mscons, remadv, utilmd, versions
from billing.market.edifact.interchange import Fault, Message, Segment, groups
from billing.market.gas_quality import take_gas_quality
from billing.market.incoming import Handler, one_by_one
from billing.market.metered_values import take_values
from billing.market.processes import cancellation, disconnection
from billing.market.receipts import take_aperak, take_contrl
from billing.market.switching import replies, requests
from billing.market.withdrawals import WITH_VALUES, take_withdrawal

WITHOUT_USE_CASE = ("CONTRL", "APERAK")
_OPENING_TAGS = {"MSCONS": "LOC", "UTILMD": "IDE", "APERAK": "ERC"}


# By kind of message and Prüfidentifikator.
HANDLERS: dict[tuple[str, str], Handler] = {
    **{("MSCONS", use_case): take_values for use_case in WITH_VALUES},
    ("MSCONS", mscons.WITHDRAWAL): one_by_one(take_withdrawal),
    ("MSCONS", mscons.GAS_QUALITY): one_by_one(take_gas_quality),
    **dict.fromkeys([("REMADV", remadv.PAYMENT), ("REMADV", remadv.REJECTION)], one_by_one(take_advice)),
    ("CONTRL", ""): one_by_one(take_contrl),
    ("APERAK", ""): one_by_one(take_aperak),
    **{("UTILMD", use_case): requests.take_requests for use_case in requests.USE_CASES},
    **{("UTILMD", use_case): replies.take_answers for use_case in utilmd.ANSWERS},
    ("UTILMD", cancellation.REQUEST): replies.take_cancellations,
    **{("ORDERS", use_case): answering.take_orders for use_case in answering.USE_CASES},
    ("ORDCHG", disconnection.CANCEL): one_by_one(answering.take_cancellation),
}
ANSWERED_KINDS = ("UTILMD", "ORDERS", "ORDCHG")
REFUSABLE = (*requests.REFUSABLE, *answering.USE_CASES)  # By a clerk.


def handler_of(kind: str, use_case: str) -> Handler | None:
    is_ours_to_send = use_case in codes.USE_CASES and codes.USE_CASES[use_case].is_ours_to_send
    return HANDLERS.get((kind, use_case), replies.take_others if kind == "UTILMD" and not is_ours_to_send else None)


def unhandled(message: Message, use_case: str) -> Fault:
    name = codes.name_of(message.type, use_case)
    segment = message.use_case if use_case else message.segments[0]
    if use_case in codes.USE_CASES and codes.USE_CASES[use_case].is_ours_to_send:
        text = f"{name}: Das sendet ein Netzbetreiber, er empfängt es nicht. Gebucht werden nur MSCONS und REMADV."
        return segment.error(text, codes.NOT_OUR_ROLE)
    return segment.error(f"{name}: Das wird nicht von selbst verarbeitet. Bitte von Hand bearbeiten.")


def unknown_version(message: Message) -> Fault | None:
    """Without a code, since its sender may well be right."""
    opening = message.segments[0]
    known = versions.readable(message.type)
    if not known or opening.at(1, 4) in known:
        return None
    return opening.error(
        f"Diese Version ist hier unbekannt; gelesen wird {', '.join(known)}. Bitte das Programm aktualisieren und es "
        "erneut versuchen, oder den Vorgang von Hand bearbeiten."
    )


class Part(NamedTuple):
    message: Message
    key: str = ""
    fault: UserError | None = None


def _with_head(message: Message, own_groups: list[list[Segment]]) -> Iterator[Part]:
    head = message.segments[: message.segments.index(own_groups[0][0])]
    return (Part(Message([*head, *group]), group[0].at(1)[:100]) for group in own_groups)


def parts_of(message: Message) -> list[Part]:
    if message.type == "REMADV":
        return _parts_of_advice(message)
    own_groups = groups(message.segments, _OPENING_TAGS.get(message.type, "UNH"))
    if message.type not in _OPENING_TAGS or not own_groups:
        return [Part(message)]
    return list(_with_head(message, own_groups))


def _parts_of_advice(message: Message) -> list[Part]:
    """A wrong total is a case of its own, and holds up no invoice."""
    parts: list[Part] = []
    try:
        documents = remadv.documents(message)
        total = remadv.summary(message)
        parts += _with_head(message, [[*document, *total] for document in documents])
        remadv.check_total(message)
    except UserError as error:
        parts.append(Part(Message(message.segments[:1]), fault=error))
    return parts
