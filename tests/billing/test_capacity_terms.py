"""Monthly capacity, the interruptible discount, fees by pressure and § 20 unit prices, from the sheet to the invoice.

Hilden's capacity costs 9.07 €/kW up to 789.474 kW, then 2,630.72 € + 5.74 €/kW up to 1,000 kW.
"""

import json
from decimal import Decimal

import bo4e
import pytest
from django.urls import reverse

from backoffice.errors import UserError
from billing.models import Invoice
from tariffs.documents.preisblatt import sheet_file
from tariffs.models import PriceSheet
from tariffs.reading.published import read_published
from tests.support import (
    RLM,
    SECOND,
    A,
    bill,
    charges,
    command,
    consume,
    invoices,
    load,
    pdf_text,
    release,
    supply,
    with_file,
)
from tests.tariffs.test_further_constructs import MONTHLY, SPECIAL_POINT, further_document

DOCUMENT = further_document() | {"valid_from": "2023-01-01", "valid_to": "2023-12-31"}
YEAR = {"Von": "01.01.2023", "Prognose kWh": "2500000", **RLM}
MONTHS = ("01.01.2023;31.01.2023;300000;950", "01.02.2023;28.02.2023;200000;500", "01.03.2023;31.03.2023;100000;100")


@pytest.fixture(autouse=True)
def record(db):
    release(DOCUMENT)
    return PriceSheet.objects.get(network__code="hilden", valid_from="2023-01-01")


def capacity_by_month():
    return [charges(invoice).get("capacity") for invoice in invoices()]


def quoted(*options):
    return charges(command("quote", "hilden", "--on=2023-01-01", "--kwh=2500000", *options, "--json"))


def test_a_month_costs_its_share_of_the_yearly_charge_for_its_own_peak():
    supply(**YEAR, Monatsleistung="ja")
    consume(*MONTHS)
    bill()
    # 25 % of 8,083.72; 25 % of 500 × 9.07; 15 % of 100 × 9.07.
    assert capacity_by_month() == ["2020.93", "1133.75", "136.05"]


def test_a_part_of_a_month_pays_for_its_days():
    supply(**YEAR | {"Von": "17.01.2023"}, Monatsleistung="ja")
    consume("17.01.2023;31.01.2023;100000;500")
    bill()
    assert capacity_by_month() == ["548.59"]  # 25 % of 4,535.00 × 15/31


def test_one_peak_for_several_months_is_not_enough():
    supply(**YEAR, Monatsleistung="ja")
    consume("01.01.2023;31.03.2023;600000;950")
    assert "Höchstleistung jedes Monats" in json.dumps(bill(), ensure_ascii=False)
    assert invoices() == []


def test_monthly_capacity_is_chosen_for_a_whole_year_and_not_beside_the_daily_one():
    with pytest.raises(UserError, match="schließen sich aus"):
        supply(**YEAR, Monatsleistung="ja", Tagesleistung="ja")
    supply({"Bis": "31.01.2023"}, {"Von": "01.02.2023", "Monatsleistung": "ja"}, **YEAR)
    consume(*MONTHS)
    assert "ganzes Kalenderjahr" in json.dumps(bill(), ensure_ascii=False)


def test_the_old_systems_months_keep_their_amount():
    supply(**YEAR, Monatsleistung="ja")
    load(
        "opening-balances",
        "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit;Leistung;Messung;Konzessionsabgabe",
        f"{A};31.01.2023;300000;950;423,60;2000,00;58,95;90,00",
    )
    consume(MONTHS[1])
    bill()
    assert capacity_by_month() == ["1133.75"]


def test_interruptible_capacity_has_a_line_of_its_own_in_every_document(tmp_path):
    supply(**YEAR, Unterbrechbar="ja")
    consume(MONTHS[0])
    bill()
    [invoice] = invoices()
    # 2,630.72 × 31/365 = 223.43 and 950 × 5.74 × 31/365 = 463.13; 20 % of 686.56 = 137.312.
    assert [line["net"] for line in invoice["lines"] if line["charge"] == "capacity"] == ["223.43", "463.13", "-137.31"]
    for kind in ("pdf", "invoic", "xml"):
        command("export_invoices", "--format", kind, "--out", tmp_path / kind)
    [pdf], [invoic], [xml] = (list((tmp_path / kind).iterdir()) for kind in ("pdf", "invoic", "xml"))
    assert all(words in pdf_text(pdf.read_bytes()) for words in ("Nachlass für Unterbrechbarkeit", "686,56", "-137,31"))
    assert "'MOA+203:-137.31'PRI+CAL:137.312'" in invoic.read_text("latin-1").replace("\n", "")
    assert "<ram:LineTotalAmount>-137.31<" in xml.read_text()


