"""Issuing, the document, corrections, and what the database refuses."""

import csv
import hashlib
from datetime import date

import lxml.html
import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError
from django.db import IntegrityError, connection, transaction

from backoffice import guards
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from backoffice.models import AuditEntry
from billing.invoicing.issuing import issue
from billing.invoicing.numbering import due_date
from billing.invoicing.rendering import invoice_pdf
from billing.models import Correction, Invoice, OpenItem, Run, Supplier
from billing.receivables.payments import record_payment
from tariffs.models import Network
from tariffs.operations.drafts import import_sheet
from tariffs.pricing.document import from_document
from tests.support import (
    RLM,
    SECOND,
    B,
    bill,
    command,
    consume,
    hourly,
    invoices,
    load,
    pdf_text,
    release,
    sheet_document,
    supply,
)

pytestmark = pytest.mark.django_db
YEAR = "01.01.2022;31.12.2022"


@pytest.fixture
def draft():
    supply()
    consume(f"{YEAR};35.000")
    bill(issue=False)
    return Invoice.objects.get()


@pytest.fixture
def issued(draft):
    issue(COMMAND_LINE, draft.network, [draft.pk], date(2023, 1, 2))
    return Invoice.objects.get()


def test_the_pdf_has_what_the_law_requires_and_explains_each_line(issued):
    text = pdf_text(invoice_pdf(issued))
    required = (
        "Stadtwerke Hilden",
        "Musterstraße 1",
        "DE123456788",
        "Beispiel Energie GmbH & Co. KG",
        "04109 Leipzig",
        "HILDEN-2023-000001",
        "02.01.2023",
    )
    amounts = (
        "01.01.2022 bis 31.12.2022",
        "606,23",
        "Umsatzsteuer 19 %",
        "115,18",
        "721,41",
        "Preisblatt ab 01.01.2022",
    )
    assert all(
        each in text for each in (*required, *amounts, "Arbeitspreis, Stufe 3 35.000 kWh × 1,1449 ct/kWh 400,72")
    )


def test_an_issued_invoice_keeps_its_addresses_and_its_first_pdf(issued):
    Supplier.objects.update(name="Umbenannt")
    first = invoice_pdf(issued)
    assert "Umbenannt" not in pdf_text(first)
    assert invoice_pdf(issued) == first


def test_ten_working_days_by_the_bdew_calendar():
    # 6 January is a holiday in some states, and so for the whole market.
    assert due_date(date(2023, 1, 2)) == date(2023, 1, 17)


def test_a_draft_whose_inputs_have_changed_is_refused_and_then_replaced(draft):
    consume(f"{YEAR};36.000")
    result = issue(COMMAND_LINE, draft.network, [draft.pk])
    assert (result.numbers, "geändert" in result.refusals[0]) == ([], True)
    bill()
    assert [each["kwh"] for each in invoices()] == ["36000"]


def test_an_rlm_month_cannot_be_issued_before_the_one_that_it_takes_back():
    supply(**RLM)
    load("load-profiles", *hourly("2022-01-01", "2022-03-01"))
    bill(issue=False)
    february = Invoice.objects.latest("first_day")
    assert "Vormonat" in issue(COMMAND_LINE, february.network, [february.pk]).refusals[0]


def test_a_network_without_its_letterhead_cannot_bill():
    Network.objects.update(iban="")
    with pytest.raises(CommandError, match="IBAN"):
        bill()


def test_an_invoice_far_from_last_years_is_held_for_a_look(admin_client):
    for location, kwh in ((None, "21.000"), (B, "200.000")):
        own = {"location": location} if location else {}
        supply(network="duesseldorf", **own)
        consume(f"{YEAR};20.000", f"01.01.2023;31.12.2023;{kwh}", **own)
    bill("duesseldorf", issue=False)
    page = admin_client.post(url_of(Run.objects.get(), "issue"), follow=True).text
    assert [each["kwh"] for each in invoices(status="draft")] == ["200000"]
    assert "gegenüber 396,84" in page


def test_a_corrected_quantity_flags_its_invoice_and_one_action_mends_it(issued):
    record_payment(COMMAND_LINE, issued, issued.payable, date(2023, 1, 10))
    consume(f"{YEAR};36.000")
    # 36,000 × 1.1449 ct = 412.16, less 400.72; and 2.70 more levy.
    assert [(each["number"], each["difference"]) for each in command("corrections", "--json")] == [
        (issued.number, "14.14")
    ]
    command("corrections", "--rebill")
    assert [(each["kind"], each["status"], each["net"]) for each in invoices()] == [
        ("regular", "cancelled", "606.23"),
        ("cancellation", "issued", "-606.23"),
        ("regular", "issued", "620.37"),
    ]
    assert (Correction.objects.count(), OpenItem.objects.get(invoice=issued).amount) == (0, -72141)
    with pytest.raises(CommandError, match="bereits storniert"):
        command("cancel_invoice", issued.number, "--reason=nochmal")


def test_undoing_the_correction_unflags_the_invoice(issued):
    consume(f"{YEAR};36.000")
    consume(f"{YEAR};35.000")
    assert not Correction.objects.exists()


def test_a_supplier_change_in_the_past_is_billed_again_to_both(issued):
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND})
    command("corrections", "--rebill")
    assert [(each["to"], each["supplier"] == SECOND) for each in invoices(kind="regular", status="issued")] == [
        ("2022-06-30", False),
        ("2022-12-31", True),
    ]


