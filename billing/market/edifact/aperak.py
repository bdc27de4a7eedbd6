"""APERAK says that one transaction could not be processed."""

from datetime import datetime
from typing import NamedTuple

from billing.market.edifact import codes
from billing.market.edifact.envelope import Segment, free_text, moment, partner
from billing.market.edifact.interchange import Fault, Message, find, require
from billing.market.edifact.interchange import Segment as ReadSegment

_WITHOUT_CONTENT = (codes.MISSING, codes.NOT_OUR_ROLE)


class Faulty(NamedTuple):
    """Where the transaction stands."""

    interchange: str
    message: str
    document: str
    transaction: str = ""  # Only UTILMD has an id for each.


def answer(
    fault: Fault, faulty: Faulty, written_at: datetime, sender: str, receiver: str, number: str, now: datetime
) -> list[Segment]:
    segments: list[Segment] = [
        ("BGM", "313", number),
        moment("137", now),
        ("RFF", ["ACE", faulty.interchange]),
        moment("171", written_at),
        partner("MS", sender),
        partner("MR", receiver),
        ("ERC", fault.code),
        *([free_text("ABO", fault.content)] if fault.content and fault.code not in _WITHOUT_CONTENT else []),
        ("RFF", ["ACW", faulty.message]),
        ("RFF", ["AGO", faulty.document or faulty.message]),
    ]
    if faulty.transaction:
        segments.append(("RFF", ["TN", faulty.transaction]))
    segments.append(free_text("AAO", str(fault)))
    if fault.code in codes.MALFORMED:
        segments.append(free_text("Z02", fault.segment_name))
    return segments


class Complaint(NamedTuple):
    segment: ReadSegment
    faulty: Faulty
    reason: str


def complaint_in(part: Message) -> Complaint:
    """`part` has one error."""
    segments = part.segments
    error = require(segments, "ERC")
    interchange = require(segments, "RFF+ACE")
    references = [found.at(0, 1) if (found := find(segments, f"RFF+{code}")) else "" for code in ("ACW", "AGO", "TN")]
    texts = ["".join(each.elements[3]) for each in segments if each.tag == "FTX" and len(each.elements) > 3]
    reason = ": ".join([codes.explained(error.at(0), codes.APERAK_ERRORS), *texts])
    return Complaint(interchange, Faulty(interchange.at(0, 1), *references), reason)