def test_marking_a_billed_supply_interruptible_flags_its_invoice_and_a_pressure_level_does_not():
    supply(**YEAR)
    consume(MONTHS[0])
    bill()
    supply(**YEAR, Druckebene="Mitteldruck")
    assert command("corrections", "--json") == []
    supply(**YEAR, Unterbrechbar="ja")
    assert [each["number"] for each in command("corrections", "--json")] == [Invoice.objects.get().number]


def test_a_sheet_without_the_construct_parks_the_meter_point():
    supply(**YEAR | {"Von": "01.01.2022"}, Unterbrechbar="ja")
    consume("01.01.2022;31.01.2022;300000;950")
    assert "keinen Nachlass für unterbrechbare Kapazität" in json.dumps(bill(), ensure_ascii=False)


def test_a_special_charge_adds_its_prices_per_kw_and_kwh():
    supply(**YEAR, Zählpunkt=SPECIAL_POINT)
    consume("01.01.2023;31.12.2023;2500000;950")
    bill()
    # 10,000.00 + 950 × 2.50 + 2,500,000 × 0.04 ct
    assert charges(invoices()[0])["special"] == "13375.00"
    assert quoted("--kw=950", f"--metering-point={SPECIAL_POINT}") == {"special": "13375.00"}


def test_a_quote_knows_pressure_interval_months_and_interruption():
    assert quoted("--kw=950", "--meter=G400")["meter_operation"] == "787.64"
    assert quoted("--kw=950", "--meter=G400", "--pressure=Hochdruck")["meter_operation"] == "1200.00"
    assert quoted("--kwh=9000", "--meter=G4", "--interval=quarterly")["reading"] == "16.40"
    # The months' percentages add up to 170: 1.7 × 907.00, less 20 %.
    assert quoted("--month-kw=" + ",".join(["100"] * 12), "--interruptible")["capacity"] == "1233.52"


def test_the_public_calculator_asks_for_them(client):
    asked = {"ab": "2023-01-01", "kwh": "2.500.000", "month_kw": "; ".join(["100"] * 12), "interruptible": "on"}
    assert "1.233,52" in client.get(reverse("public:calculator", args=["hilden"]), asked).text


def test_a_simulation_earns_what_the_invoices_do():
    supply(**YEAR | {"Bis": "31.03.2023"}, Monatsleistung="ja", Unterbrechbar="ja")
    consume(*MONTHS)
    simulated = with_file(DOCUMENT, "simulate", "hilden", "--year=2023", "--sheet", ..., "--json")
    # 2,020.93 + 1,133.75 + 136.05 = 3,290.73, less 658.15.
    assert simulated["by_charge"]["capacity"] == "2632.58"
    bill()
    assert sum(map(Decimal, capacity_by_month())) == Decimal("2632.58")


@pytest.mark.renders
def test_the_preisblatt_and_bo4e_have_them_and_the_reader_finds_them(record):
    content = sheet_file(record, "pdf")
    text = pdf_text(content)
    for printed in ("Monatsfaktor in %", "Nachlass von 20 %", "G400 (Hochdruck) 1.200,00", "10.000,00 2,50 0,0400"):
        assert printed in text
    assert "5,9449 7,0744" in text  # Only the SLP table shows gross prices.
    assert "0,2409 0,2867" not in text
    objects = json.loads(sheet_file(record, "bo4e"))
    rlm = [each for each in objects if each["_typ"] == "PREISBLATTNETZNUTZUNG"][-1]
    parsed = bo4e.PreisblattNetznutzung.model_validate(rlm)
    assert {each.name for each in parsed.zusatz_attribute} >= {
        "monthly_capacity_percent",
        "interruptible_discount_percent",
    }
    assert [str(each.preisstaffeln[0].preis) for each in parsed.preispositionen[-2:]] == ["2.50", "0.0400"]
    found = read_published("eigenes.pdf", content).sheet
    assert (found["monthly_capacity_percent"], found["interruptible_discount_percent"]) == (MONTHLY, "20")
    assert {"high"} == {fee["pressure"] for fee in found["metering"] if "pressure" in fee}


def test_a_new_supplier_cannot_change_to_monthly_capacity_within_the_year():
    supply(
        {"Bis": "31.01.2023", "Monatsleistung": "nein"},
        {"Von": "01.02.2023", "Lieferant": SECOND, "Monatsleistung": "ja"},
        **YEAR,
    )
    consume(*MONTHS)
    assert "ganzes Kalenderjahr" in bill()["parked"][0]["reason"]


def test_a_special_charge_credits_the_old_systems_monthly_capacity():
    supply(**YEAR, Monatsleistung="ja", Zählpunkt=SPECIAL_POINT)
    heads = "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit;Leistung;Messung;Konzessionsabgabe"
    load("opening-balances", heads, f"{A};31.01.2023;300000;950;120;1051,00;58,95;90,00")
    consume(MONTHS[1])
    bill()
    assert capacity_by_month() == ["-1051.00"]
