"""A reading is a date and a number."""

import io
from datetime import date
from decimal import Decimal as D

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from billing.invoicing.corrections import rebill
from billing.invoicing.rendering import invoice_pdf
from billing.invoicing.reviewing import review
from billing.models import CalorificValue, Correction, Invoice, LoadDay, MeterPoint, Reading, Transaction
from billing.uploads.kinds import RESOURCES
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.gas import PROFILED, SITE, calorific, steady_months, temperatures
from tests.billing.market.test_messages import mscons, take
from tests.support import FIRST, RLM, A, B, bill, command, hourly, load, pdf_text, supply

pytestmark = pytest.mark.django_db


def read(*rows, heads="Datum;Zählerstand"):
    return load("readings", f"Marktlokation;{heads}", *(f"{A};{row}" for row in rows))


def billed_kwh():
    return list(Invoice.objects.standing().order_by("first_day").values_list("kwh", flat=True))


@pytest.fixture
def year():
    supply(**SITE)
    read("31.12.2021;0", "31.12.2022;1000")


def test_the_invoice_shows_how_both_factors_come_about(year):
    steady_months()
    bill()
    assert billed_kwh() == [10376]  # 1,000 × 0.9433 × 11 = 10,376.3
    text = pdf_text(invoice_pdf(Invoice.objects.get()))
    assert "986,25 mbar Luftdruck auf 250 m" in text
    assert "Mittel von Januar 2022 bis November 2022 im Bezirk Nord" in text


def test_a_missing_month_parks_until_it_comes(year):
    calorific("01.2022;11;1000")
    assert "Brennwert für Februar 2022 im Bezirk Nord fehlt" in str(bill()["parked"])
    steady_months()
    assert bill()["parked"] == [] and billed_kwh() == [10376]


def test_given_factors_win():
    supply(**SITE)
    steady_months()
    read("31.12.2021;0", "31.12.2022;1000;10", heads="Datum;Zählerstand;Brennwert")
    bill()
    assert billed_kwh() == [9433]


def test_a_corrected_month_flags_only_the_invoices_that_used_it(year):
    steady_months()
    bill()
    calorific("12.2022;12;1000", "01.2022;11,0;1000")
    assert not Correction.objects.exists()
    calorific("März 2022;12,1;1000")
    rebill(CLERK, [Correction.objects.get().invoice.meter_point_id])
    assert billed_kwh() == [10471]  # (10 × 11 + 12.1) / 11 = 11.1; × 943.3 = 10,470.63


def test_a_corrected_altitude_flags_the_invoice(year):
    steady_months()
    bill()
    supply(**SITE | {"Höhe (m)": "400"})
    assert Correction.objects.count() == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["01.2022;112;5"], "Stimmt das Komma"),
        (["13.2022;11;5"], "kein Monat"),
        (["01.2022;11;5", "15.01.2022;12;5"], "Zeile 2 sagt dazu etwas anderes"),
        (["01.2099;11;5"], "Zukunft"),
    ],
)
def test_a_wrong_month_stores_nothing(rows, message):
    with pytest.raises(UserError, match=message):
        calorific(*rows)
    assert not CalorificValue.objects.exists()


def test_a_month_is_entered_by_hand_and_published(admin_client, client):
    calorific("01.2022;11;300")
    form = open_form(admin_client, list_url(CalorificValue, "enter"))
    answer = form.send(network=Network.named("hilden").pk, district="nord", month="02.2022", value="12", volume="100")
    assert "Februar 2022 ist gespeichert" in said(answer)
    page = said(client.get("/preisblaetter/hilden/brennwerte/"))
    assert "Bezirk Nord" in page and "11,250" in page  # (11 × 300 + 12 × 100) / 400
    assert client.get("/preisblaetter/duesseldorf/brennwerte/").status_code == 404


def test_a_message_gives_the_month_and_keeps_its_volume():
    supply(**SITE)
    calorific("01.2022;11;300")
    month = "DTM+163:202201010500?+00:303", "DTM+164:202202010500?+00:303"
    text = mscons("13007", "LIN+1", "PIA+5+7-0?:54.0.22:SRW", "QTY+220:11.482", *month)
    take(text.replace(FIRST, "9870013800007"))
    assert CalorificValue.objects.values_list("value", "volume").get() == (D("11.482"), 300)


def test_one_meter_points_operator_sets_no_districts_value():
    supply(**SITE, Messstellenbetreiber="9870013800014")
    month = "DTM+163:202201010500?+00:303", "DTM+164:202202010500?+00:303"
    take(mscons("13007", "LIN+1", "PIA+5+7-0?:54.0.22:SRW", "QTY+220:11.482", *month).replace(FIRST, "9870013800014"))
    assert not CalorificValue.objects.exists()
    assert Transaction.objects.get(kind="MSCONS").wait_kind == "stranger"


def test_a_further_meter_adds_its_gas(year):
    steady_months()
    load("further-meters", "Marktlokation;Zählernummer;Von", f"{A};Z2;01.01.2022")
    assert "Z2" in str(bill()["parked"])
    read("31.12.2021;70;z2", "31.12.2022;570;Z2", heads="Datum;Zählerstand;Zählernummer")
    bill()
    assert billed_kwh() == [10376 + 5188]  # 500 × 0.9433 × 11 = 5,188.15
    assert "Z2" in pdf_text(invoice_pdf(Invoice.objects.get()))
    read("31.12.2022;571;Z2", heads="Datum;Zählerstand;Zählernummer")
    assert Correction.objects.count() == 1


