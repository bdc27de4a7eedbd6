"""Invoices to businesses abroad, in every format."""

import csv
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal

import facturx
import pytest
from django.utils import timezone
from lxml import etree
from pydifact.segmentcollection import Interchange

from backoffice.access.actors import COMMAND_LINE
from backoffice.values.periods import Period
from billing.books.reconciliation import reconcile
from billing.dunning.late_charges import Charges
from billing.dunning.reminder_pdf import render_reminder
from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.invoicing.rendering import invoice_pdf
from billing.models import Bookkeeping, Invoice, OpenItem, Supplier
from billing.receivables.payments import settle
from tests.billing.invoicing.test_einvoice import embedded, failures
from tests.billing.market.test_invoic import flat
from tests.billing.specimens import issue_foreign_specimens
from tests.support import FIRST, bill, command, consume, invoices, pdf_text, supply

pytestmark = pytest.mark.filterwarnings("ignore:.*segments.xml")
# Hilden's printed 496.72 € for 35,000 kWh, 10.91 + 4.10 € for the meter, and 35,000 × 0.27 ct of levy.
NET = 49672 + 1091 + 410 + 9450


@pytest.fixture
def foreign(db):
    return issue_foreign_specimens()


def invoic_texts(folder):
    command("export_invoices", "--format=invoic", "--out", folder)
    interchanges = (Interchange.from_str(path.read_text("latin-1")) for path in folder.glob("INVOIC*"))
    messages = (message.segments for each in interchanges for message in each.get_messages())
    return {segments[0][1]: "'".join(map(flat, segments)) for segments in messages}


def test_no_german_vat_is_charged(foreign):
    facts = [(each["country"], each["tax"], each["vat"], each["payable"]) for each in invoices(kind="regular")]
    assert facts == [("AT", "reverse_charge", "0.00", "506.23"), ("CH", "not_taxable", "0.00", "506.23")]
    assert foreign["reverse charge"].net == NET


def test_pdf_and_einvoice_name_the_country_and_the_reason(foreign):
    expected = {
        "reverse charge": ("AT", "AE", "ÖSTERREICH", "Steuerschuldnerschaft des Leistungsempfängers", "ATU13585627"),
        "not taxable": ("CH", "O", "SCHWEIZ", "Nicht im Inland steuerbare Leistung", "CHE107787577"),
    }
    for name, invoice in foreign.items():
        country, category, *words = expected[name.split(",")[0]]
        pdf = invoice_pdf(invoice)
        text = pdf_text(pdf)
        assert [each for each in (*words, invoice.network.vat_id) if each not in text] == [], name
        assert "Umsatzsteuer 0" not in text and "01010" not in text
        xml = embedded(pdf)
        assert facturx.xml_check_xsd(xml, flavor="factur-x", level="en16931")
        assert failures(xml) == [], name
        tree = etree.fromstring(xml)
        assert [each.text for each in tree.iter("{*}CountryID")] == ["DE", country]
        assert {each.text for each in tree.iter("{*}CategoryCode")} == {category}
        assert tree.findtext(".//{*}ExemptionReasonCode") == f"VATEX-EU-{category}"
        assert invoice.network.vat_id.encode() in einvoice_xml(invoice, XRECHNUNG)


def test_the_rules_notice_a_missing_vat_id(foreign):
    tree = etree.fromstring(einvoice_xml(foreign["reverse charge"]))
    buyer = tree.find(".//{*}BuyerTradeParty")
    buyer.remove(buyer.find("{*}SpecifiedTaxRegistration"))
    assert any("BR-AE-02" in each for each in failures(etree.tostring(tree)))


def test_a_reminder_goes_abroad_too(foreign):
    bill(until="2022-12-31")
    supplier = foreign["reverse charge"].supplier
    items = list(OpenItem.objects.filter(supplier=supplier))
    text = pdf_text(render_reminder(items, 1, date(2023, 3, 15), [], Charges([], date(2023, 3, 1))))
    assert all(each in text for each in ("1010 Wien", "ÖSTERREICH", "Steuerschuldnerschaft des Leistungsempfängers"))


