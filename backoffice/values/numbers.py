"""Reads numbers as people write them, and never guesses what 1.205 means."""

import re
from collections.abc import Iterable
from decimal import Decimal
from enum import Enum
from typing import NamedTuple

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.values.money import decimals_of, german, trimmed


class Style(Enum):
    GERMAN = "1.234,5"
    ENGLISH = "1,234.5"


_PATTERNS = {
    Style.GERMAN: re.compile(r"([1-9][0-9]{0,2}(?:\.[0-9]{3})+|[0-9]*)(?:,([0-9]+))?"),
    Style.ENGLISH: re.compile(r"([1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]*)(?:\.([0-9]+))?"),
}
_SPACED_GROUP = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))")
_WITH_UNIT = re.compile(
    r"(€|EUR)?\s*([-+−–]?)\s*(€)?\s*([0-9.,]*[0-9])(?:,[-–]+)?\s*(Mio\.?|Mrd\.?|Tsd\.?)?\s*(.*)", re.S
)
_SCIENTIFIC = re.compile(r"-?[0-9](?:[.,][0-9]{1,20})?[eE][-+][0-9]{1,2}")
_MAGNITUDES = {"Tsd": 3, "Mio": 6, "Mrd": 9}
_UNIT_SPELLINGS = [
    ("euro", "€"),
    ("eur", "€"),
    ("cent", "ct"),
    ("jahr", "a"),
    ("p.a.", "/a"),
    ("pro", "/"),
    ("m3", "m³"),
]


class AmbiguousNumber(UserError):
    pass


class _Readings(NamedTuple):
    """What a text means in each style that it fits, and its unit."""

    values: dict[Style, Decimal]
    unit: str


def unit_key(text: str) -> str:
    key = "".join(text.casefold().split())
    for spelling, short in _UNIT_SPELLINGS:
        key = key.replace(spelling, short)
    return key.rstrip(".")


def _readings(text: str) -> _Readings:
    match = _WITH_UNIT.fullmatch(_SPACED_GROUP.sub("", text.strip())) if len(text) <= 80 else None
    if not match:
        return _Readings({}, "")
    currency, sign, late_currency, digits, magnitude, unit = match.groups()
    values = {}
    for style, pattern in _PATTERNS.items():
        if parts := pattern.fullmatch(digits):
            whole = re.sub("[.,]", "", parts[1]) or "0"
            fraction = parts[2] or ""
            value = Decimal(f"{whole}.{fraction}")
            if magnitude:
                value = trimmed(value.scaleb(_MAGNITUDES[magnitude[:3]]))
            if sign in ("-", "−", "–") and value:
                value = value.copy_negate()
            values[style] = value
    return _Readings(values, unit_key((currency or late_currency or "") + unit))


def styles_shown(texts: Iterable[str]) -> set[Style]:
    """The styles that some of these texts can only be read in."""
    shown: set[Style] = set()
    for text in texts:
        if "." in text or "," in text:
            values = _readings(text).values
            if len(values) == 1:
                shown.update(values)
    return shown


def read_scientific(text: str) -> Decimal | None:
    """Reads 1,2345E+03. In 1,23E+06, Excel has dropped digits that nobody can know."""
    if not _SCIENTIFIC.fullmatch(text):
        return None
    value = Decimal(text.replace(",", "."))
    if int(value.as_tuple().exponent) > 0:
        raise UserError(
            f"{quoted(text)} wurde von Excel gekürzt. Bitte die Spalte als Text formatieren und neu füllen."
        )
    return value


def read_number(
    text: str,
    style: Style | None,
    *,
    units: Iterable[str] = (),
    usual_maximum: int | None = None,
    decimals: int | None = None,
) -> Decimal:
    """`usual_maximum` and `decimals` are the column's meaning: they rule out one of two possible readings."""
    values, unit = _readings(text)
    unit_is_more_digits = unit[:1] in tuple("0123456789.,-+") or re.fullmatch(r"e[-+]?\d+", unit)
    if not values or unit_is_more_digits:
        raise UserError(f"{quoted(text)} ist keine Zahl. Bitte wie 1.234,5 schreiben.")
    if unit and unit not in {unit_key(known) for known in units}:
        expected = f"Erwartet wird {next(iter(units))}." if units else "Erwartet wird eine Zahl ohne Einheit."
        raise UserError(f"{quoted(text)} hat eine unpassende Einheit. {expected}")
    if len(set(values.values())) > 1:
        small, large = sorted(values.values())
        if usual_maximum is not None and abs(large) > usual_maximum:
            return small
        if style is None and decimals is not None and decimals < 3:
            return max(small, large, key=abs)
        if style is None:
            raise AmbiguousNumber(
                f"{quoted(text)} ist mehrdeutig: {large} oder {german(small)}? Bitte ohne Tausendertrennzeichen "
                "schreiben oder die Datei mit Semikolon und Dezimalkomma speichern."
            )
        return within_limits(values[style])
    return within_limits(next(iter(values.values())))


def within_limits(value: Decimal) -> Decimal:
    if not value.is_finite():
        raise UserError(f"{quoted(value)} ist keine Zahl.")
    whole_digits = max(value.adjusted() + 1, 1)
    if whole_digits > 12 or whole_digits + decimals_of(value) > limits.DIGITS:
        raise UserError(f"{quoted(value)} ist zu lang: höchstens {limits.DIGITS} Ziffern, davon 12 vor dem Komma.")
    return value


def read_plain(text: str) -> Decimal:
    """A number from a program: digits and a decimal point."""
    if not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
        raise UserError(f"{quoted(text)} ist keine Zahl mit Dezimalpunkt wie 1234.5.")
    return within_limits(Decimal(text))


def checked(value: Decimal, decimals: int, signed: bool = False) -> Decimal:
    if value < 0 and not signed:
        raise UserError(f"{german(value)} ist negativ. Bitte einen Wert ab 0 angeben.")
    if decimals_of(value) > decimals:
        if decimals_of(trimmed(value)) > decimals:
            raise UserError(f"{german(value)} hat mehr als {decimals} Nachkommastellen.")
        return trimmed(value, keep=decimals)
    return value
