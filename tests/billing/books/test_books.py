"""The accounts for DATEV, and exports that say what they lack."""

import csv
import io
import zipfile
from datetime import date

import pytest
from django.core.management import CommandError
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url
from billing.exports.export import FORMATS
from billing.invoicing.issuing import issue
from billing.models import Bookkeeping, ClosedMonth, Invoice, Supplier
from billing.receivables.payments import record_payment
from tariffs.models import Network
from tests.support import A, B, C, bill, command, consume, load, supply

SKR_03 = {"revenue": 8200, "vat": 1776, "other_vat": 1775, "prepayments": 1710, "discount": 8700}
SKR_04 = {"revenue": 4200, "vat": 3806, "other_vat": 3805, "prepayments": 3250, "discount": 4700}


def save_books(client, chart, accounts, energy_account=None):
    data = {"network": Network.named("hilden").pk, "consultant": 4711, "client": 7, "chart": chart, **accounts}
    data |= {"account_length": 4, "debtor": 10000, "special_article": "9" * 13, "device_article": "9" * 13}
    for rows in ("revenue_accounts", "debtor_accounts"):
        data |= {f"{rows}-TOTAL_FORMS": 0, f"{rows}-INITIAL_FORMS": 0}
    if energy_account:
        data["revenue_accounts-TOTAL_FORMS"] = 1
        data |= {"revenue_accounts-0-charge": "energy", "revenue_accounts-0-account": energy_account}
    return client.post(list_url(Bookkeeping, "add"), data)


@pytest.mark.parametrize(
    ("chart", "accounts", "energy_account", "complaint"),
    [
        ("04", SKR_03, None, "8200 ist ein Konto des SKR 03. Bitte das Konto des SKR 04 angeben, etwa 4200."),
        ("04", SKR_04 | {"vat": 1776}, None, "1776 ist ein Konto des SKR 03"),
        ("04", SKR_04, 8201, "8201 ist ein Konto des SKR 03"),
        ("03", SKR_04, None, "3806 ist ein Konto des SKR 04"),
    ],
)
def test_a_chart_is_not_saved_with_the_others_accounts(admin_client, chart, accounts, energy_account, complaint):
    assert complaint in save_books(admin_client, chart, accounts, energy_account).text
    assert not Bookkeeping.objects.exists()


@pytest.mark.parametrize(("chart", "accounts", "energy_account"), [("03", SKR_03, 8201), ("04", SKR_04, 4201)])
def test_a_chart_is_saved_with_its_own(admin_client, chart, accounts, energy_account):
    save_books(admin_client, chart, accounts, energy_account)
    assert Bookkeeping.objects.get().revenue_accounts.get().account == energy_account


def issue_on(day, location=A, network="hilden"):
    supply(location=location, network=network, Konzessionsgruppe="keine")
    consume("01.01.2022;31.12.2022;35.000", location=location)
    bill(network, "2022-12-31", issue=False)
    issue(COMMAND_LINE, Network.named(network), list(Invoice.objects.drafts().values_list("pk", flat=True)), day)
    return Invoice.objects.get(meter_point__market_location=location)


def export(client, kind, since="01.01.2023", until="31.12.2023", page="export"):
    data = {"network": Network.named("hilden").pk, "format": kind, "since": since, "until": until}
    return client.post(list_url(ClosedMonth, page), data, follow=True)


def rows_of(content):
    return list(csv.DictReader(content.decode("utf-8-sig").splitlines(), delimiter=";"))


