"""Money counts once on every day, whatever is allocated, undone or closed."""

import csv
from datetime import date

import pytest
import time_machine
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import etree

from backoffice import storage
from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.access.actors import Actor
from backoffice.admin.base import list_url, url_of
from backoffice.errors import Question, UserError
from backoffice.values.letters import encodable
from backoffice.values.periods import Period
from billing.banking import payouts, proposals
from billing.books.reconciliation import close_month
from billing.invoicing.cancelling import cancel
from billing.invoicing.free_invoices import draft_free_invoices
from billing.invoicing.issuing import issue
from billing.market.edifact.envelope import latin_1
from billing.models import (
    Advice,
    BankEntry,
    Bookkeeping,
    Dispute,
    Invoice,
    OpenItem,
    Payment,
    PaymentAllocation,
    Supplier,
)
from billing.receivables import payments
from billing.receivables.disputes import open_dispute
from billing.receivables.releasing import undo_allocation, undo_entry
from billing.receivables.write_offs import write_off
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.banking.bank import ACCOUNT, STRANGER, advise, entry, invoiced, pay, read, statement, still_open
from tests.support import FIRST, SECOND, command, load, pdf_text, shared

pytestmark = pytest.mark.django_db
NOVEMBER = Period.month_of(date(2026, 11, 1))
PAID = date(2026, 11, 16)
GROSS = 72141  # Hilden's printed example of 35,000 kWh: 606.23 and 19 % VAT.


@pytest.fixture(autouse=True)
def at_the_years_end(db):
    with time_machine.travel(date(2026, 12, 30)):
        yield
        assert faults() == []


@pytest.fixture
def two():
    with time_machine.travel(date(2026, 11, 2)):
        return invoiced(35_000, 35_000)


def balances(day):
    rows = command("balances", "--network=hilden", "--on", day, "--json")
    return {row["supplier"]: (row["balance"], row["unallocated"]) for row in rows}


def journal(folder, *options):
    command("export_invoices", "--format=journal", "--out", folder, *options)
    rows = csv.DictReader(next(folder.glob("*.csv")).read_text("utf-8-sig").splitlines(), delimiter=";")
    return [(row["Datum"], row["Konto"], row["Gegenkonto"], row["Betrag"]) for row in rows]


def the_entry():
    return BankEntry.objects.earliest("pk").pk


@pytest.mark.parametrize("closes_first", [False, True])
def test_money_that_moves_to_another_invoice_counts_once(two, closes_first, tmp_path):
    Bookkeeping.objects.create(network=two[0].network, exports_payments=True)
    pay(entry(GROSS, two[0].number, day=PAID), day=PAID)
    if closes_first:
        close_month(CLERK, two[0].network, NOVEMBER)
    undo_entry(CLERK, the_entry(), "Falsche Rechnung")
    assert balances("2026-11-30") == {FIRST: ("721.41", "721.41")}
    proposals.split(CLERK, the_entry(), two[1].number)
    assert [balances(day)[FIRST][0] for day in ("2026-11-15", "2026-11-16", "2026-12-30")] == [
        "1442.82",
        "721.41",
        "721.41",
    ]
    assert [row for row in journal(tmp_path) if row[2] == "1360"] == [("16.11.2026", "10000", "1360", "-721,41")]


def test_a_payer_that_is_named_after_the_closing_gets_its_money_on_the_first_open_day(two, tmp_path):
    Bookkeeping.objects.create(network=two[0].network, exports_payments=True)
    pay(entry(5000, iban=STRANGER, day=PAID), day=PAID)
    close_month(CLERK, two[0].network, NOVEMBER)
    proposals.keep_for(CLERK, the_entry(), two[0].supplier)
    assert [balances(day)[FIRST] for day in ("2026-11-30", "2026-12-01")] == [("1442.82", "0.00"), ("1392.82", "50.00")]
    assert [row for row in journal(tmp_path) if row[2] == "1360"] == [
        ("16.11.2026", "1590", "1360", "-50,00"),
        ("01.12.2026", "1590", "1360", "50,00"),
        ("01.12.2026", "10000", "1360", "-50,00"),
    ]


