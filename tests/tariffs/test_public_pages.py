"""What visitors see, and what the operator can set about it."""

import re

import pytest
from lxml import html

from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.support import command, release, sheet_document

CALCULATOR = "/preisblaetter/hilden/rechner/"


@pytest.fixture(autouse=True)
def unlimited(db, settings):
    settings.RATELIMIT_ENABLE = False


def set_network(admin_client, **typed):
    network = Network.objects.get(code="hilden")
    return open_form(admin_client, f"/admin/tariffs/network/{network.pk}/change/").send(**typed)


def calculate(client, **query):
    return said(client.get(CALCULATOR, {"ab": "2022-01-01", **query}))


def link(response, text):
    return html.fromstring(response.text).xpath("//a[contains(., $text)]/@href", text=text)[0]


def test_a_number_with_two_readings_is_asked_about(client):
    answer = calculate(client, kwh="35,000", kw="1,234")
    assert "35.000 kWh oder 35 kWh? Bitte geben Sie 35000 oder 35 ein." in answer
    assert "1.234 kW oder 1,234 kW? Bitte geben Sie 1234 oder 1,2340 ein." in answer
    assert "Ein Jahr nach" not in answer
    assert "Ein Jahr nach" in calculate(client, kwh="35", kw="1,2340")


@pytest.mark.parametrize("typed", ["35000", "35.000", "35 000 kWh", "35,000.0", "35.000,0"])
def test_a_plain_number_is_priced(client, typed):
    assert "400,72" in calculate(client, kwh=typed)  # 35,000 kWh × 1.1449 ct


def test_cubic_metres_are_not_taken_for_kilowatt_hours(client):
    assert "Erwartet wird kWh" in calculate(client, kwh="3500 m³")


def test_a_visitor_is_not_told_to_mend_the_sheet(client):
    answer = said(client.get("/preisblaetter/duesseldorf/rechner/", {"kwh": "1", "meter": "10"}))
    assert "kein Entgelt" in answer
    assert "Bitte prüfen Sie Ihre Angaben oder wenden Sie sich an" in answer
    assert "ergänzen" not in answer


def test_a_replaced_sheet_leads_to_its_revision_and_to_its_own_year(client):
    release(sheet_document("hilden-2022", notes=[]), "--revision")
    release(sheet_document("hilden-2022", valid_from="2026-01-01", valid_to=None))
    replaced = client.get("/preisblaetter/hilden/2022-01-01-r1/")
    assert link(replaced, "Revision 2") == "/preisblaetter/hilden/2022-01-01-r2/"
    assert "ersetzt durch das Preisblatt ab 01.01.2022, Revision 2" in said(replaced)
    for text in ("Entgelt berechnen", "Rechner"):
        assert html.fromstring(client.get(link(replaced, text)).text).forms[0].fields["ab"] == "2022-01-01"


def test_an_unknown_sheet_is_not_swapped_for_another(client):
    page = client.get(CALCULATOR, {"ab": "2001-01-01"})
    assert "steht nicht zur Wahl" in said(page)
    assert html.fromstring(page.text).forms[0].inputs["ab"].value_options[0] == ""
    assert "steht nicht zur Wahl" in calculate(client, ab="2001-01-01", kwh="1")


def framing(response):
    ancestors = re.search("frame-ancestors ([^;]*)", response["Content-Security-Policy"])[1]
    return set(ancestors.split()), response.get("X-Frame-Options")


def test_only_the_calculator_may_be_framed_and_only_by_the_named_sites(client, admin_client):
    nobody = ({"'none'"}, "DENY")
    assert framing(client.get(CALCULATOR)) == nobody
    set_network(admin_client, embedding_sites="WWW.Werke.example, https://grün.example:8443/")
    page = client.get(CALCULATOR, {"eingebettet": "1"})
    assert framing(page) == ({"https://www.werke.example", "https://xn--grn-ioa.example:8443"}, None)
    assert not page.cookies
    for other in ("/preisblaetter/hilden/", "/preisblaetter/duesseldorf/rechner/", "/admin/login/"):
        assert framing(client.get(other)) == nobody
    network_page = admin_client.get(f"/admin/tariffs/network/{Network.objects.get(code='hilden').pk}/change/")
    assert f'<iframe src="http://testserver{CALCULATOR}?eingebettet=1"' in said(network_page)


def test_what_is_no_site_or_no_colour_is_refused(admin_client):
    for site in ("*", "https:", "*.werke.example", "a.example/gas", "a.example; script-src 'self'", "a.example:70000"):
        assert "nicht die Adresse einer Website" in said(set_network(admin_client, embedding_sites=site)), site
    for colour in ("rot", "#12345", "#fff;}"):
        assert "keine Farbe" in said(set_network(admin_client, colour=colour)), colour


@pytest.mark.parametrize(
    ("typed", "accent", "text"),
    [
        ("8B0000", "#8b0000", "#8b0000"),
        # Table heads have a luminance of 0.890. Grey 0x6d has 0.153, and 0.940 / 0.203 = 4.6; 0x70 gives 4.4.
        ("#fff", "#ffffff", "#6d6d6d"),
    ],
)
def test_the_pages_take_the_colour_and_darken_it_for_text(client, admin_client, typed, accent, text):
    set_network(admin_client, colour=typed)
    address = html.fromstring(client.get(CALCULATOR).text).xpath("//link/@href")[-1]
    assert client.get(address).text == f":root {{ --brand: {text}; --link: {text}; --accent: {accent}; }}"


def test_a_household_that_types_no_kilowatts_gets_a_households_price(db, client):
    # 20,000 kWh × 1.1449 ct + 96.00, and 19 % of VAT.
    assert "386,73" in said(client.get(CALCULATOR, {"kwh": "20.000", "kw": "0"}))
    assert command("quote", "hilden", "--on=2022-01-01", "--kwh=20000", "--kw=0", "--json")["gross"] == "386.73"
    assert "keine 20.000 kWh" in said(client.get(CALCULATOR, {"kwh": "20.000", "kw": "2"}))
