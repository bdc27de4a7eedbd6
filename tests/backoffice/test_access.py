"""Walks every route as each kind of user. A new route is walked unasked; who_opens_what.txt says who may open it."""

import re
from functools import cache
from pathlib import Path

import pytest
from django.apps import apps
from django.contrib import admin
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver

from backoffice.access import roles
from backoffice.access.actors import Actor
from backoffice.admin.base import list_url
from backoffice.models import AuditEntry, Job
from billing.models import BalancingPrice, BaseRate, Case, Correction, Invoice, OpenItem, Run, SupplyPeriod
from billing.models.uploads import Upload
from tariffs.models import Network, PriceSheet, VatRate
from tests.backoffice.world import SECRETS, build_world
from tests.benchmarks.generator import location
from tests.support import A, command, supply

PUBLIC = re.compile(
    r"/(preisblaetter/.*|health/?|health/workers/?|admin/login/|admin/sso/(callback/)?|api/v1/(docs|openapi\.json|))?"
)
OF_NO_NETWORK = (Job, Upload, VatRate, BalancingPrice, BaseRate)
ALL_ROLES = (roles.TARIFF_CLERK, roles.RELEASER, roles.BILLING_CLERK, roles.AUDITOR)


def patterns(resolver=None, prefix="/"):
    for each in (resolver or get_resolver()).url_patterns:
        text = prefix + str(each.pattern).lstrip("^").removesuffix("$").replace("/?", "/")
        yield from patterns(each, text) if isinstance(each, URLResolver) else [text]


def records_of(model):
    rows = model._default_manager.order_by("pk")
    if path := getattr(model, "network_path", None):
        rows = rows.filter(**{f"{path}__in": PriceSheet.objects.filter(network__code="hilden").values("network")})
    elif model is AuditEntry:
        rows = rows.filter(subject_key=A)
    assert rows.exists(), f"tests/backoffice/world.py makes no {model.__name__}"
    return {rows.first().pk, rows.last().pk}


def urls():
    """Every route, filled with Hilden's records."""
    fixed = {
        "code": "hilden",
        "slug": "2022-01-01",
        "extension": "pdf",
        "format": "pdf",
        "market_location": A,
        "app_label": "billing",
        "url": "x",
    }
    fixed |= {"number": Invoice.objects.latest("pk").number, "content_type_id": 1}
    for pattern in patterns():
        template = re.sub(
            r"\(\?P<(\w+)>[^)]*\)|<(?:\w+:)?(\w+)>", lambda match: f"{{{match[1] or match[2]}}}", pattern
        ).replace("\\", "")
        parts = template.split("/")
        model = {"sheets": PriceSheet, "runs": Run}.get(parts[3]) if parts[1] == "api" else None
        if parts[1] == "admin" and len(parts) > 4 and parts[2] in apps.app_configs:
            model = apps.get_model(parts[2], parts[3])
        for pk in records_of(model) if model and re.search(r"\{(object_)?id\}", template) else [1]:
            yield template.format(**fixed, object_id=pk, id=pk), model
    for field in ("network", "meter_point", "supplier"):
        yield f"/admin/autocomplete/?app_label=billing&model_name=invoice&field_name={field}", None


def visit(client, url, method="get", **data):
    """Returns the response, and whether the request wrote to the audit trail or began a job."""
    with transaction.atomic():
        before = AuditEntry.objects.count(), Job.objects.count()
        response = getattr(client, method)(url, data)
        has_written = before != (AuditEntry.objects.count(), Job.objects.count())
        transaction.set_rollback(True)
    assert response.status_code < 500 or (url, response.status_code) == ("/health/workers/", 503), url
    return response, has_written


def client_of(user):
    client = Client(headers={"Authorization": f"Bearer {command('create_token', user.username).strip()}"})
    client.force_login(user)
    return client


@pytest.fixture(scope="module")
def world(module_db):
    build_world(User.objects.create_superuser("admin"))


@pytest.fixture
def routes(world, db):
    return [(url, model) for url, model in urls() if "logout" not in url]


def test_anonymous_users_get_only_the_public_pages(routes):
    client = Client()
    for url in {page_of(url): url for url, _ in routes}.values():
        for method in ("get", "post"):
            response, has_written = visit(client, url, method)
            assert not has_written, url
            assert (
                PUBLIC.fullmatch(url) or response.status_code in (401, 405) or response.url.startswith("/admin/login/")
            ), url


def test_an_administrator_can_open_every_page_and_sees_markup_as_text(routes, admin_user):
    client = client_of(admin_user)
    for url, _ in routes:
        response, has_written = visit(client, url)
        assert not has_written, url
        assert "html" not in response["Content-Type"] or '<img src="file' not in response.text, url
        assert response.status_code != 403 or re.search(
            "/(add|delete|process_import|abbrechen|password)/|autocomplete", url
        ), url


def test_staff_of_another_network_see_and_change_nothing_of_this_one(routes, staff):
    client = client_of(staff(*ALL_ROLES, networks=["musterstadt"]))
    for url, model in routes:
        if PUBLIC.fullmatch(url):
            continue
        for method, data in (("get", {}), ("get", {"q": A}), ("post", {"format": 1, "resource": 0})):
            response, has_written = visit(client, url, method, **data)
            assert [
                each for each in SECRETS if each.encode() in response.content and each not in data.values()
            ] == [], url
            assert (
                not data.get("q") or not model or b'id="result_list"' not in response.content or model in OF_NO_NETWORK
            ), url
            if model and re.search(r"/\d+/", url) and getattr(model, "network_path", None):
                assert response.status_code != 200 and not has_written, url


