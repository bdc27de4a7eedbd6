import io
import json
import re
from decimal import Decimal

import bo4e
import openpyxl
import pytest
from pydantic import BaseModel

from backoffice.errors import UserError
from backoffice.tables.resources import FORMATS
from backoffice.tables.sources import sources_of
from tariffs.files.bo4e import bo4e_text
from tariffs.files.sheet_file import read_sheet
from tariffs.files.sheet_tables import PARTS, PartResource, with_part
from tariffs.files.sheet_workbook import workbook_bytes
from tariffs.models import PriceSheet
from tariffs.models.contents import document_of
from tariffs.pricing.document import from_document, to_document
from tests.support import SHEET_FILES, command, pdf_text, shared, sheet, sheet_document

every_sheet = pytest.mark.parametrize("name", SHEET_FILES)


def export(name, kind, folder):
    original = sheet_document(name)
    command(
        "export_sheet", original["network"], "--on", original["valid_from"], "--format", kind, "--out", folder / "out"
    )
    return (folder / "out").read_bytes()


@every_sheet
def test_a_sheet_comes_back_unchanged_from_the_database_and_from_excel(db, tmp_path, name):
    original = sheet_document(name)
    assert json.loads(export(name, "json", tmp_path)) == original
    assert to_document(read_sheet("a.xlsx", export(name, "xlsx", tmp_path))) == original
    rows = PriceSheet.objects.get(network__code=original["network"], valid_from=original["valid_from"])
    assert to_document(from_document(document_of(rows))) == original


def test_the_rarer_keys_and_formula_like_text_survive_a_workbook():
    document = sheet_document("musterstadt-2018", publisher="=1+1", hidden_sections=["concession", "services"])
    document["tables"]["slp_energy"] |= {"open_ended": True, "base_price": "1.50", "fixed_per": "month"}
    document["tables"]["slp_energy"]["rows"][0]["label"] = "-Klein"
    document["metering"].append(
        {"kind": "device", "label": "@Logger", "device": "Datenlogger", "price": "123456789012.123456"}
    )
    document["notes"].append({"section": "eigener", "text": "Zwei\nZeilen"})
    content = workbook_bytes(from_document(document))
    assert to_document(read_sheet("a.xlsx", content)) == document
    assert not [
        cell
        for page in openpyxl.load_workbook(io.BytesIO(content))
        for row in page
        for cell in row
        if cell.data_type == "f"
    ]


def test_a_workbooks_errors_come_together_with_their_places():
    book, content = openpyxl.load_workbook(io.BytesIO(workbook_bytes(sheet("hilden-2022")))), io.BytesIO()
    book["SLP Arbeit"]["B3"], book["Preisblatt"]["B5"] = "teuer", "gestern"
    del book["Hinweise"]
    book.save(content)
    with pytest.raises(UserError) as refusal:
        read_sheet("a.xlsx", content.getvalue())
    for place in ("„Preisblatt“, Zeile 5", "„SLP Arbeit“, Zeile 3, Spalte „Preis ct/kWh“", "„Hinweise“ fehlt"):
        assert place in str(refusal.value)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("name", ["duesseldorf-2012", "hilden-2022", "musterstadt-2018"])
def test_single_tables_come_back_unchanged(name, kind):
    original = sheet(name)
    for part in PARTS:
        content = FORMATS[kind]().export_data(PartResource(part).export(original))
        entries = PartResource(part).read_entries("a", sources_of(content))
        assert to_document(with_part(original, part, entries)) == sheet_document(name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[" * 100, "Ebenen"),
        (b'{"format": 1,\n"format": 1}', "doppelt"),
        (b"{\n,", "Zeile 2"),
        (b" " * 3_000_000, "2 MB"),
    ],
)
def test_broken_json_is_refused_with_its_cause(content, message):
    with pytest.raises(UserError, match=message):
        read_sheet("a.json", content)


def refusals_of(document):
    with pytest.raises(UserError) as refusal:
        from_document(document)
    return refusal.value.messages


