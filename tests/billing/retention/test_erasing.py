"""Erasing in a network with twelve years of history. Year Y is invoiced in April of Y + 1."""

import io
import json
import re
import zipfile
from datetime import date
from pathlib import Path

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.db import IntegrityError, connection, models, transaction
from django.utils import timezone

from backoffice import guards, jobs
from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.admin.base import list_url, url_of
from backoffice.backup_schedule import pruned_by
from backoffice.bulk import delete_rows
from backoffice.errors import UserError
from backoffice.models import AuditEntry, Job
from backoffice.values.periods import Period
from billing.accounts.loading import estimating_tariff, load_accounts
from billing.books.reconciliation import reconcile
from billing.calculation.normal_year import plan_of
from billing.invoicing.cancelling import cancel
from billing.invoicing.reviewing import review
from billing.models import (
    BankEntry,
    Consumption,
    Dispute,
    Erasure,
    Invoice,
    KeptBooking,
    MeterPoint,
    NumberRange,
    Reading,
    RetentionRules,
    SupplyPeriod,
)
from billing.retention import erasures, holds
from billing.retention.classes import FOLDERS, TABLES
from billing.retention.due import Tally
from billing.retention.walk import survey
from billing.revenue.accruing import accrue
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.retention.history import NOW, YEARS, build_history, name_in
from tests.installation import ROOT
from tests.support import A, B, C, bill, command, consume, load, pdf_text


@pytest.fixture(scope="module")
def history(module_db):
    build_history()


@pytest.fixture
def network(history, db):
    return Network.named("hilden")


def person(name):
    return Actor(User.objects.get_or_create(username=name, is_superuser=True)[0], "command")


def released(network):
    erasure = erasures.propose(person("anna"), jobs.launch(erasures.survey_job(person("anna"), network)))
    return erasure, erasures.release(person("berta"), erasure.pk)


def erase(network):
    """The part that fits into a test's transaction."""
    erasure, job = released(network)
    erasure.backed_up_on = timezone.localdate()
    erasures.erase_records(erasure)
    connection.check_constraints()
    job.delete()
    Erasure.objects.update(state="done")
    return Erasure.objects.get(pk=erasure.pk)


def at(location, model=Invoice):
    return model.objects.filter(meter_point__market_location=location)


def test_each_class_goes_after_its_period_and_just_as_announced(network):
    erasure = erase(network)
    assert Tally.from_rows(erasure.erased).due == Tally.from_rows(erasure.expected).due
    assert at(A, Reading).earliest("day").day == date(NOW - 4, 12, 31)  # The next period begins with it.
    assert at(B, Consumption).earliest("first_day").first_day == date(NOW - 8, 1, 1)
    assert at(C, Consumption).earliest("first_day").first_day == date(NOW - 8, 1, 1)
    names = list(at(A, SupplyPeriod).values_list("customer", flat=True))
    assert names == ["(gelöscht)"] * 6 + [name_in(NOW - 3), name_in(NOW - 2)]
    assert Invoice.objects.earliest("issue_date").issue_date == date(NOW - 8, 4, 10)
    assert BankEntry.objects.earliest("day").day.year == NOW - 8
    assert KeptBooking.objects.earliest("day").day.year == NOW - 10
    assert survey(network).due == {}


def test_the_books_stay_whole(network):
    def figures():
        years = [
            {item: vars(sums) for item, sums in accrue(network, date(year, 12, 31)).items.items()} for year in YEARS
        ]
        with transaction.atomic():
            load(
                "readings",
                "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl",
                f"{A};31.12.{NOW - 1};13500;11;0,95",
            )
            bill(until=f"{NOW - 1}-12-31", even_held=True)
            billed = list(Invoice.objects.filter(last_day__year=NOW - 1).values_list("number", "first_day", "gross"))
            transaction.set_rollback(True)
        accounts = load_accounts(network.meter_points.values_list("pk", flat=True))
        planned = [
            plan_of(each, each.terms[-1], Period.year(NOW + 1), estimating_tariff(network), None)
            for _, each in accounts
        ]
        return (
            years,
            billed,
            planned,
            command("balances", "--network", "hilden", "--on", f"{NOW - 7}-04-09", "--json"),
        )

    before = figures()
    erase(network)
    assert before[1] and figures() == before
    assert faults() == [] and review(network.meter_points.values_list("pk", flat=True), "") == []
    assert reconcile(network, Period.month_of(date(NOW - 8, 4, 1))).is_balanced
    assert NumberRange.objects.get(year=NOW - 9).erased == 12 + 2 + 2  # RLM months, two years, two settlements.
    NumberRange.objects.filter(year=NOW - 9).update(erased=15)
    assert "1 Rechnungsnummern sind vergeben" in faults()[0]


