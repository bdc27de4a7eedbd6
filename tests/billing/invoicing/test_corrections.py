"""A correction misses nothing, and says what it did."""

from datetime import date

import pytest
from django.core.management import CommandError
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from backoffice.models import AuditEntry
from billing.invoicing.reviewing import let_stand, review
from billing.metering.measurements import withdraw
from billing.models import Consumption, Correction, Invoice, OpenItem, ServiceOrder, Supplier, SupplyPeriod
from billing.receivables.payments import settle
from tariffs.models import VatRate
from tests.backoffice.pages import forms_on, open_form
from tests.support import FIRST, RLM, SECOND, A, B, bill, command, consume, invoices, load, supply

pytestmark = pytest.mark.django_db
YEAR = "01.01.2022;31.12.2022"
INSTALMENTS = {"Abschlag ab": "01.01.2022", "Abschlagsbetrag": "100"}


def change(day, **columns):
    return load("supply-changes", ";".join(["Marktlokation", "Ab", *columns]), ";".join([A, day, *columns.values()]))


def paid_instalments():
    supply(**INSTALMENTS)
    bill(until="2022-12-31")
    settle(CLERK, OpenItem.objects.all(), timezone.localdate())


def balance(supplier):
    return sum(OpenItem.objects.filter(supplier__code=supplier).values_list("amount", flat=True))


def reasons():
    return [each.details["cancels"]["reason"] for each in Invoice.objects.filter(kind="cancellation").order_by("pk")]


def billed(**columns):
    supply(**columns)
    consume(f"{YEAR};35.000")
    bill()
    return Invoice.objects.get()


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_late_supplier_change_gives_back_the_instalments_of_the_other_half(by_hand):
    paid_instalments()
    consume(f"{YEAR};36.500")
    bill(until="2022-12-31")
    change("01.07.2022", Lieferant=SECOND)
    if by_hand:
        command("cancel_invoice", Invoice.objects.get(kind="regular").number, "--reason=Wechsel")
        assert Correction.objects.count() == 6
        bill(until="2022-12-31")
    command("corrections", "--rebill")
    first_half = Invoice.objects.standing().get(kind="regular", supplier__code=FIRST)
    # Twelve instalments of 119.00 € were paid.
    assert (first_half.prepaid, balance(FIRST)) == (6 * 11900, first_half.gross - 12 * 11900)
    assert not Correction.objects.exists()
    assert reasons()[-1] == "Korrektur: Die Belieferung hat sich geändert."


def test_an_old_systems_instalment_of_a_supplier_who_had_left_is_credited():
    supply()
    load(
        "open-items",
        "Marktlokation;Rechnungsnummer;Art;Datum;Von;Bis;Netto;Umsatzsteuer;Bezahlt",
        f"{A};ALT-1;Abschlag;01.08.2022;01.08.2022;31.08.2022;100,00;19,00;119,00",
    )
    change("01.07.2022", Lieferant=SECOND)
    assert Correction.objects.get().invoice.number == "ALT-1"
    command("corrections", "--rebill")
    assert balance(FIRST) == -11900


@pytest.mark.parametrize(
    ("columns", "remark"),
    [
        ({"Gemeinde": "Haan"}, "Gemeinde: Haan statt Hilden."),
        ({"Kunde": "Berta"}, "Kunde: Berta statt Anna."),
        ({"Straße": "Weg 2"}, "Straße: Weg 2 statt Weg 1."),
    ],
)
def test_what_an_invoice_prints_or_is_summed_by_is_an_input(columns, remark):
    before = {"Gemeinde": "Hilden", "Kunde": "Anna"}
    billed(**before)
    supply(**before | columns)
    assert [(each["difference"], each["remark"]) for each in command("corrections", "--json")] == [("0.00", remark)]
    command("corrections", "--rebill")
    assert (reasons(), len(invoices(kind="regular", status="issued"))) == ([f"Korrektur: {remark}"], 1)


def test_a_metering_point_that_is_filled_in_later_flags_nothing():
    billed()
    assert supply(Zählpunkt="DE0032106765712000000000000000041").corrections == []


def test_a_renamed_street_can_be_accepted_but_not_another_town_or_amount():
    billed(Gemeinde="Hilden")
    supply(Straße="Weg 2")
    assert let_stand(CLERK, Correction.objects.all()) == 1
    assert command("corrections", "--check", "--json") == []
    supply(Straße="Weg 3")
    assert Correction.objects.get().may_stand
    supply(Straße="Weg 2", Gemeinde="Haan")
    with pytest.raises(UserError, match="einen Grund eintragen"):
        let_stand(CLERK, Correction.objects.all())


def test_a_changed_vat_rate_flags_a_service_invoice():
    supply(network="musterstadt")
    point = SupplyPeriod.objects.get().meter_point
    ServiceOrder.objects.create(meter_point=point, day=date(2022, 5, 1), code="disconnection", order_reference="1")
    bill("musterstadt")
    VatRate.objects.create(valid_from=date(2022, 1, 1), percent=16)
    assert [each.remark for each in review([point.pk], "")] == ["Die Umsatzsteuer beträgt 16 statt 19 %."]


def test_a_cancellation_says_what_changed():
    billed()
    consume(f"{YEAR};36.000")
    assert "Stornierte Rechnungen: 1. Neu ausgestellte: 1." in command("corrections", "--rebill")
    assert reasons() == ["Korrektur: Der Verbrauch beträgt 36.000 statt 35.000 kWh."]


