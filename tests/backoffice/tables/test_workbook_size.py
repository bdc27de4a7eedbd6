"""Workbooks that are small as a file and huge once read."""

import io
import random
import tracemalloc
import zipfile

import openpyxl
import pytest

from backoffice.errors import UserError
from backoffice.tables.sources import sources_of
from tests.backoffice.tables.test_reader import workbook

SHEET = "xl/worksheets/sheet1.xml"


def stuffed(part, before, filling, picture_bytes=0):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(["kWh"]))) as plain,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        assert before in plain.read(part)
        for name in plain.namelist():
            xml = plain.read(name)
            archive.writestr(name, xml.replace(before, filling + before) if name == part else xml)
        archive.writestr("xl/media/image1.png", random.Random(1).randbytes(picture_bytes))
    return content.getvalue()


@pytest.mark.parametrize(
    ("part", "before", "element", "picture_bytes", "message"),
    [
        (SHEET, b"</row>", b"<c/>", 0, "mehr als 200 Spalten"),
        (SHEET, b"</row>", b"<c/>", 3_000_000, "mehr als 200 Spalten"),
        (SHEET, b"</sheetData>", b"<row/>", 0, "leere oder gleiche Einträge"),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>", 0, "leere oder gleiche Einträge"),
    ],
)
def test_eight_million_empty_entries_are_refused_in_little_memory(part, before, element, picture_bytes, message):
    content = stuffed(part, before, element * 8_000_000, picture_bytes)
    tracemalloc.start()
    try:
        with pytest.raises(UserError, match=message):
            list(sources_of(content)[0].rows())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20_000_000


def test_a_row_that_is_formatted_up_to_excels_last_column_is_read():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = "kWh"
    for column in range(1, 16_384 + 1):
        book.active.cell(1, column).number_format = "0.00"
    book.save(content)
    [(number, cells)] = sources_of(content.getvalue())[0].rows()
    assert (number, cells[0]) == (1, "kWh")
