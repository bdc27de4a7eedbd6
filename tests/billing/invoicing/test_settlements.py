"""Mehr- und Mindermengen."""

import csv
from datetime import date
from decimal import Decimal as D

import pytest
import time_machine
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.access.actors import Actor
from backoffice.admin.base import list_url
from backoffice.errors import UserError
from billing.accounts.loading import tariff_of
from billing.calculation.settlement import gas_vat_on
from billing.invoicing.cancelling import cancel
from billing.invoicing.corrections import rebill
from billing.invoicing.reviewing import review
from billing.models import ClosedMonth, Correction, CustomerValue, Invoice, Supplier, Transaction
from billing.taxes import treatment_of
from billing.uploads.kinds import RESOURCES
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.backoffice.pages import said
from tests.billing.gas import PROFILED, prices, temperatures
from tests.billing.market.checking import messages_of
from tests.billing.market.exchange import collect, use_cases
from tests.support import RLM, A, bill, command, consume, invoices, load, supply

pytestmark = pytest.mark.django_db
YEAR = "01.01.2022;31.12.2022"


def settle(*options, network="hilden"):
    return command("settle", "--network", network, "--until", "2024-12-31", "--json", *options)


def allocate(row):
    return load("allocations", "Marktlokation;Von;Bis;kWh", f"{A};{row}")


def standing():
    kinds = ("shortfall", "surplus")
    return list(Invoice.objects.standing().filter(kind__in=kinds).values_list("kind", "kwh", "payable"))


def billed(kwh="20.000"):
    """18,250 kWh are allocated, and 1,000 kWh cost 40 € before the 7 % of VAT on gas in December 2022."""
    Supplier.objects.update(is_free_of_energy_tax=True)
    supply(**PROFILED)
    consume(f"{YEAR};{kwh}")
    bill()
    temperatures()
    prices("12.2022;4")


@pytest.mark.parametrize(
    ("is_reseller", "is_registered", "payable"),
    [(True, True, "26.34"), (False, True, "31.34"), (False, False, "36.26")],
)
def test_the_worked_example(is_reseller, is_registered, payable):
    """Two years earlier, for the sake of the sheets."""
    Supplier.objects.update(is_reseller=is_reseller, is_free_of_energy_tax=is_registered)
    balancing = {"Bilanzierung von": "01.10.2023", "Bilanzierung bis": "30.09.2024"}
    supply(network="beispielheim", Von="15.09.2023", Bis="14.09.2024", **balancing)
    consume("15.09.2023;14.09.2024;20.000")
    bill("beispielheim")
    allocate("01.10.2023;30.09.2024;19.250,4")
    prices("09.2024;3,5123")
    with time_machine.travel(date(2024, 11, 30)):
        assert settle(network="beispielheim")["invoices"] == 0
    settle("--issue", network="beispielheim")
    (invoice,) = invoices(kind="shortfall")
    assert (D(invoice["kwh"]), invoice["payable"]) == (750, payable)
    assert Invoice.objects.values_list("first_day", "last_day").latest("pk") == (date(2023, 9, 15), date(2024, 9, 30))


@pytest.mark.parametrize(
    ("kwh", "expected"),
    [("19.250", ("shortfall", 1000, 4280)), ("17.250", ("surplus", 1000, -4280)), ("18.250", ("shortfall", 0, 0))],
)
def test_each_invoice_is_settled_once(kwh, expected):
    billed(kwh)
    for _ in range(2):
        settle("--issue")
        bill()
    assert standing() == [expected]
    assert faults() == []


def test_what_is_missing_parks_the_case():
    supply(**PROFILED)
    consume(f"{YEAR};20.000")
    bill()
    temperatures(days=364)
    assert "Station Mitte am 31.12.2022 fehlt" in str(settle("--issue")["parked"])
    temperatures()
    assert "preis für Dezember 2022 fehlt" in str(settle("--issue")["parked"])
    assert "Dezember 2022" in str(command("clearing", "--json"))
    prices("12.2022;4")
    assert settle("--issue")["parked"] == [] == command("clearing", "--json")


