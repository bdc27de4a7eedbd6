"""The day's routine."""

import os
from datetime import date, datetime, timedelta

import pytest
import time_machine
from django.db import transaction

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.models import Job
from backoffice.values.periods import GERMAN_TIME
from billing.accounts.loading import load_accounts
from billing.calculation.kinds import Family
from billing.invoicing.appointments import due_points
from billing.invoicing.cancelling import cancel
from billing.models import Case, Consumption, DailyReport, Invoice, MeterPoint, Reminder, Routine
from billing.receivables.disputes import open_dispute
from billing.routine import overview, steps
from billing.routine.daily import start_due_days
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.gas import PROFILED, prices, temperatures
from tests.billing.market.test_messages import energy
from tests.support import CASES, A, bill, command, consume, load, supply

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def network(db, settings, tmp_path):
    settings.INBOX, settings.OUTBOX = tmp_path / "in", tmp_path / "out"
    settings.INBOX.mkdir()
    Network.objects.filter(code="hilden").update(automation=True)
    return Network.named("hilden")


def at(day, hour=3):
    return time_machine.travel(datetime.fromisoformat(str(day)).replace(hour=hour, tzinfo=GERMAN_TIME))


def night(day):
    with at(day):
        [report] = command("daily", "--json")["networks"]
    assert report["errors"] == []
    return {key: count for key, count in report["done"].items() if count}


def issued():
    return sorted(Invoice.objects.standing().values_list("kind", "first_day", "last_day", "gross"))


def test_a_year_goes_from_the_inbox_to_the_reminder_by_itself(settings):
    supply(**PROFILED)
    temperatures()
    prices("12.2022;4")
    (settings.INBOX / "werte.edi").write_text(energy(19000))
    os.utime(settings.INBOX / "werte.edi", (0, 0))
    assert night("2023-01-06") == {"files": 1, "drafted": 1, "issued": 1, "sent": 1}
    assert night("2023-01-06") == night("2023-01-07") == {}
    assert night("2023-02-01") == {"reminders": 1} and Reminder.objects.get().level == 1
    assert night("2023-03-01") == {"reminders": 1}  # Nobody has said from when it settles.
    Network.objects.update(settles_from="2022-01-01")
    assert night("2023-03-02") == {"drafted": 1, "settled": 1, "sent": 1, "messages": 1}  # The allocated quantity.


def test_nothing_happens_without_the_switch():
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    Network.objects.update(automation=False)
    assert "nicht eingeschaltet" in command("daily", "--network", "hilden") and not Invoice.objects.exists()


def test_a_large_invoice_waits_for_a_person(admin_client):
    supply(Zählergröße="G100")
    consume("01.01.2022;31.12.2022;1.200.000")
    assert night("2023-01-02") == {"drafted": 1} and night("2023-01-03") == {}
    assert "10.000,00" in command("clearing", "--json")[0]["reason"]
    assert "Automatik" in said(admin_client.get("/admin/"))


def test_a_plain_run_does_not_lift_the_routines_hold():
    supply(Zählergröße="G100")
    consume("01.01.2022;31.12.2022;1.200.000")
    night("2023-01-02")
    command("bill", "--network=hilden", "--until=2022-12-31")
    assert Invoice.objects.held().count() == 1


def test_what_a_person_cancelled_is_not_issued_again_overnight():
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    night("2023-01-02")
    with at("2023-01-03"):
        cancel(COMMAND_LINE, Invoice.objects.get(), "Wird geklärt")
    assert night("2023-01-04") == {"drafted": 1, "sent": 1}
    assert Invoice.objects.held().get().hold_reason == "Automatik: Ersetzt eine stornierte Rechnung"


def test_an_invoice_known_to_be_wrong_is_not_reminded_of():
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    night("2023-01-02")
    consume("01.01.2022;31.12.2022;1.900")
    assert night("2023-02-01") == {}


def test_an_upheld_invoice_gets_time_to_be_paid(admin_client, admin_user):
    supply(Kunde="Ziegelei")
    consume("01.01.2022;31.12.2022;19.000")
    night("2023-01-02")
    dispute = open_dispute(COMMAND_LINE, Invoice.objects.get(), "Zu hoch", date(2023, 1, 30))
    night("2023-01-31")
    assert Case.objects.get(kind="dispute").due == date(2023, 1, 30)  # The invoice was due before.
    with at("2023-01-31", 10):
        admin_client.force_login(admin_user)
        assert "Ziegelei" in said(admin_client.get(url_of(dispute)))
        answer = open_form(admin_client, url_of(dispute, "uphold")).send(reason="Sie stimmt.")
        assert "bleibt bestehen. Der Lieferant erhält keine Nachricht" in said(answer)
    assert (night("2023-02-13"), night("2023-02-14")) == ({}, {"reminders": 1})  # After 14 days.


