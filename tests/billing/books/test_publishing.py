"""Nothing is public until a person releases it, and the calendar knows what is done."""

from datetime import UTC, date, datetime

import pytest
import time_machine
import vobject
from django.test import Client

from backoffice.access import roles
from backoffice.admin.base import list_url, url_of
from billing.models import MetDuty
from billing.routine.duties import Calendar
from tariffs.models import Network
from tests.backoffice.pages import open_form
from tests.billing.gas import PROFILED, calorific
from tests.support import RLM, A, B, C, consume, load, supply

PAGE = "/preisblaetter/hilden/netzdaten/"
JSON = "/preisblaetter/hilden/netzdaten.json"


@pytest.fixture
def figures(db):
    supply(location=A, **PROFILED)
    supply(location=B, Druckebene="Mitteldruck", **RLM)
    consume("01.01.2022;31.12.2022;20.000", location=A)
    consume("01.01.2022;31.12.2022;1.234.567;500", location=B)
    rows = ("hilden;01.2022;200.000;620;12.01.2022 07:00", "hilden;02.2022;190.000;640,5;03.02.2022 08:00")
    load("network-inputs", "Netz;Monat;kWh;kW;Zeitpunkt", *rows)
    return Network.named("hilden").figures.create(year=2022, low_km=120, medium_km=30, high_km=0)


def third_customer():
    supply(location=C)
    consume("01.01.2022;31.12.2022;10.000", location=C)


def test_only_what_was_released_is_public(figures, client, staff):
    third_customer()
    visitor = Client()
    client.force_login(staff(roles.TARIFF_CLERK))
    assert client.post(url_of(figures, "release")).status_code == 403
    assert [visitor.get(url).status_code for url in (PAGE, JSON)] == [404, 404]
    client.force_login(staff(roles.RELEASER, name="rita"))
    client.post(url_of(figures, "release"))
    consume("01.01.2022;31.12.2022;11.000", location=C)

    assert visitor.get(JSON).json() == {
        "network": "hilden",
        "year": 2022,
        "pipe_km": {"low": "120", "medium": "30", "high": "0"},
        "high_pressure_km": {},
        "exit_points": {"low": 2, "medium": 1, "high": 0},
        "offtake_kwh": "1264567",
        "peak_kw": "640.5",
        "peak_at": "2022-02-03T08:00:00+01:00",
        "load_profiles": [{"name": "HEF34", "code": "1D4", "stations": ["Mitte"]}],
    }
    page = visitor.get(PAGE).text
    assert "1.264.567" in page and "0,6405" in page and "03.02.2022 08:00" in page
    assert PAGE in visitor.get("/preisblaetter/hilden/").text
    assert "weichen von den veröffentlichten ab" in client.get(url_of(figures)).text
    client.post(url_of(figures, "withdraw"))
    assert visitor.get(PAGE).status_code == 404


def test_two_customers_quantities_stay_secret(figures, admin_client):
    admin_client.post(url_of(figures, "release"))
    published = admin_client.get(JSON).json()
    assert (published["offtake_kwh"], published["peak_kw"]) == (None, None)


def test_what_is_missing_is_named_and_nothing_goes_out(figures, admin_client):
    figures.high_km = 5
    figures.low_km = None
    figures.save()
    page = admin_client.post(url_of(figures, "release")).text
    assert "Länge der Leitungen fehlt: Niederdruck" in page and "Durchmesserklassen ergeben 0 km" in page
    assert admin_client.get(PAGE).status_code == 404


def test_a_page_that_showed_other_figures_releases_nothing(figures, admin_client):
    third_customer()
    form = open_form(admin_client, url_of(figures, "release"))
    consume("01.01.2022;31.12.2022;11.000", location=C)
    form.send()
    assert admin_client.get(PAGE).status_code == 404


@pytest.fixture
def duties(figures):
    with time_machine.travel(datetime(2023, 4, 20, 12, tzinfo=UTC)):
        network = figures.network
        yield lambda: {each.key: each for each in Calendar(network, date(2023, 4, 20)).duties()}


def test_each_date_knows_whether_it_is_done(duties, figures, admin_client):
    dates = {key: each.due for key, each in duties().items()}
    assert {
        "capital-2023": date(2023, 6, 30),
        "provisional-2023": date(2023, 10, 15),
        "account-2023": date(2023, 12, 31),
        "cap-2024": date(2024, 1, 1),
        "customers-2024": date(2024, 3, 31),
        "figures-2024": date(2024, 4, 1),
        "calorific-2023-04": date(2023, 5, 15),  # 1 May is a holiday.
    }.items() <= dates.items()
    assert [duties()[key].is_open for key in ("profiles-2023", "calorific-2023-04", "capital-2023")] == [True] * 3
    admin_client.post(url_of(figures, "release"))
    calorific("04.2023;11,2;1000")
    tick = list_url(MetDuty, "tick", netz="hilden", frist="capital-2023")
    for _ in range(2):
        admin_client.post(tick)
    assert [duties()[key].is_open for key in ("profiles-2023", "calorific-2023-04", "capital-2023")] == [False] * 3
    admin_client.post(f"{tick}&offen=1")
    assert duties()["capital-2023"].is_open
    assert "Kapitalkostenaufschlag 2024 beantragen" in admin_client.get(list_url(MetDuty)).text


def test_another_parser_reads_the_calendar(duties, admin_client):
    Network.objects.exclude(code="hilden").update(is_dormant=True)
    Network.objects.filter(code="hilden").update(name="Gas, Wasser; Wärme\\n")
    response = admin_client.get(list_url(MetDuty, "calendar"))
    events = {each.uid.value: each for each in vobject.readOne(response.content.decode()).vevent_list}
    event = events["provisional-2023.hilden@netzentgelt"]
    assert response["Content-Type"] == "text/calendar"
    assert event.dtstart.value == date(2023, 10, 15)
    assert event.summary.value == "Vorläufiges Preisblatt 2024, Gas, Wasser; Wärme\\n"
    assert admin_client.get(event.url.value).status_code == 200
