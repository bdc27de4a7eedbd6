"""Cuts lines into figures with their units, blanks and words."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from backoffice import limits
from backoffice.errors import UserError
from backoffice.values.numbers import Style, read_number, styles_shown
from tariffs.reading.lines import Kind, Line, Token
from tariffs.reading.units import UNIT, unit_of

SIZE_NUMBER = r"(?:\d{1,2}\.\d{3}|\d{1,5}(?:[,.]\d)?)(?![.,]?\d)"
METERING_POINT = r"\bDE ?\d{6} ?\d{5} ?(?-i:[0-9A-Z]){20}\b"

_MONTHS = "Januar|Februar|März|April|Mai|Juni|Juli|August|September|Oktober|November|Dezember"
DATE = rf"\d{{1,2}}\. ?(?:\d{{1,2}}\. ?|(?:{_MONTHS}) )(?:\d{{4}}|\d\d)\b"
# Digits that are part of a name or of a reference.
_NAMES = (
    DATE,
    METERING_POINT,
    r"\d-\d\d-\d-\d{3}(?:-\d+)*",  # An article's id.
    rf"\bG {{0,6}}{SIZE_NUMBER}(?: *(?:[-–]|bis) *(?:G *{SIZE_NUMBER}|\d{{1,4}}(?![.,]?\d)))?",
    r"\b(?:Tel(?:efon|efax)?|Fax|HR[AB]|Postfach|IBAN)\b[.:]? ?[A-Z+(]{0,2}\d[\d ()/-]*\d",
    r"(?<!\d )\b\d{5} (?!Euro|Cent)(?-i:[A-ZÄÖÜ][a-zäöü]{2})",  # A postcode.
    r"\b\w{0,30}(?:straße|str\.|weg|platz|allee) \d{1,3}\b(?![.,]\d)",
    r"\bSeite \d+(?: ?(?:von|/) ?\d+)?",
    r"(?:§+|\b(?:Abs|Nr|Ziff|S)\.|\b(?:Absatz|Satz|Ziffer|Abschnitt|Tabelle|Anlage|Preisblatt|Position)) ?\d{1,3}[a-z]?"
    r"(?:\.\d{1,2})*(?![.,]?\d)",
    r"(?:[^\W\d]|-){0,30}(?:Stufe|Zone|Bereich|Gruppe|Staffel|Tarif|Klasse|Beispiel)"
    r" [1-9]\d?(?![.,]?\d| \d{3}\b(?![.,]))",
    r"\b[A-Z](?:\.\d+)+",
)
_FOOTNOTE = r"\(?\d\)|\^\{[^}]*\}|[⁰¹²³⁴⁵⁶⁷⁸⁹]+"
_DIGITS = r"[0-9]+(?:(?:[.,'’]|[\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9])))[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<name>{'|'.join(_NAMES)})"
    rf"|(?P<footnote>{_FOOTNOTE})"
    rf"|(?P<figure>(?P<number>(?>{_DIGITS})(?:,[-–]+)?(?:\s?(?:Mio|Mrd|Tsd)\b\.?)?)"
    rf"(?:[\s\]\[]{{0,3}}(?P<unit>{UNIT})|(?![^\W\d⁰¹²³⁴⁵⁶⁷⁸⁹])))"
    r"|(?P<above>(?:über|ab|größer(?: als)?|mehr als)\b|>=?|≥)"
    r"|(?P<below>bis(?: zu| einschl(?:ießlich|\.))?(?![^\W\d])|<=?|≤)"
    r"|(?P<blank>(?<![^\s|])(?:[-–—∞…]+|\.{3})(?![^\s|])|(?:offen|unbegrenzt|und mehr|unendlich|entfällt)\b)"
    rf"|(?P<filler>von\b|{UNIT})"
    r"|(?P<word>[^\W_]+(?:[-.,_][^\W_]+)*)",
    re.I,
)
_SECTION = re.compile(
    r"[\s*#]*((?:[A-Z]\.)?\d{1,2}(?:\.\d{1,2})*[.)]?|[IVX]{1,4}[.)]|\([A-Z]\)|[A-Z][.)])\s*(?=[A-ZÄÖÜ][a-zäöü]{3}|[a-z]{9})"
)
_SPACED_CELL = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}(?: [0-9]{3})+(?![0-9.])")
# Without cells, only the zeros show which groups belong together: "50 001 300 000" is two numbers.
_SPACED_RUN = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}(?: [1-9][0-9]{2}(?= 0))?(?: 0[0-9]{2})+(?![0-9.])")


_LONG_GAP = re.compile(r"(\s{120})\s+")  # Wider than any column. The patterns would take ages over it.


def text_lines(text: str) -> list[Line]:
    lines = []
    for number, raw in enumerate(unicodedata.normalize("NFC", text).splitlines(), 1):
        raw = _LONG_GAP.sub(r"\1", _with_plain_spaces(raw)).rstrip(" ")
        if raw.rstrip().endswith("|") or raw.count(" | ") > 1:  # A table in Markdown.
            raw = re.sub(r" *\| *", "\t", raw.strip().removeprefix("|").removesuffix("|")).strip(" ")
        if re.search(r"\w", raw) or raw.strip() in ("-", "–", "—", "∞", "€"):
            lines.append(Line(number, _without_tex(raw)))
    return scanned(lines)


def _with_plain_spaces(text: str) -> str:
    """One between digits stays, since it joins the groups of a number."""
    text = re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b-\u200f\ufeff]", "", text)
    return re.sub(r"(?<![0-9])[\xa0\u2007\u2009\u202f]|[\xa0\u2007\u2009\u202f](?![0-9]{3}(?![0-9]))", " ", text)


def _without_tex(text: str) -> str:
    """Converters write a sheet's formulas in TeX."""
    text = re.sub(r"\s*\\text\{\s*([^}]*)\}", r" \1", text)
    return text.replace("\\times", "×").replace("{,}", ",").replace("$", "")


