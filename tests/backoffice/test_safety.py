import io

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice
from PIL import Image

from backoffice import guards
from backoffice.access import roles
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from backoffice.pdf import pdf_from_html
from billing.guards import GUARDS as BILLING_GUARDS
from billing.invoicing.rendering import invoice_pdf
from billing.models import Invoice
from tariffs.documents.preisblatt import sheet_file
from tariffs.files.logo import logo_address
from tariffs.guards import GUARDS as TARIFF_GUARDS
from tariffs.models import PriceSheet
from tests.backoffice.world import MARKUP, build_world
from tests.support import pdf_text, release, sheet_document

pytestmark = pytest.mark.django_db


def log_in(client, password="geheim-genug-1", **more):
    return client.post("/admin/login/", {"username": "anna", "password": password, "next": "/admin/", **more})


def png():
    content = io.BytesIO()
    Image.new("RGB", (40, 20), "red").save(content, "PNG")
    return content.getvalue()


def test_logins_are_throttled(client, staff):
    staff(name="anna")
    assert [log_in(client, "falsch").status_code for _ in range(5)] == [200] * 4 + [429]
    assert log_in(client).status_code == 429


def test_a_required_second_factor_is_set_up_first_and_asked_for_afterwards(client, staff, settings):
    settings.REQUIRE_TOTP, settings.OTP_TOTP_THROTTLE_FACTOR = True, 0
    staff(roles.AUDITOR, name="anna")
    log_in(client)
    assert client.get("/admin/billing/invoice/", follow=True).redirect_chain[-1][0] == "/admin/zweiter-faktor/"
    key = TOTPDevice.objects.get().bin_key
    client.post("/admin/zweiter-faktor/", {"token": f"{totp(key):06}"})
    assert client.get("/admin/billing/invoice/").status_code == 200
    client.logout()
    assert "Einmalcode aus der" in log_in(client).text
    log_in(client, otp_token=f"{totp(key, drift=1):06}")
    assert client.get("/admin/billing/invoice/").status_code == 200


def test_a_session_without_the_second_factor_is_not_enough(client, staff):
    user = staff(roles.AUDITOR)
    client.force_login(user)
    TOTPDevice.objects.create(user=user, confirmed=True)
    assert client.get("/admin/").url.startswith("/admin/login/")


def test_pages_have_a_content_security_policy_and_the_health_route_answers(client):
    assert "default-src 'self'" in client.get("/admin/login/")["Content-Security-Policy"]
    assert client.get("/health").json() == {"status": "ok"}


def test_an_oversized_upload_is_refused_unread(admin_client):
    too_long = 200 * 1024 * 1024 + 1  # docs/security.md allows 200 MB.
    assert admin_client.post("/admin/billing/meterpoint/import/", CONTENT_LENGTH=too_long).status_code == 413


@pytest.mark.renders
def test_markup_in_names_and_notes_stays_text_in_pdfs(admin_user):
    build_world(admin_user)
    release(
        sheet_document("hilden-2022", network="neu", publisher=MARKUP, notes=[{"section": "preamble", "text": MARKUP}])
    )
    for pdf in (
        sheet_file(PriceSheet.objects.get(network__code="neu"), "pdf"),
        invoice_pdf(Invoice.objects.latest("pk")),
    ):
        assert MARKUP in pdf_text(pdf)


def test_the_renderer_fetches_no_file_but_takes_the_logo(tmp_path):
    (tmp_path / "a.png").write_bytes(png())
    sources = ((tmp_path / "a.png").as_uri(), logo_address(png()))
    assert [b"/Image" in pdf_from_html(f'<img src="{source}">') for source in sources] == [False, True]
    with pytest.raises(UserError, match="PNG oder JPEG"):
        logo_address(b'<svg xmlns="http://www.w3.org/2000/svg"><image href="file:///etc/hostname"/></svg>')


def test_no_migration_is_missing():
    call_command("makemigrations", "--check", "--dry-run")


def test_every_trigger_fires(admin_user):
    build_world(admin_user)
    assert guards.missing() == set()
    with connection.cursor() as cursor:
        for guard in (*TARIFF_GUARDS, *BILLING_GUARDS, guards.permanent("backoffice_auditentry", "Protokolleinträge")):
            table, names = (
                guard.table,
                [
                    each.name
                    for each in connection.introspection.get_table_description(cursor, guard.table)
                    if each.name != "id"
                ],
            )
            values = {
                "closed_invoice": {"issue_date": "'2022-12-31'", "kind": "'service'"},
                "closed_payment": {"day": "'2022-12-31'"},
            }.get(guard.name, {})
            for event in guard.events:
                column = event.split()[2].rstrip(",") if " OF " in event else names[0]
                columns = ", ".join(f'"{name}"' for name in names)
                statement = {
                    "DELETE": f"DELETE FROM {table}",
                    "UPDATE": f'UPDATE {table} SET "{column}" = "{column}"',
                    "INSERT": (
                        f"INSERT INTO {table} ({columns}) SELECT "
                        f"{', '.join(values.get(name, f'{chr(34)}{name}{chr(34)}') for name in names)} FROM {table}"
                    ),
                }[event.split()[0]]
                if (guard.name, event) == ("closed_invoice", "UPDATE"):
                    statement = f"UPDATE {table} SET issue_date = '2022-12-31'"
                elif guard.name == "billed_twice" and event != "INSERT":
                    statement = f"UPDATE {table} SET kind = 'regular'"
                elif guard.name == "supplied_twice" and event != "INSERT":
                    statement = f"UPDATE {table} SET meter_point_id = (SELECT MIN(id) FROM billing_meterpoint)"
                # Alone, so that no other trigger can answer for it.
                with pytest.raises(IntegrityError, match=guard.message), transaction.atomic():
                    cursor.execute("SET CONSTRAINTS ALL IMMEDIATE" if connection.vendor == "postgresql" else "SELECT 1")
                    guards.remove()
                    for each in dict(guard.statements())[f"guard_{guard.name}_{event.split()[0].lower()}"]:
                        cursor.execute(each)
                    cursor.execute(statement)


def test_a_change_in_the_admin_is_audited_from_what_to_what(admin_client):
    user = User.objects.create_user("anna")
    admin_client.post(url_of(user), {"username": "anna", "last_name": "Neu", "is_active": "on"})
    assert all(each in admin_client.get(url_of(user, "history")).text for each in ("admin", "Nachname", "Neu"))
