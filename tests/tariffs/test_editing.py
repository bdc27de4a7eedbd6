"""Editing a draft loses nothing, and misleads nobody."""

import io
from dataclasses import replace
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError

from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from tariffs.files.sheet_file import read_sheet
from tariffs.files.sheet_workbook import workbook_bytes
from tariffs.models import Network, PriceSheet
from tariffs.operations import drafts, releasing
from tariffs.operations.checking import days_lost_by
from tariffs.pricing.adjustment import ADJUSTABLE
from tariffs.pricing.terms import TABLES
from tests.backoffice.pages import form_on, open_form, said
from tests.support import release, sheet, sheet_document, with_file

pytestmark = pytest.mark.django_db
SLP = TABLES["slp_energy"]
TWO_STEPS = "bis kWh;Preis ct/kWh\n1.000;2,0\n;1,0\n"


def released(code):
    return PriceSheet.objects.in_force().filter(network__code=code).latest("valid_from")


@pytest.fixture
def draft():
    return drafts.follow_up(COMMAND_LINE, released("hilden"), date(2023, 1, 1), None, "final", {})


def bounds(record):
    return [row.up_to for row in PriceSheet.objects.get(pk=record.pk).frozen().tables["slp_energy"].rows]


def preview(client, record, content, name="tabelle.csv", part="slp_energy"):
    form = open_form(client, url_of(record, "upload_part"))
    response = form.send(part=part, file=SimpleUploadedFile(name, content))
    return client.get(response.url) if response.status_code == 302 else response


def edited_workbook(**cells):
    """`cells` are of the SLP table, as in A4=500, or of the models, as in models_F2=1."""
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(sheet("hilden-2022"))))
    for place, value in cells.items():
        title, _, cell = place.rpartition("_")
        book["Preismodelle" if title else SLP][cell] = value
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def test_a_file_is_shown_before_it_is_taken_and_can_be_undone_step_by_step(draft, admin_client):
    original = bounds(draft)
    shown = preview(admin_client, draft, TWO_STEPS.encode())
    assert "Typische Kunden" in said(shown)
    assert bounds(draft) == original
    form_on(admin_client, shown).send()
    assert bounds(draft) == [1000, None]
    form_on(admin_client, preview(admin_client, draft, TWO_STEPS.replace("1.000", "2.000").encode())).send()

    undo = open_form(admin_client, url_of(draft, "undo_reading"))
    undo.send()
    undo.send()  # A double click takes back one step.
    assert bounds(draft) == [1000, None]
    open_form(admin_client, url_of(draft, "undo_reading")).send()
    assert bounds(draft) == original
    assert "Einlesen zurücknehmen" not in admin_client.get(url_of(draft)).text


def test_a_table_that_waited_leaves_a_colleagues_other_changes_alone(draft, admin_client):
    form = form_on(admin_client, preview(admin_client, draft, TWO_STEPS.encode()))
    drafts.replace_contents(COMMAND_LINE, draft, replace(draft.frozen(), publisher="Neuer Name"), "Geändert")
    refused = form.send()
    assert "nicht ausgeführt" in said(refused)
    form_on(admin_client, refused).send()
    draft.refresh_from_db()
    assert (draft.publisher, bounds(draft)) == ("Neuer Name", [1000, None])


def test_a_second_upload_makes_the_first_preview_stale(draft, admin_client):
    first = form_on(admin_client, preview(admin_client, draft, TWO_STEPS.encode()))
    preview(admin_client, draft, TWO_STEPS.replace("1.000", "2.000").encode())
    assert "nicht ausgeführt" in said(first.send())


def test_a_workbook_of_another_year_is_pointed_out(draft, admin_client):
    shown = preview(admin_client, draft, edited_workbook(), "alt.xlsx", "all")
    assert "Die Datei gilt ab 01.01.2022, der Entwurf ab 01.01.2023." in said(shown)


def test_a_kept_base_price_is_pointed_out(draft, admin_client):
    draft.pricetable_rows.filter(table="slp_energy").update(base_price=12)
    shown = preview(admin_client, draft, b"bis kWh;Preis;Grundpreis\n;1,0;30\n")
    assert "kommt zu den Grundpreisen der Zeilen hinzu" in said(shown)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"A4": 500}, f"Blatt „{SLP}“, Zeile 4, Spalte „bis kWh“: 500 liegt nicht über"),
        ({"A3": None}, f"Blatt „{SLP}“, Zeile 3, Spalte „bis kWh“: Die Obergrenze fehlt."),
        ({"C3": "=6*12"}, "Zeile 3, Spalte „Fester Betrag €“: Zu dieser Formel ist kein Wert gespeichert."),
        ({"D4": 7}, f"Blatt „{SLP}“, Zeile 4, Spalte „Abgegolten kWh“: Das passt nicht zum Preismodell"),
        ({"models_F2": 1}, "Blatt „Preismodelle“, Zeile 2, Spalte „Sigmoid a“: Das passt nicht zum Preismodell"),
    ],
)
def test_a_workbooks_faults_are_named_by_its_own_rows_and_columns(cells, message):
    with pytest.raises(UserError, match=message):
        read_sheet("preise.xlsx", edited_workbook(**cells))


def test_a_single_table_is_not_called_broken_json():
    with pytest.raises(CommandError, match="nur eine Tabelle"):
        with_file(TWO_STEPS.encode(), "import_sheet", ..., name="tabelle.csv")


