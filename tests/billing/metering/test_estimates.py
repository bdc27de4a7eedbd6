"""A measured value beats an estimate. Hilden goes by days, and 1 m³ is 10 kWh unless a test says otherwise."""

from datetime import date

import pytest

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from billing.metering.overdue_readings import estimate_readings
from billing.models import Consumption, Correction, MeterPoint, Reading
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing import gas
from tests.billing.calculation.test_slp import read
from tests.support import RLM, SECOND, A, bill, command, consume, hourly, invoices, load, supply

pytestmark = pytest.mark.django_db
FORECAST = {"network": "duesseldorf", "Prognose kWh": "20.000"}


def estimate(today=date(2023, 1, 15)):
    point = MeterPoint.objects.get()
    return estimate_readings(COMMAND_LINE, point.network, [point.pk], today)[0]


def billed():
    """After the corrections and a run, which must park nothing."""
    command("corrections", "--rebill", "--no-keep-held")
    assert bill("duesseldorf", even_held=True)["parked"] == []
    standing = sorted(invoices(kind="regular", status="issued"), key=lambda each: each["to"])
    return [(each["to"], each["kwh"]) for each in standing]


def current(model, *names):
    return list(model.objects.filter(state="current").order_by(names[0]).values_list(*names))


@pytest.fixture
def estimated_in_kwh():
    """The start reading has no factors, so the estimate is the forecast."""
    supply(**FORECAST)
    read("31.12.2021;1.000")
    estimate()
    assert billed() == [("2022-12-31", "20000")]


def test_the_real_reading_replaces_an_estimate_in_kwh(estimated_in_kwh):
    changes = read("31.12.2022;2.000;11,254;0,9674")
    assert (len(changes.corrections), "20.000 kWh → entfällt" in changes.remarks[0]) == (1, True)
    assert billed() == [("2022-12-31", "10887")]  # 1,000 × 11.254 × 0.9674.
    assert current(Consumption, "kwh") == []


def test_the_reading_of_a_year_later_bills_and_mends_the_estimated_year(estimated_in_kwh):
    read("31.12.2023;2.460;10;1")
    assert billed() == [("2022-12-31", "7300"), ("2023-12-31", "7300")]  # 1,460 m³ in two equal years.


def test_an_interim_reading_leaves_an_estimate_for_the_rest(estimated_in_kwh):
    read("30.06.2022;1.100;10;1;ja")
    assert billed() == [("2022-06-30", "1000"), ("2022-12-31", "10082")]  # 20,000 × 184/365.


def test_a_measured_quantity_for_some_days_leaves_the_others_estimated_anew(estimated_in_kwh):
    consume("01.12.2022;31.12.2022;310")
    assert billed() == [("2022-11-30", "3340"), ("2022-12-31", "310")]  # 10 kWh a day.


@pytest.fixture
def estimated_in_cubic_metres():
    supply(**FORECAST)
    read("31.12.2021;3.000;10;1")
    estimate()
    assert current(Reading, "day", "value")[1] == (date(2022, 12, 31), 5000)
    assert billed() == [("2022-12-31", "20000")]


@pytest.mark.parametrize(
    ("real", "expected"),
    [
        ("20.12.2022;4.600;10;1", [("2022-12-20", "16000")]),
        ("15.01.2023;4.700;10;1", [("2023-01-15", "17000")]),
        ("31.12.2022;4.650;10;1", [("2022-12-31", "16500")]),
        ("31.12.2023;4.460;10;1", [("2022-12-31", "7300"), ("2023-12-31", "7300")]),
        ("30.06.2022;3.181;10;1", [("2022-06-30", "1810"), ("2022-12-31", "1840")]),  # 1 m³ a day.
    ],
)
def test_an_estimated_reading_yields_to_a_real_one_on_any_day(estimated_in_cubic_metres, real, expected):
    assert len(read(real).corrections) == 1
    assert billed() == expected


def test_an_estimate_that_followed_a_wrong_reading_is_made_again_when_that_is_withdrawn(
    estimated_in_cubic_metres, admin_client
):
    read("31.12.2023;44.600;10;1")
    admin_client.post(url_of(Reading.objects.get(day=date(2023, 12, 31)), "withdraw"))
    assert (billed(), Correction.objects.count()) == ([("2022-12-31", "20000")], 0)


def test_a_measured_quantity_moves_the_estimated_reading_that_the_next_real_one_starts_from(estimated_in_cubic_metres):
    consume("01.01.2022;31.12.2022;15.000")
    read("31.12.2023;6.000;10;1")
    assert billed() == [("2022-12-31", "15000"), ("2023-12-31", "15000")]


