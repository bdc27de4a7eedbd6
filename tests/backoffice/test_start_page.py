"""The start page of each role, a meter point's story, the guide and the files to fill in."""

import io
import re
from datetime import date, timedelta

import pytest
import time_machine
from django.contrib import admin
from django.contrib.auth.models import User
from django.contrib.staticfiles import finders
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html
from openpyxl import load_workbook

from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from backoffice.time_axis import Mark, time_axis
from backoffice.values.periods import Period
from billing.admin.files import FileAdmin
from billing.admin.market import cases
from billing.models import Case, Consumption, Invoice, MeterPoint
from billing.routine import overview
from tariffs.models import Network, PriceSheet
from tariffs.operations.drafts import follow_up
from tests.backoffice.pages import said
from tests.support import A, B, bill, consume, load, supply

pytestmark = pytest.mark.django_db


def start(client):
    return client.get("/admin/").context


def test_the_first_steps_are_ticked_off_until_the_first_invoice(admin_client):
    assert [step.is_done for step in start(admin_client)["first_steps"]] == [True] * 3 + [False] * 3
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    assert [step.is_done for step in start(admin_client)["first_steps"]] == [True] * 5 + [False]
    bill(until="2022-12-31")
    assert start(admin_client)["first_steps"] == []


@time_machine.travel(date(2022, 10, 10))
@pytest.mark.parametrize(("role", "places"), [(roles.TARIFF_CLERK, [2, 4]), (roles.BILLING_CLERK, [1, 2, 3, 4])])
def test_a_role_sees_its_own_tiles(client, staff, role, places):
    supply()
    supply(location=B, Zählergröße="G10000")
    for location in (A, B):
        consume("01.01.2022;30.06.2022;9.000", location=location)
    bill(until="2022-06-30")
    load("revenue-caps", "Netz;Jahr;Erlösobergrenze", "hilden;2022;500")
    client.force_login(staff(role))
    assert [tile.place for tile in start(client)["tiles"]] == places
    assert "in 5 Tagen" in client.get("/admin/").text