def test_a_new_tier_takes_its_place_by_its_bound(draft, admin_client):
    before = bounds(draft)
    form = open_form(admin_client, url_of(draft))
    prefix = f"slp_energy_tier-{len(before)}"
    typed = {"slp_energy_tier-TOTAL_FORMS": len(before) + 1, f"{prefix}-price": "1,5"}
    response = form.send(**typed, **{f"{prefix}-up_to": str(before[0] + 1)})
    assert "steht jetzt an 2. Stelle" in said(response)
    assert bounds(draft) == [before[0], before[0] + 1, *before[1:]]


def test_a_mistyped_bound_is_not_sorted_away(draft, admin_client):
    open_form(admin_client, url_of(draft)).send(**{"slp_energy_tier-2-up_to": "5"})
    assert bounds(draft)[2] == 5


def test_the_list_tells_drafts_apart(staff, client):
    anna = staff(roles.TARIFF_CLERK, name="anna")
    drafts.follow_up(
        Actor(anna, "browser"), released("hilden"), date(2023, 1, 1), None, "final", {"slp_energy": Decimal(3)}
    )
    client.force_login(anna)
    assert f"{ADJUSTABLE['slp_energy']} +3 %" in (listed := said(client.get(list_url(PriceSheet))))
    assert ", anna" in listed


def test_whoever_changed_a_figure_does_not_release_it(draft, staff):
    author, colleague, third = (Actor(staff(roles.TARIFF_CLERK, roles.RELEASER), "browser") for _ in range(3))
    drafts.replace_contents(
        author, draft, replace(draft.frozen(), interruptible_discount_percent=Decimal(5)), "Geändert"
    )
    releasing.submit(colleague, draft)
    with pytest.raises(UserError, match="mitgeschrieben"):
        releasing.release(author, draft)
    releasing.release(third, draft)
    assert draft.is_released


def test_naming_a_draft_or_opening_a_revision_is_no_change_of_a_figure(staff, client):
    user = staff(roles.TARIFF_CLERK, roles.RELEASER)
    revision = drafts.revise(Actor(user, "browser"), released("hilden"))
    client.force_login(user)
    open_form(client, url_of(revision)).send(name="Tippfehler")
    assert PriceSheet.objects.get(pk=revision.pk).name == "Tippfehler"
    assert drafts.editors_of(revision) == set()


def test_a_revision_that_begins_later_names_the_days_and_asks(admin_client):
    Network.objects.update(four_eyes=False)
    revision = drafts.revise(COMMAND_LINE, released("hilden"))
    drafts.replace_contents(COMMAND_LINE, revision, replace(revision.frozen(), valid_from=date(2022, 7, 1)), "Später")
    asked = open_form(admin_client, url_of(revision, "release")).send()
    assert "01.01.2022 bis 30.06.2022: Diese Tage verlieren die Preise" in said(asked)
    assert PriceSheet.objects.get(pk=revision.pk).is_draft
    form = form_on(admin_client, asked)
    form.send(_confirmed=form.element.xpath(".//input[@name='_confirmed']/@value")[0])
    assert PriceSheet.objects.get(pk=revision.pk).is_released


def test_days_that_fall_back_to_older_prices_are_named_and_a_plain_follow_up_loses_none():
    older = released("duesseldorf")
    follow_up = drafts.follow_up(COMMAND_LINE, older, date(2024, 1, 1), None, "final", {})
    assert days_lost_by(follow_up, follow_up.frozen()) == []
    releasing.release(COMMAND_LINE, follow_up)
    revision = drafts.revise(COMMAND_LINE, follow_up)
    revision.valid_from = date(2024, 2, 1)
    [lost] = days_lost_by(revision, revision.frozen())
    assert (str(lost.period), lost.after) == ("01.01.2024 bis 31.01.2024", older.frozen())


def test_the_command_names_the_days_too():
    output = release(sheet_document("hilden-2022", valid_to="2022-11-30"), "--revision")
    assert "01.12.2022 bis 31.12.2022: Diese Tage verlieren" in output


def test_a_renamed_author_is_still_the_author(draft, staff, admin_client):
    author, colleague = (Actor(staff(roles.TARIFF_CLERK, roles.RELEASER), "browser") for _ in range(2))
    drafts.replace_contents(author, draft, replace(draft.frozen(), publisher="Anders"), "Geändert")
    releasing.submit(colleague, draft)
    open_form(admin_client, url_of(author.user)).send(username="verheiratet")
    author.user.refresh_from_db()
    assert author.name == "verheiratet"
    with pytest.raises(UserError, match="mitgeschrieben"):
        releasing.release(author, draft)


def test_hiding_a_tables_gross_prices_is_a_change(draft, admin_client):
    releasing.submit(COMMAND_LINE, draft)
    open_form(admin_client, url_of(draft)).send(**{"slp_energy_pricetable-0-show_gross": "False"})
    assert PriceSheet.objects.get(pk=draft.pk).status == "draft"


def test_a_new_name_leaves_the_submission_standing(draft, admin_client):
    releasing.submit(COMMAND_LINE, draft)
    open_form(admin_client, url_of(draft)).send(name="Variante B")
    assert PriceSheet.objects.get(pk=draft.pk).status == "submitted"


def test_a_price_column_in_another_unit_is_not_passed_over(draft, admin_client):
    refused = preview(admin_client, draft, "bis kWh;Preis;Grundpreis €/Monat\n;1,0;3\n".encode())
    assert "Spalte „Grundpreis €/Monat“: Diese Einheit passt nicht" in said(refused)
