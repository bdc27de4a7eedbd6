"""Reads interchanges with pydifact, and checks their envelopes, which pydifact does not."""

import json
import marshal
import re
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from more_itertools import mark_ends, split_before

from backoffice import limits
from backoffice.decoding import text_of
from backoffice.errors import UserError, quoted
from backoffice.packing import unpacked
from backoffice.storage import sha256
from backoffice.values.numbers import checked, read_plain
from backoffice.values.periods import gas_day_start
from billing.market.edifact.codes import FORMAT, MISSING

# By the code of a date's format. The seconds of 304 are dropped.
_MOMENT_FORMATS = {
    "303": re.compile(r"([0-9]{12})([-+][01][0-9])"),
    "304": re.compile(r"([0-9]{12})[0-9]{2}([-+][01][0-9])"),
    "102": re.compile(r"([0-9]{8})"),
}


_USUAL_SERVICE_STRING = "UNA:+.? '"


class Fault(UserError):
    """In a transaction. `code` is APERAK's, and empty where the sender has done nothing wrong."""

    def __init__(self, text: str, code: str = "", segment_name: str = "", content: str = "") -> None:
        super().__init__(text)
        self.code = code
        self.segment_name = segment_name
        self.content = content  # The faulty value, if there is one.


class Segment(NamedTuple):
    number: int
    tag: str
    elements: list[list[str]]

    def at(self, element: int, component: int = 0) -> str:
        components = self.elements[element] if element < len(self.elements) else []
        return components[component] if component < len(components) else ""

    @property
    def name(self) -> str:
        return f"{self.tag}+{self.at(0)}"

    @property
    def place(self) -> str:
        written = "+".join([self.tag, *map(":".join, self.elements)])
        return f"Segment {self.number} {quoted(written)}"

    def error(self, message: object, code: str = "") -> Fault:
        return Fault(f"{self.place}: {message}", code, self.name, self.at(0, 1) or self.at(1) or self.at(0))

    def decimal(self, decimals: int, signed: bool = False) -> Decimal:
        try:
            return checked(read_plain(self.at(0, 1).replace(",", ".")), decimals, signed)
        except UserError as error:
            raise self.error(error, FORMAT) from None

    def moment(self) -> datetime:
        """A bare date stands for the start of that gas day."""
        try:
            return _moment(self.at(0, 1), format_code=self.at(0, 2))
        except ValueError:
            raise self.error("Das ist keine Zeitangabe im Format 303 (mit Zeitzone) oder 102.", FORMAT) from None


def _moment(text: str, format_code: str) -> datetime:
    pattern = _MOMENT_FORMATS.get(format_code)
    match = pattern.fullmatch(text) if pattern else None
    if not match or int(text[:4]) not in limits.YEARS:
        raise ValueError
    if format_code == "102":
        return gas_day_start(date.fromisoformat(text))
    local_time, offset_hours = match.groups()
    return datetime.strptime(f"{local_time}{offset_hours}00", "%Y%m%d%H%M%z").astimezone(UTC)


def stored_segments(text: str) -> list[Segment]:
    """As a waiting transaction keeps them."""
    return [Segment(*each) for each in json.loads(text)]


def find(segments: Sequence[Segment], name: str) -> Segment | None:
    """`name` is a tag, or a tag and its qualifier such as "DTM+163"."""
    tag = name[:3]
    for segment in segments:
        if segment.tag == name or (segment.tag == tag and segment.name == name):
            return segment
    return None


def require(segments: Sequence[Segment], name: str) -> Segment:
    found = find(segments, name)
    if found is None:
        raise Fault(f"{segments[0].place}: Das zugehörige Segment {name} fehlt.", MISSING, name)
    return found


def groups(segments: Sequence[Segment], tag: str) -> list[list[Segment]]:
    """Each run of segments that begins with this tag."""
    found: list[list[Segment]] = []
    for segment in segments:
        if segment.tag == tag:
            found.append([])
        if found:
            found[-1].append(segment)
    return found


