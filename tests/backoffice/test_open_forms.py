"""A clerk leaves a page open while a colleague works, or sends it twice."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.contrib.sessions.models import Session
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils import timezone

from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.admin import fingerprints
from backoffice.admin.base import list_url, url_of
from backoffice.models import Submission
from billing.models import Correction, Invoice, MeterPoint, OpenItem, Payment, Run, ServiceOrder
from billing.receivables.payments import record_payment, settle
from tariffs.models import PriceSheet, VatRate
from tariffs.operations import drafts, releasing
from tests.backoffice.pages import form_on, open_form, said
from tests.support import FIRST, SECOND, A, B, bill, consume, supply

pytestmark = pytest.mark.django_db
ONLY_ONCE, NOT_DONE = "nur einmal ausgeführt", "nicht ausgeführt"
PRICE, NEXT_PRICE = "slp_energy_tier-0-price", "slp_energy_tier-1-price"


@pytest.fixture
def client_of(staff):
    def log_in(name, *own_roles):
        client = Client()
        client.user = staff(*own_roles, name=name)
        client.force_login(client.user)
        return client

    return log_in


@pytest.fixture
def clerk(client_of):
    return client_of("anna", roles.BILLING_CLERK, roles.TARIFF_CLERK)


@pytest.fixture
def colleague(client_of):
    return client_of("bernd", roles.BILLING_CLERK, roles.TARIFF_CLERK)


@pytest.fixture
def draft():
    released = PriceSheet.objects.get(network__code="hilden")
    return drafts.follow_up(COMMAND_LINE, released, date(2023, 1, 1), None, "final", {})


def billed(location=A, issue=True):
    supply(location=location)
    consume("01.01.2022;31.12.2022;35.000", location=location)
    bill(until="2022-12-31", issue=issue)
    return Invoice.objects.get(meter_point__market_location=location)


def prices(sheet):
    return [row.price for row in sheet.tier_rows.filter(table="slp_energy")]


def service_form(client):
    supply()
    return open_form(client, list_url(ServiceOrder, "add")).type(meter_point=A, day="01.05.2022", code="Sonderablesung")


# Sent twice


def test_a_payment_sent_twice_is_booked_once_and_lands_in_the_same_place(clerk):
    form = open_form(clerk, url_of(billed(), "pay")).type(amount="10,00")
    first, second = form.send(), form.send()
    assert [each.amount for each in Payment.objects.all()] == [1000]
    assert second.url == first.url and ONLY_ONCE in said(second)


def test_the_second_answer_repeats_what_the_first_had_to_say(clerk):
    form = service_form(clerk)
    form.send()
    del clerk.cookies["messages"]  # The browser dropped the first answer.
    assert "erfolgreich hinzugefügt" in said(form.send())


def test_a_refused_form_may_be_sent_again_and_all_its_versions_are_one_form(clerk):
    form = service_form(clerk).type(meter_point=B)
    refused = form.send()
    assert "unbekannt" in said(refused)
    supply(location=B)
    assert ONLY_ONCE not in said(form.send())
    assert ONLY_ONCE in said(form_on(clerk, refused).send())
    assert ServiceOrder.objects.count() == 1


def test_a_form_changed_after_going_back_is_neither_swallowed_nor_stored_unasked(clerk):
    form = service_form(clerk)
    form.send()
    asked = form.send(day="02.05.2022")
    assert "schon einmal mit anderen Angaben" in said(asked) and ServiceOrder.objects.count() == 1
    form_on(clerk, asked).send()
    assert sorted(each.day.day for each in ServiceOrder.objects.all()) == [1, 2]


def test_another_file_in_the_same_form_is_not_taken_for_the_first(clerk):
    form = open_form(clerk, list_url(MeterPoint, "import"))
    form.send(file=SimpleUploadedFile("daten.csv", b"eins"))
    assert ONLY_ONCE in said(form.send(file=SimpleUploadedFile("daten.csv", b"eins")))
    assert "mit anderen Angaben" in said(form.send(file=SimpleUploadedFile("daten.csv", b"zwei")))


def test_a_form_whose_request_was_killed_does_not_act_again_and_blocks_no_other(clerk):
    form = service_form(clerk)
    form.send()
    Submission.objects.update(location="", at=timezone.now() - timedelta(minutes=2), holds=_place_of(form))
    assert "unterbrochen" in said(form.send())
    open_form(clerk, form.url).send(meter_point=A, day="02.05.2022", code="Sonderablesung")
    assert ServiceOrder.objects.count() == 2


def _place_of(form):
    return fingerprints.keyed_digest(form.url.split("/")[:5])


def test_a_script_needs_no_token(clerk):
    url = url_of(billed(), "pay")
    for amount in ("10", "20"):
        clerk.post(url, {"amount": amount, "day": f"{timezone.localdate():%d.%m.%Y}"})
    assert sorted(each.amount for each in Payment.objects.all()) == [1000, 2000]


# A stale save


def test_a_new_street_does_not_undo_a_supplier_change(clerk):
    supply()
    point = MeterPoint.objects.get()
    form = open_form(clerk, url_of(point)).type(street="Neue Straße 2")
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND})
    refused = form.send()
    assert "hat Kommandozeile etwas geändert" in said(refused) and "30.06.2022" in said(refused)
    assert MeterPoint.objects.get().street == "Weg 1"

    assert form_on(clerk, refused).send().status_code == 302
    assert MeterPoint.objects.get().street == "Neue Straße 2"
    supplies = point.supply_periods.order_by("first_day").values_list("supplier__code", "last_day")
    assert list(supplies) == [(FIRST, date(2022, 6, 30)), (SECOND, None)]


def test_a_new_reading_does_not_refuse_a_new_street(clerk):
    supply()
    form = open_form(clerk, url_of(MeterPoint.objects.get()))
    consume("01.01.2022;31.12.2022;35.000")
    assert form.send(street="Neue Straße 2").status_code == 302


def test_two_clerks_changes_to_one_draft_both_last(clerk, colleague, draft):
    form = open_form(clerk, url_of(draft)).type(**{PRICE: "1,1111"})
    open_form(colleague, url_of(draft)).send(**{NEXT_PRICE: "2,2222", "publisher": "Netz GmbH"})
    refused = form.send()
    assert "hat bernd etwas geändert" in said(refused) and prices(draft)[0] != Decimal("1.1111")
    form_on(clerk, refused).send()
    assert prices(draft)[:2] == [Decimal("1.1111"), Decimal("2.2222")]
    assert PriceSheet.objects.get(pk=draft.pk).publisher == "Netz GmbH"


def test_a_typing_error_does_not_make_a_stale_form_fresh(clerk, colleague, draft):
    form = form_on(clerk, open_form(clerk, url_of(draft)).send(**{PRICE: "eins"}))
    open_form(colleague, url_of(draft)).send(**{NEXT_PRICE: "2,2222"})
    form_on(clerk, form.send(**{PRICE: "1,1111"})).send()
    assert prices(draft)[:2] == [Decimal("1.1111"), Decimal("2.2222")]


def test_typed_prices_outlive_a_file_that_replaced_all_rows(clerk, draft):
    form = open_form(clerk, url_of(draft)).type(**{PRICE: "1,1111"})
    others = prices(draft)[1:]
    drafts.replace_contents(COMMAND_LINE, draft, draft.frozen(), "Eingelesen aus preise.xlsx")
    refused = form.send()
    assert "Eingelesen aus preise.xlsx" in said(refused) and "korrigieren" not in said(refused)
    form_on(clerk, refused).send()
    assert prices(draft) == [Decimal("1.1111"), *others]


def test_added_and_deleted_rows_outlive_a_refusal_and_so_does_a_row_that_a_colleague_deleted(clerk, draft):
    draft.note_rows.all().delete()
    notes = [draft.note_rows.create(section="preamble", text=text) for text in ("eins", "zwei", "drei")]
    typed = {"0-DELETE": "on", "1-text": "zwei, neu", "3-section": "preamble", "3-text": "vier", "TOTAL_FORMS": "4"}
    form = open_form(clerk, url_of(draft)).type(**{f"note_rows-{name}": text for name, text in typed.items()})
    notes[1].delete()
    form_on(clerk, form.send()).send()
    assert [each.text for each in draft.note_rows.all()] == ["drei", "zwei, neu", "vier"]


def test_typed_prices_are_shown_when_the_draft_was_released_meanwhile(clerk, draft):
    form = open_form(clerk, url_of(draft)).type(**{PRICE: "1,1111"})
    releasing.release(COMMAND_LINE, draft)
    text = said(form.send())
    assert "Freigegeben" in text and "nicht mehr bearbeiten" in text and "1,1111" in text


def test_a_record_changed_meanwhile_is_deleted_only_after_a_new_look(admin_client):
    rate = VatRate.objects.create(valid_from=date(2031, 1, 1), percent=Decimal(20))
    form = open_form(admin_client, url_of(rate, "delete"))
    open_form(admin_client, url_of(rate)).send(percent="21")
    refused = form.send()
    assert NOT_DONE in said(refused) and VatRate.objects.filter(pk=rate.pk).exists()
    form_on(admin_client, refused).send()
    assert not VatRate.objects.filter(pk=rate.pk).exists()


# A stale confirmation


def test_a_release_publishes_only_the_prices_that_it_showed(clerk, client_of, draft):
    releaser = client_of("clara", roles.RELEASER)
    releasing.submit(Actor(clerk.user, "browser"), draft)
    form = open_form(releaser, url_of(draft, "release"))
    open_form(clerk, url_of(draft)).send(**{PRICE: "12,000"})
    releasing.submit(Actor(clerk.user, "browser"), draft)
    refused = form.send()
    assert "hat anna etwas geändert" in said(refused) and "12,000" in said(refused)
    assert not PriceSheet.objects.get(pk=draft.pk).is_released
    form_on(releaser, refused).send()
    assert PriceSheet.objects.get(pk=draft.pk).is_released


def test_a_pasted_table_does_not_replace_rows_that_changed_meanwhile(clerk, colleague, draft):
    table = "bis kWh\tGrundpreis €/Jahr\tArbeitspreis ct/kWh\n1.000\t12,00\t2,5000\n50.000\t24,00\t1,3000"
    read = open_form(clerk, url_of(draft, "paste")).send(table="slp_energy", text=table)
    open_form(colleague, url_of(draft)).send(**{PRICE: "1,1111"})
    refused = form_on(clerk, read).send(confirm="")
    assert "hat bernd etwas geändert" in said(refused) and prices(draft)[0] == Decimal("1.1111")
    form_on(clerk, refused).send(confirm="")
    assert prices(draft) == [Decimal("2.5"), Decimal("1.3")]


def test_a_payment_form_does_not_book_what_a_colleague_has_settled(clerk, colleague):
    form = open_form(clerk, url_of(billed(), "pay")).type(reference="Auszug 7")
    settle(Actor(colleague.user, "browser"), OpenItem.objects.all(), timezone.localdate())
    refused = form.send()
    assert "hat bernd etwas geändert" in said(refused) and Payment.objects.count() == 1
    assert form_on(clerk, refused)["reference"] == "Auszug 7"


def test_a_form_does_not_go_stale_at_midnight(clerk, monkeypatch):
    form = open_form(clerk, url_of(billed(), "pay"))
    after_midnight = timezone.localtime().replace(hour=0, minute=1) + timedelta(days=1)
    Session.objects.update(expire_date=after_midnight + timedelta(days=1))
    monkeypatch.setattr(timezone, "now", lambda: after_midnight)
    assert form.send().status_code == 302 and Payment.objects.count() == 1


def test_issuing_all_does_not_issue_the_drafts_of_a_later_run(clerk):
    old = billed(issue=False)
    forms = [open_form(clerk, url_of(record, "issue")) for record in (Run.objects.get(), old)]
    consume("01.01.2022;31.12.2022;36.000")
    bill(until="2022-12-31", issue=False)
    for form in forms:
        assert NOT_DONE in said(form.send())
    assert Invoice.objects.get().number is None


def test_rebilling_all_does_not_cancel_invoices_that_were_flagged_later(clerk):
    billed(A)
    billed(B)
    consume("01.01.2022;31.12.2022;36.000", location=A)
    form = open_form(clerk, list_url(Correction, "rebill_all"))
    consume("01.01.2022;31.12.2022;35.000", location=A)
    consume("01.01.2022;31.12.2022;36.000", location=B)
    assert Correction.objects.count() == 1  # As many as were shown, but another.
    assert NOT_DONE in said(form.send()) and Invoice.objects.count() == 2


# A stale list


def settle_form(client, invoice):
    item = OpenItem.objects.get(invoice=invoice)
    return open_form(client, list_url(OpenItem)).type(action="settle", index="0", _selected_action=[item.pk])


def test_an_action_refuses_a_selected_row_that_changed_but_not_for_another_row(clerk):
    first, second = billed(A), billed(B)
    changed, untouched = settle_form(clerk, first), settle_form(clerk, second)
    record_payment(COMMAND_LINE, first, 1000, timezone.localdate(), "", "payment")
    assert NOT_DONE in said(changed.send())
    untouched.send()
    assert [each.invoice for each in OpenItem.objects.all()] == [first]


@pytest.mark.parametrize("summed_rows", [0, 100])
@pytest.mark.parametrize("event", ["appears", "changes"])
def test_selecting_all_takes_only_the_rows_that_were_listed(clerk, monkeypatch, summed_rows, event):
    monkeypatch.setattr(fingerprints, "SUMMED_ROWS", summed_rows)
    first = billed(A)
    second = billed(B) if event == "changes" else None
    form = settle_form(clerk, first).type(select_across="1")
    if second:
        record_payment(COMMAND_LINE, second, 1000, timezone.localdate(), "", "payment")
    else:
        billed(B)
    assert NOT_DONE in said(form.send()) and OpenItem.objects.count() == 2
    settle_form(clerk, first).send(select_across="1")
    assert not OpenItem.objects.exists()
