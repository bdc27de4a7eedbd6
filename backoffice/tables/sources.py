"""The rows of a CSV or xlsx file, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

from backoffice import limits
from backoffice.errors import UserError
from backoffice.tables.workbook_size import check_size
from backoffice.values.money import decimals_of, trimmed

EXCEL_ROWS = 1_048_576
RawCell = str | Decimal  # A Decimal is a workbook's number cell, which has no decimal mark to doubt.
RawRows = Iterator[tuple[int, Sequence[RawCell]]]


@dataclass(frozen=True)
class Source:
    """One way to read a file: a worksheet, or the text with one separator."""

    rows: Callable[[], RawRows]
    name: str = ""
    separator: str = ""


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK")


def encoding_of(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:400]
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), limits.MEGABYTE):
            decoder.decode(content[start : start + limits.MEGABYTE])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        if re.search(rb"\xc3[\xa4\xb6\xbc\x84\x96\x9c\x9f]", content):
            raise UserError(
                "Die Datei mischt UTF-8 mit einer anderen Kodierung. Bitte einheitlich als UTF-8 speichern."
            ) from None
        return "cp1252"
    return "utf-8-sig"


def decoded(content: bytes) -> str:
    try:
        return content.decode(encoding_of(content))
    except UnicodeDecodeError:
        raise UserError("Die Datei ist kein lesbarer Text. Bitte als UTF-8 speichern.") from None


def sources_of(content: bytes) -> list[Source]:
    if len(content) > limits.UPLOAD_BYTES:
        raise UserError(f"Die Datei ist größer als {limits.UPLOAD_BYTES // limits.MEGABYTE} MB. Bitte aufteilen.")
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise UserError(
            "Die Datei ist gepackt, geschützt oder hat ein anderes Format. Bitte als CSV oder xlsx speichern."
        )
    if is_workbook(content):
        return _worksheets(content)
    encoding = encoding_of(content)
    if _has_overlong_line(content):
        raise UserError(f"Eine Zeile ist länger als {limits.LINE_BYTES} Zeichen. Ist das eine CSV-Datei?")
    announced = re.match(r'"?sep=(.)', content[:40].decode(encoding, "ignore"), re.I)
    separators = [announced[1]] if announced else [";", "\t", ",", "|"]
    return [Source(lambda each=each: _text_rows(content, encoding, each), separator=each) for each in separators]  # type: ignore[misc]


def has_more_lines(content: bytes, most: int) -> bool:
    """Not counting the empty rows that Excel writes below a formatted table."""
    if max(content.count(b"\n"), content.count(b"\r")) < most:
        return False
    return any(islice(re.finditer(rb"[^;,\s\0][^\r\n]*", content), most, None))


def _has_overlong_line(content: bytes) -> bool:
    size = limits.LINE_BYTES
    windows = (content[start : start + size] for start in range(0, len(content) - size, size))
    return any(b"\n" not in window and b"\r" not in window for window in windows)


def _text_rows(content: bytes, encoding: str, separator: str) -> RawRows:
    text = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except UnicodeDecodeError:
        raise UserError("Die Datei ist kein lesbarer Text. Bitte als CSV (UTF-8) oder xlsx speichern.") from None
    except csv.Error:
        raise UserError(
            f"Zeile {reader.line_num} ist nicht lesbar. Fehlt ein schließendes Anführungszeichen?"
        ) from None


_DAMAGED = "Die Datei ist keine lesbare xlsx-Arbeitsmappe. Bitte in Excel neu speichern."


def _worksheets(content: bytes) -> list[Source]:
    import openpyxl  # Slow to import, and most commands never need it.

    try:
        check_size(content)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except UserError:
        raise
    except Exception:  # openpyxl raises whatever its XML and zip readers do.
        raise UserError(_DAMAGED) from None
    return [Source(lambda each=each: _sheet_rows(each), name=each.title) for each in sheets]  # type: ignore[misc]


def _sheet_rows(sheet: Any) -> RawRows:
    sheet.reset_dimensions()
    try:
        for number, row in enumerate(islice(sheet.iter_rows(), EXCEL_ROWS), 1):
            cells = [_raw(cell) for cell in row[: limits.COLUMNS + 1]]
            if any(cell != "" for cell in cells):
                yield number, cells
    except Exception:
        raise UserError(_DAMAGED) from None


def _raw(cell: Any) -> RawCell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "ja" if value else "nein"
    if isinstance(value, int | float):
        # Excel shows 15 digits; what lies beyond them is binary noise.
        number, shape = Decimal(f"{value:.15g}"), cell.number_format or ""
        if "%" in shape:
            return f"{trimmed(number * 100):f} %".replace(".", ",")
        if not number.is_finite() or abs(number.adjusted()) > 30:
            return str(number)
        shown = re.search(r"0\.(0+)", shape)
        return trimmed(number, keep=max(decimals_of(trimmed(number)), len(shown[1]) if shown else 0))
    if isinstance(value, datetime):
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    return value.isoformat() if isinstance(value, date) else str(value)
