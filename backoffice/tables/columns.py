"""The kinds of column that a file may have: how each reads a cell, and how it writes one."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from backoffice.audit import shown
from backoffice.errors import UserError, quoted
from backoffice.tables.dates import read_date
from backoffice.tables.sources import UNCOMPUTED, RawCell
from backoffice.values.money import plain, trimmed
from backoffice.values.numbers import Style, checked, read_number, read_scientific, within_limits

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_NOTHING = {"", "-", "–", "—", "n/a", "na", "null", "none", "k.a.", "k. a."}
_EXCEL_ERROR = re.compile(r"#(NV|N/A|WERT!|VALUE!|BEZUG!|REF!|DIV/0!|NAME\?|ZAHL!|NUM!|#+)")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "%": "prozent"})


class Conventions(NamedTuple):
    """What the rest of the file shows about its numbers and dates."""

    style: Style | None = None
    day_first: bool | None = None


def key_of(text: object) -> str:
    """A heading or choice without what people vary: case, spaces, punctuation, the spelling of umlauts."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text)).casefold().translate(_UMLAUTS))


def cleaned(cell: RawCell) -> RawCell:
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isascii() else _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    text = text.strip().strip("\x1a")
    if text.startswith('="') and text.endswith('"'):  # How exports keep Excel from reading a number.
        return text[2:-1]
    if text.startswith("'") and (text[1:].startswith(FORMULA_STARTS) or text[1:].isdigit()):
        return text[1:]
    return text


@dataclass(frozen=True)
class Column:
    heading: str
    key: str
    _: KW_ONLY
    required: bool = False
    must_be_present: bool = False  # The column, although its cells may be empty.
    aliases: tuple[str, ...] = ()
    hint: str = ""  # What to fill in, where the heading does not say.

    def value(self, cell: RawCell, conventions: Conventions) -> Any:
        cell = cleaned(cell)
        if isinstance(cell, str):
            if self.is_nothing(cell):
                if self.required:
                    raise UserError("Der Wert fehlt.")
                return self.nothing()
            if cell == UNCOMPUTED:
                raise UserError(
                    "Zu dieser Formel ist kein Wert gespeichert. Bitte die Datei in Excel öffnen und speichern."
                )
            if _CONTROL.search(cell) or _EXCEL_ERROR.fullmatch(cell):
                raise UserError(f"{quoted(cell)} enthält Steuerzeichen oder ist ein Excel-Fehlerwert.")
        return self.read(cell, conventions)

    def is_nothing(self, text: str) -> bool:
        return text.casefold() in _NOTHING

    def nothing(self) -> Any:
        return None

    def read(self, cell: RawCell, conventions: Conventions) -> Any:
        raise NotImplementedError

    def written(self, value: object) -> Any:
        return value

    def shown(self, value: object) -> str:
        written = self.written(value)
        return shown(trimmed(written) if isinstance(written, Decimal) else written)


def _as_text(cell: RawCell) -> str:
    return cell if isinstance(cell, str) else plain(trimmed(cell))


@dataclass(frozen=True, kw_only=True)
class Text(Column):
    length: int = 200
    is_multiline: bool = False

    def is_nothing(self, text: str) -> bool:
        return not text

    def nothing(self) -> str:
        return ""

    def read(self, cell: RawCell, conventions: Conventions) -> str:
        text = _as_text(cell).replace("\r\n", "\n")
        if len(text) > self.length:
            raise UserError(f"{quoted(text)} ist länger als {self.length} Zeichen.")
        return text if self.is_multiline else re.sub(r"\s*[\r\n]\s*", " ", text)


class Name(Text):
    """Text that is compared with other text, so that a pasted no-break space must not make it another."""

    def read(self, cell: RawCell, conventions: Conventions) -> str:
        return " ".join(super().read(cell, conventions).split())


@dataclass(frozen=True, kw_only=True)
class Parsed(Column):
    """Text with a reader of its own, such as an identifier."""

    parse: Callable[[str], Any]
    format: Callable[[Any], Any] = str
    empty: Any = ""

    def nothing(self) -> Any:
        return self.empty

    def read(self, cell: RawCell, conventions: Conventions) -> Any:
        if isinstance(cell, str) and (number := read_scientific(cell)) is not None:
            cell = number
        # A whole number that went through a float column comes back as 4109.0.
        return self.parse(re.sub(r"^(\d{4,})[.,]0+$", r"\1", _as_text(cell)))

    def written(self, value: object) -> Any:
        return "" if value in (None, "") else self.format(value)


def email_address(text: str) -> str:
    try:
        validate_email(text if len(text) <= 254 else "")
    except ValidationError:
        raise UserError(f"{quoted(text)} ist keine E-Mail-Adresse.") from None
    return text


@dataclass(frozen=True, kw_only=True)
class Number(Column):
    decimals: int = 3
    units: tuple[str, ...] = ()
    usual_maximum: int | None = None
    signed: bool = False
    maximum: int | None = None
    open_words: tuple[str, ...] = ()

    def is_nothing(self, text: str) -> bool:
        return text.casefold() in _NOTHING or text.casefold() in self.open_words

    def read(self, cell: RawCell, conventions: Conventions) -> Decimal:
        if isinstance(cell, str) and (scientific := read_scientific(cell)) is not None:
            cell = scientific
        elif isinstance(cell, str):
            cell = read_number(
                cell, conventions.style, units=self.units, usual_maximum=self.usual_maximum, decimals=self.decimals
            )
        number = checked(within_limits(cell), self.decimals, self.signed)
        if self.maximum is not None and number > self.maximum:
            raise UserError(f"Der Wert darf höchstens {self.maximum} sein.")
        return number


@dataclass(frozen=True, kw_only=True)
class Day(Column):
    may_be_open: bool = False

    def is_nothing(self, text: str) -> bool:
        return text.casefold() in _NOTHING or (self.may_be_open and text.casefold() in ("offen", "unbefristet"))

    def read(self, cell: RawCell, conventions: Conventions) -> Any:
        return read_date(_as_text(cell), conventions.day_first, self.may_be_open)


@dataclass(frozen=True, kw_only=True)
class Choice(Column):
    choices: Mapping[Any, str]
    default: Any = ""
    spellings: Mapping[str, Any] | None = None
    is_open: bool = False  # Operators may name further ones.

    def is_nothing(self, text: str) -> bool:
        return text in ("", "-", "–")

    def nothing(self) -> Any:
        return self.default

    def read(self, cell: RawCell, conventions: Conventions) -> Any:
        text = _as_text(cell)
        wanted = key_of(text)
        for name, code in self._names():
            if key_of(name) == wanted:
                return code
        if self.is_open and len(text) <= 60:
            return text
        raise UserError(f"{quoted(text)} ist unbekannt. Möglich: {', '.join(self.choices.values())}.")

    def written(self, value: object) -> Any:
        return self.choices.get(value, value)

    def _names(self) -> Iterator[tuple[object, object]]:
        """Each way to write a choice, with its code: labels first, then other spellings, then the codes themselves."""
        for code, label in self.choices.items():
            yield label, code
        yield from (self.spellings or {}).items()
        for code in filter(None, self.choices):
            yield code, code


def flag(heading: str, key: str) -> Choice:
    yes = dict.fromkeys(("j", "x", "1", "wahr", "yes", "y"), True)
    no = dict.fromkeys(("n", "0", "falsch", "false", "no"), False)
    return Choice(heading, key, choices={True: "ja", False: "nein"}, default=False, spellings=yes | no)
