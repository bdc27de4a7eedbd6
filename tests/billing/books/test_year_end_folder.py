"""The folder's parts agree with each other, and its postings with the ledger."""

import csv
import hashlib
import io
import zipfile
from collections import Counter
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
import time_machine

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.books.levy import levy_report
from billing.books.reconciliation import close_month
from billing.books.year_end import freeze, withdraw
from billing.exports.export import Export
from billing.invoicing.cancelling import cancel
from billing.models import Invoice, OpenItem
from billing.receivables.day_balances import ages_on
from billing.receivables.payments import settle
from billing.revenue.accrual import stored_accrual
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.billing.gas import PROFILED, prices, temperatures
from tests.support import B, bill, command, consume, load, pdf_text, supply

CUT_OFF = date(2022, 12, 31)


@pytest.fixture
def hilden(db):
    """100 kWh a day, against an allocation of 50. The first half is billed on 5 July."""
    supply(Gemeinde="Hilden", **PROFILED)
    temperatures(days=730)
    consume("01.01.2022;30.06.2022;18.100")
    with time_machine.travel(date(2022, 7, 5)):
        bill()
    load("revenue-caps", "Netz;Jahr;Erlösobergrenze;Zinssatz %", "hilden;2022;1.000;1")
    return Network.named("hilden")


def exported(kind, **dates):
    return dict(Export(Invoice.objects.all(), dates=dates).files(kind))


def datev_balances(files):
    balances = Counter()
    for content in files.values():
        for amount, side, _, _, _, _, account, contra, *_ in list(
            csv.reader(content.decode("cp1252").splitlines(), delimiter=";")
        )[2:]:
            signed = Decimal(amount.replace(",", ".")) * (1 if side == "S" else -1)
            balances[account] += signed
            balances[contra] -= signed
    return {account: amount for account, amount in balances.items() if amount}


def row_of(archive, name, label, table=""):
    rows = list(openpyxl.load_workbook(io.BytesIO(archive.read(name))).active.iter_rows(values_only=True))
    start = next(place for place, row in enumerate(rows) if str(row[0]).startswith(table))
    return [Decimal(str(cell)) for cell in next(row for row in rows[start:] if row[0] == label)[1:] if cell is not None]


def test_the_folders_parts_agree(hilden, admin_client):
    load("network-inputs", "Netz;Monat;kWh", *(f"hilden;{month}.2022;3100" for month in range(1, 13)))
    frozen = freeze(COMMAND_LINE, hilden, CUT_OFF)
    archive = zipfile.ZipFile(io.BytesIO(admin_client.get(url_of(frozen, "folder")).content))
    sums = dict(reversed(line.split("  ")) for line in archive.read("SHA256SUMS").decode().splitlines())
    assert len(sums) == 11
    assert sums == {name: hashlib.sha256(archive.read(name)).hexdigest() for name in sums}

    revenue = row_of(archive, "1-abgrenzung.xlsx", "Summe")[-1]
    levy = row_of(archive, "1-abgrenzung.xlsx", "Konzessionsabgabe")[-1]
    assert (
        row_of(archive, "1-abgrenzung.xlsx", "Summe", "Mengen")[-1]
        == 37_200
        == row_of(archive, "2-netzbilanz.xlsx", "Summe")[0]
    )
    assert levy == Decimal("100.44") == row_of(archive, "4-konzessionsabgabe.xlsx", "Summe")[-1]  # 37,200 × 0.27 ct
    assert revenue - levy == row_of(archive, "5-regulierungskonto.xlsx", "Erzielbarer Erlös")[-1]
    (balance,) = command("balances", "--network", "hilden", "--on", "2022-12-31", "--json")
    assert row_of(archive, "3-forderungen.xlsx", "Summe")[-1] == Decimal(balance["balance"]) > 0
    assert "100,44" in pdf_text(archive.read("4-konzessionsabgabe.pdf"))
    assert faults() == []


def test_receivables_are_aged_as_they_stood_on_the_day(hilden):
    invoice = Invoice.objects.get()
    supply(location=B)
    consume("01.01.2022;30.11.2022;10.000", location=B)
    with time_machine.travel(date(2022, 12, 28)):
        bill()
    later = Invoice.objects.latest("pk")
    with time_machine.travel(date(2023, 1, 20)):
        settle(COMMAND_LINE, OpenItem.objects.filter(invoice=invoice), date(2023, 1, 15))
        cancel(COMMAND_LINE, later, "Falsch")
    assert list(ages_on(hilden, CUT_OFF).values()) == [[later.payable, 0, 0, 0, invoice.payable, 0, 0]]
    assert list(ages_on(hilden, date(2023, 1, 20)).values()) == [[0] * 7]


def test_the_accrual_is_booked_and_reversed_even_after_december_is_closed(hilden):
    hilden.municipalities.create(name="Hilden", account=70001)
    hilden.levy_payments.create(municipality="Hilden", year=2022, day=date(2022, 8, 15), amount=4000)
    close_month(COMMAND_LINE, hilden, Period.month_of(CUT_OFF))
    journal = exported("journal")
    freeze(COMMAND_LINE, hilden, CUT_OFF)
    assert journal.items() < exported("journal").items()
    net = Decimal(command("accrual", "--network", "hilden", "--until", "2022-12-31", "--json")["estimated_net"])
    levy = Decimal("49.68")  # 18,400 kWh × 0.27 ct
    owed = Decimal("58.55")  # 36,500 kWh × 0.27 ct − 40 €
    booked = {"1410": net + levy, "8200": -net, "8201": -levy, "4390": owed, "70001": -owed}
    assert datev_balances(exported("datev", gte=date(2022, 12, 1), lte=CUT_OFF)) == booked
    assert datev_balances(exported("datev", year=2023)) == {account: -amount for account, amount in booked.items()}


