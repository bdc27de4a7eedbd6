"""A page that nothing links to does not exist for a clerk."""

import re

from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile

from backoffice.admin.base import list_url, url_of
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