@dataclass(frozen=True)
class Message:
    segments: list[Segment]  # From UNH on, without UNT.

    @property
    def type(self) -> str:
        return self.segments[0].at(1)

    @property
    def use_case(self) -> Segment:
        return require(self.segments, "RFF+Z13")

    @property
    def number(self) -> str:
        return require(self.segments, "BGM").at(1)[:70]

    @property
    def sender(self) -> Segment:
        return require(self.segments, "NAD+MS")

    @property
    def receiver(self) -> Segment:
        return require(self.segments, "NAD+MR")

    @property
    def written_at(self) -> datetime | None:
        try:
            return require(self.segments, "DTM+137").moment()
        except Fault:
            return None

    @cached_property
    def digest(self) -> str:
        """Of the contents alone, since a message that is sent again has another envelope."""
        contents = [(segment.tag, segment.elements) for segment in self.segments[1:]]
        return sha256(repr(contents).encode())


class SyntaxFault(UserError):
    """Why a whole interchange cannot be taken. `code` is CONTRL's."""

    def __init__(
        self, text: object, code: str, tag: str = "", opening: Segment | None = None, position: int = 0
    ) -> None:
        super().__init__(str(text))
        self.code = code
        self.tag = tag  # Of the service segment that is at fault.
        self.opening = opening  # The UNH of the message that is.
        self.position = position  # Of the segment within that, if it is no service segment.


class PackedMessages(Sequence[Message]):
    """As objects, a large file's segments would take thirty times its size. So each is unpacked when it is read."""

    def __init__(self) -> None:
        self._packed: list[bytes] = []

    def add(self, message: Message) -> None:
        self._packed.append(zlib.compress(marshal.dumps(list(map(tuple, message.segments))), 1))

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: int) -> Message:  # type: ignore[override]
        return Message(list(map(Segment._make, marshal.loads(zlib.decompress(self._packed[index])))))


@dataclass
class Parsed:
    head: Segment | None = None  # UNB
    messages: Sequence[Message] = ()
    fault: UserError | None = None
    kind: str = ""  # Of its first message.


def _text(content: bytes) -> str:
    text = text_of(content)
    text = re.sub(r"[\r\n\x1a]", "", text).strip()
    if not text.startswith(("UNA", "UNB")) or "\0" in text:
        raise UserError("Das ist keine EDIFACT-Datei: Sie beginnt nicht mit dem Segment UNA oder UNB.")
    return text


def _interchange_texts(text: str) -> Iterator[str]:
    """Each begins with a UNA, since pydifact would otherwise look for one in the messages' texts."""
    start = 0
    while start < len(text):
        has_own = text.startswith("UNA", start)
        service_string = text[start : start + 9].ljust(9) if has_own else _USUAL_SERVICE_STRING
        start += 9 if has_own else 0
        _, separator, _, escape, _, terminator = map(re.escape, service_string[3:])
        ending = re.compile(rf"{escape}.|({terminator}\s*UNZ{separator}(?:{escape}.|[^{terminator}])*+{terminator}\s*)")
        end = next((found.end() for found in ending.finditer(text, start) if found[1]), len(text))
        yield service_string + text[start:end].strip()
        start = max(end, start + 1)


def _components(element: list[str] | str | None) -> list[str]:
    if isinstance(element, list):
        return [component or "" for component in element]
    return [element or ""]


def _pieces(text: str) -> Iterator[str]:
    """Whole segments under the service string, since pydifact makes an object of each character that it is given."""
    escape, terminator = re.escape(text[6]), re.escape(text[8])
    segments = re.compile(rf"(?:(?:[^{escape}{terminator}]++|{escape}.)*+{terminator}){{1,2000}}|.+", re.S)
    return (text[:9] + found[0] for found in segments.finditer(text, 9))