def test_a_documents_errors_come_together_from_top_to_bottom_with_their_places():
    rows = [{"up_to": "1000", "price": "1.9100"}, {"price": 1.91, "covered": "0"}]
    document = {
        "notes": {},
        "format": 1,
        "network": "hilden",
        "publisher": None,
        "tables": {"slp_energy": {"model": "steps", "rows": rows}, "rlm": {}},
        "show_gross": "true",
        "valid_from": "01.01.2022",
        "examples": [{"kwh": "1"}] * 21,
        "concession": ["tariff"],
        "Farbe": None,
    }
    assert refusals_of(document) == [
        "Der Schlüssel „Farbe“ ist unbekannt.",
        "Die Angabe „publisher“ fehlt.",
        "notes: Hier wird eine Liste erwartet.",
        "tables: Der Schlüssel „rlm“ ist unbekannt.",
        "tables › slp_energy › rows › Zeile 2: Der Schlüssel „covered“ ist unbekannt.",
        'tables › slp_energy › rows › Zeile 2 › price: Hier wird eine Zahl wie "1.9100" erwartet.',
        "show_gross: Hier wird true oder false erwartet.",
        "valid_from: „01.01.2022“ ist kein Datum der Form JJJJ-MM-TT.",
        "examples: Die Liste hat 21 Zeilen; erlaubt sind höchstens 20.",
        "concession › Zeile 1: Hier wird ein Objekt mit Schlüsseln erwartet.",
    ]


def test_a_key_that_is_not_unicode_is_unknown_too():
    assert refusals_of(sheet_document("hilden-2022") | {"a\ud800": 1}) == ["Der Schlüssel „a “ ist unbekannt."]


def test_null_means_the_default_and_a_number_keeps_its_decimals():
    levy = {"group": "tariff", "price": Decimal("0.2200"), "municipality": None}
    frozen = from_document(sheet_document("hilden-2022") | {"kind": None, "concession": [levy]})
    assert frozen.kind == "final"
    assert to_document(frozen)["concession"] == [{"group": "tariff", "price": "0.2200"}]


# The misprints of Düsseldorf's gross amounts, and the gross prices that it rounds to fewer decimals than the net ones.
MISPRINTS = {"344,39", "22,33", "45,69", "298,04", "50,44", "302,79", "318,07"}


@pytest.mark.parametrize("name", ["duesseldorf-2012", "duesseldorf-2022-01", "hilden-2022", "musterstadt-2018"])
def test_the_preisblatt_has_every_amount_and_bound_of_the_published_one(db, tmp_path, name):
    def figures(text):
        return {
            Decimal(each.replace(".", "").replace(",", "."))
            for each in re.findall(r"(?<![\d.,])\d{1,3}(?:(?:\.\d{3})+(?:,\d+)?|,\d+)(?![\d.])", text)
        }

    published = (
        shared(f"sheets/published/{name}.txt")
        .read_text()
        .replace("{3,4}", "")
        .replace("{5,6}", "")
        .replace("{6,7}", "")
        .replace("{5,6,7}", "")
    )
    ours = pdf_text(export(name, "pdf", tmp_path))
    # Our first row begins at 0, where Musterstadt prints 0,001.
    assert figures(published) - figures(" ".join(MISPRINTS)) - {Decimal("0.001")} <= figures(ours)


def test_the_preisblatt_computes_what_duesseldorf_misprinted(db, tmp_path):
    text = pdf_text(export("duesseldorf-2022-01", "pdf", tmp_path))
    assert all(
        each in text
        for each in ("336,77", "351,05", "22,34", "45,68", "298,05", "50,43", "302,80", "318,08", "Seite 1 von")
    )
    assert not any(each in text for each in (*MISPRINTS, "Dienstleistungen", "vorläufig"))


def unknown_keys(value):
    if isinstance(value, BaseModel):
        yield from value.model_extra or ()
        value = list(vars(value).values())
    for each in value if isinstance(value, list) else ():
        yield from unknown_keys(each)


def business_objects(name):
    kinds = {kind.upper(): getattr(bo4e, kind) for kind in dir(bo4e) if kind.startswith("Preisblatt")}
    return [
        kinds[each["_typ"]].model_validate(each)
        for each in json.loads(bo4e_text(sheet(name), sheet(name).period, "9870000000016"))
    ]


@every_sheet
def test_the_bo4e_package_reads_every_key(name):
    objects = business_objects(name)
    assert [each.bilanzierungsmethode.value for each in objects if isinstance(each, bo4e.PreisblattNetznutzung)] == [
        "SLP",
        "RLM",
    ]
    assert list(unknown_keys(objects)) == []


def test_bo4e_has_the_published_figures_in_its_own_units():
    energy, base = business_objects("hilden-2022")[0].preispositionen
    third = energy.preisstaffeln[2]
    assert (third.staffelgrenze_von, third.staffelgrenze_bis, third.preis, base.preisstaffeln[2].preis) == (
        4001,
        50000,
        Decimal("1.1449"),
        96,
    )
    sigmoid = next(
        each for each in business_objects("beispielheim-2024") if each.bezeichnung.startswith("Netzentgelte RLM")
    )
    assert Decimal("0.00315") == sigmoid.preispositionen[0].preisstaffeln[0].sigmoidparameter.A
