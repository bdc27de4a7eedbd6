"""Writes tables as CSV and xlsx. Text stays text: it never becomes a formula."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any, Self
from zipfile import ZIP_DEFLATED, ZipFile

from backoffice.grid import Grid
from backoffice.tables.columns import FORMULA_STARTS
from backoffice.values.money import decimals_of, plain
from backoffice.values.periods import german_date

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Formula(str):
    """The only text that a workbook computes. Viewers that compute nothing show its `value`."""

    value: Decimal | None

    def __new__(cls, text: str, value: Decimal | None = None) -> Self:
        formula = super().__new__(cls, text)
        formula.value = value
        return formula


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
    content = io.BytesIO()
    text = io.TextIOWrapper(content, "utf-8-sig", newline="", write_through=True)
    writer = csv.writer(text, delimiter=";")
    for row in chain([heads], rows):
        writer.writerow([_csv_cell(value) for value in row])
    return content.getvalue()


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
    computed: dict[str, dict[str, Decimal]] = defaultdict(dict)
    for sheet_number, (name, rows) in enumerate(sheets.items(), 1):
        sheet = book.create_sheet(name)
        rest = iter(rows)
        first = list(islice(rest, 100))
        column_count = max(map(len, first), default=0)
        for index in range(column_count):
            sheet.column_dimensions[get_column_letter(index + 1)].width = _column_width(first, index)
        for number, row in enumerate(chain(first, rest), 1):
            sheet.append([_xlsx_cell(sheet, value) for value in row])
            for column, value in enumerate(row, 1):
                if isinstance(value, Formula) and value.value is not None:
                    computed[f"xl/worksheets/sheet{sheet_number}.xml"][f"{get_column_letter(column)}{number}"] = (
                        value.value
                    )
    content = io.BytesIO()
    book.save(content)
    return _with_values(content, computed) if computed else content.getvalue()


def _with_values(workbook: io.BytesIO, computed: dict[str, dict[str, Decimal]]) -> bytes:
    """openpyxl writes a formula or a value, never both."""
    from lxml import etree

    completed = io.BytesIO()
    with ZipFile(workbook) as source, ZipFile(completed, "w", ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            if values := computed.get(name):
                tree = etree.fromstring(part)
                for cell in tree.iter("{*}c"):
                    if cell.get("r") in values:
                        cell.find("{*}v").text = plain(values[cell.get("r")])
                part = etree.tostring(tree)
            target.writestr(name, part)
    return completed.getvalue()


def with_heads(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[Sequence[object]]:
    yield [Bold(head.replace("\n", " ")) for head in heads]
    yield from rows


def grids_xlsx(title: str, grids: Iterable[Grid]) -> bytes:
    rows: list[Sequence[object]] = [[Bold(title)]]
    for grid in grids:
        rows += [[], [Bold(grid.title)], *with_heads(grid.heads, grid.rows), grid.total, [grid.note]]
    return xlsx_bytes({"Auswertung": rows})
