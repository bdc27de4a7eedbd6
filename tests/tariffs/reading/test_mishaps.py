"""Sheets as Excel, a clipboard or a careless generator leave them."""

import io
import zlib
from decimal import Decimal

import openpyxl
import pytest

from backoffice.errors import UserError
from tariffs.documents.preisblatt import sheet_file
from tariffs.files.sheet_workbook import read_workbook, workbook_bytes
from tariffs.models import PriceSheet
from tariffs.pricing import terms
from tariffs.reading.findings import Verdict
from tariffs.reading.paste import read_pasted
from tariffs.reading.published import read_published
from tariffs.reading.scanning import text_lines
from tests.support import sheet


def edited(change):
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(sheet("hilden-2022"))))
    change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_multiplied_price_is_the_one_that_its_cell_shows():
    def multiply(book):
        cell = book["Dienstleistungen"]["C2"]
        cell.value = float(cell.value) * 1.045  # 4.10 € become 4.2845 €.

    assert read_workbook(edited(multiply)).services[0].price == Decimal("4.28")


def test_a_renamed_heading_is_named():
    def rename(book):
        book[terms.TABLES["slp_energy"]]["C1"] = "GP"

    with pytest.raises(UserError, match="Spalte „GP“: Diese Überschrift ist unbekannt"):
        read_workbook(edited(rename))


def test_a_table_without_its_line_breaks_is_refused():
    with pytest.raises(UserError, match="Zeilenumbrüche"):
        read_pasted("0 1.000 2,10 10,00 1.001 4.000 1,80 13,00 4.001 50.000 1,30 33,00", "slp_energy")


def test_our_own_pdf_raises_no_false_alarm(db):
    record = PriceSheet.objects.get(network__code="duesseldorf", valid_from="2022-01-01")
    checks = read_published("x.pdf", sheet_file(record, "pdf")).checks
    assert checks and {each.verdict for each in checks} == {Verdict.AGREES}


def test_a_small_pdf_with_endless_text_is_refused_before_it_is_laid_out(monkeypatch):
    monkeypatch.setattr("pdfplumber.page.Page.layout", property(lambda page: pytest.fail("laid out")))
    stream = zlib.compress(b"BT /F1 1 Tf " + b"(" + b"a" * 600_000 + b") Tj ET")
    font = b"/Resources<</Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    objects = (
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R" + font + b">>",
        b"<</Filter/FlateDecode/Length %d>>\nstream\n%s\nendstream" % (len(stream), stream),
    )
    body = b"".join(b"%d 0 obj\n%s\nendobj\n" % each for each in enumerate(objects, 1))
    with pytest.raises(UserError, match="auf einer Seite"):
        read_published("x.pdf", b"%PDF-1.4\n" + body + b"trailer\n<</Root 1 0 R>>\n%%EOF")


def test_a_long_run_of_spaces_is_a_gap():
    [line] = text_lines(f"Grundpreis{' ' * 140_000}12,00 €")
    assert len(line.text) < 200
