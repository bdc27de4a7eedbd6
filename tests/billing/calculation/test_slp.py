"""SLP cases that the shared data sets do not cover. Hilden goes by days here."""

import weakref
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError

from backoffice.access.actors import COMMAND_LINE
from backoffice.values.periods import Period
from billing.calculation.weather import DaySums
from billing.calculation.weights import share
from billing.invoicing.rendering import invoice_pdf
from billing.models import Invoice, MeterPoint, OpenItem, ServiceOrder
from billing.receivables.payments import record_payment, settle
from tests.support import SECOND, A, bill, charges, command, consume, invoices, load, pdf_text, supply

pytestmark = pytest.mark.django_db
YEAR = "01.01.2022;31.12.2022"
HALVES = {"Bis": "30.06.2022"}, {"Von": "01.07.2022"}


def read(*rows):
    heads = (
        "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl;Zwischenablesung;Anfangsstand neuer Zähler;"
        "Überlauf bei;Status"
    )
    return load("readings", heads, *(f"{A};{row}" for row in rows))


def test_a_change_of_meter_and_levy_group_cuts_slices_within_one_invoice():
    supply(HALVES[0], HALVES[1] | {"Zählergröße": "G16", "Konzessionsgruppe": "Sondervertrag"})
    consume(f"{YEAR};36.500")
    bill()
    [invoice] = invoices()
    # 10.91 × 181/365 = 5.41, 31.90 × 184/365 = 16.08; 18,100 kWh × 0.27 ct = 48.87, 18,400 × 0.03 ct = 5.52.
    assert (charges(invoice)["meter_operation"], charges(invoice)["concession"]) == ("21.49", "54.39")


def test_a_supplier_change_shares_one_row_by_weight_unless_a_reading_is_there():
    supply(HALVES[0], HALVES[1] | {"Lieferant": SECOND})
    read("31.12.2021;0", "31.12.2022;3.650;10;1")
    bill(issue=False)
    assert [(each["kwh"], each["estimated"]) for each in invoices()] == [("18100", True), ("18400", True)]
    read("30.06.2022;3.000;;;ja")
    bill()
    assert [(each["kwh"], each["estimated"]) for each in invoices()] == [("30000", False), ("6500", False)]


def test_an_interim_reading_triggers_no_invoice():
    supply()
    read("31.12.2021;0", "30.06.2022;100;10;1;ja")
    assert bill() == {"invoices": 0, "issued": 0, "parked": [], "refused": [], "held": []}


def test_a_meter_change_and_a_roll_over_continue_the_count():
    supply()
    read("31.12.2021;99.900", "30.06.2022;100;10;1;ja;5;100.000", "31.12.2022;305;10;0,95;;;;geschätzt")
    bill()
    # (100,100 − 99,900) × 10 + (305 − 5) × 9.5 = 4,850.
    assert invoices()[0]["kwh"] == "4850"
    assert all(
        word in pdf_text(invoice_pdf(Invoice.objects.get())) for word in ("geschätzt", "Zählerwechsel", "Überlauf")
    )


@pytest.mark.parametrize(
    ("rows", "reason"),
    [(("31.12.2021;500", "31.12.2022;400;10;1"), "fällt von 500"), (("31.12.2021;1", "31.12.2022;2"), "Brennwert")],
)
def test_a_bad_reading_parks_its_meter_point(rows, reason):
    supply()
    read(*rows)
    run = bill()
    assert run["invoices"] == 0
    assert reason in run["parked"][0]["reason"]


def test_an_empty_flat_between_two_tenants_is_billed_to_nobody():
    supply({"Bis": "31.03.2022", "Kunde": "Erster"}, {"Von": "01.06.2022", "Kunde": "Zweiter"})
    read("31.12.2021;0", "31.03.2022;100;10;1", "31.05.2022;100;10;1", "31.12.2022;300;10;1")
    assert bill()["parked"] == []
    assert [(each["from"], each["kwh"]) for each in invoices()] == [("2022-01-01", "1000"), ("2022-06-01", "2000")]


def test_gas_without_a_supplier_and_days_without_gas_are_both_reported():
    supply(Bis="30.09.2022")
    consume("01.01.2022;31.01.2022;10", "01.03.2022;31.12.2022;90")
    reason = bill()["parked"][0]["reason"]
    assert "01.10.2022 bis 31.12.2022: Es gibt einen Verbrauch, aber keinen Lieferanten" in reason
    assert "01.02.2022 bis 28.02.2022: Lücke" in reason


