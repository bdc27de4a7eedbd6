import io
from datetime import date

import pypdf
import pytest
from django.core.management import CommandError

from backoffice import audit
from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from tariffs.documents.preisblatt import sheet_file
from tariffs.models import Network, PriceSheet
from tariffs.operations import drafts, releasing
from tariffs.pricing.sheet import Sheet
from tests.backoffice.pages import said
from tests.support import bill, command, consume, pdf_text, release, sheet_document, supply


@pytest.fixture
def hilden(db):
    return PriceSheet.objects.get(network__code="hilden")


@pytest.fixture
def draft(hilden):
    return drafts.follow_up(COMMAND_LINE, hilden, date(2023, 1, 1), None, "provisional", {"slp_energy": 10})


def test_one_submits_and_another_releases(draft, staff):
    first, second = (Actor(staff(roles.TARIFF_CLERK, roles.RELEASER), "browser") for _ in range(2))
    with pytest.raises(UserError, match="zuerst"):
        releasing.release(first, draft)
    releasing.submit(first, draft)
    with pytest.raises(UserError, match="nicht selbst"):
        releasing.release(first, draft)
    drafts.replace_contents(second, draft, draft.frozen(), "Geändert")
    with pytest.raises(UserError, match="zuerst"):
        releasing.release(second, draft)
    releasing.submit(second, draft)
    releasing.release(first, draft)
    assert [(entry.user_name, entry.action) for entry in audit.history_of(draft)[:2]] == [
        (first.name, "Freigegeben"),
        (second.name, "Zur Freigabe eingereicht"),
    ]


@pytest.mark.renders
def test_a_provisional_sheet_is_quoted_but_not_billed_until_it_is_final(draft):
    releasing.release(COMMAND_LINE, draft)
    supply(Von="01.01.2023")
    consume("01.01.2023;31.12.2023;1000")
    assert command("quote", "hilden", "--on=2023-05-01", "--kwh=1", "--json")["provisional"]
    assert "Vorläufiges Preisblatt" in pdf_text(sheet_file(draft, "pdf"))
    assert "vorläufig" in bill()["parked"][0]["reason"]
    releasing.make_final(COMMAND_LINE, draft)
    assert bill()["invoices"] == 1


def test_only_a_draft_has_the_watermark(draft, hilden):
    texts = [
        "".join(pypdf.PdfReader(io.BytesIO(sheet_file(each, "pdf"))).pages[0].extract_text().split())
        for each in (draft, hilden)
    ]
    assert ["ENTWURF" in text for text in texts] == [True, False]


def test_a_revision_takes_over_and_the_old_sheet_stays_readable(hilden, client):
    as_released = sheet_file(hilden, "pdf")
    Network.objects.update(street="Neue Straße 9")
    release(sheet_document("hilden-2022", publisher="Korrigiert"), "--revision")
    assert "Korrigiert" in client.get("/preisblaetter/hilden/2022-01-01/").text
    assert "ersetzt" in client.get(hilden.public_url).text
    assert client.get("/preisblaetter/hilden/2022-01-01-r1.pdf").content == as_released
    assert client.get("/preisblaetter/hilden/2022-01-01-r1.json").json() == sheet_document("hilden-2022")


def test_a_revision_needs_something_to_correct(db):
    with pytest.raises(CommandError, match="kein freigegebenes"):
        release(sheet_document("hilden-2022", valid_from="2030-01-01", valid_to=None), "--revision")


def test_the_public_pages_never_show_a_draft(draft, client):
    drafts.import_sheet(COMMAND_LINE, Sheet("geheim", "Geheim", date(2030, 1, 1)), "a")
    for path in ("hilden/2023-01-01/", "hilden/2023-01-01-vorlaeufig-r1.pdf", "geheim/", "geheim/rechner/"):
        assert client.get(f"/preisblaetter/{path}").status_code == 404
    assert "2023" not in client.get("/preisblaetter/hilden/").text
    assert "Geheim" not in client.get("/preisblaetter/").text


def test_the_calculator_shows_each_step(db, client):
    page = client.get(
        "/preisblaetter/duesseldorf/rechner/", {"kwh": "20.000", "meter": "4", "concession": "tariff"}
    ).text
    assert all(each in page for each in ("3.000\u00a0kWh × 1,8100\u00a0ct/kWh", "283,00", "396,84", "472,24"))
    assert "kein Entgelt" in client.get("/preisblaetter/duesseldorf/rechner/", {"kwh": "1", "meter": "10"}).text


def test_the_calculator_refuses_a_flood(db, client):
    # Twice the limit, because the minute may turn in between.
    statuses = [client.get("/preisblaetter/hilden/rechner/", REMOTE_ADDR="127.0.0.9").status_code for _ in range(122)]
    assert statuses[:60] == [200] * 60
    assert 429 in statuses


def test_the_comparison_shows_changed_and_unchanged_prices(draft, admin_client):
    page = admin_client.get(url_of(draft, "compare")).text
    # 1.1449 + 10 % = 1.2594; Hilden's G400 fee stays 787.64.
    assert all(each in page for each in ("1,2594", "+0,1145", "+10,0", "787,64", "<svg", "5.000.000 kWh bei 1.500 kW"))


def test_a_submitted_revision_is_not_passed_over_by_making_final(draft, admin_client):
    releasing.release(COMMAND_LINE, draft)
    revision = drafts.revise(COMMAND_LINE, draft)
    assert "Revision in Arbeit" in said(admin_client.get(url_of(draft, "make_final")))
    releasing.submit(COMMAND_LINE, revision)
    assert "wartet auf die Freigabe" in said(admin_client.post(url_of(draft, "make_final")))
    with pytest.raises(UserError, match="wartet auf die Freigabe"):
        releasing.make_final(COMMAND_LINE, draft)
    assert not PriceSheet.objects.filter(network=draft.network, valid_from=draft.valid_from, kind="final").exists()


def test_no_follow_up_of_a_replaced_revision_or_with_an_end_before_its_start(hilden):
    with pytest.raises(UserError, match="liegt vor"):
        drafts.follow_up(COMMAND_LINE, hilden, date(2023, 1, 1), date(2022, 12, 31), "final", {})
    releasing.release(COMMAND_LINE, drafts.revise(COMMAND_LINE, hilden))
    with pytest.raises(UserError, match="durch eine Revision ersetzt"):
        drafts.follow_up(COMMAND_LINE, hilden, date(2023, 1, 1), None, "final", {})
