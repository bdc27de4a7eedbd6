"""Reads an interchange with pydifact, and checks the envelope, which pydifact does not."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

from backoffice import limits
from backoffice.decoding import decode
from backoffice.errors import UserError, quoted
from backoffice.storage import sha256
from backoffice.values.numbers import checked, read_plain
from backoffice.values.periods import gas_day_start

# Some senders use UTF-8 although they announce Latin-1. In both, `originals` finds a Codenummer among the bytes.
_ENCODINGS = ("utf_8", "latin_1")
# By the code of a date's format. The seconds of 304 are dropped.
_MOMENT_FORMATS = {
    "303": re.compile(r"([0-9]{12})([-+][01][0-9])"),
    "304": re.compile(r"([0-9]{12})[0-9]{2}([-+][01][0-9])"),
    "102": re.compile(r"([0-9]{8})"),
}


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

    def error(self, message: object) -> UserError:
        return UserError(f"{self.place}: {message}")

    def decimal(self, decimals: int, signed: bool = False) -> Decimal:
        try:
            return checked(read_plain(self.at(0, 1).replace(",", ".")), decimals, signed)
        except UserError as error:
            raise self.error(error) from None

    def moment(self) -> datetime:
        """A bare date stands for the start of that gas day."""
        try:
            return _moment(self.at(0, 1), format_code=self.at(0, 2))
        except ValueError:
            raise self.error("Das ist keine Zeitangabe im Format 303 (mit Zeitzone) oder 102.") from None


def _moment(text: str, format_code: str) -> datetime:
    pattern = _MOMENT_FORMATS.get(format_code)
    match = pattern.fullmatch(text) if pattern else None
    if not match or int(text[:4]) not in limits.YEARS:
        raise ValueError
    if format_code == "102":
        return gas_day_start(date.fromisoformat(text))
    local_time, offset_hours = match.groups()
    return datetime.strptime(f"{local_time}{offset_hours}00", "%Y%m%d%H%M%z").astimezone(UTC)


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
        raise segments[0].error(f"Das zugehörige Segment {name} fehlt.")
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
    def digest(self) -> str:
        """Of the contents alone, since a message that is sent again has another envelope."""
        contents = [(segment.tag, segment.elements) for segment in self.segments[1:]]
        return sha256(repr(contents).encode())


def _text(content: bytes) -> str:
    if len(content) > limits.MESSAGE_BYTES:
        raise UserError(f"Die Datei ist größer als {limits.MESSAGE_BYTES // limits.MEGABYTE} MB.")
    text = decode(content, _ENCODINGS).text
    text = re.sub(r"[\r\n\x1a]", "", text).strip()
    if not text.startswith(("UNA", "UNB")) or "\0" in text:
        raise UserError("Das ist keine EDIFACT-Datei: Sie beginnt nicht mit dem Segment UNA oder UNB.")
    return text


def _components(element: list[str] | str | None) -> list[str]:
    if isinstance(element, list):
        return [component or "" for component in element]
    return [element or ""]


def _segments(text: str) -> Iterator[Segment]:
    from pydifact.parser import Parser

    number = 0
    try:
        for parsed in Parser().parse(text):
            if parsed.tag != "UNA":
                number += 1
                yield Segment(number, parsed.tag, [_components(element) for element in parsed.elements])
    except Exception:  # pydifact raises several types for broken syntax.
        raise UserError(
            f"Segment {number + 1} ist nicht lesbar: Die Datei ist abgeschnitten oder beschädigt."
        ) from None


def read_messages(content: bytes) -> list[Message]:
    text = _text(content)
    with warnings.catch_warnings(action="ignore"):  # It warns that it has no directory for these message versions.
        segments = list(_segments(text))
    if not segments or segments[0].tag != "UNB":
        raise UserError("Segment 1: UNB fehlt.")
    head = segments[0]
    tail = segments[-1]
    terminator = text[8] if text.startswith("UNA") else "'"
    if tail.tag != "UNZ" or not text.endswith(terminator):
        raise tail.error("Die Datei ist abgeschnitten: Danach fehlt das Ende der Übertragung (UNZ).")
    if segments[1].tag != "UNH":
        raise segments[1].error("Hier wird der Beginn einer Nachricht (UNH) erwartet.")
    messages = [_message(group) for group in groups(segments[1:-1], "UNH")]
    _check_closing(tail, len(messages), "Nachrichten", reference=head.at(4))
    return messages


def _message(segments: list[Segment]) -> Message:
    closing = segments[-1]
    if closing.tag != "UNT":
        raise closing.error("Die Nachricht ist abgeschnitten: Danach fehlt ihr Ende (UNT).")
    _check_closing(closing, len(segments), "Segmente", reference=segments[0].at(0))
    return Message(segments[:-1])


def _check_closing(closing: Segment, count: int, what: str, reference: str) -> None:
    if closing.at(0).lstrip("0") != str(count):
        raise closing.error(f"Die Anzahl stimmt nicht: Gezählt wurden {count} {what}.")
    if closing.at(1) != reference:
        raise closing.error(f"Die Referenz ist nicht die des Anfangs ({quoted(reference)}).")