def test_a_third_partys_meter_and_an_exemption_drop_their_lines():
    supply(network="duesseldorf", **{"Fremder Messstellenbetreiber": "ja", "Befreiungsgrund": "Grenzpreis"})
    consume(f"{YEAR};20.000")
    bill("duesseldorf")
    assert charges(invoices()[0]) == {"base": "12.00", "energy": "283.00", "reading": "3.99"}


def test_the_municipal_discount_lowers_only_what_is_payable():
    supply(**{"Kommunalrabatt %": "10"})
    consume(f"{YEAR};35.000")
    bill()
    [invoice] = invoices()
    # 10 % of 96.00 and of 400.72 = 9.60 + 40.07.
    assert charges(invoice)["municipal_discount"] == "-49.67"
    assert [invoice[key] for key in ("net", "vat", "gross", "payable")] == ["606.23", "115.18", "721.41", "671.74"]


def test_paid_instalments_are_deducted_once_and_unpaid_ones_cancelled():
    supply(**{"Abschlag ab": "01.01.2022", "Prognose kWh": "35.000"})
    assert bill(until="2022-03-31")["invoices"] == 3
    # 606.23 / 12 = 50.52, and 9.60 VAT.
    assert {(each["net"], each["gross"]) for each in invoices(kind="instalment")} == {("50.52", "60.12")}
    january, february, _ = Invoice.objects.order_by("first_day")
    settle(COMMAND_LINE, OpenItem.objects.filter(invoice=january), date.today())  # noqa: DTZ011
    record_payment(COMMAND_LINE, february, 1000, date(2022, 3, 1))
    consume(f"{YEAR};35.000")
    assert bill(until="2022-12-31")["invoices"] == 1
    [yearly] = invoices(kind="regular")
    assert (yearly["gross"], yearly["payable"], yearly["instalments"]) == ("721.41", "661.29", [january.number])
    assert [each["status"] for each in invoices(kind="instalment")] == ["issued", "cancelled", "cancelled"]
    assert OpenItem.objects.get(invoice=february).amount == -1000
    with pytest.raises(CommandError, match="abgezogen"):
        command("cancel_invoice", january.number, "--reason=x")
    command("cancel_invoice", yearly["number"], "--reason=Falsch")
    bill(until="2022-12-31")
    assert invoices(kind="regular", status="issued")[0]["payable"] == "661.29"
    assert "In Ordnung" in command("verify")


def test_a_disconnection_has_its_own_invoice_at_the_flat_price_or_by_effort():
    supply(network="musterstadt", Konzessionsgruppe="keine")
    point = MeterPoint.objects.get()
    ServiceOrder.objects.create(meter_point=point, day=date(2022, 3, 1), code="disconnection")
    ServiceOrder.objects.create(meter_point=point, day=date(2022, 3, 2), code="reconnection", effort="84.50")
    bill("musterstadt")
    assert [(each["kind"], each["net"]) for each in invoices()] == [("service", "144.50")]  # 60.00 + 84.50
    assert bill("musterstadt")["invoices"] == 0


def test_a_special_reading_waits_for_its_periods_invoice():
    supply()
    ServiceOrder.objects.create(
        meter_point=MeterPoint.objects.get(), day=date(2022, 3, 1), code="special_reading", times=2
    )
    assert bill()["invoices"] == 0
    consume(f"{YEAR};35.000")
    bill()
    assert [charges(each)["service"] for each in invoices(kind="regular")] == ["8.20"]
    assert bill()["invoices"] == 0


def test_days_between_the_take_over_and_the_first_measurement_are_reported():
    supply()
    load("opening-balances", "Marktlokation;Abgerechnet bis", f"{A};30.06.2022")
    read("01.07.2022;0", "31.12.2022;100;10;1")
    assert bill()["parked"][0]["reason"].startswith("01.07.2022: Lücke")


def test_sharing_by_the_weather_keeps_no_temperatures_alive():
    days = {date(2023, 1, 1) + timedelta(offset): Decimal(5) for offset in range(4)}
    sums = DaySums("Mitte", days, "HEF34", "")
    pieces = Period(date(2023, 1, 1), date(2023, 1, 5)).cut([date(2023, 1, 2)])
    assert share(Decimal(400), pieces, sums) == [100, 300]  # One of four equal days.
    left = weakref.ref(sums)
    del sums
    assert left() is None
