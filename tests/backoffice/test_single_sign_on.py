"""Against npm's oidc-provider on loopback, which bin/setup installs."""

import json
import subprocess
import time
from pathlib import Path
from urllib.parse import urljoin

import jwt
import pytest
import requests
import time_machine
from cryptography.hazmat.primitives.asymmetric import rsa
from django.contrib.auth.models import User
from django.core.exceptions import SuspiciousOperation
from django.test import Client

from backoffice.access import single_sign_on
from backoffice.access.identities import user_for
from backoffice.errors import UserError
from backoffice.models import AuditEntry, Identity
from tests.installation import free_port

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def account(tmp_path_factory):
    return tmp_path_factory.mktemp("provider") / "account.json"


@pytest.fixture(scope="module")
def issuer(account):
    port = str(free_port())
    command = ["node", Path(__file__).with_name("provider.mjs"), port, account]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        pytest.MonkeyPatch.context() as patched,
    ):
        patched.setenv("no_proxy", "127.0.0.1")
        assert "listening\n" in server.stdout
        yield f"http://127.0.0.1:{port}"
        server.terminate()


@pytest.fixture
def provider(settings, issuer, account):
    settings.OIDC_ISSUER = issuer
    settings.OIDC_RP_CLIENT_ID, settings.OIDC_RP_CLIENT_SECRET = "netzentgelt", "geheim"
    settings.OIDC_ROLES = "gas=Abrechnung; gas=Netz hilden; CN=Preise=Tarifpflege; it=Administrator"
    settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, "backoffice.access.single_sign_on.Backend"]

    def come_back(client, subject="4711", **claims):
        account.write_text(json.dumps({"preferred_username": "sb", **claims}))
        url = client.get("/admin/sso/?next=/admin/anleitung/").url
        forms = [{"prompt": "login", "login": subject, "password": "x"}, {"prompt": "consent"}]
        with requests.Session() as browser:
            while not url.startswith("http://testserver"):
                form = forms.pop(0) if "/interaction/" in url else None
                answer = browser.request("POST" if form else "GET", url, data=form, allow_redirects=False)
                url = urljoin(url, answer.headers["Location"])
        return url.removeprefix("http://testserver")

    return come_back


def log_in(provider, **claims):
    client = Client()
    return client.get(provider(client, **claims), follow=True)


def rights(name="sb"):
    user = User.objects.get(username=name)
    return [each.name for each in user.groups.all()], [each.code for each in user.networks.all()], user.is_superuser


def test_it_is_off_by_default(client):
    assert client.get("/admin/sso/").status_code == client.get("/admin/sso/callback/").status_code == 404
    assert "Firmenkonto" not in client.get("/admin/login/").text


def test_groups_give_roles_at_each_login(provider, settings):
    settings.REQUIRE_TOTP = True
    assert log_in(provider, groups=["gas", "kantine"]).redirect_chain == [("/admin/anleitung/", 302)]
    assert rights() == (["Abrechnung"], ["hilden"], False)
    log_in(provider, groups=["CN=Preise"], preferred_username="umbenannt")
    assert rights() == (["Tarifpflege"], [], False)
    assert "Keine Ihrer Gruppen" in log_in(provider, groups=[]).text
    assert rights() == ([], [], False)
    assert AuditEntry.objects.filter(action__contains="Anmeldedienst").count() == 3


def test_a_token_without_its_groups_changes_nobodys_roles(provider):
    log_in(provider, groups=["/gas"])  # As Keycloak writes it.
    assert "Gruppen nicht genannt" in log_in(provider).text
    overage = {"iss": Identity.objects.get().issuer, "sub": "4711", "_claim_names": {"groups": "src1"}}
    with pytest.raises(UserError, match="zu viele"):
        user_for(overage)
    assert rights() == (["Abrechnung"], ["hilden"], False)


def test_a_stranger_gets_no_account(provider):
    assert "Keine Ihrer Gruppen" in log_in(provider, groups=["kantine"]).text and not User.objects.exists()


def test_a_name_alone_opens_no_account(provider):
    local = User.objects.create_user("SB", password="ein-langes-Passwort")
    assert "gibt es hier schon" in log_in(provider, groups=["it"]).text
    local.set_unusable_password()
    local.save()
    log_in(provider, groups=["it"])
    assert rights("SB") == ([], [], True)
    assert "gibt es hier schon" in log_in(provider, subject="other", groups=["it"]).text


