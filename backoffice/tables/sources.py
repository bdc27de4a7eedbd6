"""The rows of a CSV or xlsx file, however it was saved."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice, repeat
from typing import Any

from backoffice import limits
from backoffice.decoding import decode
from backoffice.errors import UserError
from backoffice.tables.workbook_size import check_size
from backoffice.values.money import decimals_of, rounded, trimmed

EXCEL_ROWS = 1_048_576
UNCOMPUTED = "#FORMEL OHNE WERT"  # Stands for a formula that no spreadsheet program has computed yet.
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


def sources_of(content: bytes, as_shown: bool = False) -> list[Source]:
    """`as_shown` rounds a workbook's numbers as their cells do, where those show cents or more."""
    if len(content) > limits.UPLOAD_BYTES:
        raise UserError(f"Die Datei ist größer als {limits.UPLOAD_BYTES // limits.MEGABYTE} MB. Bitte aufteilen.")
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise UserError(
            "Die Datei ist gepackt, geschützt oder hat ein anderes Format. Bitte als CSV oder xlsx speichern."
        )
    if is_workbook(content):
        return _worksheets(content, as_shown)
    decoded = decode(content)  # The text is not kept: rows are read piece by piece.
    if "\0" in (decoded.unicode_markup or "")[:100]:
        raise UserError("Die Datei ist kein lesbarer Text. Bitte als CSV (UTF-8) oder xlsx speichern.")
    content = decoded.detector.markup  # Without its byte order mark.
    encoding = decoded.original_encoding or "utf-8"
    if _has_overlong_line(content):
        raise UserError(f"Eine Zeile ist länger als {limits.LINE_BYTES} Zeichen. Ist das eine CSV-Datei?")
    announced = re.match(r'"?sep=(.)', content[:40].decode(encoding, "ignore"), re.I)
    separators = [announced[1]] if announced else [";", "\t", ",", "|"]
    return [Source(partial(_text_rows, content, encoding, separator), separator=separator) for separator in separators]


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
    text = io.TextIOWrapper(io.BytesIO(content), encoding, "replace", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except csv.Error:
        raise UserError(
            f"Zeile {reader.line_num} ist nicht lesbar. Fehlt ein schließendes Anführungszeichen?"
        ) from None


_DAMAGED = "Die Datei ist keine lesbare xlsx-Arbeitsmappe. Bitte in Excel neu speichern."


def _worksheets(content: bytes, as_shown: bool) -> list[Source]:
    import openpyxl  # Slow to import, and most commands never need it.

    try:
        has_formulas = check_size(content)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except UserError:
        raise
    except Exception:  # openpyxl raises whatever its XML and zip readers do.
        raise UserError(_DAMAGED) from None
    return [
        Source(partial(_sheet_rows, sheet, formulas and formulas[sheet.title], as_shown), name=sheet.title)
        for sheet in sheets
    ]


def _sheet_rows(sheet: Any, formulas: Any, as_shown: bool) -> RawRows:
    """openpyxl gives a cell's stored value or its formula, so a worksheet with formulas is read in both ways."""
    try:
        written_rows = _all_rows(formulas) if formulas else repeat(())
        for number, (row, written) in enumerate(zip(_all_rows(sheet), written_rows, strict=False), 1):
            cells = [_raw(cell, as_shown) for cell in row[: limits.COLUMNS + 1]]
            for index, source in enumerate(written[: len(cells)]):
                if source.data_type == "f" and row[index].value is None and row[index].data_type != "str":
                    cells[index] = UNCOMPUTED
            if any(cell != "" for cell in cells):
                yield number, cells
    except Exception:
        raise UserError(_DAMAGED) from None


def _all_rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()
    return islice(sheet.iter_rows(), EXCEL_ROWS)


def _raw(cell: Any, as_shown: bool) -> RawCell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "ja" if value else "nein"
    if isinstance(value, int | float):
        return _number_cell(value, cell.number_format or "", as_shown)
    if isinstance(value, datetime):
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    return value.isoformat() if isinstance(value, date) else str(value)


def _number_cell(value: float, number_format: str, as_shown: bool) -> RawCell:
    number = Decimal(f"{value:.15g}")  # Excel shows 15 digits; what lies beyond them is binary noise.
    if "%" in number_format:
        return f"{trimmed(number * 100):f} %".replace(".", ",")
    if not number.is_finite() or abs(number.adjusted()) > 30:
        return str(number)
    fixed_zeros = re.search(r"0\.(0+)", number_format)
    shown_decimals = len(fixed_zeros[1]) if fixed_zeros else 0
    if as_shown and shown_decimals >= 2 and "0#" not in number_format:
        return rounded(number, shown_decimals)
    return trimmed(number, keep=max(decimals_of(trimmed(number)), shown_decimals))