def test_another_suppliers_money_is_asked_about_and_goes_back_with_the_undo(two):
    Supplier.objects.filter(code=SECOND).update(iban=STRANGER)
    pay(entry(5000, iban=STRANGER, day=PAID), day=PAID)
    with pytest.raises(Question, match="wirklich auf das Konto von"):
        proposals.split(CLERK, the_entry(), two[0].number)
    proposals.split(CLERK, the_entry(), two[0].number, is_confirmed=True)
    assert balances(PAID) == {FIRST: ("1392.82", "0.00")}
    undo_entry(CLERK, the_entry(), "Doch nicht")
    assert balances(PAID) == {FIRST: ("1442.82", "0.00"), SECOND: ("-50.00", "50.00")}


@pytest.mark.parametrize("door", ["payment", "allocation", "entry"])
def test_a_typed_payment_yields_on_its_own_day_and_comes_back_by_every_door(two, door):
    payments.record_payment(CLERK, two[0], GROSS, date(2026, 12, 30))
    pay(entry(GROSS, two[0].number, day=date(2026, 12, 21)), day=date(2026, 12, 21))
    assert [balances(f"2026-12-{day}")[FIRST][0] for day in (20, 25, 30)] == ["1442.82", "721.41", "721.41"]
    {
        "payment": lambda: payments.undo_payment(CLERK, Payment.objects.get(entry=the_entry()), "Falsch"),
        "allocation": lambda: undo_allocation(CLERK, PaymentAllocation.objects.get(), "Falsch"),
        "entry": lambda: undo_entry(CLERK, the_entry(), "Falsch"),
    }[door]()
    assert still_open() == {two[1].number: GROSS} and balances("2026-12-30") == {FIRST: ("0.00", "721.41")}


def test_a_mistake_is_reversed_on_its_own_day_or_the_first_open_one(two):
    first, second = (payments.record_payment(CLERK, each, 100, PAID) for each in two)
    assert payments.undo_payment(CLERK, first, "Falsch").day == PAID
    close_month(CLERK, two[0].network, NOVEMBER)
    assert payments.undo_payment(CLERK, second, "Falsch").day == date(2026, 12, 1)


def test_a_closed_month_keeps_its_accounts_and_kinds_of_booking(two, tmp_path):
    payments.record_payment(CLERK, two[0], 100, PAID)
    before = journal(tmp_path / "before")
    close_month(CLERK, two[0].network, NOVEMBER)
    Bookkeeping.objects.create(network=two[0].network, revenue=8201, debtor=10001, exports_payments=True)
    payments.record_payment(CLERK, two[0], 200, date(2026, 12, 1))
    assert journal(tmp_path / "after") == [*before, ("01.12.2026", "10001", "1360", "-2,00")]


def test_a_missing_statement_is_named_at_the_closing(two):
    pay(day=PAID)
    pay(opening=5, day=date(2026, 11, 20))
    with pytest.raises(UserError, match="fehlt ein Auszug"):
        close_month(CLERK, two[0].network, NOVEMBER)


def test_only_the_suppliers_money_ends_a_dispute(two):
    open_dispute(CLERK, two[0], "Zu hoch", PAID)
    write_off(CLERK, OpenItem.objects.filter(invoice=two[0]), "bad_debt", PAID)
    assert Dispute.objects.get().state == "open"
    pay(entry(GROSS, two[0].number))
    assert Dispute.objects.get().state == "paid"
    undo_entry(CLERK, the_entry(), "Falsch")
    assert Dispute.objects.get().state == "open"


def released(staff):
    payout = payouts.propose(CLERK, OpenItem.objects.all())
    payouts.release(Actor(staff("Abrechnung"), "browser"), payout.pk)
    return payout


def test_a_credit_in_a_released_payout_is_locked_at_every_door(two, staff, admin_client):
    pay(entry(GROSS, two[0].number))
    typed = payments.record_payment(CLERK, two[1], GROSS, PAID)
    for invoice in two:
        cancel(CLERK, invoice, "Irrtum")
    released(staff)
    for act in (
        lambda: undo_entry(CLERK, the_entry(), "Falsch"),
        lambda: payments.undo_payment(CLERK, typed, "Falsch"),
        lambda: payments.record_payment(CLERK, two[0], -1, PAID),
        lambda: payouts.propose(CLERK, OpenItem.objects.all()),
    ):
        with pytest.raises(UserError, match="steht in einer Auszahlung"):
            act()
    assert "In Auszahlung" in admin_client.get(list_url(OpenItem)).text


def credit_of(point, price):
    order = point.free_orders.create(supplier=Supplier.objects.get(code=FIRST), day=PAID, subject="Kulanz")
    order.lines.create(label="Gutschrift", price=price, is_vat_free=True)
    draft_free_invoices(point.free_orders.last())
    issue(CLERK, point.network, [Invoice.objects.drafts().get().pk])
    return Invoice.objects.latest("pk")