def _segments(text: str, parsed: Parsed) -> Iterator[Segment]:
    """It notes the head and the kind, which are wanted even of a broken file."""
    from pydifact.parser import Parser

    count = 0
    try:
        for each in chain.from_iterable(Parser().parse(piece) for piece in _pieces(text)):
            if each.tag == "UNA":
                continue
            count += 1
            segment = Segment(count, each.tag, list(map(_components, each.elements)))
            if count == 1 and segment.tag == "UNB":
                parsed.head = segment
            if count == 2 and segment.tag == "UNH":
                parsed.kind = segment.at(1)
            yield segment
    except Exception:  # pydifact raises several types for broken syntax.
        text = f"Segment {count + 1} ist nicht lesbar: Die Datei ist abgeschnitten oder beschädigt."
        raise SyntaxFault(text, "13", "UNZ") from None


def _parsed(text: str) -> Parsed:
    parsed = Parsed()
    try:
        with warnings.catch_warnings(action="ignore"):  # pydifact warns that it has no directory for these versions.
            parsed.messages = _checked_messages(_segments(text, parsed), is_terminated=text.endswith(text[8]))
    except UserError as error:
        parsed.fault = error
    return parsed


def read_interchanges(content: bytes) -> list[Parsed]:
    """At least one. What is wrong with it, or with the file, is in its `fault`."""
    try:
        members = unpacked(content)
    except UserError as error:
        return [Parsed(fault=error)]
    interchanges: list[Parsed] = []
    for member in members:
        try:
            interchanges += map(_parsed, islice(_interchange_texts(_text(member)), limits.PACKED_MESSAGES + 1))
        except UserError as error:
            interchanges.append(Parsed(fault=error))
        if len(interchanges) > limits.PACKED_MESSAGES:
            return [Parsed(fault=UserError(f"Die Datei enthält mehr als {limits.PACKED_MESSAGES} Übertragungen."))]
    return interchanges


def read_messages(content: bytes) -> list[Message]:
    messages: list[Message] = []
    for parsed in read_interchanges(content):
        if parsed.fault:
            raise parsed.fault
        messages += parsed.messages
    return messages


def _checked_messages(segments: Iterator[Segment], is_terminated: bool) -> PackedMessages:
    """A fault of the envelope counts before one of a message."""
    opening: list[Segment] = []
    messages = PackedMessages()
    fault = None
    tail = None
    for is_first, is_last, run in mark_ends(split_before(segments, lambda each: each.tag == "UNH")):
        tail = run[-1]
        if is_first:
            opening = run
        elif not fault and (own := run[:-1] if is_last else run):
            try:
                messages.add(_message(own))
            except SyntaxFault as error:
                fault = error
    if tail is None or opening[0].tag != "UNB":
        raise UserError("Segment 1: UNB fehlt.")
    if tail.tag != "UNZ" or not is_terminated:
        raise SyntaxFault(
            tail.error("Die Datei ist abgeschnitten: Danach fehlt das Ende der Übertragung (UNZ)."), "13", "UNZ"
        )
    if len(opening) > 1:
        code = "32" if opening[1] is tail else "13"
        raise SyntaxFault(opening[1].error("Hier wird der Beginn einer Nachricht (UNH) erwartet."), code)
    if fault:
        raise fault
    _check_closing(tail, len(messages), "Nachrichten", reference=opening[0].at(4))
    return messages


def _message(segments: list[Segment]) -> Message:
    opening = segments[0]
    closing = segments[-1]
    if closing.tag != "UNT":
        raise SyntaxFault(
            closing.error("Die Nachricht ist abgeschnitten: Danach fehlt ihr Ende (UNT)."), "13", "UNT", opening
        )
    _check_closing(closing, len(segments), "Segmente", opening.at(0), opening)
    return Message(segments[:-1])


def _check_closing(closing: Segment, count: int, what: str, reference: str, opening: Segment | None = None) -> None:
    if closing.at(0).lstrip("0") != str(count):
        raise SyntaxFault(
            closing.error(f"Die Anzahl stimmt nicht: Gezählt wurden {count} {what}."), "29", closing.tag, opening
        )
    if closing.at(1) != reference:
        text = f"Die Referenz ist nicht die des Anfangs ({quoted(reference)})."
        raise SyntaxFault(closing.error(text), "28", closing.tag, opening)
