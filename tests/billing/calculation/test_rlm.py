"""RLM cases that the shared data sets do not cover."""

from decimal import Decimal

import pytest

from backoffice.errors import UserError
from billing.invoicing.pdf import invoice_html
from billing.invoicing.rendering import invoice_pdf
from billing.models import Invoice, LoadDay
from tests.support import (
    FIRST,
    RLM,
    SECOND,
    SHEET_FILES,
    A,
    B,
    bill,
    charges,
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


def total(charge, **conditions):
    return str(sum(Decimal(charges(each).get(charge, 0)) for each in invoices(**conditions)))


def change_supplier():
    supply(
        {"Bis": "30.06.2022"},
        {"Von": "01.07.2022", "Lieferant": SECOND},
        network="duesseldorf",
        **RLM,
        **{"Prognose kWh": "2.000.000"},
    )
    consume("01.01.2022;30.06.2022;1.000.000;400", "01.07.2022;31.12.2022;2.000.000;500")
    bill("duesseldorf")
    return invoices()


def test_two_suppliers_share_a_year():
    first, _ = change_supplier()
    # The forecast chooses zone 2: 750,000 × 0.235 ct + 250,000 × 0.216 ct. 400 kW × 16.69 × 181/365.
    assert (charges(first)["energy"], charges(first)["capacity"]) == ("2302.50", "3310.56")
    # The year's 3 GWh: 1,500,000 × 0.235 ct + 1,500,000 × 0.216 ct. 500 kW × 16.69 for the whole year.
    assert (total("energy"), total("capacity")) == ("6765.00", "8345.00")
    made_good = [line for line in Invoice.objects.latest("pk").lines() if line.first_day.month == 1]
    assert {line.label.partition(" (")[2] for line in made_good} == {"Nachberechnung Vormonate)", "bereits berechnet)"}
    assert {line.charge for line in made_good} == {"energy", "capacity"}


def test_the_simulation_prices_a_shared_year_as_its_invoices_do():
    change_supplier()
    sheet = SHEET_FILES["duesseldorf-2022-01"]
    simulated = command("simulate", "duesseldorf", "--year=2022", "--sheet", sheet, "--json")
    assert Decimal(simulated["revenue"]) == 6765 + 8345


def switching(*last_days, **terms):
    starts = ["01.01.2022", *(f"01.{int(day[3:5]) + 1:02}.2022" for day in last_days)]
    periods = zip(starts, [*last_days, ""], [FIRST, SECOND, FIRST], strict=False)
    supply(*({"Von": start, "Bis": end, "Lieferant": code} for start, end, code in periods), **RLM | terms)


@pytest.mark.parametrize(
    ("forecast", "second_half", "levy"), [("4.000.000", "4.000.000", "0.00"), ("6.000.000", "1.000.000", "900.00")]
)
def test_the_levys_limit_is_made_good_in_both_directions(forecast, second_half, levy):
    switching("30.06.2022", **{"Prognose kWh": forecast})
    consume("01.01.2022;30.06.2022;2.000.000;700", f"01.07.2022;31.12.2022;{second_half};700")
    bill()
    assert Decimal(total("concession")) == Decimal(levy)  # None above 5 GWh; 3,000,000 × 0.03 ct.


def test_a_third_supplier_pays_only_what_the_second_has_not_and_a_later_forecast_changes_nothing():
    switching("31.03.2022", "30.06.2022", network="duesseldorf", **{"Prognose kWh": "2.000.000"})
    consume("01.01.2022;31.03.2022;500.000;300", "01.04.2022;30.06.2022;500.000;400")
    bill("duesseldorf")
    load("supply-changes", "Marktlokation;Ab;Prognose kWh", f"{A};01.01.2022;9.000.000")
    consume("01.07.2022;31.12.2022;2.000.000;500")
    bill("duesseldorf")
    assert abs(Decimal(total("energy")) - 6765) <= Decimal("0.03")  # As above.
    assert abs(Decimal(total("capacity")) - 8345) <= Decimal("0.03")
    assert command("corrections", "--check", "--json") == []


def test_a_take_over_on_the_day_of_the_change_makes_good_what_the_old_system_billed():
    switching("30.06.2022", network="duesseldorf", **{"Prognose kWh": "2.000.000"})
    load(
        "opening-balances",
        "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit;Leistung",
        f"{A};30.06.2022;1.000.000;400;2.000;3.000",
    )
    consume("01.07.2022;31.12.2022;2.000.000;500")
    bill("duesseldorf")
    assert abs(Decimal(total("energy")) - (6765 - 2000)) <= Decimal("0.03")  # The year as above, less what was paid.
    assert abs(Decimal(total("capacity")) - (8345 - 3000)) <= Decimal("0.03")
    assert "Ausgleich für die Zeit des Vorlieferanten" in invoice_html(Invoice.objects.get())


def test_a_held_peak_holds_the_next_suppliers_months_too():
    switching("31.01.2022", **{"Prognose kWh": "900.000"})
    load("load-profiles", *hourly("2022-01-01", "2022-03-01", d2022_01_10=7000))
    assert bill(until="2022-02-28")["parked"] == []
    assert list(Invoice.objects.order_by("first_day").values_list("hold_kind", "number")) == [
        ("peak", None),
        ("follows", None),
    ]


def test_twelve_months_of_history_beat_the_forecast_at_an_early_end():
    supply(Von="01.07.2021", Bis="30.06.2022", **RLM, **{"Prognose kWh": "9.000.000"})
    consume("01.07.2021;31.12.2021;1.500.000;700", "01.01.2022;30.06.2022;1.000.000;700")
    bill()
    # 2.5 GWh is step 3: 1,000,000 × 0.1412 ct + 1,600.44 × 181/365; and the levy applies.
    assert (total("energy"), total("concession")) == ("2205.64", "300.00")


def test_a_price_change_cuts_the_year():
    document = sheet_document("duesseldorf-2022-10", valid_from="2022-07-01")
    document["tables"]["rlm_energy"] = {"model": "zones", "rows": [{"up_to": None, "price": "0.3"}]}
    document["tables"]["rlm_capacity"] = {"model": "zones", "rows": [{"up_to": None, "price": "20"}]}
    release(document)
    supply(network="duesseldorf", **RLM)
    load("load-profiles", *hourly("2022-01-01", "2022-08-01"))
    bill("duesseldorf")
    # 4,343 hours until July at 0.235 ct = 1,020.61, then 744 at 0.3 ct. 100 kW × (16.69 × 181 + 20 × 31) / 365.
    assert (total("energy"), total("capacity")) == ("1243.81", "997.50")


def test_daily_capacity_is_priced_by_last_years_peak_until_december():
    supply(
        {"Von": "01.01.2011", "Bis": "31.12.2011"},
        {"Von": "01.01.2012", "Tagesleistung": "ja"},
        network="duesseldorf",
        **RLM,
    )
    consume("01.01.2011;31.12.2011;1.000.000;1.200")
    load("load-profiles", *hourly("2012-01-01", "2013-01-01", kwh=0, d2012_01_10=400))
    bill("duesseldorf")
    # 400 kW × 3 % = 12 kW, at 13,270 / 1,200 = 11.058333333; in the end at 11.70.
    assert charges(invoices()[0])["capacity"] == "132.70"
    assert total("capacity") == "140.40"


def test_a_gap_parks_the_month_and_all_after_it():
    supply(**RLM)
    lines = hourly("2022-01-01", "2022-04-01")
    assert (
        "Stundenwerte fehlen" in load("load-profiles", *(line for line in lines if "02-10T12" not in line)).remarks[0]
    )
    run = bill()
    assert run["invoices"] == 1
    assert "Lücke ab 10.02.2022, 13:00 Uhr" in run["parked"][0]["reason"]
    assert load("load-profiles", *lines).changed == 1
    assert bill()["invoices"] == 2


@pytest.mark.parametrize(
    ("hours", "message"),
    [
        (["01.01.2022 07:00"] * 2, "doppelt"),
        (["30.10.2022 02:00"] * 3, "Zeile 4.*doppelt"),
        (["27.03.2022 02:00"], "Zeitumstellung"),
        (["01.01.2022 07:15"], "fehlt ein Teil"),
    ],
)
def test_an_impossible_hour_refuses_the_file(hours, message):
    supply(**RLM)
    with pytest.raises(UserError, match=message):
        load("load-profiles", "Marktlokation;Beginn;kWh", *(f"{A};{hour};1" for hour in hours))


def test_cancelling_a_month_cancels_the_later_ones_and_the_invoice_explains_itself():
    supply(**RLM)
    load("load-profiles", *hourly("2022-01-01", "2022-04-01", d2022_02_10=900))
    bill(even_held=True)
    before = invoices()
    text = pdf_text(invoice_pdf(Invoice.objects.get(number=before[2]["number"])))
    assert all(
        each in text for each in ("900 kW am 10.02.2022, 06:00 Uhr", "Das Jahr bisher", "Davon bereits berechnet")
    )
    command("cancel_invoice", before[1]["number"], "--reason=Test")
    assert [each["status"] for each in invoices(kind="regular")] == ["issued", "cancelled", "cancelled"]
    bill(even_held=True)
    assert [each["net"] for each in invoices(kind="regular", status="issued")] == [each["net"] for each in before]


def test_a_year_taken_over_in_july_still_sums_to_the_yearly_amount():
    supply(**RLM)
    load(
        "opening-balances",
        "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit;Leistung;Messung;Konzessionsabgabe",
        f"{A};30.06.2022;1.500.000;950;3.000;4.000,01;300;450",
    )
    consume("01.07.2022;31.12.2022;1.000.000;800")
    bill()
    [invoice] = invoices()
    assert [line["quantity"] for line in invoice["lines"] if line["reversal"]] == ["-1"] * 4
    # Hilden's printed 5,130.44 and 8,083.72, fees of 404.31 and 289.76, a levy of 750.00; less the 7,750.01 billed.
    assert invoice["net"] == "6908.22"


@pytest.mark.parametrize("order", ["by meter point", "by hour", "backwards"])
def test_the_order_of_a_load_profiles_rows_does_not_matter(order):
    supply(**RLM)
    supply(**RLM, location=B)
    head, *first = hourly("2022-10-28", "2022-10-31", d2022_10_29="900,5")
    _, *second = hourly("2022-10-28", "2022-10-31", kwh=7, location=B)
    by_hour = [row for pair in zip(first, second, strict=True) for row in pair]
    load("load-profiles", head, *{"by hour": by_hour, "backwards": by_hour[::-1]}.get(order, first + second))
    days = LoadDay.objects.order_by("meter_point__market_location", "day")
    # The gas day of 29 October has 25 hours.
    assert [day.kwh for day in days] == [2400, Decimal("900.5") + 2400, 2400, 24 * 7, 25 * 7, 24 * 7]
    assert (days[1].peak, days[1].peak_hour) == (Decimal("900.5"), 0)


def test_a_gas_day_twice_refuses_the_file():
    supply(**RLM)
    head, *day = hourly("2022-01-01", "2022-01-02")
    with pytest.raises(UserError, match=r"Zeile 26.*doppelt"):
        load("load-profiles", head, *day, *day)


def test_a_gas_day_is_not_pieced_together_from_two_meter_points():
    supply(**RLM)
    supply(**RLM, location=B)
    head, *first = hourly("2022-01-01", "2022-01-02", kwh=1)
    _, *second = hourly("2022-01-01", "2022-01-02", kwh=2, location=B)
    load("load-profiles", head, *first[:10], *second[10:])
    assert dict(LoadDay.objects.values_list("meter_point__market_location", "kwh")) == {A: 10 * 1, B: 14 * 2}