@pytest.mark.parametrize("is_cleared_first", [False, True])
def test_after_rebilling_a_paid_out_credit_only_the_difference_is_due(two, staff, is_cleared_first):
    payments.settle(CLERK, OpenItem.objects.all(), PAID)
    old = credit_of(two[0].meter_point, "-73.78")
    debit = entry(-7378, end_to_end=released(staff).transfers.get().reference)
    if is_cleared_first:
        pay(debit)
    cancel(CLERK, old, "Irrtum")
    new = credit_of(two[0].meter_point, "-73.95")
    assert payouts.propose(CLERK, OpenItem.objects.filter(invoice=new)).total == 17
    pay(debit)
    assert still_open() == {new.number: -17}


@pytest.mark.parametrize("bic", ["", "BYLADEM1001"])
def test_a_payout_is_valid_for_german_banks_and_keeps_its_umlauts(two, staff, bic):
    schema = etree.XMLSchema(file=str(shared("market/2026-10/guides/pain.001.001.09_GBIC_5.xsd")))
    Network.objects.update(bic=bic, name="Städtische Werke „Süd“")
    Supplier.objects.update(name="Müller & Yılmaz")
    payments.record_payment(CLERK, two[0], GROSS + 100, PAID)
    file = etree.fromstring(storage.content_of(released(staff).file))
    schema.assertValid(file)
    assert file.findtext(".//{*}Cdtr/{*}Nm") == "Müller & Yilmaz"
    assert "".join(file.find(".//{*}DbtrAgt").itertext()) == (bic or "NOTPROVIDED")


def test_an_old_number_with_a_space_can_be_typed(two):
    load(
        "open-items",
        "Marktlokation;Rechnungsnummer;Art;Datum;Von;Bis;Netto;Umsatzsteuer;Bezahlt;Lieferant",
        f"{two[0].meter_point};RE 2025/4711;Rechnung;10.01.2025;01.01.2021;31.12.2021;100,00;19,00;0;{FIRST}",
    )
    pay(entry(5000))
    proposals.split(CLERK, the_entry(), "RE 2025/4711 20,00 €\nRE 2025/4711")
    assert still_open()["RE 2025/4711"] == 11900 - 5000


def test_a_statements_queries_do_not_grow_with_the_entries_that_wait(two):
    counts = []
    for opening, waiting, invoice in ((0, 1, two[0]), (GROSS + 1, 30, two[1])):
        pay(*(entry(1, iban=STRANGER) for _ in range(waiting)), opening=opening)
        with CaptureQueriesContext(connection) as queries:
            pay(entry(GROSS, invoice.number), opening=opening + waiting)
        counts.append(len(queries))
    assert counts[0] == counts[1] and still_open() == {}


def test_the_page_the_letter_and_the_api_give_the_same_balance(two, admin_client, admin_user):
    pay(entry(5000, day=PAID), day=PAID)
    query = {"network": two[0].network_id, "day": "30.11.2026"}
    page = list_url(OpenItem, "on_day")
    assert f"{FIRST} 1.392,82 50,00" in said(admin_client.get(page, query))
    letter = pdf_text(admin_client.get(page, query | {"brief": two[0].supplier_id}).content)
    assert "zu unseren Gunsten: 1.392,82" in letter and "30.11.2026" in letter
    token = {"Authorization": f"Bearer {command('create_token', admin_user.username).strip()}"}
    answer = admin_client.get("/api/v1/networks/hilden/balances?on=2026-11-30", headers=token)
    assert answer.json() == [{"supplier": FIRST, "balance": "1392.82", "unallocated": "50.00"}]


def test_one_invoices_share_is_undone_on_its_page(two, admin_client):
    pay(entry(2 * GROSS, f"{two[0]} {two[1]}"))
    open_form(admin_client, url_of(two[1].allocations.get(), "undo")).send(reason="Falsch")
    assert still_open() == {two[1].number: GROSS} and Payment.objects.count() == 1