def test_what_cannot_be_calculated_again_says_so(network, admin_client):
    erase(network)
    old = at(A).get(kind="regular", last_day__year=NOW - 5)
    assert "nicht mehr berechnen" in said(admin_client.get(url_of(old)))
    with pytest.raises(UserError, match="nicht mehr berechnen"):
        cancel(COMMAND_LINE, old, "Irrtum")
    with pytest.raises(UserError, match="nicht mehr berechnen"):
        consume(f"01.01.{NOW - 5};31.12.{NOW - 5};5")
    with pytest.raises(UserError, match="gelöscht"):
        reconcile(network, Period.month_of(date(NOW - 9, 4, 1)))
    load("readings", "Marktlokation;Datum;Zählerstand", f"{A};31.12.{NOW - 2};12100")
    assert [each.invoice.last_day.year for each in review([old.meter_point_id], "")] == [NOW - 2] * 2
    for rows in (Invoice.objects.all(), AuditEntry.objects.all(), Reading.objects.all()):
        with pytest.raises(IntegrityError), transaction.atomic():
            delete_rows(rows.model, [rows.last().pk])


def test_a_dispute_holds_its_meter_point_and_the_files_that_it_shares(network):
    dispute = Dispute.objects.create(invoice=at(A).latest("pk"), day=timezone.localdate(), reason="Zu hoch")
    held = survey(network).held
    assert held["measurements", NOW - 5, holds.DISPUTE] == 1 and held["vouchers", NOW - 9, holds.SHARED] == 1
    erase(network)
    assert (at(A, Reading).count(), at(B).earliest("issue_date").issue_date.year) == (13, NOW - 8) and faults() == []
    dispute.delete()
    erase(network)
    assert BankEntry.objects.earliest("day").day.year == NOW - 8 and faults() == []


def test_a_year_on_hold_stays_even_after_a_proposal(network):
    erasure = erasures.propose(person("anna"), jobs.launch(erasures.survey_job(person("anna"), network)))
    with pytest.raises(UserError, match="zweite Person"):
        erasures.release(person("anna"), erasure.pk)
    RetentionRules.objects.create(network=network, held_from=NOW - 5)
    with pytest.raises(UserError, match="Löschsperre"):
        erasures.release(person("berta"), erasure.pk)
    rows = {(row["records"], row["until"]): (row["count"], row["held"]) for row in command("retention", "--json")}
    assert rows["contacts", f"{NOW - 6}-12-31"] == (1, 0) and rows["contacts", f"{NOW - 5}-12-31"] == (0, 1)
    assert ("contacts", f"{NOW - 3}-12-31") not in rows


def test_two_people_erase_through_the_pages(network, client, staff):
    client.force_login(staff(roles.BILLING_CLERK))
    shown = client.get(open_form(client, list_url(Erasure, "survey")).send(network=network.pk).url, follow=True)
    assert holds.NEEDED in said(shown)
    open_form(client, re.search(r'href="([^"]+vorschlagen/[^"]+)"', shown.text)[1]).send()
    client.force_login(staff(roles.RELEASER))
    assert "ist vorgeschlagen" in said(client.get("/admin/"))
    open_form(client, url_of(Erasure.objects.get(), "release")).send()
    assert Job.objects.get(kind="erase").in_background and at(A, Reading).count() == 13


def test_a_customer_is_told_of_their_own_time_only(network, admin_client):
    year = NOW - 5
    point = MeterPoint.objects.get(market_location=A)
    own = point.supply_periods.get(first_day__year=year)
    point.services.create(code="disconnection", due=date(year, 1, 5), instructions=f"Bei {name_in(year - 1)}")
    with zipfile.ZipFile(
        io.BytesIO(open_form(admin_client, url_of(point, "disclosure")).send(customer=own.pk).content)
    ) as packed:
        text = packed.read("auskunft.json").decode()
        printed = pdf_text(packed.read("auskunft.pdf"))
    assert set(re.findall(r"Quaxberg\d+z", text)) == set(re.findall(r"Quaxberg\d+z", printed)) == {name_in(year)}
    told = json.loads(text)
    # His year is the ninth, from 8,000 to 9,000 m³.
    assert [each.get("Anfangsstand") or each["Zählerstand"] for each in told["Zählerstände (m³)"]] == ["8000", "9000"]
    assert f"HILDEN-{year}-" not in text and "klingeln" in text
    assert {each["Zeitraum"][-4:] for each in told["Rechnungen"]} == {str(year)} and str(9000 + year - 1) not in text
    assert "Auskunft nach Art. 15" in AuditEntry.objects.latest("pk").action


def test_every_text_and_every_folder_has_its_class():
    is_text = (models.CharField, models.TextField, models.JSONField, models.BinaryField)
    own = (model for model in apps.get_models() if model._meta.app_label in ("backoffice", "billing", "tariffs"))
    with_text = {model._meta.label for model in own if any(isinstance(f, is_text) for f in model._meta.concrete_fields)}
    assert with_text - TABLES.keys() == set()
    source = "".join(
        path.read_text() for app in ("backoffice", "billing", "tariffs") for path in Path(ROOT, app).rglob("*.py")
    )
    written = set(re.findall(r'(?:\.store\(|\.save\(|name = |stem = )f"([a-z-]+)/', source))
    assert written == FOLDERS.keys()


def test_the_last_backup_is_the_first_of_its_month_a_year_later():
    assert (pruned_by(date(2026, 12, 31)), pruned_by(date(2027, 1, 1))) == (date(2027, 12, 1), date(2028, 1, 1))


def test_an_erasure_does_not_vouch_for_a_damaged_journal(network):
    with guards.lifted():
        delete_rows(KeptBooking, [KeptBooking.objects.latest("pk").pk])
    with pytest.raises(UserError, match="Prüfsumme"):
        erase(network)
