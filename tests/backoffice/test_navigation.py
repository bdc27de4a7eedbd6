"""A page that nothing links to does not exist for a clerk."""

import re

import pytest
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import HttpResponse

from backoffice.admin import job_pages
from backoffice.admin.base import list_url, url_of
from backoffice.models import Job
from billing.invoicing.corrections import REBILL
from billing.invoicing.reviewing import REVIEW
from billing.market.dispatch import DISPATCH
from billing.metering.overdue_readings import ESTIMATE
from tests.backoffice.world import build_world


def test_each_labelled_page_has_its_button_or_menu_entry(admin_client, admin_user):
    build_world(admin_user)
    expected = []
    for model, model_admin in admin.site._registry.items():
        for page in (each for each in model_admin.pages() if each.label):
            if not page.is_for_record:
                expected.append((list_url(model), list_url(model, page.name)))
            elif model_admin.list_display_links is not None:
                fitting = [each for each in model._default_manager.all() if not page.when or page.when(each)]
                expected += [(url_of(each), url_of(each, page.name)) for each in fitting[:1]]
    assert ("/admin/billing/openingbalance/", "/admin/billing/openingbalance/schattenlauf/") in expected
    pages = {url: admin_client.get(url).text for url in dict(expected)}
    assert [target for url, target in expected if f'href="{target}"' not in pages[url]] == []


def test_the_menu_marks_one_entry(admin_client):
    page = admin_client.get("/admin/billing/closedmonth/export/").text
    assert re.findall(r'aria-current="page">([^<]+)', page) == ["Export und DATEV"]


def test_a_refused_import_leads_back_to_its_form(admin_client):
    form = "/admin/billing/consumption/import/"
    upload = SimpleUploadedFile("daten.csv", b"Marktlokation;Von;Bis;kWh\n12345678910;1.1.22;31.12.22;5")
    page = admin_client.post(form, {"file": upload}, follow=True).text
    assert "Zeile 2" in page and f'<a href="{form}">Weiter: Verbräuche importieren</a>' in page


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


def test_a_program_written_against_the_first_release_can_still_add_a_result_page(admin_client, monkeypatch):
    monkeypatch.setitem(job_pages.RESULT_PAGES, "own", lambda request, job: HttpResponse("Eigene Seite"))
    job = Job.objects.create(kind="own", title="Aufgabe", channel="browser", state="done")
    assert admin_client.get(url_of(job, "progress")).text == "Eigene Seite"
