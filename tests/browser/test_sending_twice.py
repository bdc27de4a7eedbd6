"""Double clicks and the back button in Chromium, and requests that really run side by side."""

import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from playwright.sync_api import expect

from tests.support import CASES

ONLY_ONCE = "Es wurde nur einmal ausgeführt."
TOKENS = "/admin/backoffice/apitoken/"  # Nothing but the form's id keeps two equal ones from being stored.


@pytest.fixture
def page(installation, open_page):
    address, password = installation.serve()
    page = open_page(address, "admin", password)
    expect(page.get_by_text("Zu erledigen")).to_be_visible()
    return page


def fill_token_form(page, name):
    page.goto(f"{TOKENS}add/")
    page.get_by_label("Handelt als").select_option(label="admin")
    page.get_by_label("Zweck").fill(name)
    return page.get_by_role("button", name="Sichern", exact=True)


def send_together(page, *bodies):
    """Returns the pages at which the requests land."""
    cookies = "; ".join(f"{each['name']}={each['value']}" for each in page.context.cookies())
    url = page.url

    def send(body):
        request = Request(url, urlencode(body).encode())
        opener = build_opener(ProxyHandler({}))
        opener.addheaders = [("Cookie", cookies)]
        with opener.open(request, timeout=120) as response:
            return response.url, response.read().decode()

    with ThreadPoolExecutor(len(bodies)) as pool:
        return list(pool.map(send, bodies))


def entries(page):
    return dict(page.evaluate("[...new FormData(document.querySelector('#content form'))]"))


def test_a_double_click_and_the_back_button_store_one_record(installation, page):
    fill_token_form(page, "Doppelklick").dblclick()
    expect(page.get_by_text("Der Schlüssel wird nur jetzt angezeigt")).to_be_visible()
    assert installation.count("backoffice_apitoken") == 1

    page.go_back()
    expect(page.get_by_label("Zweck")).to_have_value("Doppelklick")
    page.get_by_role("button", name="Sichern", exact=True).click()
    expect(page.get_by_text(ONLY_ONCE)).to_be_visible()
    expect(page).to_have_url(re.compile(f"{TOKENS}$"))

    page.go_back()
    page.get_by_label("Zweck").fill("Ein zweiter")
    page.get_by_role("button", name="Sichern", exact=True).click()
    expect(page.get_by_text("schon einmal mit anderen Angaben")).to_be_visible()
    assert installation.count("backoffice_apitoken") == 1
    page.get_by_role("button", name="Sichern", exact=True).click()
    expect(page.get_by_text("Der Schlüssel wird nur jetzt angezeigt")).to_be_visible()
    assert installation.count("backoffice_apitoken") == 2


def test_requests_side_by_side_act_once(installation, page):
    fill_token_form(page, "Gleichzeitig")
    landed = send_together(page, *[entries(page)] * 6)
    assert all(url.endswith(TOKENS) for url, _ in landed)
    assert installation.count("backoffice_apitoken") == 1

    installation.run("import_data", "suppliers", CASES / "part-periods" / "suppliers.csv")
    edits = []
    for number in range(6):
        page.goto("/admin/billing/supplier/1/change/")
        edits.append(entries(page) | {"name": f"Name {number}"})
    landed = send_together(page, *edits)
    assert sum("hat admin etwas geändert" in text for _, text in landed) == 5
    assert installation.count("backoffice_auditentry WHERE action = 'Lieferant geändert'") == 1