def test_a_cancellation_without_a_new_invoice_is_reported(admin_client):
    invoice = billed()
    withdraw(CLERK, Consumption.objects.all())
    assert "nur storniert werden: 1" in admin_client.get("/admin/billing/correction/alle/").text
    page = admin_client.post("/admin/billing/correction/alle/", follow=True).text
    assert f"Die Rechnung {invoice} ist storniert, aber für diese Tage gibt es keine neue" in page


def test_a_correction_that_parks_the_point_fails_the_command():
    billed()
    supply(Zählergröße="G16000")
    with pytest.raises(CommandError, match="Storniert, aber nicht neu abgerechnet"):
        command("corrections", "--rebill")


def test_an_implausible_correction_waits_for_a_look():
    billed(**{"Prognose kWh": "35.000"})
    consume(f"{YEAR};350.000")
    assert "wartet auf Prüfung" in command("corrections", "--rebill", "--keep-held")
    assert [each["status"] for each in invoices(kind="regular")] == ["cancelled", "draft"]


def test_billing_all_again_first_names_the_sum_of_the_changes(admin_client):
    for location, kwh in ((A, "35.000"), (B, "10.000")):
        supply(location=location)
        consume(f"{YEAR};{kwh}", location=location)
    bill()
    for location in (A, B):
        supply(location=location, Konzessionsgruppe="keine")
    # The levy of 0.27 ct on 45,000 kWh falls away.
    assert "Änderung netto: -121,50" in admin_client.get(list_url(Correction, "rebill_all")).text
    withdraw(CLERK, Consumption.objects.filter(meter_point__market_location=A))
    # A's 606.23 are only cancelled, and B loses its levy of 27.00.
    assert "Änderung netto: -633,23" in admin_client.get(list_url(Correction, "rebill_all")).text


def test_billing_again_leads_to_the_drafts_that_it_holds(admin_client):
    billed(**{"Prognose kWh": "35.000"})
    held = list_url(Invoice, status="held")
    for kwh, is_held in (("35.100", False), ("350.000", True)):
        consume(f"{YEAR};{kwh}")
        sent = open_form(admin_client, list_url(Correction, "rebill_all")).send()
        assert (held in admin_client.get(sent.url).text) == is_held
    bill(even_held=True)
    assert held not in admin_client.get(sent.url).text


def test_an_rlm_supply_that_began_earlier_is_billed_from_its_new_start():
    supply(**RLM, Von="01.02.2022")
    consume("01.01.2022;31.01.2022;100.000;500", "01.02.2022;28.02.2022;100.000;500")
    bill()
    supply(**RLM, **{"Bisher von": "01.02.2022"})
    command("corrections", "--rebill")
    assert [each["to"] for each in invoices(kind="regular", status="issued")] == ["2022-01-31", "2022-02-28"]


def set_country(country):
    load(
        "suppliers",
        "Codenummer;Name;Straße;PLZ;Ort;Land",
        f"{FIRST};Gas AG;Weg 1;{'8001' if country == 'CH' else '04109'};Ort;{country}",
    )


def test_an_invoice_without_vat_is_flagged_when_its_supplier_turns_out_to_be_german(admin_client):
    set_country("CH")
    assert billed().vat == 0
    set_country("DE")
    assert "Land des Empfängers" in Correction.objects.get().remark
    form = open_form(admin_client, url_of(Supplier.objects.get(code=FIRST)))
    form.send(country="CH", postcode="8001")
    assert not Correction.objects.exists()
    set_country("DE")
    command("corrections", "--rebill")
    assert Invoice.objects.standing().get().vat == 11518  # 19 % of 606.23 €.


def test_giving_a_supplier_its_first_country_flags_nothing():
    Supplier.objects.update(country="")
    billed()
    set_country("CH")
    assert command("corrections", "--check", "--json") == []


def test_another_amount_stands_with_a_reason_until_it_changes_again(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    consume("01.01.2022;31.12.2022;35.001")
    chosen = {"action": "accept", "_selected_action": Correction.objects.get().pk}
    admin_client.post(list_url(Correction), chosen)
    assert Correction.objects.exists()
    admin_client.post(list_url(Correction), chosen | {"reason": "Ein Cent"})
    assert command("corrections", "--check", "--json") == []
    assert AuditEntry.objects.filter(action__endswith="Grund: Ein Cent").exists()
    consume("01.01.2022;31.12.2022;36.000")
    assert Correction.objects.exists()


def test_the_lists_action_asks_before_it_only_cancels_and_such_an_invoice_cannot_stand(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    withdraw(COMMAND_LINE, Consumption.objects.all())
    form = open_form(admin_client, list_url(Correction)).type(index="0", _selected_action=[Correction.objects.get().pk])
    form.type(action="accept", reason="Egal").send()
    question = open_form(admin_client, list_url(Correction))
    question = question.type(action="rebill", index="0", _selected_action=[Correction.objects.get().pk]).send()
    assert "nur storniert werden: 1" in question.text and invoices(status="cancelled") == []
    [answer] = forms_on(admin_client, question)
    answer.type(_confirmed=answer.element.xpath(".//input[@name='_confirmed']/@value")[0]).send()
    assert len(invoices(status="cancelled")) == 1