def test_rlm_has_none():
    supply(**RLM)
    consume("01.01.2022;31.01.2022;100.000;500")
    bill()
    result = settle("--issue")
    assert (result["invoices"], result["parked"]) == (0, [])


def test_a_far_difference_is_held():
    billed("90.000")
    assert "bilanziert" in str(settle("--issue", "--keep-held")["held"]) and standing() == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda: consume(f"{YEAR};17.250"), ("surplus", 1000, -4280)),
        (lambda: prices("12.2022;5"), ("shortfall", 1000, 5350)),
        (lambda: allocate(f"{YEAR};18.750"), ("shortfall", 500, 2140)),
        (lambda: temperatures(days=1, value="0"), ("shortfall", 951, 4070)),  # 50 × 0.987948 more are allocated.
    ],
)
def test_a_change_corrects_the_settlement(change, expected):
    billed("19.250")
    settle("--issue")
    change()
    rebill(CLERK, [Correction.objects.first().invoice.meter_point_id])
    assert standing() == [expected]
    assert not Correction.objects.exists() and faults() == []


def test_cancelling_the_network_invoice_flags_its_settlement():
    billed()
    settle("--issue")
    cancel(CLERK, Invoice.objects.get(kind="regular"), "Irrtum")
    assert "storniert" in Correction.objects.get().remark
    consume(f"{YEAR};19.250")
    bill()
    rebill(CLERK, [Correction.objects.get().invoice.meter_point_id])
    assert standing() == [("shortfall", 1000, 4280)]


def test_a_reading_period_dates_the_next_kundenwert_ahead():
    temperatures()
    billed("21.900")
    value = CustomerValue.objects.get()
    assert round(value.value, 3) == 60 and value.valid_from > timezone.localdate()  # 21,900 / 365
    settle("--issue")
    assert standing()[0][1] == 21900 - 18250


@pytest.mark.parametrize(("kwh", "use_case", "head"), [("19.250", "31005", "BGM+380"), ("17.250", "31006", "BGM+389")])
@pytest.mark.parametrize("is_reseller", [False, True])
def test_the_allocation_leaves_before_the_invoice_that_cites_it(settings, tmp_path, kwh, use_case, head, is_reseller):
    settings.OUTBOX = tmp_path
    Supplier.objects.update(channel="invoic", is_reseller=is_reseller)
    Network.objects.update(is_reseller=is_reseller)
    billed(kwh)
    settle("--issue")
    number = Transaction.objects.get(use_case="13014").number

    def dispatched():
        command("send_invoices")
        return [message for content in collect().values() for message in messages_of(content)]

    messages = dispatched()
    cases = use_cases(messages)
    assert cases.index("13014") < cases.index(use_case)
    invoic = messages[cases.index(use_case)]
    assert invoic[1].startswith(head) and f"RFF+ACE:{number}" in invoic
    total = next(D(each[7:]) for each in invoic if each.startswith("MOA+77:"))
    assert total == (40 if is_reseller else D("42.80"))
    assert ("FTX+REG++RCH" in invoic) == is_reseller
    (quantity,) = (each for each in messages[cases.index("13014")] if each.startswith("QTY+"))
    assert round(D(quantity.split(":")[1])) == 18250
    cancel(CLERK, Invoice.objects.latest("pk"), "Irrtum")
    assert "31004" in use_cases(dispatched())


def test_datev_books_gas_sold_with_its_energy_tax(tmp_path):
    billed("19.250")
    Supplier.objects.update(is_free_of_energy_tax=False)
    settle("--issue")
    command("export_invoices", "--format=datev", "--out", tmp_path)
    rows = csv.reader(next(tmp_path.iterdir()).read_text("cp1252").splitlines()[2:], delimiter=";")
    booked = [(row[0], row[7]) for row in rows if row[10] == Invoice.objects.latest("pk").number]
    assert sorted(booked) == [("3,19", "1771"), ("40,00", "8200"), ("5,50", "1700")]