def test_an_estimate_that_comes_late_replaces_nothing_measured():
    supply(**FORECAST)
    read("31.12.2021;0", "31.12.2022;100;10;1")
    assert "nicht gespeichert" in read("31.12.2022;900;10;1;;;;geschätzt").remarks[0]
    load("consumption", "Marktlokation;Von;Bis;kWh;Status", f"{A};01.01.2022;31.12.2022;9.000;geschätzt")
    assert billed() == [("2022-12-31", "1000")]


def test_a_contradiction_that_the_first_release_stored_is_not_billed():
    supply(**FORECAST)
    read("31.12.2021;0", "31.12.2022;100;10;1")
    year = {"first_day": date(2022, 1, 1), "last_day": date(2022, 12, 31)}
    Consumption.objects.create(meter_point=MeterPoint.objects.get(), kwh=20000, status="estimated", **year)
    assert billed() == [("2022-12-31", "1000")]


def test_a_load_profile_beats_an_estimated_month():
    supply(**RLM, network="duesseldorf")
    load("consumption", "Marktlokation;Von;Bis;kWh;kW;Status", f"{A};01.01.2022;31.01.2022;9.000;500;geschätzt")
    billed()
    load("load-profiles", *hourly("2022-01-01", "2022-02-01", kwh=10))
    assert billed() == [("2022-01-31", "7440")]


def test_one_pass_estimates_both_sides_of_a_supplier_change():
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND}, **FORECAST)
    assert (estimate(), estimate()) == (2, 0)
    assert billed() == [("2022-06-30", "9918"), ("2022-12-31", "10082")]


def test_typing_over_an_estimate_proposes_a_measured_value(estimated_in_cubic_metres, admin_client):
    page = admin_client.get(url_of(Reading.objects.get(status="estimated"), "correct"))
    assert page.context["form"]["status"].value() == "actual"


@pytest.mark.parametrize(
    ("day", "question"), [("31.12.2021", "bereits 3.000 m³ gespeichert"), ("01.01.2022", "bitte den 31.12.2021")]
)
def test_a_doubtful_typed_reading_is_asked_about(admin_client, day, question):
    supply()
    read("31.12.2021;3.000")
    typed = {"meter_point": A, "day": day, "value": "3.100", "status": "actual"}
    assert question in admin_client.post(list_url(Reading, "enter"), typed).text
    assert current(Reading, "value") == [(3000,)]


@pytest.mark.parametrize(
    ("row", "message"),
    [("31.12.2062;5;10;1", "Spalte „Datum“.*Zukunft"), ("31.12.2022;5;10;96,74", "Spalte „Zustandszahl“.*Komma")],
)
def test_an_impossible_reading_is_refused(row, message):
    supply()
    with pytest.raises(UserError, match=message):
        read(row)


def test_only_a_provisional_quantity_may_lie_in_the_future():
    supply()
    with pytest.raises(UserError, match=r"Spalte „Bis“.*Zukunft"):
        consume("01.01.2062;31.12.2062;5")
    assert load("consumption", "Marktlokation;Von;Bis;kWh;Status", f"{A};01.01.2062;31.12.2062;5;vorläufig").created
    with pytest.raises(UserError, match="Zukunft"):
        estimate_readings(COMMAND_LINE, Network.named("hilden"), [], date(2062, 1, 1))


def by_file(client):
    load("readings", "Marktlokation;Datum;Zählerstand", f"{A};31.12.2022;2.800")


def by_round(client):
    load("reading-rounds", "Marktlokation;Datum;Zählerstand", f"{A};31.12.2022;2.800")


def by_correcting(client):
    open_form(client, url_of(Reading.objects.get(status="estimated"), "correct")).send(value="2.800")


@pytest.mark.parametrize("door", [by_file, by_round, by_correcting])
def test_an_estimates_factors_die_with_it(door, admin_client):
    supply(**FORECAST, **gas.SITE)
    gas.steady_months(years=(2021, 2022), network="duesseldorf")
    read("31.12.2021;1.000;10,5;0,95")
    estimate()
    door(admin_client)
    assert current(Reading, "day", "value", "calorific_value", "state_factor")[-1][1:] == (2800, None, None)


def test_a_falling_reading_is_asked_about_and_a_file_remarks_on_it(admin_client):
    supply()
    read("31.12.2021;2.800")
    form = open_form(admin_client, list_url(Reading, "enter", meter_point=A))
    assert "fällt von 2.800 m³" in said(form.send(day="31.12.2022", value="280"))
    assert Reading.objects.count() == 1
    assert "fällt von 2.800 m³" in read("31.12.2022;280").remarks[0]


def test_the_round_refuses_another_meters_number():
    supply(Zählernummer="007 123")
    heads = "Marktlokation;Zählernummer;Datum;Zählerstand"
    with pytest.raises(UserError, match="Zähler 007 123 eingebaut"):
        load("reading-rounds", heads, f"{A};7124;31.12.2022;2.800")
    assert load("reading-rounds", heads, f"{A};7123;31.12.2022;2.800").created == 1
