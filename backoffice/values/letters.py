"""Names in formats that lack some letters."""

import unicodedata
from collections.abc import Callable

from text_unidecode import unidecode


def nearest(text: str, is_allowed: Callable[[str], bool]) -> str:
    """Keeps each letter that is allowed, and gives the nearest ones for any other: Yılmaz becomes Yilmaz."""
    chars = (char if char.isprintable() else " " for char in unicodedata.normalize("NFC", text))
    return "".join(char if is_allowed(char) else "".join(filter(is_allowed, unidecode(char))) or " " for char in chars)


def encodable(text: str, encoding: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    return nearest(text, lambda char: bool(char.encode(encoding, "ignore")))