def test_invoic_has_the_country_and_the_category(foreign, tmp_path):
    texts = invoic_texts(tmp_path)
    for name, invoice in foreign.items():
        text = texts[invoice.number]
        is_austrian = name.startswith("reverse charge")
        assert ("+Wien++1010+AT'RFF+VA:ATU13585627" if is_austrian else "+Zürich++8001+CH'") in text
        assert ("'FTX+REG++RCH'RFF+Z13" in text) == is_austrian
        rates = {each for each in text.split("'") if each.startswith("TAX")}
        assert rates == {"TAX+7+VAT+++:::0+" + ("AE" if is_austrian else "O")}
    assert texts[foreign["reverse charge"].number].endswith("+AE'MOA+113:100'MOA+115:0'MOA+125:606.23'MOA+161:0")


@pytest.mark.parametrize(
    ("before", "after", "sums"),
    [
        ("DE", "AT", ":::0+AE'MOA+125:606.23'MOA+161:0'TAX+7+VAT+++:::19+S'MOA+113:119'MOA+115:19'MOA+125:0'MOA+161:0"),
        # 606.23 € × 19 % = 115.18 €
        (
            "AT",
            "DE",
            ":19+S'MOA+125:606.23'MOA+161:115.18'TAX+7+VAT+++:::0+AE'MOA+113:100'MOA+115:0'MOA+125:0'MOA+161:0",
        ),
    ],
)
def test_an_instalment_is_deducted_with_the_vat_that_it_had(db, tmp_path, before, after, sums):
    Supplier.objects.filter(code=FIRST).update(country=before, vat_id="ATU13585627")
    supply(**{"Abschlag ab": "01.12.2022", "Abschlagsbetrag": "100"})
    bill(until="2022-12-31")
    settle(COMMAND_LINE, OpenItem.objects.all(), timezone.localdate())
    Supplier.objects.filter(code=FIRST).update(country=after)
    consume("01.01.2022;31.12.2022;35.000")
    bill(until="2022-12-31")
    invoice = Invoice.objects.get(kind="regular")
    assert invoic_texts(tmp_path)[invoice.number].endswith(sums)
    assert failures(einvoice_xml(invoice)) == []


def datev_rows(folder):
    command("export_invoices", "--format=datev", "--out", folder)
    [path] = folder.glob("EXTF_*")
    return list(csv.DictReader(path.read_text("cp1252").splitlines()[1:], delimiter=";"))


@pytest.mark.parametrize(
    ("settings", "eu_account", "other_account", "prepayments"),
    [
        (None, "8336", "8338", "1710"),
        ({"chart": "04", "account_length": 5, "prepayments": 32500}, "43360", "43380", "32500"),
        ({"reverse_charge_revenue": 8001, "not_taxable_revenue": 8002}, "8001", "8002", "1710"),
    ],
)
def test_datev_books_them_apart(foreign, tmp_path, settings, eu_account, other_account, prepayments):
    if settings:
        books = Bookkeeping.objects.create(network=foreign["not taxable"].network, **settings)
        books.revenue_accounts.create(charge="energy", account=8201)
    booked = defaultdict(Counter)
    for row in datev_rows(tmp_path):
        cents = (
            int(row["Umsatz (ohne Soll/Haben-Kz)"].replace(",", "")) * {"S": 1, "H": -1}[row["Soll/Haben-Kennzeichen"]]
        )
        booked[row["Belegfeld 1"]][row["Gegenkonto (ohne BU-Schlüssel)"], row["EU-Land u. USt-IdNr."]] += cents
    for name, account, vat_id in (("reverse charge", eu_account, "ATU13585627"), ("not taxable", other_account, "")):
        assert booked[foreign[name].number] == {(account, vat_id): NET, (prepayments, vat_id): -10000}
        assert booked[foreign[f"{name}, cancellation"].number] == {
            (account, vat_id): -NET,
            (prepayments, vat_id): 10000,
        }


def test_the_month_reconciles_and_shows_each_treatment(foreign):
    bill(until="2022-12-31")
    result = reconcile(foreign["not taxable"].network, Period.month_of(timezone.localdate()))
    [by_rate] = (grid.rows for grid in result.grids if grid.title == "Umsatzsteuer")
    # The instalment's 100 €, and the invoice that was issued, cancelled and issued again.
    assert sorted(by_rate) == [["Nicht steuerbar", Decimal("706.23"), 0], ["Reverse Charge", Decimal("706.23"), 0]]
    assert result.is_balanced
