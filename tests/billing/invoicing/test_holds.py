"""Implausible drafts wait for a look."""

from datetime import date

import pytest

from billing.calculation.instalments import instalment_horizon
from billing.models import Invoice
from tests.billing.calculation.test_slp import read
from tests.support import RLM, SECOND, A, bill, command, consume, hourly, invoices, load, supply

pytestmark = pytest.mark.django_db
FORECAST = {"Prognose kWh": "20.000"}


def held():
    run = command("bill", "--network=duesseldorf", "--until=2024-12-31", "--issue", "--json")
    assert (len(run["held"]), run["refused"]) == (len(invoices(status="draft")), [])
    assert all(each["market_location"] == A for each in run["held"])
    return [each["reason"].partition(": ")[2] for each in run["held"]]


@pytest.mark.parametrize(
    ("kwh", "reasons"),
    [
        ("30.000", []),
        ("10.000", []),
        ("30.001", ["30.001 kWh gegenüber 20.000 kWh nach der Prognose"]),
        ("9.999", ["9.999 kWh gegenüber 20.000 kWh nach der Prognose"]),
        ("0", ["Kein Verbrauch, nach der Prognose aber 20.000 kWh"]),
    ],
)
def test_a_first_year_is_held_against_the_forecast(kwh, reasons):
    supply(network="duesseldorf", **FORECAST)
    consume(f"01.01.2022;31.12.2022;{kwh}")
    assert held() == reasons


def test_the_year_before_counts_and_not_the_forecast_even_for_a_part_of_a_year():
    supply({"Bis": "30.06.2023"}, {"Von": "01.07.2023", "Lieferant": SECOND}, network="duesseldorf", **FORECAST)
    consume("01.01.2022;31.12.2022;3.650")
    bill("duesseldorf", even_held=True)
    consume("01.01.2023;30.06.2023;10.000")
    # January to June have 583.04 per mille of the degree days: 2,128 kWh.
    assert held() == ["10.000 kWh gegenüber 2.128 kWh nach dem Vorjahr"]


@pytest.mark.parametrize(
    ("closing", "reason"),
    [
        ("118.000;11,2;0,9674", "108.000 m³ sind mehr, als ein G4 in dieser Zeit messen kann"),
        ("11.800;11,2;9,674", "Eine Zustandszahl von 9,674 passt nicht zu einem G4"),
    ],
)
def test_a_digit_too_many_is_held_without_any_forecast(closing, reason):
    supply(network="duesseldorf")
    read("31.12.2021;10.000", f"31.12.2022;{closing}")
    assert held() == [reason]
    assert [bill("duesseldorf", even_held=even_held)["issued"] for even_held in (False, True)] == [0, 1]


def test_an_opening_reading_dated_a_day_late_holds_its_one_day():
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND}, network="duesseldorf")
    read("31.12.2021;0", "01.07.2022;1.000;10;1")
    [reason] = held()
    assert reason.endswith("gehört er zum 30.06.2022")


def test_rlm_months_are_not_held_for_the_season_but_wait_behind_a_held_one():
    supply(network="duesseldorf", **RLM, **{"Prognose kWh": "876.000"})
    load("load-profiles", *hourly("2022-01-01", "2022-02-01", kwh=200))  # 17 % of the year, as January's degree days.
    load("load-profiles", *hourly("2022-02-01", "2022-03-01", kwh=2000))
    load("load-profiles", *hourly("2022-03-01", "2022-04-01", kwh=100))
    assert [reason[:13] for reason in held()] == ["1.344.000 kWh", "Ein früherer "]


def test_a_mended_forecast_releases_the_draft():
    supply(network="duesseldorf", **FORECAST)
    consume("01.01.2022;31.12.2022;60.000")
    assert held()
    supply(network="duesseldorf", **{"Prognose kWh": "60.000"})
    assert held() == []


@pytest.mark.parametrize(
    ("today", "last"), [(date(2026, 12, 25), date(2027, 12, 31)), (date(2026, 12, 31), date(2028, 1, 31))]
)
def test_instalments_reach_thirteen_months_ahead_at_most(today, last):
    assert instalment_horizon(today) == last


def test_a_run_until_a_mistyped_year_stops_its_instalments():
    supply(network="duesseldorf", **{"Abschlag ab": "01.01.2022", "Abschlagsbetrag": "10"})
    bill("duesseldorf", until="2092-12-31", issue=False)
    assert 360 < (Invoice.objects.latest("last_day").last_day - date.today()).days < 400  # noqa: DTZ011


def april(hours=(), **terms):
    """90.5 kWh an hour, but for the given ones from the start of the 11th."""
    supply(network="duesseldorf", Von="01.04.2022", **RLM | {"Zählergröße": "G100"} | terms)
    heads, *rows = hourly("2022-04-01", "2022-05-01", kwh="90,5")
    for place, kwh in enumerate(hours, 240):
        rows[place] = rows[place].replace("90,5", str(kwh))
    load("load-profiles", heads, *rows)
    return [(each["code"], each["reason"].partition(": ")[2]) for each in bill("duesseldorf")["held"]]


CONVERTER = {"Zusatzgeräte": "Mengenumwerter"}


def test_a_peak_beyond_the_meter_is_held():
    # 100 × 1.625 m³ × 13 kWh is 2,112.5 kW.
    reason = "9.050 kW am 11.04.2022, 06:00 Uhr sind mehr, als ein G100 messen kann"
    assert (april([9050], **{"Prognose kW": "9000"}), invoices(status="issued")) == ([("peak", reason)], [])


@pytest.mark.parametrize(
    ("hours", "forecast", "codes"),
    [
        ([901], "300", ["peak"]),
        ([900], "300", []),
        ([272], "", ["peak"]),  # 3 × 90.5 is 271.5.
        ([271], "", []),
        ([900, *[90] * 23, 800], "", []),  # A cold spell has a second day.
        ([0, 0, 0, 362], "300", ["catch_up"]),
        ([*[0] * 30, 2805], "3000", ["catch_up"]),
        ([*[0] * 48, 130], "300", []),  # After a weekend, the ovens are cold.
    ],
)
def test_a_peak_is_held_against_all_that_is_known_also_behind_a_converter(hours, forecast, codes):
    assert [code for code, _ in april(hours, **CONVERTER, **{"Prognose kW": forecast})] == codes


@pytest.mark.parametrize(("peak", "codes"), [(1500, []), (1501, ["peak"])])
def test_last_years_peak_counts_for_a_consumption_row(peak, codes):
    supply(network="duesseldorf", **RLM)
    consume("01.01.2022;31.12.2022;1.000.000;500")
    bill("duesseldorf")
    consume(f"01.01.2023;31.01.2023;150.000;{peak}")
    assert [each["code"] for each in bill("duesseldorf")["held"]] == codes
