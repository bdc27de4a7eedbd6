"""A PDF's words, put into lines and cells by their positions."""

import io
import unicodedata
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

from backoffice import limits
from backoffice.errors import UserError
from backoffice.values.documents import Json
from tariffs.reading.findings import Box
from tariffs.reading.lines import Line
from tariffs.reading.scanning import scanned

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹", "(),")
# As shares of the font's size.
_SAME_LINE = 0.4
_NO_GAP = 0.1
_CELL_GAP = 0.45
_FOOTNOTE_SIZE = 0.8


class Word(NamedTuple):
    text: str
    box: Box
    size: float
    is_monospaced: bool

    @property
    def middle(self) -> float:
        return (self.box.top + self.box.bottom) / 2


def pdf_lines(content: bytes) -> tuple[list[Line], list[int]]:
    """The lines, and the numbers of the pages that are only pictures."""
    lines = []
    scanned_pages = []
    for page, (words, has_pictures) in enumerate(_pages(content), 1):
        if has_pictures and len(words) < 10:
            scanned_pages.append(page)
        for number, row in enumerate(_rows(words), 1):
            lines.append(_line(page, number, row))
    if not lines:
        raise UserError(
            "Das PDF enthält keinen Text, sondern wohl nur ein eingescanntes Bild. Bitte das ursprüngliche PDF "
            "verwenden, oder den Scan mit einer Texterkennung (OCR) speichern und das Ergebnis genau prüfen."
        )
    return scanned(lines), scanned_pages


def _count_characters(pdf: Any) -> None:
    """Before any is laid out, which takes 2 kB for each."""
    from pdfminer.pdfdevice import PDFDevice
    from pdfminer.pdfinterp import PDFPageInterpreter

    class Counting(PDFDevice):
        total = on_page = 0

        def render_string(self, state: Any, sequence: Any, *_: object) -> None:
            width = 2 if state.font and state.font.is_multibyte() else 1
            count = sum(len(each) for each in sequence if isinstance(each, bytes)) // width
            self.total += count
            self.on_page += count
            if self.total > limits.PUBLISHED_CHARACTERS or self.on_page > limits.PAGE_CHARACTERS:
                most = f"{limits.PUBLISHED_CHARACTERS} Zeichen, oder mehr als {limits.PAGE_CHARACTERS} auf einer Seite"
                raise UserError(f"Das PDF hat mehr als {most}.")

    device = Counting(pdf.rsrcmgr)
    for page in pdf.pages:
        device.on_page = 0
        PDFPageInterpreter(pdf.rsrcmgr, device).process_page(page.page_obj)


def _pages(content: bytes) -> Iterator[tuple[list[Word], bool]]:
    import pdfplumber  # Slow to import, and most commands never need it.

    try:
        with pdfplumber.open(io.BytesIO(content)) as pdf:
            if len(pdf.pages) > limits.PUBLISHED_PAGES:
                raise UserError(f"Das PDF hat mehr als {limits.PUBLISHED_PAGES} Seiten.")
            _count_characters(pdf)
            for page in pdf.pages:
                level = page.filter(_is_level).dedupe_chars()
                found = level.extract_words(x_tolerance_ratio=0.15, y_tolerance=1.5, extra_attrs=["size"])
                yield [_word(each) for each in found], bool(page.images)
                page.close()
    except UserError:
        raise
    except Exception as error:  # A damaged file makes the parser raise errors of almost any kind.
        raise UserError("Das PDF ist beschädigt oder mit einem Kennwort geschützt. Bitte neu speichern.") from error


def _is_level(thing: Json) -> bool:
    """A watermark runs across the page, and would fall into the rows."""
    return thing["object_type"] == "char" and abs(thing["matrix"][1]) <= abs(thing["matrix"][0]) / 20


def _word(found: Json) -> Word:
    box = Box(found["x0"], found["top"], found["x1"], found["bottom"])
    letter_width = (box.right - box.left) / max(len(found["text"]), 1)
    is_monospaced = abs(letter_width - 0.6 * found["size"]) < 0.003 * found["size"]
    return Word(unicodedata.normalize("NFC", found["text"]), box, found["size"], is_monospaced)


def _rows(words: Sequence[Word]) -> list[list[Word]]:
    rows: list[list[Word]] = []
    for word in sorted(words, key=lambda word: word.middle):
        largest = max(rows[-1], key=lambda each: each.size) if rows else None
        if largest and abs(word.middle - largest.middle) <= _SAME_LINE * max(word.size, largest.size):
            rows[-1].append(word)
        else:
            rows.append([word])
    return [sorted(row, key=lambda word: word.box.left) for row in rows]


def _line(page: int, number: int, words: Sequence[Word]) -> Line:
    text = ""
    boxes: list[Box] = []
    baseline = median(word.box.bottom for word in words)
    size = max(word.size for word in words)
    for before, word in zip([None, *words], words, strict=False):
        written = word.text
        if word.size < _FOOTNOTE_SIZE * size and word.box.bottom < baseline - size / 10 and len(written) < 8:
            written = written.translate(_RAISED)
        if before:
            written = _separator(before, word) + written
        text += written
        boxes += [word.box] * len(written)
    return Line(number, text, page, boxes)


def _separator(before: Word, word: Word) -> str:
    gap = (word.box.left - before.box.right) / max(before.size, word.size, 1)
    if gap < _NO_GAP:
        return ""
    is_one_space = before.is_monospaced and word.is_monospaced and gap < 0.65
    return " " if gap < _CELL_GAP or is_one_space else "\t"