def volumes(**columns):
    supply(**RLM, **SITE, **columns)
    head, *rows = hourly("2022-01-01", "2022-02-01", 10)
    load("volume-profiles", head.replace("kWh", "m³"), *rows)


def test_a_load_profile_in_cubic_metres_waits_for_its_own_month():
    volumes()
    assert not LoadDay.objects.exists()
    assert "Januar 2022" in str(command("clearing", "--json"))
    calorific("01.2022;11;")
    bill(until="2022-01-31")
    assert billed_kwh() == [744 * D("103.763")]
    calorific("01.2022;10;")
    assert set(LoadDay.objects.filter(state="current").values_list("peak", flat=True)) == {D("94.33")}
    assert Correction.objects.count() == 1


def test_a_converter_counts_standard_volume():
    calorific("01.2022;11;")
    volumes(Zusatzgeräte="Mengenumwerter")
    assert set(LoadDay.objects.values_list("peak", flat=True)) == {110}


def hours_of_day(day):
    return LoadDay.objects.get(day=day, state="current").watt_hours.split(",")


def test_short_gaps_are_interpolated_and_long_ones_proposed(admin_client):
    Network.objects.update(fills_missing_hours=True)
    supply(**RLM)
    head, *rows = hourly("2022-01-01", "2022-02-01", d2022_01_02=400)
    long_gap = rows[240:245]
    load("load-profiles", head, *(row for row in rows if row not in rows[25:27] + long_gap))
    assert hours_of_day(date(2022, 1, 2))[:4] == ["400000", "300000", "200000", "100000"]
    assert bill(until="2022-01-31")["parked"]
    assert "Stunden: 5" in said(open_form(admin_client, url_of(MeterPoint.objects.get(), "fill_gaps")).send())
    assert hours_of_day(date(2022, 1, 11))[0] == "100000"
    load("load-profiles", head, long_gap[0].replace(";100", ";7"))
    assert hours_of_day(date(2022, 1, 11))[:2] == ["7000", "100000"]


def test_a_reading_round_goes_out_and_comes_back(admin_client):
    steady_months()
    for location in (A, B):
        supply(location=location, **SITE, Ablesemonat="12", Zählernummer="0012", **{"Prognose kWh": "10000"})
        load("readings", "Marktlokation;Datum;Zählerstand", f"{location};31.12.2021;500")
    form = open_form(admin_client, list_url(Reading, "reading_round"))
    answer = form.send(network=Network.named("hilden").pk, until="31.12.2022")
    book = openpyxl.load_workbook(io.BytesIO(answer.getvalue()))
    heads, first, _ = ([cell.value for cell in row] for row in book.active.rows)
    row = dict(zip(heads, first, strict=True))
    assert row["Zählernummer"] == "0012" and 500 < row["Erwartet ab"] < 1500 < row["Erwartet bis"]
    book.active.cell(2, heads.index("Datum") + 1, "30.12.2022")
    book.active.cell(2, heads.index("Zählerstand") + 1, 1480)
    book.save(filled := io.BytesIO())
    upload = SimpleUploadedFile("liste.xlsx", filled.getvalue())
    assert admin_client.post(list_url(Reading, "filled_round"), {"file": upload}, follow=True).status_code == 200
    for _ in range(2):
        RESOURCES["reading-rounds"](CLERK).import_file("liste.xlsx", filled.getvalue())
    assert list(Reading.objects.filter(day__year=2022).values_list("value", flat=True)) == [1480]


def test_real_temperatures_split_a_period():
    Network.objects.update(weighting="temperatures")
    supply({"Bis": "31.03.2022"}, {"Von": "01.04.2022", "Lieferant": "9800000000021"}, **PROFILED)
    load("consumption", "Marktlokation;Von;Bis;kWh", f"{A};01.01.2022;31.12.2022;10.000")
    assert "Temperatur der Station Mitte" in str(bill()["parked"])
    temperatures()
    temperatures(days=90, value="0")
    bill()
    # h(0 °C) = 1.987948 on 90 days against h(8 °C) = 1 on 275.
    assert round(billed_kwh()[0]) == round(10000 * 90 * 1.987948 / (90 * 1.987948 + 275))


def test_another_air_formula_flags_nothing(year):
    steady_months()
    bill()
    Network.objects.update(air_formula="2008")
    assert review([MeterPoint.objects.get().pk], "Probe") == []


def test_meters_are_not_mixed_up():
    supply(Zählernummer="Z1")
    with pytest.raises(UserError, match="der erste Zähler"):
        load("further-meters", "Marktlokation;Zählernummer;Von", f"{A};z1;01.01.2022")
    load("further-meters", "Marktlokation;Zählernummer;Von", f"{A};Z2;01.01.2022")
    with pytest.raises(UserError, match="keinen Zähler"):
        read("31.12.2022;5;Z-2", heads="Datum;Zählerstand;Zählernummer")


def test_a_further_meter_beside_a_load_profile_parks_the_month():
    supply(**RLM)
    load("load-profiles", *hourly("2022-01-01", "2022-02-01"))
    load("further-meters", "Marktlokation;Zählernummer;Von", f"{A};Z2;01.01.2022")
    assert "Z2" in str(bill()["parked"])
