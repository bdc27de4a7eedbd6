"""The calculator in a frame on other sites, all of them on this machine."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support import SHEET_FILES


@pytest.fixture
def two_sites(tmp_path):
    """A folder, and two origins that serve it."""
    folder = tmp_path / "site"
    folder.mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    servers = [ThreadingHTTPServer(("127.0.0.1", 0), handler) for _ in range(2)]
    for server in servers:
        threading.Thread(target=server.serve_forever, daemon=True).start()
    yield folder, *(f"http://127.0.0.1:{server.server_port}" for server in servers)
    for server in servers:
        server.shutdown()
        server.server_close()


def test_only_a_named_site_shows_the_calculator(installation, open_page, browser, two_sites, tmp_path):
    folder, named, other = two_sites
    address, password = installation.serve()
    installation.run("import_sheet", SHEET_FILES["hilden-2022"], "--release")
    office = open_page(address, "admin", password)
    office.goto("/admin/tariffs/network/1/change/")
    office.locator("summary").get_by_text("Veröffentlichung").click()
    office.get_by_label("Hausfarbe").fill("#8b0000")
    office.get_by_label("Websites, die den Rechner einbetten dürfen").fill(named)
    office.locator("[name=_continue]").click()
    snippet = office.get_by_label("Diesen Code").input_value()
    office.screenshot(path=tmp_path / "network.png", full_page=True)
    (folder / "index.html").write_text(f'{snippet}<iframe title="Admin" src="{address}/admin/login/"></iframe>')

    visitor = browser.new_context(viewport={"width": 390, "height": 850}).new_page()
    visitor.goto(named)
    expect(visitor.frame_locator("[title=Admin]").get_by_label("Benutzername")).to_have_count(0)
    visitor.context.clear_cookies()  # The login page has set one.
    calculator = visitor.frame_locator("[title=Netzentgeltrechner]")
    calculator.get_by_label("Jahresmenge").fill("35.000")
    calculator.get_by_role("button", name="Berechnen").click()
    expect(calculator.locator("#ergebnis")).to_contain_text("400,72")  # 35,000 kWh × 1.1449 ct
    expect(calculator.get_by_role("heading")).to_have_css("color", "rgb(139, 0, 0)")
    expect(calculator.locator("header")).to_have_count(0)
    assert calculator.locator("html").evaluate("page => page.scrollWidth <= page.clientWidth")
    assert visitor.context.cookies() == []
    visitor.screenshot(path=tmp_path / "embedded.png", full_page=True)

    visitor.goto(other)
    expect(calculator.get_by_label("Jahresmenge")).to_have_count(0)
