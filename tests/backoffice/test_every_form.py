"""Walks the routes, and sends every form twice and stale. A new form is tried without being named here."""

import re
from contextlib import contextmanager
from datetime import date

import pytest
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice import audit, jobs
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.models import AuditEntry, Job
from billing.models import Case, Dispatch, Payout, Supplier, Transaction
from billing.uploads.jobs import upload_job, waiting_upload
from tariffs.models import Network
from tariffs.operations import drafts, releasing
from tests.backoffice.pages import forms_on, open_form, said
from tests.backoffice.test_access import urls
from tests.backoffice.world import build_world
from tests.support import CASES, FIRST, SHEET_FILES, A, C, bill, consume, load, supply

PASSWORD = "ein-neues-geheimnis"
COLLEAGUE = Actor(User(username="kollegin"), "browser")
# What goes into an empty field, by its name. Any other that is required gets a 1.
ENTRIES = {
    "old_password": "password",
    "password": PASSWORD,
    "meter_point": A,
    "market_location": "50000000047",
    "valid_from": "01.01.2031",
    "first_day": "01.01.2023",
    "last_day": "31.01.2023",
    "day": "15.01.2023",
    "code$": "neu",
}
# So many kinds of form must really act, or the walk has proved nothing.
MUST_ACT = {
    "/admin/auth/user/add/",
    "/admin/auth/user/N/password/",
    "/admin/password_change/",
    "/admin/backoffice/job/N/fortschritt/",
    "/admin/billing/correction/alle/",
    "/admin/billing/invoice/N/zahlung/",
    "/admin/billing/meterpoint/N/change/",
    "/admin/billing/meterpoint/import/",
    "/admin/billing/openitem/ settle",
    "/admin/billing/run/N/ausstellen/",
    "/admin/billing/serviceorder/add/",
    "/admin/tariffs/pricesheet/N/change/",
    "/admin/tariffs/pricesheet/N/delete/",
    "/admin/tariffs/pricesheet/N/folgepreisblatt/",
    "/admin/tariffs/pricesheet/N/freigeben/",
}


@pytest.fixture
def world(db, admin_user, settings):
    """A record in each state that some page needs."""
    build_world(admin_user)
    network = Network.named("hilden")
    released = network.sheets.released().get()
    for year in (2024, 2025):
        draft = drafts.follow_up(COMMAND_LINE, released, date(year, 1, 1), None, "provisional", {})
        releasing.submit(COMMAND_LINE, draft)
    releasing.release(COMMAND_LINE, draft)
    drafts.revise(COMMAND_LINE, released)
    supply(location="50000000055")
    consume("01.01.2022;31.12.2022;1.000", location="50000000055")
    bill(until="2022-12-31", issue=False)
    load(
        "open-items",
        "Marktlokation;Rechnungsnummer;Art;Datum;Von;Bis;Netto;Umsatzsteuer;Bezahlt;Lieferant",
        f"{C};ALT-1;Rechnung;10.01.2023;01.01.2021;31.12.2021;100,00;19,00;0;{FIRST}",
    )
    Dispatch.objects.update(state="sending")
    Network.objects.update(fills_missing_hours=True)
    berta = User.objects.create_user("berta")
    payout = Payout.objects.create(network=network, day=date(2023, 1, 15), total=1, author=berta)
    payout.transfers.create(supplier=Supplier.objects.get(code=FIRST), iban=network.iban, amount=1)
    for kind in (Case.Kind.PROPOSAL, Case.Kind.ANSWER, Case.Kind.REJECTED_MESSAGE):
        Case.objects.create(network=network, kind=kind, cause_id=Transaction.objects.earliest("pk").pk)
    TOTPDevice.objects.create(user=User.objects.create_user("anna"))
    suppliers = SimpleUploadedFile("lieferanten.csv", (CASES / "part-periods" / "suppliers.csv").read_bytes())
    actor = Actor(admin_user, "browser")
    upload = waiting_upload(actor, suppliers, "suppliers")
    upload.save()
    jobs.launch(upload_job(actor, upload))
    settings.INLINE_JOB_SIZE = -1  # From here on, starting a job is the act; no worker takes it.


@contextmanager
def trial():
    with transaction.atomic():
        client = Client()
        client.force_login(User.objects.get(username="admin"))
        yield client
        transaction.set_rollback(True)


def sent(form):
    """Returns the response, and whether the request wrote to any table of substance."""
    with CaptureQueriesContext(connection) as queries:
        response = form.send()
    writes = (each["sql"] for each in queries if re.search(r"^(\d+ times: )?(INSERT|UPDATE|DELETE)", each["sql"]))
    return response, any(not re.search("backoffice_submission|django_session", sql[:60]) for sql in writes)


def entry_for(name):
    return next((value for pattern, value in ENTRIES.items() if re.search(pattern, name)), "1")


