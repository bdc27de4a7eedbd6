"""CONTRL says whether an interchange could be read."""

from typing import NamedTuple

from billing.market.edifact import codes
from billing.market.edifact.envelope import Segment, qualifiers
from billing.market.edifact.interchange import Message, SyntaxFault, require
from billing.market.edifact.interchange import Segment as ReadSegment

ACCEPTED, REJECTED = "7", "4"
_INVALID = "12"
_ERROR_ELEMENTS = {"UCI": 4, "UCM": 3, "UCS": 1, "UCD": 0}


def _can_be_named(opening: ReadSegment) -> bool:
    is_complete = all(opening.at(1, part) for part in range(5)) and opening.at(1, 3) == "UN"
    return bool(opening.at(0)) and is_complete and opening.at(1) in (*codes.USE_CASE_PREFIXES, "APERAK")


def answer(head: ReadSegment, fault: SyntaxFault | None) -> list[Segment]:
    """`head` is the UNB of what it answers."""
    parties = [[code, qualifiers(code)[0]] for code in (head.at(1), head.at(2))]
    interchange = ["UCI", head.at(4)[:14], *parties]
    if fault is None:
        return [(*interchange, ACCEPTED)]
    if fault.opening is None:
        return [(*interchange, REJECTED, fault.code, fault.tag or "UNZ")]
    if not _can_be_named(fault.opening):
        return [(*interchange, REJECTED, _INVALID, "UNB")]
    message = ["UCM", fault.opening.at(0)[:14], [fault.opening.at(1, part)[:6] for part in range(5)], REJECTED]
    if not fault.position:
        return [(*interchange, REJECTED), (*message, fault.code, fault.tag)]
    return [(*interchange, REJECTED), message, ("UCS", str(fault.position)), ("UCD", fault.code, ["2", "2"])]


class Receipt(NamedTuple):
    segment: ReadSegment
    reference: str
    is_accepted: bool
    reason: str
    is_of_repeat: bool  # The partner has had a file with this reference.


def receipt_in(message: Message) -> Receipt:
    verdict = require(message.segments, "UCI")
    if verdict.at(3) not in (ACCEPTED, REJECTED):
        raise verdict.error("Das ist weder eine Bestätigung (7) noch eine Ablehnung (4).")
    reasons = []
    for segment in message.segments:
        if segment.tag == "UCM":
            reasons.append(f"Nachricht {segment.at(0)}")
        if segment.tag == "UCS":
            reasons.append(f"Segment {segment.at(0)}")
        if segment.tag in _ERROR_ELEMENTS and (code := segment.at(_ERROR_ELEMENTS[segment.tag])):
            reasons.append(codes.explained(code, codes.CONTRL_ERRORS))
    return Receipt(
        segment=verdict,
        reference=verdict.at(0),
        is_accepted=verdict.at(3) == ACCEPTED,
        reason=", ".join(reasons[:20]) or "ohne Angabe des Fehlers",
        is_of_repeat=verdict.at(_ERROR_ELEMENTS["UCI"]) == "26",
    )