def scanned(lines: Sequence[Line]) -> list[Line]:
    matches = [list(_TOKEN.finditer(_with_joined_groups(line))) for line in lines]
    numbers = [match["number"] for of_line in matches for match in of_line if match["number"]]
    if len(numbers) > limits.PUBLISHED_FIGURES:
        raise UserError(f"Der Text hat mehr als {limits.PUBLISHED_FIGURES} Zahlen. Ist das nur ein Preisblatt?")
    style = Style.ENGLISH if styles_shown(numbers) == {Style.ENGLISH} else Style.GERMAN
    for index, (line, of_line) in enumerate(zip(lines, matches, strict=True)):
        line.index = index
        line.tokens = _numbered(line, _tokens(line, of_line, style))
    return list(lines)


def _with_joined_groups(line: Line) -> str:
    """The same length, so that positions hold."""
    text = re.sub(r"[\u00a0\u202f\u2009](?![0-9]{3}(?![0-9]))|(?<![0-9])[\u00a0\u202f\u2009]", " ", line.text)
    has_cells = re.search(r"\t|\S  +\S", text) or line.boxes or _SPACED_CELL.fullmatch(re.sub(r",\d*|\D+$", "", text))
    pattern = _SPACED_CELL if has_cells else _SPACED_RUN
    return pattern.sub(lambda match: match[0].replace(" ", "\u202f"), text)


def _tokens(line: Line, matches: Sequence[re.Match[str]], style: Style) -> list[Token]:
    tokens = []
    lead = ""
    for match in matches:
        if match["above"] or match["below"]:
            lead = "above" if match["above"] else "below"
            continue
        token = Token(Kind.BLANK if match["blank"] else Kind.WORD, line, *match.span())
        if match["figure"]:
            with suppress(UserError):  # What is no number stays a word.
                token.value = read_number(match["number"], style)
                token.kind = Kind.FIGURE
                token.unit = unit_of(match["unit"] or "")
                token.lead = lead
            if match["number"][-1] in "-–":
                token.value = token.value.quantize(Decimal("0.01"))
        if not (match["filler"] or match["footnote"]):
            tokens.append(token)
            lead = ""
    return tokens


def _numbered(line: Line, tokens: list[Token]) -> list[Token]:
    """Tells a heading's number from a row's."""
    section = _SECTION.match(line.text)
    if not section:
        return tokens
    rest = [token for token in tokens if token.start >= section.end(1)]
    figures = [token for token in rest if token.kind is Kind.FIGURE]
    if len(figures) > 1 or any(token.is_money for token in figures):
        return tokens
    return [Token(Kind.SECTION, line, *section.span(1)), *rest]
