"""The Preisblatt as other programs read it."""

import base64
import io
import os
import subprocess

import pdfplumber
import pypdf
import pytest
from PIL import Image

from tariffs.documents import preisblatt
from tariffs.documents.preisblatt import sheet_file
from tariffs.models import Network, PriceSheet
from tests.backoffice.pages import said
from tests.support import pdf_text, release, sheet_document, with_file

pytestmark = pytest.mark.django_db
FIVE_SHEETS = ("duesseldorf-2012", "duesseldorf-2022-01", "duesseldorf-2022-10", "hilden-2022", "musterstadt-2018")
POINTS_PER_MM = 72 / 25.4


def set_networks(**settings):
    Network.objects.update(**settings)


def logo():
    file = io.BytesIO()
    Image.new("RGBA", (120, 40), (255, 200, 0, 200)).save(file, "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def newest_pdf():
    return sheet_file(PriceSheet.objects.latest("pk"), "pdf")


def draft_pdf(name, **changes):
    with_file(sheet_document(name, **changes), "import_sheet", ...)
    return newest_pdf()


def elements(nodes):
    for node in nodes:
        yield node
        yield from elements(node.get("children", ()))


@pytest.mark.skipif("VERAPDF" not in os.environ, reason="CI runs this")
def test_released_sheets_and_drafts_are_pdf_ua_and_pdf_a(tmp_path):
    pdfs = [sheet_file(record, "pdf") for record in PriceSheet.objects.released()]
    set_networks(logo=logo(), colour="#ffcc00", compares_with_last_year=True)
    pdfs.append(draft_pdf("hilden-2022", valid_from="2023-01-01", valid_to=None, kind="provisional"))
    for number, pdf in enumerate(pdfs):
        (tmp_path / f"{number}.pdf").write_bytes(pdf)
    # Without a flavour, veraPDF checks each that a file claims.
    command = [os.environ["VERAPDF"], "--format", "text", "--verbose", *tmp_path.glob("*.pdf")]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    verdicts = sorted((line.split()[0], line.split()[-1]) for line in report.splitlines())
    assert verdicts == [("PASS", "3b")] * len(pdfs) + [("PASS", "ua1")] * len(pdfs), report


def test_a_screen_reader_gets_headings_tables_and_the_logo_but_no_margins():
    set_networks(logo=logo())
    content = draft_pdf("hilden-2022", notes=[])
    reader = pypdf.PdfReader(io.BytesIO(content))
    assert reader.root_object["/Lang"] == "de"
    assert reader.metadata.title == "Entwurf: Preisblatt Netzentgelte Gas ab 01.01.2022"
    with pdfplumber.open(io.BytesIO(content)) as pdf:
        tree = list(elements(pdf.structure_tree))
        headings = [node["type"] for node in tree if node["type"] in ("H1", "H2")]
        assert headings == ["H1"] + ["H2"] * (len(reader.outline[1]))
        assert [node["alt_text"][:6] for node in tree if node["type"] == "Figure"] == ["Logo: "]
        cells = [node for node in tree if node["type"] == "TD"]
        assert {len(cell["attributes"]["Headers"]) for cell in cells} == {2}  # Its row's and its column's.
        for page in pdf.pages:
            artifacts = "".join(char["text"] for char in page.chars if char["tag"] == "Artifact")
            assert "ENTWURF" in artifacts
            assert f"Seite {page.page_number} von" in artifacts
            assert "Preisblatt Netzentgelte Gas ab 01.01.2022" in artifacts


def test_a_light_colour_is_darkened_for_text_and_a_released_pdf_stays_as_it_is():
    released = PriceSheet.objects.get(network__code="hilden")
    stored = sheet_file(released, "pdf")
    set_networks(colour="#ffff00")
    with pdfplumber.open(io.BytesIO(draft_pdf("hilden-2022", notes=[]))) as pdf:
        title = next(char for char in pdf.pages[0].chars if round(char["size"]) == 17)
    red, green, blue = (round(255 * share) for share in title["non_stroking_color"])
    assert (red, blue) == (green, 0)
    assert 100 < red <= 0x7A  # #7a7a00 is the lightest yellow with 4.5:1 on white.
    assert sheet_file(released, "pdf") == stored


def share_of_last_page(content):
    top, bottom = 18 * POINTS_PER_MM, 270 * POINTS_PER_MM
    with pdfplumber.open(io.BytesIO(content)) as pdf:
        last_line = max(char["bottom"] for char in pdf.pages[-1].chars if char["tag"] != "Artifact")
    return (last_line - top) / (bottom - top)


@pytest.mark.parametrize("name", FIVE_SHEETS)
def test_the_last_page_is_never_nearly_empty(name):
    # A page holds 56 lines, so at least one of these would end in the first quarter of a page.
    for lines in range(1, 56, 11):
        notes = [{"section": "vat", "text": "\n".join(["Ein Hinweis."] * lines)}]
        assert share_of_last_page(draft_pdf(name, notes=notes)) > 0.22, lines


def test_more_is_carried_over_where_tightening_does_not_help(monkeypatch):
    monkeypatch.setattr(preisblatt, "PAGE_FITS", [fit for fit in preisblatt.PAGE_FITS if not fit.is_tight])
    notes = [{"section": "vat", "text": "\n".join(["Ein Hinweis."] * 49)}]  # Three lines more than three pages hold.
    assert share_of_last_page(draft_pdf("musterstadt-2018", notes=notes)) > 0.22


def flat_sheet(year, cents_per_kwh, **changes):
    """36 € a year and one price up to 100,000 kWh; nothing for larger customers."""
    row = {"up_to": "100000", "fixed": "36.00", "price": cents_per_kwh}
    document = {"format": 1, "network": "hilden", "publisher": "Werke", "valid_from": f"{year}-01-01"}
    return document | {"tables": {"slp_energy": {"model": "steps", "rows": [row]}}} | changes


@pytest.mark.renders
def test_the_comparison_is_the_same_on_the_page_as_in_the_pdf_whatever_happens_later(client):
    release(flat_sheet(2030, "1.0000"))
    set_networks(compares_with_last_year=True)
    release(flat_sheet(2031, "1.1000"))
    printed = pdf_text(newest_pdf())
    release(flat_sheet(2030, "2.0000"), "--revision")
    set_networks(compares_with_last_year=False)
    for text in (printed, said(client.get("/preisblaetter/hilden/2031-01-01/"))):
        assert "20.000 kWh 236,00 256,00 +20,00 +8,5" in text  # 36 € + 200 €; 36 € + 220 €; 20 / 236
        assert "Vorjahr: Preisblatt ab 01.01.2030." in text
        assert "300.000 kWh" not in text


@pytest.mark.renders
def test_there_is_no_comparison_unless_it_is_wanted_and_a_sheet_held_a_year_before(client):
    release(flat_sheet(2030, "1.0000", valid_to="2030-12-31"))
    release(flat_sheet(2031, "1.1000", valid_to="2031-12-31"))
    assert "Vorjahr" not in pdf_text(newest_pdf())
    set_networks(compares_with_last_year=True)
    assert "Vorjahr" not in said(client.get("/preisblaetter/hilden/2031-01-01/"))
    release(flat_sheet(2033, "1.2000"))
    assert "Vorjahr" not in pdf_text(newest_pdf())
