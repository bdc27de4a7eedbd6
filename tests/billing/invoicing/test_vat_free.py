"""A fee outside VAT makes a second tax group, in every form that an invoice takes."""

import json
import os
from datetime import date
from pathlib import Path

import pytest
from django.utils import timezone
from lxml import etree

from backoffice.access.actors import COMMAND_LINE
from backoffice.values.periods import Period
from billing.books.journal import bookings
from billing.books.reconciliation import reconcile
from billing.invoicing.cancelling import cancel
from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.invoicing.rendering import invoice_pdf
from billing.market.edifact.invoic import message
from billing.models import Bookkeeping, Correction, Invoice, MeterPoint, ServiceOrder, Supplier
from tariffs.documents.preisblatt import sheet_file
from tariffs.models import Network
from tests.billing.invoicing.test_einvoice import failures
from tests.support import bill, command, consume, invoices, pdf_text, release, sheet_document, supply

pytestmark = pytest.mark.django_db


def sheet_with_fee(vat_free=True):
    fee = {"code": "Mahnung", "label": "Mahnung", "price": "2.50", "vat_free": vat_free}
    tables = {"slp_energy": {"model": "steps", "rows": [{"price": "1.0000"}]}}
    bare = {"metering": [], "concession": [], "examples": [], "special_charges": [], "notes": []}
    document = sheet_document("hilden-2022", services=[fee], tables=tables, show_gross=True, **bare)
    release(document | {"hidden_sections": []}, "--revision")


def billed(*, with_gas=True):
    sheet_with_fee()
    supply(Konzessionsgruppe="keine")
    consume("01.01.2022;31.12.2022;10000")
    if not with_gas:
        bill()
    ServiceOrder.objects.create(meter_point=MeterPoint.objects.get(), day=date(2022, 5, 1), code="Mahnung", times=2)
    bill()
    return Invoice.objects.latest("pk")


def test_vat_is_taken_on_the_other_lines_only():
    invoice = billed()
    # 10,000 kWh × 1 ct = 100.00, with 19.00 VAT; 2 × 2.50 bear none.
    [exported] = invoices()
    assert (exported["net"], exported["vat"], exported["gross"]) == ("105.00", "19.00", "124.00")
    assert [line["vat_free"] for line in exported["lines"]] == [False, True]
    text = pdf_text(invoice_pdf(invoice))
    assert "Umsatzsteuer 19 % auf 100,00 € 19,00 €" in text
    assert "5,00 € sind nicht umsatzsteuerbar" in text


def test_the_books_keep_it_apart_and_its_cancellation_too():
    invoice = billed()
    network = invoice.network
    entries = bookings(Invoice.objects.all(), Bookkeeping.of(network))
    assert {each.account: each.amount for each in entries} == {8200: 10000, 8603: 500, 1776: 1900}
    month = Period.month_of(timezone.localdate())
    vat_grid = next(grid for grid in reconcile(network, month).grids if grid.title == "Umsatzsteuer")
    assert [list(map(str, row)) for row in vat_grid.rows] == [
        ["19 %", "100.00", "19.00"],
        ["Ohne Umsatzsteuer", "5.00", "0.00"],
    ]
    [cancellation] = cancel(COMMAND_LINE, invoice, "Probe")
    assert (cancellation.net, cancellation.vat) == (-10500, -1900)
    assert reconcile(network, month).is_balanced
    assert "In Ordnung" in command("verify")


@pytest.mark.parametrize(
    ("with_gas", "country", "groups"),
    [
        (True, "DE", [("S", "100.00", "19.00"), ("E", "5.00", "0.00")]),
        (False, "DE", [("E", "5.00", "0.00")]),
        (True, "AT", [("AE", "100.00", "0.00"), ("E", "5.00", "0.00")]),
        (True, "CH", [("O", "105.00", "0.00")]),
    ],
)
def test_the_einvoice_has_a_group_for_each_and_passes_the_rules(with_gas, country, groups):
    Network.objects.update(phone="02103 1", email="netz@example.org")
    vat_ids = {"DE": "DE123456789", "AT": "ATU12345678", "CH": ""}
    Supplier.objects.update(country=country, vat_id=vat_ids[country], email="kasse@example.org")
    invoice = billed(with_gas=with_gas)
    xml = einvoice_xml(invoice)
    assert failures(xml) == []
    taxes = etree.fromstring(xml).findall(".//{*}ApplicableHeaderTradeSettlement/{*}ApplicableTradeTax")
    names = ("CategoryCode", "BasisAmount", "CalculatedAmount")
    assert [tuple(tax.findtext(f"{{*}}{name}") for name in names) for tax in taxes] == groups
    if folder := os.environ.get("XRECHNUNG_RULES"):
        for name in ("EN16931", "XRechnung"):
            assert failures(einvoice_xml(invoice, XRECHNUNG), Path(folder) / f"{name}-CII-validation.xsl") == []


def test_invoic_sums_each_group():
    Network.objects.update(market_code="9870000000016")
    invoice = billed()
    segments = message(invoice, Bookkeeping.of(invoice.network))
    assert segments[-6:] == [
        ("TAX", "7", "VAT", "", "", ["", "", "", "19"], "S"),
        ("MOA", ["125", "100"]),
        ("MOA", ["161", "19"]),
        ("TAX", "7", "VAT", "", "", ["", "", "", "0"], "O"),
        ("MOA", ["125", "5"]),
        ("MOA", ["161", "0"]),
    ]


def test_a_revision_that_taxes_the_fee_flags_its_invoice():
    billed()
    sheet_with_fee(vat_free=False)
    assert "der Umsatzsteuer unterliegt" in Correction.objects.get().remark


@pytest.mark.renders
def test_the_preisblatt_and_bo4e_say_so():
    sheet_with_fee()
    record = Network.named("hilden").sheets.in_force().get()
    assert "Mahnung (ohne Umsatzsteuer) 2,50 2,50" in pdf_text(sheet_file(record, "pdf"))
    assert '{"name": "vat_free", "wert": true}' in json.dumps(json.loads(sheet_file(record, "bo4e")))
