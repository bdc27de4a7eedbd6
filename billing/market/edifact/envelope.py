"""The one writer of interchanges, and the segments that all messages share."""

import re
import secrets
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import lru_cache
from typing import Any

from backoffice.errors import UserError, quoted
from backoffice.values.letters import encodable
from backoffice.values.money import euros, plain, trimmed
from backoffice.values.periods import GERMAN_TIME, gas_day_start
from billing.market.edifact.versions import version_on

SERVICE_STRING = "UNA:+.? '"  # Numbers are written with a point; pydifact would announce a comma.
Segment = Sequence[Any]  # The tag, then each element as text or as a list of components.
_TO_LATIN_1 = str.maketrans(
    {"€": "EUR", "–": "-", "—": "-", "„": '"', "“": '"', "”": '"', "’": "'", "‚": "'", "‘": "'"}
)


@lru_cache(maxsize=4096)  # Most are qualifiers and days, which every message repeats.
def latin_1(text: str) -> str:
    return encodable(text.translate(_TO_LATIN_1), "latin-1")


def pieces(text: str, count: int, length: int = 35) -> list[str]:
    fitted = latin_1(text)
    return [fitted[start : start + length] for start in range(0, length * count, length)]


_HOUSE_NUMBER = re.compile(r"(.*\D)[ ,]+(\d+ ?[a-zA-Z]?(?: ?[-/] ?\d+ ?[a-zA-Z]?)?)")


def street_parts(text: str) -> list[str]:
    """Two components for the name, and a third for the house number."""
    match = _HOUSE_NUMBER.fullmatch(text.strip())
    return [*pieces(match[1].rstrip(" ,"), 2), *pieces(match[2], 1)] if match else pieces(text, 2)


def qualifiers(code: str) -> tuple[str, str]:
    """The code's issuer, as UNB and as NAD name it: DVGW, BDEW or GS1."""
    return {"98": ("502", "332"), "99": ("500", "293")}.get(code[:2], ("14", "9"))


def partner(role: str, code: str) -> Segment:
    return "NAD", role, [code, "", qualifiers(code)[1]]


def number(value: Decimal) -> str:
    return plain(trimmed(value))


def amount(qualifier: str, cents: int) -> Segment:
    return "MOA", [qualifier, number(euros(cents))]


def moment(qualifier: str, at: datetime) -> Segment:
    return "DTM", [qualifier, f"{at.astimezone(UTC):%Y%m%d%H%M}+00", "303"]


@lru_cache(maxsize=4096)
def gas_day(qualifier: str, day: date) -> Segment:
    return moment(qualifier, gas_day_start(day))


def midnight(qualifier: str, day: date) -> Segment:
    return moment(qualifier, datetime.combine(day, time(), GERMAN_TIME))


def free_text(qualifier: str, text: str) -> Segment:
    return "FTX", qualifier, "", "", pieces(text, 1, 512)


def new_reference() -> str:
    return secrets.token_hex(7).upper()


def message_reference(reference: str, position: int) -> str:
    return f"{reference[:8]}{position}"


def file_name(kind: str, application: str, sender: str, receiver: str, reference: str, now: datetime) -> str:
    return f"{kind}_{application}_{sender}_{receiver}_{now.astimezone(UTC):%Y%m%d}_{reference}.txt"


def is_code(text: str) -> bool:
    return len(text) == 13 and text.isascii() and text.isdigit()


def require_code(code: str) -> None:
    if not is_code(code):
        raise UserError(f"{quoted(code)} ist keine Codenummer. Ohne sie lässt sich keine Nachricht adressieren.")


def _fitted(element: Any) -> Any:
    return latin_1(element) if isinstance(element, str) else list(map(latin_1, element))


def write_interchange(
    kind: str,
    sender: str,
    receiver: str,
    messages: Sequence[Sequence[Segment]],
    reference: str,
    now: datetime,
    application: str = "",
) -> bytes:
    """Each message is the segments between UNH and UNT."""
    from pydifact.control import Characters
    from pydifact.segments import Segment as Written
    from pydifact.serializer import Serializer

    require_code(sender)
    require_code(receiver)
    parties = [[code, qualifiers(code)[0]] for code in (sender, receiver)]
    written_at = f"{now.astimezone(UTC):%y%m%d %H%M}".split()
    head = ["UNB", ["UNOC", "3"], *parties, written_at, reference, *(["", application] if application else [])]
    segments: list[Segment] = [head]
    version = version_on(kind, now.astimezone(GERMAN_TIME).date())
    for position, body in enumerate(messages, 1):
        own = message_reference(reference, position)
        segments += [("UNH", own, version), *body, ("UNT", str(len(body) + 2), own)]
    segments.append(("UNZ", str(len(messages)), reference))
    written = [Written(tag, *map(_fitted, elements)) for tag, *elements in segments]
    return str(Serializer(Characters.from_str(SERVICE_STRING)).serialize(written)).encode("latin-1")
