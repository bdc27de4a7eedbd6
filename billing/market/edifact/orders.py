"""ORDERS and ORDCHG as they come, and ORDRSP and IFTSTA as they go."""

from datetime import date, datetime, time
from typing import NamedTuple

from backoffice.values.periods import GERMAN_TIME
from billing.market.edifact import codes, interchange
from billing.market.edifact.envelope import Segment, free_text, moment, partner
from billing.market.edifact.interchange import Message, find, require
from billing.market.processes.disconnection import CANCEL, DISCONNECT, Verdict

OF_DISCONNECTION, OF_RECONNECTION = "Z51", "Z52"
RESULT = "21039"
_OUT_OF_HOURS = "Z54"
# By whether it answers a cancellation, and whether it agrees.
ANSWERS = {(False, True): "19116", (False, False): "19117", (True, True): "19128", (True, False): "19129"}


class Order(NamedTuple):
    category: str
    number: str  # Of the order, also in its cancellation.
    place: interchange.Segment | None = None
    first_day: date | None = None
    is_fixed: bool = False
    instructions: str = ""


def _words(segment: interchange.Segment, first_element: int) -> str:
    return " ".join(filter(None, (word for element in segment.elements[first_element:] for word in element)))


def _instructions(segments: list[interchange.Segment], start: datetime | None) -> str:
    lines = [f"Fester Termin um {start:%H:%M} Uhr"] if start and start.time() != time() else []
    for each in segments:
        if each.tag == "CTA":
            lines.append(f"Ansprechpartner: {_words(each, 1)}")
        elif each.tag == "COM":
            lines.append(each.at(0))
        elif each.name == "NAD+Z24":
            lines.append(f"Treffpunkt: {_words(each, 1)}")
        elif each.name == "FTX+ACB":
            lines.append(_words(each, 1))
        elif each.tag == "IMD" and each.at(1) == _OUT_OF_HOURS:
            lines.append("Auch außerhalb der Arbeitszeit")
    return "\n".join(lines)[:4000]


def order_in(message: Message, use_case: str) -> Order:
    segments = message.segments
    head = require(segments, "BGM")
    own = OF_DISCONNECTION if use_case == DISCONNECT else OF_RECONNECTION
    if head.at(0) not in ((OF_DISCONNECTION, OF_RECONNECTION) if use_case == CANCEL else (own,)):
        raise head.error("Dieser Code passt nicht zum Prüfidentifikator.", codes.WRONG_CODE)
    if not message.number:
        raise head.error("Die Dokumentnummer fehlt.", codes.MISSING)
    if use_case == CANCEL:
        return Order(head.at(0), require(segments, "RFF+ON").at(0, 1)[:70])
    place = require(segments, "LOC+172")
    if use_case != DISCONNECT:
        return Order(own, message.number, place, instructions=_instructions(segments, None))
    fixed = find(segments, "DTM+203")
    if fixed and find(segments, "DTM+469"):
        raise fixed.error("Ein Auftrag nennt einen festen oder einen frühesten Termin, nicht beide.", codes.REPEATED)
    start = (fixed or require(segments, "DTM+469")).moment().astimezone(GERMAN_TIME)
    return Order(own, message.number, place, start.date(), bool(fixed), _instructions(segments, fixed and start))


def answer(
    category: str,
    use_case: str,
    answered: str,
    verdict: Verdict,
    remark: str,
    parties: tuple[str, str],
    head: tuple[str, datetime],
) -> list[Segment]:
    """`parties` are sender and receiver, and `head` is its own number and time."""
    document, now = head
    is_to_cancellation = use_case in (ANSWERS[True, True], ANSWERS[True, False])
    texts = verdict.needs_remark
    return [
        ("BGM", category, document),
        moment("137", now),
        ("RFF", ["ACW" if is_to_cancellation else "ON", answered]),
        ("RFF", ["Z13", use_case]),
        ("AJT", verdict.code, verdict.tree),
        *([free_text("AAP", remark)] if texts and not verdict.is_yes else []),
        partner("MS", parties[0]),
        partner("MR", parties[1]),
        *([("LIN", "1"), free_text("ABO", remark)] if texts and verdict.is_yes else []),
        ("UNS", "S"),
    ]


def result(
    market_location: str,
    is_reconnection: bool,
    verdict: Verdict,
    remark: str,
    day: date,
    parties: tuple[str, str],
    head: tuple[str, datetime],
) -> list[Segment]:
    document, now = head
    done_at = min(now, datetime.combine(day, time(12), GERMAN_TIME))  # Only its day is entered.
    return [
        ("BGM", "Z33", document),
        moment("137", now),
        partner("MR", parties[1]),
        partner("MS", parties[0]),
        ("CNI", "1"),
        ("LOC", "172", market_location),
        ("STS", "Z38" if is_reconnection else "Z37", "Z14" if verdict.is_yes else "Z13", [verdict.code, verdict.tree]),
        ("RFF", ["Z13", RESULT]),
        *([moment("293", done_at)] if verdict.is_yes else []),
        *([("GID", "1"), free_text("ACB", remark)] if verdict.needs_remark else []),
    ]
