"""What a clerk does with money: allocating, writing off, paying out, and the books."""

import csv
import io
import zipfile
from datetime import timedelta
from importlib.resources import files

import pytest
import time_machine
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError
from django.utils import timezone
from lxml import etree

from backoffice import storage
from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.access.actors import Actor
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from backoffice.values.money import euros, german
from backoffice.values.periods import Period
from billing.banking import payouts
from billing.books.reconciliation import reconcile
from billing.invoicing.cancelling import cancel
from billing.models import BankEntry, Bookkeeping, OpenItem, Payment, Statement, Supplier
from billing.receivables import payments
from billing.receivables.write_offs import write_off
from billing.verifying.verification import faults
from tests.backoffice.pages import open_form, said
from tests.billing.banking.bank import PAYER, STRANGER, entry, invoiced, pay, statement, still_open
from tests.support import command, pdf_text

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def sound_books(db):
    yield
    assert faults() == []


def allocation_form(client):
    return open_form(client, url_of(BankEntry.objects.earliest("pk"), "allocate"))


def test_an_upload_is_matched_and_one_click_allocates_the_rest(admin_client):
    [invoice] = invoiced(5000)
    upload = SimpleUploadedFile("bank.xml", statement(entry(invoice.payable, iban=STRANGER)))
    assert "Noch zu klären: 1" in said(admin_client.post(list_url(Statement, "upload"), {"file": upload}, follow=True))
    form = allocation_form(admin_client)
    assert "zugeordnet" in said(form.send()) and still_open() == {}
    form.send()
    assert Payment.effective().get().supplier == invoice.supplier


def test_a_typed_split_keeps_within_the_money(admin_client):
    one, two = invoiced(5000, 9000)
    pay(entry(5000))
    form = allocation_form(admin_client).type(choice="typed")
    assert "zu verteilen sind 50,00" in said(form.send(lines=f"{one} 60"))
    assert "Zeile 2" in said(form.send(lines=f"{one} 10\nX-1"))
    form.send(lines=f"{one} 12,50 €\n{two.number.lower()}")
    assert still_open() == {one.number: one.payable - 1250, two.number: two.payable - 3750}


def short_paid(cents):
    [invoice] = invoiced(5000)
    pay(entry(invoice.payable - cents, invoice.number))
    return invoice


def test_only_a_small_difference_is_waived():
    short_paid(501)
    with pytest.raises(UserError, match="mehr als 5,00"):
        write_off(CLERK, OpenItem.objects.all(), "waived", timezone.localdate())


@pytest.mark.parametrize("then", ["money", "cancellation"])
def test_a_bad_debt_corrects_its_vat_and_yields_to_what_follows(then):
    invoice = short_paid(1190)
    write_off(CLERK, OpenItem.objects.all(), "bad_debt", timezone.localdate())
    assert Payment.objects.get(kind="bad_debt").vat == 190 and still_open() == {}
    if then == "money":
        pay(entry(1190, invoice.number))
    else:
        cancel(CLERK, invoice, "Irrtum")
    assert sum(Payment.objects.values_list("vat", flat=True)) == 0
    assert sum(still_open().values()) == (0 if then == "money" else 1190 - invoice.payable)


@pytest.fixture
def credit():
    [invoice] = invoiced(5000)
    pay(entry(invoice.payable, invoice.number))
    cancel(CLERK, invoice, "Irrtum")
    return invoice


def test_a_payout_needs_a_second_person_and_is_cleared_by_the_statement(credit, staff):
    first, second = (Actor(staff("Abrechnung"), "browser") for _ in range(2))
    payout = payouts.propose(first, OpenItem.objects.all())
    with pytest.raises(UserError, match="steht in einer Auszahlung"):
        payouts.propose(first, OpenItem.objects.all())
    with pytest.raises(UserError, match="zweite Person"):
        payouts.release(first, payout.pk)
    payouts.release(second, payout.pk)
    file = etree.fromstring(storage.content_of(payout.file))
    etree.XMLSchema(file=str(files("sepaxml") / "schemas/pain.001.001.09.xsd")).assertValid(file)
    assert (file.findtext(".//{*}InstdAmt"), file.findtext(".//{*}CdtrAcct//{*}IBAN")) == (
        str(euros(credit.payable)),
        PAYER,
    )
    reference = file.findtext(".//{*}EndToEndId")
    assert still_open() == {credit.number: -credit.payable}
    pay(entry(-credit.payable, end_to_end=reference))
    assert still_open() == {}
    pay(entry(credit.payable, end_to_end=reference, is_return=True))
    payouts.propose(first, OpenItem.objects.all())