def filled(client, url, action):
    form = open_form(client, url)
    if action:
        rows = form.element.xpath(".//input[@name='_selected_action']/@value")
        return form.type(action=action, index="0", _selected_action=rows)
    required = form.element.xpath(
        ".//*[@required or @type='password']/@id | .//label[contains(@class, 'required')]/@for"
    )
    if url.endswith("/serviceorder/add/"):
        required.append("id_day")  # Only a disconnection may do without.
    for field in form.element.inputs:
        if field.get("id") not in required or any(form.values.get(field.name, ())):
            continue
        if field.tag == "select":
            form.values[field.name] = field.value_options[-1]
        elif field.get("type") == "file":
            form.values[field.name] = SimpleUploadedFile("datei.json", SHEET_FILES["hilden-2022"].read_bytes())
        else:
            form.values[field.name] = entry_for(field.name)
    return form


def answered(form):
    """Sends the form, and ticks the question that may come back."""
    response, has_written = sent(form)
    is_page = response.status_code == 200 and "Content-Disposition" not in response
    if answer := re.search(r'name="_confirmed" value="(\w+)"', response.text if is_page else ""):
        return sent(form.type(_confirmed=answer[1]))
    return response, has_written


def candidates(url, model):
    """The route with each record that it is meant for."""
    if model is None or not re.search(r"/\d+/", url):
        return [(url, None)]
    pages = (each for each in admin.site.get_model_admin(model).pages if url.endswith(f"/{each.route}/"))
    is_meant = next((each.when for each in pages if each.when and each.is_for_record), bool)
    records = [record for record in model._default_manager.order_by("-pk") if is_meant(record)]
    assert records, f"No record in the fixture `world` opens {url}"
    return [(re.sub(r"/\d+/", f"/{record.pk}/", url), record) for record in records]


def every_form():
    """Yields a name, the page, its record, and the action if the page is a list."""
    routes = {re.sub(r"/\d+/", "/N/", url): (url, model) for url, model in urls() if url.startswith("/admin/")}
    for name, route in routes.items():
        if re.search("/(login|logout|pdf|xlsx|xml)/", name):
            continue
        for url, record in candidates(*route)[:12]:
            with trial() as client:
                response = client.get(url)
            is_page = response.status_code == 200 and "html" in response["Content-Type"] and response.content.strip()
            forms = forms_on(client, response) if is_page else []
            if not forms or not forms[0].element.xpath(".//button | .//input[@type='submit']"):
                continue
            assert len(forms) == 1, f"{url} has several forms; teach this test which is which"
            if forms[0].element.get("id") == "changelist-form":
                actions = filter(None, forms[0].element.xpath(".//select[@name='action']/option/@value"))
                yield from ((f"{name} {action}", url, None, action) for action in actions)
            else:
                yield name, url, record, None
            break


def edit_as_a_colleague(client, url):
    """Tries one text field after the other until a change is taken."""
    typed_fields = ".//input[@type='text' or @type='number']/@name | .//textarea/@name"
    for name in open_form(client, url).element.xpath(typed_fields):
        for text in ("7", "15.01.2022", "2024"):
            before = AuditEntry.objects.count()
            answered(open_form(client, url).type(**{name: text}))
            if AuditEntry.objects.count() > before:
                return
    pytest.fail(f"No field of {url} could be changed")


def made_stale(client, url, record, action):
    form = filled(client, url, action)
    if action:
        # The list was shown before its rows were there.
        return form.type(_rows=open_form(client, f"{url}?pk=0").values.get("_rows", ""))
    if url.endswith("/change/"):
        edit_as_a_colleague(client, url)
    elif record is not None:
        audit.record(COLLEAGUE, record, "Geändert")
    else:
        # No record says what such a page is about, so it claims to have shown something else.
        assert "_seen" in form.values, f"{url} does not say what it showed"
        form.type(_seen="0.something-else")
    return form


def send_twice(client, url, action):
    """Returns what came of it: "download", "refused", or "acted"."""
    form = filled(client, url, action)
    first, has_written = answered(form)
    if "Content-Disposition" in first and (not has_written or url.endswith("/auskunft/")):  # That one is logged.
        return "download"
    assert "_form" in form.values, f"{url} lacks backoffice/form_state.html"
    if first.status_code != 302 or not has_written or has_errors(first):
        return "refused"
    second, has_written = sent(form)
    assert not has_written, f"{url} {action} acts twice"
    assert second.url == first.url and "nur einmal ausgeführt" in said(second), url
    return "acted"


def has_errors(response):
    return any(each.level == messages.ERROR for each in messages.get_messages(response.wsgi_request))


def send_stale(client, url, record, action):
    response, has_written = sent(made_stale(client, url, record, action))
    assert not has_written, f"{url} {action} acts though it is stale"
    assert "nicht ausgeführt" in said(response), url
    assert record is None or re.search("hat (kollegin|admin) etwas geändert", said(response)), url


def test_every_form_acts_once_and_only_on_what_it_showed(world):
    outcomes = {}
    for name, url, record, action in every_form():
        with trial() as client:
            outcomes[name] = send_twice(client, url, action)
        shows_nothing_stored = name.endswith(("/add/", "/zweiter-faktor/")) or url == "/admin/"
        # An import's preview is checked by its job, which this test does not run.
        if outcomes[name] != "download" and not shows_nothing_stored and not isinstance(record, Job):
            with trial() as client:
                send_stale(client, url, record, action)
    assert {name for name in MUST_ACT if outcomes.get(name) != "acted"} == set()