def test_the_report_links_to_what_waits(admin_client, network):
    Routine.objects.create(network=network, issues=False)
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    night("2023-01-02")
    [[link, count]] = admin_client.get(url_of(DailyReport.objects.get())).context["grids"][1].rows
    assert admin_client.get(link.url).context["cl"].result_count == count == 1


def test_a_step_can_be_switched_off(network):
    Routine.objects.create(network=network, issues=False)
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    assert night("2023-01-02") == {"drafted": 1}


def test_a_reading_is_estimated_only_after_its_grace(network):
    supply(**{"Prognose kWh": "9000"})
    assert night("2022-06-01") == night("2023-01-28") == {}
    assert due_points(network, Family.NETWORK, date(2023, 1, 28)) == []
    assert night("2023-01-29")["estimated"] == 1 and Consumption.objects.get().kwh == 9000


def test_missed_and_broken_nights_lead_to_the_same_invoices(monkeypatch):
    supply(**{"Abschlag ab": "01.01.2022", "Prognose kWh": "9000"})
    with transaction.atomic():
        for offset in range(0, 100, 3):
            night(date(2022, 1, 1) + timedelta(offset))
        expected = issued()
        transaction.set_rollback(True)
    with monkeypatch.context() as patched, at("2022-03-05"), pytest.raises(KeyboardInterrupt):
        patched.setitem(steps.STEPS, "issues", lambda day: (_ for _ in ()).throw(KeyboardInterrupt))
        command("daily")
    night("2022-04-10")
    assert issued() == expected and len(expected) == 3


def test_the_report_is_mailed_once(settings, mailoutbox):
    settings.EMAIL_HOST = "localhost"
    night("2023-01-02")
    night("2023-01-02")
    assert [(each.to, each.body) for each in mailoutbox] == [
        (["netz@betreiber.example"], "Erledigt – nichts.\nEs warten – nichts.")
    ]


def test_a_worker_starts_one_routine_a_day():
    for hour in (1, 2, 3):
        with at("2023-01-02", hour):
            start_due_days()
        assert Job.objects.filter(kind="daily").count() == (hour > 1)


def test_switching_it_on_shows_the_first_night_and_then_waits_for_it(admin_client, network):
    Network.objects.update(automation=False)
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    with at("2023-01-02", 7):
        asked = said(open_form(admin_client, url_of(network)).send(automation="on"))
        assert "03.01.2023 um 2 Uhr" in asked and "ausstellen: 1, über 721,41 €" in asked
        assert not Invoice.objects.exists() and not Network.named("hilden").automation
        open_form(admin_client, url_of(network)).confirm(automation="on")
        start_due_days()
    assert not Job.objects.filter(kind="daily").exists()
    with at("2023-01-03", 2):
        start_due_days()
    assert Job.objects.filter(kind="daily").exists()


def test_a_file_that_switches_it_on_shows_the_first_night_too():
    Network.objects.update(automation=False)
    heads, *rows = (CASES / "part-periods/networks.csv").read_text("utf-8-sig").splitlines()
    preview = load("networks", f"{heads};Automatik", f"{rows[0]};ja", dry_run=True)
    assert "Das täte sie nach heutigem Stand" in preview.remarks[0]


def test_the_reading_for_a_confirmed_change_gets_its_own_time():
    supply(Bis="30.11.2022", **{"Prognose kWh": "20.000"})
    MeterPoint.objects.get().reading_requests.create(day=date(2022, 12, 1), due=date(2023, 1, 27))
    assert night("2022-12-31") == night("2023-01-27") == {}
    assert night("2023-01-28")["estimated"] == 1


def test_old_years_are_not_loaded_until_one_of_them_changes():
    supply(network="duesseldorf", **{"Prognose kWh": "9000"})
    load(
        "readings",
        "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl",
        *(f"{A};31.12.{2021 + n};{900 * n};10;1" for n in range(5)),
    )
    for _ in range(2):
        bill("duesseldorf", "2026-06-30")

    def readings():
        [(_, account)] = load_accounts([MeterPoint.objects.get(market_location=A).pk], is_open_only=True)
        return len(account.readings)

    assert readings() == 2
    load("readings", "Marktlokation;Datum;Zählerstand", f"{A};31.12.2022;901")
    assert readings() == 5


def test_a_large_networks_start_page_shows_the_kept_sums(admin_client, monkeypatch):
    monkeypatch.setattr(overview, "MOST_POINTS", 0)
    supply()
    consume("01.01.2022;31.12.2022;19.000")
    bill(issue=False)
    overview.renew_overviews()
    bill()
    assert "Ausstellen warten: 1 (Stand" in said(admin_client.get("/admin/"))
    overview.renew_overviews()
    assert "nicht versandt sind: 1 (Stand" in said(admin_client.get("/admin/"))