def test_a_changed_iban_stops_the_release(credit, staff):
    payout = payouts.propose(CLERK, OpenItem.objects.all())
    Supplier.objects.update(iban=STRANGER)
    with pytest.raises(UserError, match="geändert"):
        payouts.release(Actor(staff("Abrechnung"), "browser"), payout.pk)
    payouts.discard(CLERK, payout.pk)
    assert payments.settle(CLERK, OpenItem.objects.all(), timezone.localdate()) == 1


def test_the_account_and_the_ageing_list_count_unallocated_money(admin_client, admin_user):
    invoice = short_paid(1000)
    pay(entry(300))
    query = {"network": invoice.network_id, "since": "01.01.2022", "until": timezone.localdate(), "do": "pdf"}
    text = pdf_text(admin_client.get(url_of(invoice.supplier, "account"), query).content)
    assert "Endsaldo 7,00" in text and german(euros(invoice.payable)) in text
    with time_machine.travel(invoice.due_date + timedelta(32)):
        admin_client.force_login(admin_user)
        page = said(admin_client.get(list_url(OpenItem, "by_supplier")))
    assert "0,00 0,00 10,00 0,00 0,00 0,00 -3,00 7,00" in page.replace("−", "-")


def test_datev_gets_money_debtors_and_documents_by_fiscal_year(tmp_path):
    invoice = short_paid(119)
    write_off(CLERK, OpenItem.objects.all(), "waived", timezone.localdate())
    wanted = dict.fromkeys(("exports_payments", "exports_debtors", "links_documents"), True)
    today = timezone.localdate()
    books = Bookkeeping.objects.create(network=invoice.network, fiscal_month=today.month, **wanted)
    books.debtor_accounts.create(supplier=invoice.supplier, account=10001)
    command("export_invoices", "--format=datev", "--out", tmp_path)

    def rows(pattern):
        return list(csv.reader(next(tmp_path.glob(pattern)).read_text("cp1252").splitlines(), delimiter=";"))

    head, _, *bookings = rows("*stapel*")
    assert head[12] == f"{today:%Y%m}01"
    paid = german(euros(invoice.payable - 119))
    assert [(row[0], row[1], row[7]) for row in bookings[-3:]] == [
        (paid, "H", "1360"),
        ("1,00", "H", "8700"),
        ("0,19", "H", "1776"),
    ]
    assert rows("*Debitoren*")[2][:2] == ["10001", invoice.supplier.name]
    package = zipfile.ZipFile(io.BytesIO(next(tmp_path.glob("*.zip")).read_bytes()))
    document = etree.fromstring(package.read("document.xml")).find(".//{*}document")
    assert bookings[0][19] == f'BEDI "{document.get("guid")}"' and package.read(document[0].get("name"))[:4] == b"%PDF"


def test_datev_gets_write_offs_with_nothing_set(tmp_path):
    short_paid(119)
    write_off(CLERK, OpenItem.objects.all(), "waived", timezone.localdate())
    command("export_invoices", "--format=datev", "--out", tmp_path)
    *_, net, vat = csv.reader(next(tmp_path.glob("*stapel*")).read_text("cp1252").splitlines(), delimiter=";")
    assert [(row[0], row[1], row[7]) for row in (net, vat)] == [("1,00", "H", "8700"), ("0,19", "H", "1776")]


@pytest.mark.parametrize(("length", "account"), [(4, 8400), (6, 840010)])
def test_an_automatic_account_is_refused_and_a_stored_one_stops_the_export(tmp_path, length, account):
    [invoice] = invoiced(5000)
    books = Bookkeeping.objects.create(network=invoice.network, revenue=account, account_length=length)
    with pytest.raises(ValidationError, match="Automatikkonto"):
        books.clean()
    with pytest.raises(CommandError, match="Automatikkonto"):
        command("export_invoices", "--format=datev", "--out", tmp_path)
    assert "Automatikkonto" in command("verify")


def test_a_month_with_a_missing_statement_does_not_balance():
    [invoice] = invoiced(5000)
    month = Period.month_of(Period.month_of(timezone.localdate()).start - timedelta(1))
    days = [month.start + timedelta(offset) for offset in range(3)]
    for index in (0, 2, 1):
        pay(entry(5, day=days[index]), opening=5 * index, day=days[index])
        assert reconcile(invoice.network, month).is_balanced == (index != 2)


def test_a_small_recovery_leaves_the_rest_written_off():
    invoice = short_paid(11900)
    write_off(CLERK, OpenItem.objects.all(), "bad_debt", timezone.localdate())
    pay(entry(1190, invoice.number))
    assert still_open() == {} and sum(Payment.objects.values_list("vat", flat=True)) == 1900 - 190


def test_a_payout_booked_as_one_debit_is_cleared(credit, staff):
    payouts.release(Actor(staff("Abrechnung"), "browser"), payouts.propose(CLERK, OpenItem.objects.all()).pk)
    assert pay(entry(-credit.payable, iban=""))["matched"] == 1 and still_open() == {}