def test_another_account_is_passed_over_and_zeros_are_read(two):
    ours = statement(entry(GROSS, two[0].number)).replace(b">721.41<", b">000000000000721.410<")
    others = statement(entry(5), account=STRANGER).replace(b"EUR", b"CHF")
    both = ours.replace(b"</Stmt>", b"</Stmt>" + others[others.index(b"<Stmt>") : others.index(b"</BkTo")])
    result = read(both)
    assert result["matched"] == 1 and STRANGER in result["warnings"][0] and ACCOUNT not in result["warnings"][0]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b":20:STARTUMS\n:25:12030000/0000202051\n:28C:1/1\n:60F:C261130EUR0,00\n", "MT940"),
        ("\ufeffBuchungstag;Verwendungszweck;Betrag\n01.12.26;Miete;5,00\n".encode(), "CSV"),
        (b"%PDF-1.7", "PDF"),
    ],
)
def test_another_format_is_named_with_what_to_ask_the_bank_for(content, name):
    with pytest.raises(CommandError, match=f"{name}.*camt.053"):
        read(content)
    assert {each["kind"] for each in command("clearing", "--json")} == {"refused_statement"}


def test_names_keep_their_letters_or_get_the_nearest():
    assert latin_1("Yılmaz Łódź Šimek Müller") == "Yilmaz Lódz Simek Müller"
    assert encodable("Yılmaz Šimek 5 €", "cp1252") == "Yilmaz Šimek 5 €"


def test_a_typed_payment_yields_again_after_its_month_was_closed(two):
    payments.record_payment(CLERK, two[0], GROSS, PAID)
    pay(entry(GROSS, two[0].number, day=PAID), day=PAID)
    with time_machine.travel(date(2027, 1, 15)):
        for month in (NOVEMBER, Period.month_of(date(2026, 12, 1))):
            close_month(CLERK, two[0].network, month)
        for _ in range(2):
            undo_entry(CLERK, the_entry(), "Versehen")
            proposals.split(CLERK, the_entry(), f"{two[0].number} 721,41")
            assert balances("2027-01-15") == {FIRST: ("721.41", "0.00")}
            assert still_open() == {two[1].number: GROSS}


def test_a_write_off_that_money_has_recovered_is_not_undone_a_second_time(two):
    write_off(CLERK, OpenItem.objects.filter(invoice=two[0]), "bad_debt", PAID)
    written_off = Payment.objects.get()
    pay(entry(GROSS, two[0].number))
    with pytest.raises(UserError, match="später Geld eingegangen"):
        payments.undo_payment(CLERK, written_off, "Versehen")
    assert still_open() == {two[1].number: GROSS}


def test_an_undone_advice_gives_the_money_back_to_its_payer(two):
    Supplier.objects.filter(code=SECOND).update(iban=STRANGER)
    advise(two[0])
    pay(entry(GROSS, iban=STRANGER, day=PAID), day=PAID)
    proposals.accept(CLERK, the_entry(), f"advice-{Advice.objects.get().pk}", True)
    undo_entry(CLERK, the_entry(), "Versehen")
    assert balances("2026-12-30") == {FIRST: ("1442.82", "0.00"), SECOND: ("-721.41", "721.41")}


def test_an_unknown_payers_money_is_nobodys_again_after_an_undo(two):
    pay(entry(5000, iban=STRANGER, day=PAID), day=PAID)
    proposals.split(CLERK, the_entry(), two[0].number)
    undo_entry(CLERK, the_entry(), "Versehen")
    assert balances("2026-12-30") == {FIRST: ("1442.82", "0.00")}


@pytest.mark.parametrize("is_spent", [False, True])
def test_undoing_a_payouts_return_does_not_pay_the_credit_twice(two, staff, is_spent):
    payments.record_payment(CLERK, two[0], GROSS + 5000, PAID)
    payout = payouts.propose(CLERK, OpenItem.objects.all())
    payouts.release(Actor(staff("Abrechnung"), "browser"), payout.pk)
    reference = payout.transfers.get().reference
    pay(entry(-5000, end_to_end=reference), entry(5000, end_to_end=reference, is_return=True))
    returned = BankEntry.objects.get(amount=5000).pk
    if is_spent:
        payments.offset(CLERK, OpenItem.objects.all(), date(2026, 12, 30))
        with pytest.raises(UserError, match="seit der Rückgabe verwendet"):
            undo_entry(CLERK, returned, "Versehen")
    else:
        undo_entry(CLERK, returned, "Versehen")
        with pytest.raises(UserError):
            payouts.propose(CLERK, OpenItem.objects.all())


def test_bank_money_is_found_by_the_invoice_that_it_pays(two, admin_client):
    pay(entry(GROSS, two[0].number))
    for invoice, count in zip(two, (1, 0), strict=True):
        assert admin_client.get(list_url(Payment), {"q": invoice.number}).context["cl"].result_count == count
