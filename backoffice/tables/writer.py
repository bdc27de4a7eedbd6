"""Writes tables as CSV and xlsx. Text stays text: it never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from backoffice.grid import Grid
from backoffice.tables.columns import FORMULA_STARTS
from backoffice.values.money import decimals_of, plain
from backoffice.values.periods import german_date

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Formula(str):
    """The only text that a workbook computes."""


class Bold(str):
    pass


def xml_safe(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def defused(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def _csv_cell(value: object) -> str:
    if isinstance(value, Decimal | int):
        return plain(value).replace(".", ",")
    if isinstance(value, date):
        return german_date(value)
    return "" if value is None else defused(str(value))


def csv_bytes(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";")
    for row in chain([heads], rows):
        writer.writerow([_csv_cell(value) for value in row])
    return text.getvalue().encode("utf-8-sig")


def _xlsx_cell(sheet: Any, value: object) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    if value is None or value == "":
        return None
    cell = WriteOnlyCell(sheet)
    if isinstance(value, Decimal) and len(value.as_tuple().digits) > 15:
        value = plain(value).replace(".", ",")  # A number cell would lose the last digits.
    if isinstance(value, Formula):
        cell.value = str(value)
        cell.number_format = "#,##0.00"
    elif isinstance(value, Decimal | int):
        decimals = decimals_of(Decimal(value))
        cell.value = value
        cell.number_format = "#,##0." + "0" * decimals if decimals else "#,##0"
    elif isinstance(value, date):
        cell.value = value
        cell.number_format = "DD.MM.YYYY"
    else:
        cell.value = xml_safe(str(value))
        cell.data_type = "s"
        cell.number_format = "@"
        if isinstance(value, Bold):
            cell.font = Font(bold=True)
    return cell


def _column_width(rows: list[Sequence[object]], index: int) -> int:
    # A row of one cell is a title or a note, which may run over its neighbours.
    values = [row[index] for row in rows if len(row) > max(index, 1)]
    widest = max((len(str(value)) for value in values if not isinstance(value, Formula)), default=0)
    return min(70, max(14, widest + 3))


def xlsx_bytes(sheets: dict[str, Iterable[Sequence[object]]]) -> bytes:
    from openpyxl import Workbook  # Slow to import, and most commands never need it.
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        rest = iter(rows)
        first = list(islice(rest, 100))
        column_count = max(map(len, first), default=0)
        for index in range(column_count):
            sheet.column_dimensions[get_column_letter(index + 1)].width = _column_width(first, index)
        for row in chain(first, rest):
            sheet.append([_xlsx_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def with_heads(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[Sequence[object]]:
    yield [Bold(head.replace("\n", " ")) for head in heads]
    yield from rows


def grids_xlsx(title: str, grids: Iterable[Grid]) -> bytes:
    rows: list[Sequence[object]] = [[Bold(title)]]
    for grid in grids:
        rows += [[], [Bold(grid.title)], *with_heads(grid.heads, grid.rows), grid.total, [grid.note]]
    return xlsx_bytes({"Auswertung": rows})
