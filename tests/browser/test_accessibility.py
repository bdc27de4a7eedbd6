"""Every page with axe-core, at a desk and on a phone."""

import json
import re

from axe_playwright_python.base import AXE_SCRIPT

PAGES = """
import json, logging, re
logging.disable()
from django.contrib.auth.models import User
from django.test import Client
from tests.backoffice.test_access import urls
from tests.system.release_data import fill
fill(rebills=False)
user = User.objects.get()
user.set_password("ein-langes-Passwort")
user.save()
client = Client(SERVER_NAME="localhost")
client.force_login(user)
pages = {}
for url, _ in urls():
    if "logout" not in url and "/api/" not in url:
        response = client.get(url)
        if response.status_code == 200 and b"<html" in response.content[:200]:
            alike = re.search("/(history|delete|export|import)/$", url)  # One template each.
            pages[alike[1] if alike else re.sub("[0-9]+", "", url)] = url
print(json.dumps(list(pages.values())))
"""
SERIOUS_VIOLATIONS = """async context => {
    const isSerious = rule => rule.enabled && !rule.tags.some(tag => axe._audit.tagExclude.includes(tag))
        && !["minor", "moderate"].includes(rule.impact);
    const runOnly = axe._audit.rules.filter(isSerious).map(rule => rule.id);
    const options = {runOnly, resultTypes: ["violations"], preload: false, selectors: false};
    const {violations} = await axe.run(context || document, options);
    return violations.map(found => `${found.id} ${found.nodes[0].html.slice(0, 150)}`);
}"""
# Each kind of element on a page, by all that axe-core's rules look at.
KINDS = """() => [...document.querySelectorAll("html, body *")]
.filter(each => !each.closest("#nav-sidebar")).map(each => [
    each.parentElement?.tagName, each.tagName, each.type, each.getAttribute("style"),
    (each.getAttribute("class") || "").replace(/(field|column|model|app|dynamic)-[\\w-]+/g, ""),
    each.getAttributeNames().filter(name => each.getAttribute(name)), !!each.textContent.trim(), each.labels?.length,
].join())"""
CUT_OFF = """() => [...document.querySelectorAll("#result_list .figure")]
    .some(cell => cell.getBoundingClientRect().right > cell.closest(".results").getBoundingClientRect().right)"""
WIDTHS = "[document.documentElement.scrollWidth, (document.querySelector('#content') || document.body).offsetWidth]"


def test_no_page_has_a_serious_violation_or_leaves_the_screen(installation, browser, open_page):
    installation.run("migrate")
    pages = json.loads(installation.python(PAGES).splitlines()[-1])
    address, _ = installation.serve("--no-worker")
    logged_in = open_page(address, "admin", "ein-langes-Passwort")
    logged_in.wait_for_url("**/admin/")
    # axe-core copies styled elements, which the content security policy would report.
    page = browser.new_page(base_url=address, storage_state=logged_in.context.storage_state(), bypass_csp=True)
    page.add_init_script(AXE_SCRIPT)
    faults = []
    checked = set()
    for url in [*pages, "/admin/suche/?q=500", "/admin/login/"]:
        if "login" in url:
            page.context.clear_cookies()
        page.set_viewport_size({"width": 1280, "height": 850})
        page.goto(url)
        seen = {"exclude": ["#nav-sidebar", "#header"]} if url in pages[10:] else None  # They are the same on each.
        if not checked.issuperset(kinds := page.evaluate(KINDS)):
            faults += [f"{url} {found}" for found in page.evaluate(SERIOUS_VIOLATIONS, seen)]
            checked.update(kinds)
        if page.evaluate(CUT_OFF):
            faults.append(f"{url} cuts off an amount")
        if re.search(r"\bKWh?\b", page.inner_text("body")):
            faults.append(f"{url} capitalises a unit")
        page.set_viewport_size({"width": 390, "height": 850})
        whole, content = page.evaluate(WIDTHS)
        if whole > 390 or content < 300:
            faults.append(f"{url} is {whole} px wide on a phone, its content {content}")
    assert len(pages) > 150
    assert not faults, "\n".join(faults)