def page_of(url):
    """The path as who_opens_what.txt writes it."""
    path = re.sub(r"\?app_label=.*field_name=", "", url)
    path = re.sub(r"HILDEN-[\d-]+", "NUMBER", path)
    return re.sub(r"/\d{1,9}(?=/|$)", "", path).rstrip("/")


@cache
def pages_open_to(role):
    lines = (Path(__file__).parent / "who_opens_what.txt").read_text().splitlines()
    rows = [line.split() for line in lines if line.startswith("/")]
    return {
        f"{folder}/{page}".removesuffix("/.")
        for folder, initials, *pages in rows
        if role[0] in initials
        for page in pages
    }


@pytest.mark.parametrize("role", ALL_ROLES)
def test_a_role_reaches_its_own_work_only(routes, staff, role):
    client, opened, written = client_of(staff(role)), set(), set()
    forbidden = set()
    for url, model in routes:
        page = re.sub(r"/\d+/", "/", url)
        if page in forbidden:
            continue
        status = 200 if page in opened else visit(client, url)[0].status_code
        if status == 200 and not PUBLIC.fullmatch(url):
            opened.add(page)
        if visit(client, url, "post")[1]:
            written.add(page)
        if status == 403 and model and page_of(list_url(model)) not in pages_open_to(role):
            forbidden.add(page)  # With no right to the list, its second record proves no more than its first.
    assert sorted({page_of(url) for url in opened} ^ pages_open_to(role)) == []
    assert not [url for url in opened if re.search("/auth/|apitoken|sicherung|abgewiesen|network/(add|import)", url)]
    assert ("/admin/tariffs/pricesheet/freigeben/" in opened) == (role == roles.RELEASER)
    assert ("/admin/tariffs/pricesheet/einfuegen/" in opened) == (role == roles.TARIFF_CLERK)
    assert ("/admin/billing/run/neu/" in opened) == (role == roles.BILLING_CLERK)
    assert ("/admin/backoffice/auditentry/" in opened) == (role == roles.AUDITOR)
    of_customers = "/billing/(?!$|revenuecap|metduty|networkfigures|upload|erasure|retention)|/invoices|/meter-points"
    assert any(re.search(of_customers, url) for url in opened) == (role in (roles.BILLING_CLERK, roles.AUDITOR))
    own_areas = {
        roles.TARIFF_CLERK: ("/admin/tariffs/pricesheet/", "/admin/billing/revenuecap/", "/admin/billing/networkfig"),
        roles.BILLING_CLERK: "/admin/billing/",
        roles.RELEASER: (
            "/admin/billing/erasure/freigeben/",
            "/admin/billing/networkfigures/veroeff",
            "/admin/billing/networkfigures/zurueck",
            "/admin/billing/retention",
        ),
    }
    assert [url for url in written if not url.startswith(own_areas.get(role, "nowhere"))] == []


ACTIONS = {
    Case: (
        "assign_selected",
        "retry_selected",
        "accept_selected",
        "trust_selected",
        "release_selected",
        "refuse_selected",
        "resend_selected",
        "dismiss_selected",
    ),
    Correction: ("rebill", "accept"),
    Invoice: ("issue_selected", "discard_selected", "send_selected", "render_selected"),
    OpenItem: ("settle", "offset", "remind", "pay_out", "waive", "write_off"),
}


def test_these_are_all_the_actions_of_the_lists():
    assert {model: own.actions for model, own in admin.site._registry.items() if own.actions} == ACTIONS


def test_actions_do_nothing_for_an_auditor_or_for_another_network(routes, staff):
    clerk, outsiders = staff(roles.BILLING_CLERK), [staff(roles.AUDITOR), staff(*ALL_ROLES, networks=["musterstadt"])]
    effective = set()
    for model, actions in ACTIONS.items():
        for action in actions:
            chosen = {"action": action, "_selected_action": list(model._default_manager.values_list("pk", flat=True))}
            for user in (clerk, *outsiders):
                client = client_of(user)
                with transaction.atomic():
                    before = AuditEntry.objects.count()
                    client.post(list_url(model), chosen)
                    if (
                        AuditEntry.objects.count() > before
                        or Job.objects.filter(user=user, chunks__isnull=False).exists()
                    ):
                        effective.add((user, action))
                    transaction.set_rollback(True)
    assert {user for user, _ in effective} == {clerk}


@pytest.mark.parametrize("own", [(), (0,), (4,), (1, 3), (0, 1, 2, 3, 4)])
def test_a_user_sees_the_supplies_of_just_the_own_networks_wherever_their_ids_lie(db, own):
    networks = [Network.objects.create(code=f"netz{place}", name=f"Netz {place}") for place in range(5)]
    for place, network in enumerate(networks):
        supply(location=location(place), network=network.code)
    user = User.objects.create_user("sachbearbeitung")
    user.networks.set([networks[place] for place in own])
    seen = Actor(user, "browser").visible(SupplyPeriod.objects.order_by("pk"))
    assert [each.meter_point.network for each in seen] == [networks[place] for place in own]