def test_a_new_forecast_does_not_flag_past_rlm_months():
    supply(**RLM, **{"Prognose kWh": "1.000.000"})
    load("load-profiles", *hourly("2022-01-01", "2022-03-01"))
    bill()
    assert supply(**RLM, **{"Prognose kWh": "9.000.000"}).corrections == []


def test_a_revision_lists_the_invoices_that_it_affects(issued, admin_client):
    document = sheet_document("hilden-2022", publisher="Nur der Name")
    assert "Betroffen" not in release(document, "--revision")
    document["tables"]["slp_energy"]["rows"][2]["fixed"] = "90.00"
    revision = import_sheet(COMMAND_LINE, from_document(document), "a", as_revision=True)
    assert "-6,00" in admin_client.get(url_of(revision, "affected")).text
    assert f"{issued.number} (-6,00" in release(document, "--revision")
    assert Correction.objects.get().difference == -600


def test_the_database_refuses_a_period_billed_twice_and_a_number_used_twice(issued):
    for changes in ({"number": None, "first_day": date(2022, 12, 31)}, {"kind": "service"}):
        with pytest.raises(IntegrityError), transaction.atomic():
            Invoice.objects.create(**Invoice.objects.values()[0] | {"id": None} | changes)
    command("cancel_invoice", issued.number, "--reason=x")
    with pytest.raises(IntegrityError), transaction.atomic():
        Invoice.objects.create(**Invoice.objects.filter(kind="cancellation").values()[0] | {"id": None, "number": None})


def tamper(statement):
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        guards.remove()
        cursor.execute(statement)
    guards.install()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE billing_invoice SET net = net + 1", "Summen"),
        ("UPDATE billing_invoiceline SET price = '1.2' WHERE charge = 'energy'", "Menge × Preis"),
        ("UPDATE billing_invoice SET number = 'HILDEN-2023-000002'", "Nummer passt nicht"),
        ("UPDATE billing_numberrange SET last = 2", "nicht lückenlos"),
        ("UPDATE billing_openitem SET amount = 1", "offene Posten"),
        ("UPDATE tariffs_pricesheet SET document = document || ' '", "Prüfsumme"),
        ("""UPDATE billing_party SET content = '{"name": "X"}'""", "Anschrift"),
    ],
)
def test_verify_finds_tampering(issued, statement, message):
    assert "In Ordnung" in command("verify")
    tamper(statement)
    with pytest.raises(CommandError, match=message):
        command("verify")


def test_verify_finds_a_changed_document(issued):
    invoice_pdf(issued)
    with open(default_storage.path(issued.pdf.path), "ab") as file:
        file.write(b" ")
    with pytest.raises(CommandError, match="verändert"):
        command("verify")


def test_new_degree_days_do_not_flag_what_was_billed_by_the_old_ones():
    supply()
    consume("01.01.2022;30.06.2022;2.200")
    bill()
    Network.objects.update(weighting="degree_days")
    assert consume("01.07.2022;31.12.2022;1.000").corrections == []


def test_the_export_for_a_tax_audit_holds_a_years_invoices_lines_payments_and_documents(issued, tmp_path):
    record_payment(COMMAND_LINE, issued, 70000, date(2023, 1, 16), "Überweisung")
    command("cancel_invoice", issued.number, "--reason=Irrtum")  # Dated today, so not of the year.
    command("export_invoices", "--format=audit", "--year=2023", "--out", tmp_path)

    def table(name, *heads):
        rows = csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines(), delimiter=";")
        return [tuple(row[head] for head in heads) for row in rows]

    # Hilden's printed example, with the shared case's fees and levy.
    assert table("Rechnungen.csv", "Nummer", "Datum", "Netto", "Brutto") == [
        (issued.number, "02.01.2023", "606,23", "721,41")
    ]
    assert table("Positionen.csv", "Rechnung", "Betrag") == [
        (issued.number, amount) for amount in ("96,00", "400,72", "10,91", "4,10", "94,50")
    ]
    assert ("35000", "1,1449", "ct/kWh") in table("Positionen.csv", "Menge", "Preis", "Einheit")
    assert table("Zahlungen.csv", "Rechnung", "Datum", "Betrag") == [(issued.number, "16.01.2023", "700,00")]
    files = {str(path.relative_to(tmp_path)): path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert files[f"Belege/{issued.number}.pdf"] == invoice_pdf(issued)
    listed = dict(reversed(line.split("  ")) for line in files.pop("SHA256SUMS").decode().splitlines())
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert len(listed) == 6  # With the journal.
    assert table("Zuordnungen.csv", "Rechnung", "Betrag") == [(issued.number, "700,00")]


def test_a_held_drafts_reason_is_named_before_it_is_issued(draft, admin_client):
    Invoice.objects.update(hold_reason="Zehnmal das Vorjahr")
    assert "Zehnmal das Vorjahr" in admin_client.get(url_of(draft, "issue")).text
    page = admin_client.post(list_url(Invoice), {"action": "issue_selected", "_selected_action": draft.pk}).text
    assert "Zehnmal das Vorjahr" in page
    assert Invoice.objects.get().number is None
    ticked = {field.name: field.get("value") for field in lxml.html.fromstring(page).xpath("//*[@id='content']//input")}
    admin_client.post(list_url(Invoice), {name: value for name, value in ticked.items() if name and value})
    assert Invoice.objects.get().number


def test_discarding_drafts_in_the_list_is_audited(draft, admin_client):
    admin_client.post(list_url(Invoice), {"action": "discard_selected", "_selected_action": draft.pk})
    assert not Invoice.objects.exists()
    assert AuditEntry.objects.filter(action__startswith=f"{draft} verworfen").count() == 1
