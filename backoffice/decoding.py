"""Turns the bytes of a user's file into text."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from backoffice.errors import UserError

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

ENCODINGS = ("utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")

# What UTF-8 looks like when it is taken for Windows-1252 or Latin-1: "Ã¼" for "ü", "â‚¬" for "€".
_FOLLOWING_BYTE = "[\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]"
_GARBLED = re.compile(f"[ÂÃÅÌ]{_FOLLOWING_BYTE}|â{_FOLLOWING_BYTE}{{2}}")


class Decoded(NamedTuple):
    text: str
    encoding: str  # The codec that gives this text, for reading a large file piece by piece.


def is_garbled(text: str) -> bool:
    # Looking for the letters first is many times faster than the pattern.
    return any(letter in text for letter in "ÂÃÅÌâ") and bool(_GARBLED.search(text))


def _is_foreign(text: str) -> bool:
    """Almost any bytes pass for UTF-16, but then give no digit, letter or separator of ours."""
    return bool(text) and not re.search("[\0-\xff]", text)


def _rank(match: "CharsetMatch") -> tuple[bool, bool]:
    """The library ranks by how much a text looks like prose. In a short table, "12 €" can lose to "12 â‚¬"."""
    beginning = match.raw[:1000].decode(match.encoding, "ignore")  # A large file is decoded whole only once.
    is_utf_8 = match.encoding == "utf_8" and "\0" not in beginning
    return not is_utf_8, _is_foreign(beginning)


def decode(content: bytes, encodings: Sequence[str] = ENCODINGS, save_as: str = "UTF-8") -> Decoded:
    from charset_normalizer import from_bytes  # Slow to import, and most commands never need it.

    # Figures and codes are not prose, so no text is too odd to be one; and a cell that says "charset" declares nothing.
    matches = from_bytes(content, cp_isolation=list(encodings), threshold=math.inf, preemptive_behaviour=False)
    match = min(matches, key=_rank, default=None)
    text = str(match or "")
    if match is None or (match.encoding != "utf_8" and _is_foreign(text)):
        raise UserError(f"Die Datei ist kein lesbarer Text. Bitte als {save_as} speichern.")
    if match.encoding == "cp1252" and is_garbled(text):
        raise UserError("Die Datei mischt UTF-8 mit einer anderen Kodierung. Bitte einheitlich als UTF-8 speichern.")
    return Decoded(text, "utf-8-sig" if match.encoding == "utf_8" else match.encoding)
