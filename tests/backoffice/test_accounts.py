"""Passwords, the last administrator, and users without a network."""

import json
import re

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from backoffice.access import roles
from backoffice.access.actors import Actor
from backoffice.admin.base import list_url, url_of
from backoffice.models import ApiToken, AuditEntry, Submission
from billing.models import Supplier
from tests.backoffice.pages import open_form, said
from tests.backoffice.test_access import client_of
from tests.support import FIRST

pytestmark = pytest.mark.django_db
NEW = "ein-neues-geheimnis"


def stored_text():
    return json.dumps([list(model.objects.values()) for model in (AuditEntry, Submission)], default=str)


def trail_of(name):
    return list(AuditEntry.objects.filter(subject=name).values_list("user_name", "action"))


def test_changing_ones_own_password_is_recorded_without_the_password(client, staff):
    client.force_login(staff(name="anna"))
    form = open_form(client, "/admin/password_change/").type(new_password1=NEW, new_password2=NEW)
    assert form.send(old_password="falsch").status_code == 200 and trail_of("anna") == []
    form.send(old_password="geheim-genug-1")
    assert "nur einmal" in said(form.send(old_password="geheim-genug-1"))
    assert User.objects.get(username="anna").check_password(NEW)
    assert trail_of("anna") == [("anna", "Eigenes Passwort geändert")]
    assert NEW not in stored_text()


def test_a_password_set_by_an_administrator_is_recorded(admin_client, staff):
    anna = staff(name="anna")
    admin_client.post(f"/admin/auth/user/{anna.pk}/password/", {"password1": NEW, "password2": NEW})
    assert User.objects.get(username="anna").check_password(NEW)
    assert trail_of("anna") == [("admin", "Passwort neu gesetzt")]


def test_a_new_api_key_is_shown_but_not_kept(admin_client, admin_user):
    response = open_form(admin_client, list_url(ApiToken, "add")).send(user=admin_user.pk, name="Import")
    key = re.search(r"angezeigt: (\S+)", said(response))[1]
    assert key not in stored_text()


@pytest.mark.parametrize("right", ["is_superuser", "is_active"])
def test_the_only_administrator_keeps_their_rights_until_there_is_another(admin_client, admin_user, right):
    other = User.objects.create_superuser("zweite", password=NEW, is_active=False)
    form = open_form(admin_client, url_of(admin_user))
    del form.values[right]
    assert "einzige aktive Konto" in said(form.send())
    assert User.objects.filter(pk=admin_user.pk, **{right: True}).exists()
    User.objects.filter(pk=other.pk).update(is_active=True)
    form.send()
    assert User.objects.filter(pk=admin_user.pk, **{right: False}).exists()


def test_the_only_administrator_cannot_switch_their_password_off(admin_client, admin_user):
    response = open_form(admin_client, f"/admin/auth/user/{admin_user.pk}/password/").send(usable_password="false")
    assert "einzige aktive Konto" in said(response)
    assert User.objects.get(pk=admin_user.pk).has_usable_password()


@pytest.mark.parametrize(("networks", "is_allowed"), [((), False), (("hilden",), True)])
def test_only_a_clerk_with_a_network_changes_suppliers(staff, networks, is_allowed):
    clerk = staff(roles.BILLING_CLERK, networks=networks)
    client = client_of(clerk)
    supplier = Supplier.objects.get(code=FIRST)
    responses = [
        client.post(url_of(supplier), {}),
        client.post(list_url(Supplier, "add"), {}),
        client.get(url_of(supplier, "delete")),
        client.post(list_url(Supplier, "import"), {"file": SimpleUploadedFile("daten.csv", b"Codenummer")}),
    ]
    assert [each.status_code != 403 for each in responses] == [is_allowed] * 4
    assert Actor(clerk, "api").has_perm("billing.add_supplier") == is_allowed
    assert client.get(url_of(supplier)).status_code == 200