def test_open_items_count_as_overdue_only_after_their_day(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    bill(until="2022-12-31")
    invoice = Invoice.objects.get()

    def facts(day):
        with time_machine.travel(day):
            admin_client.force_login(User.objects.get(username="admin"))
            return dict(next(tile for tile in start(admin_client)["tiles"] if tile.place == 3).panels["facts"])

    before, after = facts(invoice.due_date - timedelta(days=2)), facts(invoice.due_date + timedelta(days=2))
    assert before["Überfällig"] == before["Reklamiert"] == "0,00\xa0€" != before["Offen"]
    assert after["Überfällig"] == after["Offen"] == before["Offen"]


def test_a_user_without_a_network_is_told_so(client, staff):
    clerk = staff(roles.BILLING_CLERK)
    clerk.networks.clear()
    client.force_login(clerk)
    page = client.get("/admin/")
    assert "keinem Netz zugeordnet" in said(page) and "ichts offen" not in page.text
    assert "Erste Schritte" not in page.text


@time_machine.travel(date(2022, 10, 10))
def test_a_missing_sheet_leads_to_its_draft(admin_client):
    draft = follow_up(COMMAND_LINE, PriceSheet.objects.get(network__code="hilden"), date(2023, 1, 1), None, "final", {})
    assert url_of(draft) in [todo.url for todo in start(admin_client)["todos"] if "Preisblatt 2023 fehlt" in todo.text]


def test_a_resting_network_is_asked_for_no_sheet_and_no_reading(admin_client):
    supply()
    asked = re.compile("Für heute gibt es kein Preisblatt|Überfällige Ablesungen:")
    assert len(set(asked.findall(admin_client.get("/admin/").text))) == 2
    Network.objects.update(is_dormant=True)
    assert not asked.search(admin_client.get("/admin/").text)


def test_the_cases_are_fresh_unless_they_are_many(admin_client, monkeypatch):
    supply(Zählergröße="G10000")
    consume("01.01.2022;31.12.2022;19.000")
    bill(until="2022-12-31")
    Case.objects.all().delete()
    with monkeypatch.context() as patched:
        patched.setattr(cases, "MOST_RENEWED", 0)
        assert "Klärfälle nach Frist" not in admin_client.get("/admin/").text
    assert "Klärfälle nach Frist" in admin_client.get("/admin/").text


def test_an_axis_shows_the_reading_before_it_but_no_supply_that_has_ended():
    year, before = Period.year(2022), Period.year(2021)
    marks = [Mark(before, "Lieferant"), Mark(Period.inclusive(before.last_day, before.last_day), "Zählerstand")]
    [lane] = time_axis(year, {"": marks})["lanes"]
    assert [bar["title"] for bar in lane["bars"]] == ["Zählerstand"]


def test_the_guides_pictures_are_there(admin_client):
    pictures = html.fromstring(admin_client.get("/admin/anleitung/").text).xpath("//*[@id='content']//img/@src")
    assert pictures and all(finders.find(each.removeprefix("/static/")) for each in pictures)


def test_overdue_readings_are_counted_live_or_once_a_day(admin_client, monkeypatch):
    supply()
    assert "Überfällige Ablesungen: 1<" in admin_client.get("/admin/").text
    monkeypatch.setattr(overview, "MOST_POINTS", 0)
    overview.renew_overviews()
    supply(location=B)
    assert "Überfällige Ablesungen: 1 (Stand" in admin_client.get("/admin/").text


def test_a_meter_point_leads_to_its_invoice_and_that_to_its_figures(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    bill(until="2022-12-31")
    invoice, value = url_of(Invoice.objects.get()), url_of(Consumption.objects.get())
    story = html.fromstring(admin_client.get(url_of(MeterPoint.objects.get())).text)
    assert story.xpath("//figure//a/@href") == [value, invoice]
    assert "2022: 19.000 kWh" in story.text_content()
    links = html.fromstring(admin_client.get(invoice).text).xpath("//table//a/@href")
    assert links == [value, url_of(PriceSheet.objects.get(network__code="hilden"))]


def test_each_list_links_to_a_section_that_the_guide_has(admin_client):
    guide = html.fromstring(admin_client.get("/admin/anleitung/").text)
    sections = {f"/admin/anleitung/#{name}" for name in guide.xpath("//h2/@id")}
    for model in admin.site._registry:
        page = html.fromstring(admin_client.get(list_url(model), follow=True).text)
        assert page.xpath("//*[@id='user-tools']/a[.='Anleitung']/@href")[0] in sections, model


def test_each_import_offers_its_columns_to_fill_in(admin_client):
    for model, model_admin in admin.site._registry.items():
        if isinstance(model_admin, FileAdmin):
            url = list_url(model, "import")
            assert 'href="?vorlage"' in admin_client.get(url).text
            [heads] = load_workbook(io.BytesIO(admin_client.get(f"{url}?vorlage").content)).active.values
            assert list(heads) == [column.heading for column in model_admin.resource.columns]


def test_a_template_explains_its_columns_and_can_be_read_back(admin_client):
    url = list_url(Consumption, "import")
    blank = admin_client.get(f"{url}?vorlage")
    assert "vorlage-verbraeuche.xlsx" in blank["Content-Disposition"]
    book = load_workbook(io.BytesIO(blank.content))
    assert ("Marktlokation", "ja") in [row[:2] for row in book["Spalten"].values]

    def preview():
        file = io.BytesIO()
        book.save(file)
        return said(admin_client.post(url, {"file": SimpleUploadedFile("a.xlsx", file.getvalue())}, follow=True))

    assert "nichts zu speichern" in preview()
    supply()
    book["Daten"].append([A, "01.01.2022", "31.12.2022", 19000])
    assert "1 Eintrag neu" in preview()


@pytest.mark.parametrize("page", ["add", "{}/change", "{}/password"])
def test_the_user_pages_are_german(admin_client, admin_user, page):
    shown = html.fromstring(admin_client.get(f"/admin/auth/user/{page.format(admin_user.pk)}/").text).text_content()
    assert "Passwort" in shown and not re.search("password|abled", shown, re.IGNORECASE)