def test_the_report_sums_the_month(admin_client):
    billed("17.250")
    settle("--issue")
    query = {"network": Network.named("hilden").pk, "year": 2022}
    page = said(admin_client.get(list_url(ClosedMonth, "settlements"), query))
    assert "Dezember 2022 1 1.000 0 -1.000 40,00" in page.replace("−", "-")


def test_a_flagged_invoice_is_corrected_before_it_is_settled():
    billed("19.250")
    consume(f"{YEAR};17.250")
    assert "Korrekturen" in str(settle("--issue")["parked"]) and standing() == []


def test_a_settlement_outlives_a_correction_of_the_prices():
    billed()
    settle("--issue")
    supply(**PROFILED, Konzessionsgruppe="keine")
    assert rebill(CLERK, [Correction.objects.get().invoice.meter_point_id]).cancelled == 1
    assert not Correction.objects.exists()


def test_a_cancelled_invoice_takes_its_coming_kundenwert_along():
    temperatures()
    billed("219.000")
    cancel(CLERK, Invoice.objects.get(), "Tippfehler")
    assert not CustomerValue.objects.exists()


def test_other_holidays_flag_nothing():
    billed()
    supply(**PROFILED | {"Lastprofil": "GKO34"})
    settle("--issue")
    Network.objects.update(holiday_state="BY")
    assert review([Invoice.objects.first().meter_point_id], "Probe") == []


def test_a_price_is_checked_and_guarded_against_other_networks(staff):
    billed()
    settle("--issue")
    with pytest.raises(UserError, match="Stimmt das Komma"):
        prices("12.2022;0,04")
    stranger = Actor(staff("Abrechnung", networks=["musterstadt"]), "browser")
    with pytest.raises(UserError, match="Ein anderes Netz"):
        RESOURCES["balancing-prices"](stranger).import_file("preise.csv", b"Monat;Preis\n12.2022;9")


def test_a_credit_note_without_a_vat_id_is_held():
    billed("17.250")
    Supplier.objects.update(vat_id="")
    assert "USt-IdNr" in str(settle()["held"])


@pytest.mark.parametrize(
    ("day", "percent"), [((2022, 9, 30), 19), ((2022, 10, 1), 7), ((2024, 3, 31), 7), ((2024, 4, 1), 19)]
)
def test_gas_bore_seven_percent_for_eighteen_months(day, percent):
    assert gas_vat_on(date(*day), tariff_of(Network.named("hilden")).vat) == percent


@pytest.mark.parametrize(("country", "vat_id", "category"), [("AT", "ATU13585627", "AE"), ("CH", "", "O")])
def test_a_supplier_abroad_is_sold_the_gas_at_its_seat(country, vat_id, category):
    Supplier.objects.update(country=country, vat_id=vat_id)
    billed("19.250")
    settle("--issue")
    treatment = treatment_of(Invoice.objects.latest("pk"))
    assert (standing(), treatment.category) == ([("shortfall", 1000, 4000)], category)
    assert "§ 3g" in treatment.legal_note


def test_a_settlement_that_was_issued_at_nineteen_percent_is_flagged(monkeypatch):
    billed("19.250")
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("billing.calculation.settlement.GAS_VAT", {})
        settle("--issue")
    [flagged] = command("corrections", "--check", "--json")
    assert flagged["remark"] == "Die Umsatzsteuer beträgt 7 statt 19 %."


def test_datev_gets_the_tax_that_the_network_owes_on_a_surplus(tmp_path):
    Network.objects.update(is_reseller=True)
    billed("17.250")
    settle("--issue")
    command("export_invoices", "--format=journal", "--out", tmp_path)
    last = next(tmp_path.glob("*.csv")).read_text().splitlines()[-1].split(";")
    assert last[4:8] == ["1578", "1785", "Steuer nach § 13b UStG, 7 %", "2,80"]  # 7 % of 40 €, and its input tax.