def test_a_deactivated_account_is_out_at_once(provider):
    client = log_in(provider, groups=["gas"]).client
    User.objects.update(is_active=False)
    assert client.get("/admin/").status_code == 302
    assert "deaktiviert" in log_in(provider, groups=["gas"]).text


def test_an_answer_counts_only_in_the_browser_that_asked(provider):
    answer, other = provider(Client(), groups=["gas"]), Client()
    other.get("/admin/sso/")
    assert "nicht gelungen" in other.get(answer, follow=True).text and not User.objects.exists()


@pytest.mark.parametrize("claim", ["aud", "iss", "nonce"])
def test_a_token_of_or_for_another_is_refused(provider, issuer, claim, monkeypatch):
    key = rsa.generate_private_key(65537, 2048)
    monkeypatch.setattr(single_sign_on._CodeFlow, "retrieve_matching_jwk", lambda *_: key.public_key())

    def verified(claims):
        return single_sign_on._CodeFlow().verify_token(jwt.encode(claims, key, "RS256"), nonce="n")

    claims = {"iss": issuer, "aud": "netzentgelt", "sub": "1", "nonce": "n"}
    assert verified(claims) == claims
    with pytest.raises(SuspiciousOperation if claim == "nonce" else jwt.InvalidTokenError):
        verified(claims | {claim: "other"})


@pytest.mark.parametrize(("seconds", "accounts"), [(20, 1), (300, 0)])
def test_the_providers_clock_may_be_a_little_ahead(provider, seconds, accounts):
    with time_machine.travel(time.time() - seconds):
        log_in(provider, groups=["gas"])
    assert User.objects.count() == accounts


def test_an_answer_that_comes_again_or_unasked_changes_nothing(provider):
    client = Client()
    answer = provider(client, groups=["gas"])
    for url in (answer, answer, "/admin/sso/callback/?error=access_denied"):
        page = client.get(url, follow=True)
        assert "Abmelden" in page.text and "nicht gelungen" not in page.text
    assert "password_change" not in page.text


def test_a_guests_name_is_one_that_the_user_form_accepts(provider):
    log_in(provider, groups=["gas"], preferred_username="o'b#EXT#@werke.example")
    assert User.username_validator(User.objects.get(username="o_b_EXT_@werke.example").username) is None


def test_a_deactivated_account_is_not_taken_over(provider):
    User.objects.create_user("sb", is_active=False)
    assert "deaktiviert" in log_in(provider, groups=["gas"]).text
    assert not Identity.objects.exists() and rights() == ([], [], False)


def test_a_link_is_audited_and_can_be_undone(provider, admin_client):
    log_in(provider, groups=["gas"])
    user = User.objects.get(username="sb")
    assert "gelöst" in admin_client.post(f"/admin/auth/user/{user.pk}/firmenkonto-loesen/", follow=True).text
    log_in(provider, subject="anew", groups=["gas"])
    assert Identity.objects.values_list("user", "subject").get() == (user.pk, "anew")
    assert AuditEntry.objects.filter(action__contains="Firmenkonto").count() == 3


def test_the_last_administrator_loses_all_but_that(provider):
    log_in(provider, groups=["it", "gas"])
    user = User.objects.get()
    user.set_password("ein-langes-Passwort")
    user.save()
    log_in(provider, groups=["CN=Preise"])
    assert rights() == (["Tarifpflege"], [], True)


@pytest.mark.parametrize(("roles", "fault"), [("gas=Netz hildn", "„hildn“, das es"), ("gas", "nicht von der Form")])
def test_a_fault_in_the_mapping_is_on_the_start_page(provider, settings, admin_client, roles, fault):
    assert "OIDC_ROLES" not in admin_client.get("/admin/").text
    settings.OIDC_ROLES = roles
    assert fault in admin_client.get("/admin/").text


def test_passwords_work_while_the_provider_is_down(provider, settings, client, admin_user):
    settings.OIDC_ISSUER = f"http://127.0.0.1:{free_port()}"
    assert "nicht gelungen" in client.get("/admin/sso/", follow=True).text
    assert client.post("/admin/login/", {"username": "admin", "password": "password"}).status_code == 302