def test_a_new_version_cancels_the_one_before(hilden):
    first = freeze(COMMAND_LINE, hilden, CUT_OFF)
    december = {"gte": date(2022, 12, 1), "lte": CUT_OFF}
    once = datev_balances(exported("datev", **december))
    second = freeze(COMMAND_LINE, hilden, CUT_OFF)
    first.refresh_from_db()
    assert first.is_withdrawn
    assert datev_balances(exported("datev", **december)) == once
    withdraw(COMMAND_LINE, second, "Doch nicht")
    assert len(exported("datev", **december)) == 4
    assert datev_balances(exported("datev", **december)) == {}


def test_the_monthly_sums_agree_with_the_journal(hilden):
    freeze(COMMAND_LINE, hilden, CUT_OFF)
    files = exported("sums", year=2022)
    in_csv = Counter()
    for row in csv.DictReader(files["Summen_hilden.csv"].decode("utf-8-sig").splitlines(), delimiter=";"):
        in_csv[row["Konto"]] += Decimal(row["Saldo"].replace(",", "."))
    _, *rows = openpyxl.load_workbook(io.BytesIO(files["Summen_hilden.xlsx"])).active.iter_rows(values_only=True)
    in_workbook = Counter()
    for _, _, account, debit, credit, _ in rows:
        in_workbook[account] += Decimal(str(debit)) - Decimal(str(credit))
    assert dict(in_csv) == dict(in_workbook) == datev_balances(exported("datev", year=2022))
    assert in_csv["8201"] == Decimal("-98.55")


def test_last_years_accrual_is_held_against_what_was_billed_since(hilden):
    freeze(COMMAND_LINE, hilden, CUT_OFF)
    consume("01.07.2022;31.12.2022;20.000")
    with time_machine.travel(date(2023, 1, 10)):
        bill(even_held=True)
    early, late = (
        stored_accrual(freeze(COMMAND_LINE, hilden, date(2023, 1, day), even_incomplete=True)) for day in (5, 31)
    )
    assert ("concession", 4968, 0, 5400) in early.hindsight  # 18,400 and 20,000 kWh × 0.27 ct
    assert ("concession", 4968, 5400, 0) in late.hindsight
    # The reversal on 1 January has taken it out of the books, so what is still unbilled is accrued again.
    assert next(each.cents for each in early.postings if each.text == "Konzessionsabgabe") >= 5400


def test_unsettled_quantities_are_accrued_until_they_are_settled(hilden):
    prices("06.2022;4", "11.2022;5")
    before = stored_accrual(freeze(COMMAND_LINE, hilden, CUT_OFF))
    estimated = ("Mindermengen zu offenen Tagen, geschätzt", 9200, 46_000)  # 184 × 50 kWh × 5 ct
    assert before.settlements == [("Mindermengen zu abgerechneten Zeiträumen", 9050, 36_200), estimated]  # 181 × 50 × 4
    with time_machine.travel(date(2022, 10, 5)):
        command("settle", "--network", "hilden", "--until", "2022-12-31", "--issue", "--no-keep-held")
    cancel(COMMAND_LINE, Invoice.objects.get(kind="shortfall"), "Nach dem Stichtag", date(2023, 1, 20))
    assert stored_accrual(freeze(COMMAND_LINE, hilden, CUT_OFF)).settlements == [estimated]
    assert stored_accrual(freeze(COMMAND_LINE, hilden, date(2022, 6, 30))).settlements == before.settlements[:1]


def test_a_municipality_may_owe_vat_on_its_levy(hilden):
    town = hilden.municipalities.create(name="Hilden", vat_from=2023)
    assert levy_report(hilden, 2022).grids[1].total == ["Noch zu zahlen", Decimal("98.55")]
    town.vat_from = 2022
    town.save()
    assert levy_report(hilden, 2022).grids[1].total == ["Noch zu zahlen", Decimal("117.27")]  # 19 % are 18.72 €.


def test_what_stays_open_is_accrued_year_after_year(hilden):
    freeze(COMMAND_LINE, hilden, CUT_OFF)
    hilden.levy_payments.create(municipality="Hilden", year=2022, day=date(2023, 3, 1), amount=4000)
    later = stored_accrual(freeze(COMMAND_LINE, hilden, date(2024, 1, 1), even_incomplete=True))
    assert later.carried["concession"] == 4968  # 18,400 kWh of 2022 at 0.27 ct. No sheet prices 2023.
    assert "Aus 2023 sind offene Tage nicht schätzbar (Marktlokationen: 1)." in later.warnings
    assert ("Hilden", 2022, 5855, None) in later.levy_owed


def test_a_meter_point_without_a_price_is_not_frozen_in_silence(hilden):
    with pytest.raises(UserError, match="Auch unvollständig"):
        freeze(COMMAND_LINE, hilden, date(2023, 12, 31))
