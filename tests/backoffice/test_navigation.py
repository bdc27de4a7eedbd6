"""A page that nothing links to does not exist for a clerk."""

import re

import pytest
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html

from backoffice import menu
from backoffice.admin.base import list_url, url_of
from backoffice.models import Job
from billing.invoicing.corrections import REBILL
from billing.invoicing.reviewing import REVIEW
from billing.market.dispatch import DISPATCH
from billing.metering.overdue_readings import ESTIMATE
from billing.models import Invoice
from tests.backoffice.world import build_world
from tests.support import bill, consume, supply

MENU = {
    "Täglich": ["Klärfälle", "Dateien", "Nachrichten", "Dienstleistungen"],
    "Stammdaten": ["Marktlokationen", "Messwerte", "Lieferanten"],
    "Abrechnung": ["Abrechnungsläufe", "Rechnungen", "Korrekturen", "Offene Posten", "Bank"],
    "Preise": ["Preisblätter", "Erlösobergrenzen", "Fristen"],
    "Abschluss": ["Monat", "Jahr"],
    "Verwaltung": ["Einstellungen", "Benutzer", "Betrieb"],
}
BUTTONS = "//nav[@class='buttons']/a"
BUTTONS_OF_LISTS = {
    "/admin/billing/closedmonth/": ["Monat abstimmen"],
    "/admin/billing/consumption/": ["Erfassen"],
    "/admin/billing/correction/": ["Alle stornieren und neu abrechnen", "Alle Rechnungen neu prüfen"],
    "/admin/billing/dispatch/": ["Alles Offene versenden"],
    "/admin/billing/transaction/": ["Dateien einlesen", "Im Posteingang abgewiesen", "Fällige Nachrichten senden"],
    "/admin/billing/openingbalance/": ["Schattenlauf"],
    "/admin/billing/reading/": ["Erfassen", "Ableseliste", "Dateien einlesen", "Weitere Zähler"],
    "/admin/billing/run/": ["Lauf starten"],
    "/admin/billing/yearend/": ["Abgrenzung berechnen", "Abgrenzung festschreiben", "Einspeisungen ins Netz"],
    "/admin/tariffs/pricesheet/": ["Preisblatt einlesen", "Dateien einlesen"],
}


def test_each_labelled_page_has_its_button_or_menu_entry(admin_client, admin_user):
    build_world(admin_user)
    expected = []
    for model, model_admin in admin.site._registry.items():
        for page in (each for each in model_admin.pages if each.label):
            if page.in_menu:
                entry = next(each for section in menu.MENU.values() for each in section if page.label in each.pages)
                first = admin_client.get("/admin/").text.partition(f">{entry.name}</a>")[0].rpartition('href="')[2]
                expected.append((first.partition('"')[0], list_url(model, page.name)))
            elif not page.is_for_record:
                expected.append((list_url(model), list_url(model, page.name)))
            elif model_admin.list_display_links is not None:
                fitting = [each for each in model._default_manager.all() if not page.when or page.when(each)]
                expected += [(url_of(each), url_of(each, page.name)) for each in fitting[:1]]
    assert ("/admin/billing/openingbalance/", "/admin/billing/openingbalance/schattenlauf/") in expected
    pages = {url: admin_client.get(url).text for url in dict(expected)}
    assert [target for url, target in expected if f'href="{target}"' not in pages[url]] == []


def texts_at(client, url, xpath):
    return [" ".join(element.text_content().split()) for element in html.fromstring(client.get(url).text).xpath(xpath)]


def test_the_menu_has_these_entries(admin_client):
    expected = [text for heading, entries in MENU.items() for text in (heading, *entries)]
    sidebar = "//nav[@id='nav-sidebar']//*[self::h2 or self::a]"
    assert texts_at(admin_client, "/admin/billing/run/", sidebar) == expected


@pytest.mark.parametrize("url", BUTTONS_OF_LISTS)
def test_a_list_has_these_buttons(admin_client, url):
    assert texts_at(admin_client, url, BUTTONS) == BUTTONS_OF_LISTS[url]


def test_an_invoices_buttons_follow_its_state(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;1.000")
    bill(until="2022-12-31", issue=False)
    assert texts_at(admin_client, url_of(Invoice.objects.get()), BUTTONS) == ["Ausstellen", "PDF"]
    bill(until="2022-12-31")
    issued = ["PDF", "XRechnung", "Zahlung buchen", "Reklamation erfassen", "Stornieren"]
    assert texts_at(admin_client, url_of(Invoice.objects.get()), BUTTONS) == issued


def test_the_menu_marks_one_entry(admin_client):
    page = admin_client.get("/admin/billing/closedmonth/export/").text
    assert re.findall(r'aria-current="page">([^<]+)', page) == ["Monat"]


def test_a_refused_import_leads_to_its_columns(admin_client):
    form = "/admin/billing/consumption/import/"
    upload = SimpleUploadedFile("daten.csv", b"Marktlokation;Von;Bis;kWh\n12345678910;1.1.22;31.12.22;5")
    page = admin_client.post(form, {"file": upload}, follow=True).text
    assert "Zeile 2" in page and '/zuordnen/">Weiter: Spalten zuordnen</a>' in page


@pytest.mark.parametrize(
    ("kind", "link"),
    [
        (DISPATCH, '<a href="/admin/billing/dispatch/">Weiter: Versandprotokoll</a>'),
        (ESTIMATE, '<a href="/admin/billing/run/">Weiter: Abrechnungsläufe</a>'),
        (REBILL, '<a href="/admin/billing/invoice/">Weiter: Rechnungen</a>'),
        (REVIEW, '<a href="/admin/billing/correction/">Weiter: Korrekturen</a>'),
    ],
)
@pytest.mark.parametrize("state", ["done", "cancelled"])
def test_an_ended_job_leads_on_to_the_next_step(admin_client, kind, link, state):
    job = Job.objects.create(kind=kind.name, title="Aufgabe", channel="browser", state=state)
    assert link in admin_client.get(url_of(job, "progress")).text
