import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.installation import Installation

LOCAL_ONLY = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium-headless-shell"), "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=LOCAL_ONLY)


@pytest.fixture
def installation(tmp_path):
    """Every job goes to the real worker, however small."""
    with Installation(tmp_path / "data", INLINE_JOB_SIZE=0) as made:
        yield made


@pytest.fixture
def open_page(browser):
    """Fails the test on a script error, or on anything that the content security policy had to block."""
    complaints = []

    def new_page(address, user=None, password=None, width=1280):
        page = browser.new_context(
            base_url=address, viewport={"width": width, "height": 850}, locale="de-DE"
        ).new_page()
        page.on("pageerror", lambda error: complaints.append(f"{page.url}: {error}"))
        page.on(
            "console",
            lambda message: "Content Security" in message.text and complaints.append(f"{page.url}: {message.text}"),
        )
        if user:
            page.goto("/")
            page.get_by_label("Benutzername").fill(user)
            page.get_by_label("Passwort").fill(password)
            page.get_by_role("button", name="Anmelden").click()
        return page

    yield new_page
    assert complaints == []