@pytest.mark.parametrize("channel", ["browser", "command"])
def test_the_audit_export_has_the_years_payments_on_earlier_and_taken_over_invoices(admin_client, tmp_path, channel):
    earlier = issue_on(date(2023, 12, 1))
    record_payment(COMMAND_LINE, earlier, 1100, date(2023, 12, 20))
    record_payment(COMMAND_LINE, earlier, 2200, date(2024, 1, 10))
    own = issue_on(date(2024, 12, 1), B)
    record_payment(COMMAND_LINE, own, 3300, date(2025, 1, 10))
    record_payment(COMMAND_LINE, issue_on(date(2024, 2, 1), C, "musterstadt"), 9900, date(2024, 3, 1))
    supply(location="50000000047", Von="01.01.2021")
    load("opening-balances", "Marktlokation;Abgerechnet bis", "50000000047;31.12.2021")
    load(
        "open-items",
        "Marktlokation;Rechnungsnummer;Art;Datum;Von;Bis;Netto;Umsatzsteuer;Bezahlt",
        "50000000047;ALT-1;Rechnung;10.01.2022;01.01.2021;31.12.2021;100,00;19,00;0",
    )
    record_payment(COMMAND_LINE, Invoice.objects.get(number="ALT-1"), 4400, date(2024, 2, 1))

    if channel == "command":
        command("export_invoices", "--network=hilden", "--format=audit", "--year=2024", "--out", tmp_path)
    else:
        result = export(admin_client, "audit", "01.01.2024", "31.12.2024")
        download = admin_client.get(result.request["PATH_INFO"] + "?download")
        zipfile.ZipFile(io.BytesIO(download.getvalue())).extractall(tmp_path)

    payments = [(row["Rechnung"], row["Betrag"]) for row in rows_of((tmp_path / "Zahlungen.csv").read_bytes())]
    assert payments == [(earlier.number, "22,00"), (own.number, "33,00"), ("ALT-1", "44,00")]
    for name, numbers in (("Rechnungen.csv", [own.number]), ("Altposten.csv", ["ALT-1"])):
        assert [row["Nummer"] for row in rows_of((tmp_path / name).read_bytes())] == numbers


def test_a_year_with_only_a_payment_is_exported_for_the_audit(admin_client):
    record_payment(COMMAND_LINE, issue_on(date(2023, 12, 1)), 2200, date(2024, 1, 10))
    assert "Herunterladen" in export(admin_client, "audit", "01.01.2024", "31.12.2024").text


def test_datev_says_when_its_accounts_only_stand_in(admin_client, tmp_path, capsys):
    network = issue_on(date(2023, 1, 5)).network
    arguments = ("export_invoices", "--format=datev", "--out", tmp_path)
    assert "fehlt die Kontierung" in command(*arguments)
    assert command(*arguments, "--json") == ["EXTF_Buchungsstapel_hilden_2023.csv"]
    assert "fehlt die Kontierung" in capsys.readouterr().err
    page = export(admin_client, "datev").text
    assert "fehlt die Kontierung" in page and "Herunterladen" in page

    Bookkeeping.objects.create(network=network, chart="04")  # As it could once be saved.
    assert "8200 ist ein Konto des SKR 03" in command(*arguments)
    Bookkeeping.objects.update(**SKR_04)
    assert command(*arguments) == f"Dateien in {tmp_path}: 1.\n"


@pytest.mark.parametrize(("page", "kind"), [*(("export", kind) for kind in FORMATS), ("quantities", "csv")])
def test_an_empty_or_reversed_period_is_named_on_the_form(admin_client, page, kind):
    issue_on(date(2023, 1, 5))
    assert "In diesem Zeitraum wurde kein" in export(admin_client, kind, "01.01.2024", "31.12.2024", page).text
    assert "liegt vor seinem Beginn" in export(admin_client, kind, "31.12.2023", "01.01.2023", page).text


def test_the_commands_name_it_too(db, tmp_path):
    for arguments in (
        ("export_invoices", "--format=pdf", "--out", tmp_path),
        ("export_quantities", "--network=hilden", "--out", tmp_path / "mengen.csv"),
    ):
        assert "In diesem Zeitraum wurde kein" in command(*arguments)
        with pytest.raises(CommandError, match="liegt vor seinem Beginn"):
            command(*arguments, "--since", timezone.localdate(), "--until=2022-01-01")


def test_an_export_that_makes_no_file_offers_none(admin_client):
    Supplier.objects.update(is_end_customer=True, channel="email")
    issue_on(date(2023, 1, 5))
    page = export(admin_client, "invoic").text
    assert "Endkunden gibt es nicht als INVOIC" in page and "Herunterladen" not in page
