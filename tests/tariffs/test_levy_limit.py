"""A municipality may agree that special contracts pay no levy from a lower quantity than the law's 5,000,000 kWh."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.core.management import CommandError

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from tariffs.documents.preisblatt import sheet_file
from tariffs.files.sheet_workbook import read_workbook, workbook_bytes
from tariffs.models import PriceSheet
from tariffs.operations import drafts
from tariffs.pricing.document import from_document, to_document
from tests.support import (
    RLM,
    A,
    B,
    bill,
    charges,
    command,
    consume,
    invoices,
    pdf_text,
    release,
    sheet,
    sheet_document,
    supply,
)

GENERAL = {"group": "special", "price": "0.03"}
AGREED = GENERAL | {"municipality": "Kleinau", "free_above_kwh": "2000000"}


def document(*levies):
    return sheet_document("beispielheim-2024", valid_from="2025-01-01", concession=list(levies))


@pytest.fixture
def agreed(db):
    release(document(GENERAL, AGREED))
    return PriceSheet.objects.get(valid_from=date(2025, 1, 1))


@pytest.mark.parametrize(
    ("town", "kwh", "levy"),
    [
        ("Kleinau", 2_000_000, "600.00"),  # × 0.03 ct
        ("kleinau", 2_000_001, None),
        ("Anderswo", 5_000_000, "1500.00"),
        ("Anderswo", 5_000_001, None),
    ],
)
def test_the_limit_holds_in_its_municipality_only(agreed, town, kwh, levy):
    options = ("--on=2025-01-01", f"--kwh={kwh}", "--kw=900", "--concession=special", f"--municipality={town}")
    assert charges(command("quote", "beispielheim", *options, "--json")).get("concession") == levy


def test_the_invoice_follows_the_limit(agreed):
    for location, town in ((A, "Kleinau"), (B, "Anderswo")):
        supply(location=location, network="beispielheim", Von="01.01.2025", Gemeinde=town, **RLM)
        consume("01.01.2025;31.12.2025;3.000.000;900", location=location)
    bill("beispielheim", "2025-12-31")
    levies = {each["market_location"]: charges(each).get("concession") for each in invoices()}
    assert levies == {A: None, B: "900.00"}  # 3,000,000 kWh × 0.03 ct


@pytest.mark.renders
def test_the_preisblatt_and_the_form_show_it(agreed, admin_client):
    assert "in Kleinau, entfällt über 2.000.000 kWh im Jahr" in pdf_text(sheet_file(agreed, "pdf"))
    draft = drafts.follow_up(COMMAND_LINE, agreed, date(2026, 1, 1), None, "final", {})
    assert draft.frozen().concession[1].free_above_kwh == Decimal(2_000_000)
    assert 'free_above_kwh" value="2.000.000"' in admin_client.get(url_of(draft)).text


def test_it_survives_a_workbook_and_one_without_the_column_still_reads():
    original = from_document(document(GENERAL, AGREED))
    assert read_workbook(workbook_bytes(original)) == original

    workbook = openpyxl.load_workbook(io.BytesIO(workbook_bytes(sheet("hilden-2022"))))
    assert workbook["Konzessionsabgabe"]["D1"].value == "Grenzmenge kWh"
    workbook["Konzessionsabgabe"].delete_cols(4)
    workbook.save(released := io.BytesIO())
    assert read_workbook(released.getvalue()) == sheet("hilden-2022")


def test_a_sheet_without_it_is_written_as_before():
    assert to_document(from_document(document(GENERAL)))["concession"] == [GENERAL]


def test_it_is_for_special_contracts_and_may_only_be_lower(db):
    with pytest.raises(CommandError, match="nur für Sondervertragskunden"):
        release(document(AGREED | {"group": "tariff"}))
    assert "erlaubt nur eine niedrigere" in release(document(AGREED | {"free_above_kwh": "6000000"}))
