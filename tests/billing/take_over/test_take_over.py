"""What the old system hands over is checked, and can be corrected and removed."""

from datetime import date

import pytest

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from backoffice.models import AuditEntry
from backoffice.values.periods import Period
from billing.books.reconciliation import close_month, reconcile
from billing.invoicing.cancelling import cancel
from billing.models import Correction, Invoice, NumberRange, OpeningBalance, Payment
from billing.receivables.payments import record_payment
from billing.take_over.old_items import TakeOver
from billing.take_over.removing import remove_old_item
from tariffs.models import Network
from tests.billing.receivables.test_payments import advise
from tests.support import SECOND, A, bill, command, consume, invoices, load, supply

pytestmark = pytest.mark.django_db
ITEM = {
    "Marktlokation": A,
    "Rechnungsnummer": "ALT-1",
    "Art": "Abschlag",
    "Datum": "01.07.2022",
    "Von": "01.01.2022",
    "Bis": "30.06.2022",
    "Netto": "100",
    "USt": "19",
    "Bezahlt": "19",
}
JULY = Period.month_of(date(2022, 7, 1))


@pytest.fixture(autouse=True)
def supplied(db):
    supply()


def take_over(**changes):
    row = ITEM | changes
    return load("open-items", ";".join(row), ";".join(row.values()))


def open_items():
    assert "In Ordnung" in command("verify")
    network = Network.named("hilden")
    for day in {JULY.start, *Payment.objects.values_list("day", flat=True)}:
        assert reconcile(network, Period.month_of(day)).is_balanced
    return [(item["number"], item["open"]) for item in command("open_items", "--json")]


def correct(client, **changes):
    item = Invoice.objects.standing().get()
    typed = {
        "point": A,
        "supplier": item.supplier_id,
        "number": "ALT-1",
        "kind": "instalment",
        "issue_date": "01.07.2022",
        "due_date": "15.07.2022",
        "first_day": "01.01.2022",
        "last_day": "30.06.2022",
        "net": "200",
        "vat": "38",
        "paid": "19",
        "reason": "Vertippt",
    }
    assert client.get(url_of(item, "correct_old")).status_code == 200
    return client.post(url_of(item, "correct_old"), typed | changes, follow=True).text


@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ({"Datum": "01.07.2062"}, "Datum"),
        ({"Bis": "30.06.2062"}, "Bis"),
        ({"Fällig": "15.07.2062"}, "Fällig"),
        ({"Netto": "10.000,00", "USt": "19,00"}, "Umsatzsteuer"),
        ({"USt": "-19"}, "Umsatzsteuer"),
        ({"Bezahlt": "1190"}, "Bezahlt"),
        ({"Bezahlt": "-19"}, "Bezahlt"),
    ],
)
def test_an_implausible_item_is_refused_with_its_row_and_column(changes, column):
    with pytest.raises(UserError, match=f"Zeile 2, [^:]*{column}"):
        take_over(**changes)
    assert not Invoice.objects.exists()


@pytest.mark.parametrize(
    "changes",
    [
        {"USt": "19,02"},
        {"USt": "0"},
        {"Bezahlt": "120"},
        {"Netto": "-100", "USt": "-19", "Bezahlt": "0", "Art": "Rechnung"},
        # 2020 had 19 % in its first half and 16 % in its second.
        {"Von": "01.01.2020", "Bis": "31.12.2020", "USt": "17,50", "Art": "Rechnung", "Lieferant": "9800000000013"},
    ],
)
def test_an_unusual_but_possible_item_is_taken(changes):
    assert take_over(**changes).created == 1


def test_importing_again_corrects_what_was_paid():
    take_over()
    assert (take_over(Bezahlt="119").changed, open_items()) == (1, [])
    assert take_over(Bezahlt="119").unchanged == 1
    assert (take_over(Bezahlt="0").changed, open_items()) == (1, [("ALT-1", "119.00")])
    assert not Payment.objects.filter(kind="refund").exists()


def test_importing_again_does_not_count_a_payment_booked_here_twice():
    take_over()
    record_payment(CLERK, Invoice.objects.get(), 10000, date(2022, 8, 1))
    assert take_over().unchanged == 1
    with pytest.raises(UserError, match="doppelt"):
        take_over(Bezahlt="119")


@pytest.mark.parametrize("changes", [{"Netto": "100,01"}, {"Datum": "02.07.2022"}, {"Fällig": "01.08.2022"}])
def test_other_changed_values_are_refused_with_the_way_to_correct_them(changes):
    take_over()
    with pytest.raises(UserError, match=f"{next(iter(changes))}.*Posten berichtigen"):
        take_over(**changes)


def test_a_removed_item_leaves_no_trace_in_numbers_or_exports_and_frees_its_number(admin_client):
    for _ in range(2):
        take_over()
        page = admin_client.post(
            url_of(Invoice.objects.standing().get(), "remove_old"), {"reason": "Irrtum"}, follow=True
        )
        assert "ALT-1 ist entfernt" in page.text
        assert open_items() == []
    assert "Grund: Irrtum" in admin_client.get(url_of(Invoice.objects.latest("pk"))).text
    take_over(Netto="200", USt="38", Bezahlt="238")
    assert (invoices(), NumberRange.objects.count()) == ([], 0)
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    assert open_items() == [(invoices()[0]["number"], "483.41")]  # 721.41 less 238.00.


@pytest.mark.parametrize("number", ["ALT-1", "ALT-7"])
@pytest.mark.parametrize("is_closed", [False, True])
def test_a_corrected_item_keeps_the_money_booked_here(admin_client, number, is_closed):
    network = Network.named("hilden")
    take_over()
    record_payment(CLERK, Invoice.objects.get(), 5000, date(2022, 7, 20))
    if is_closed:
        close_month(CLERK, network, JULY)
    july = reconcile(network, JULY).grids
    assert f"{number} ist berichtigt" in correct(admin_client, number=number)
    assert open_items() == [(number, "169.00")]  # 238.00 less 19.00 and 50.00.
    assert (reconcile(network, JULY).grids == july) == is_closed
    assert take_over(Rechnungsnummer=number, Netto="200", USt="38").unchanged == 1
    advise(Invoice.objects.standing().get())
    assert open_items() == []


def test_a_refused_correction_changes_nothing(admin_client):
    take_over()
    assert "passen nicht" in correct(admin_client, vat="3,80")
    assert open_items() == [("ALT-1", "100.00")]


def test_an_item_that_was_stored_with_a_future_date_can_be_corrected(admin_client, monkeypatch):
    with monkeypatch.context() as unchecked:
        unchecked.setattr(TakeOver, "_check", lambda self, item: None)
        take_over(Datum="01.07.2062")
    record_payment(CLERK, Invoice.objects.get(), 5000, date(2022, 7, 20))
    correct(admin_client)
    assert open_items() == [("ALT-1", "169.00")]


def test_a_deducted_instalment_changes_only_after_its_invoice_is_cancelled():
    take_over(Bezahlt="119")
    item = Invoice.objects.get()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    for change in (lambda: take_over(Bezahlt="0"), lambda: remove_old_item(CLERK, item, "Irrtum")):
        with pytest.raises(UserError, match="zuerst diese stornieren"):
            change()
    cancel(CLERK, Invoice.objects.issued().get(), "Abschlag falsch")
    remove_old_item(CLERK, item, "Irrtum")
    bill()
    assert [amount for _, amount in open_items()] == ["721.41"]


def test_an_opening_balance_in_the_future_is_refused():
    with pytest.raises(UserError, match=r"Zeile 2.*Abgerechnet bis.*Zukunft"):
        load("opening-balances", "Marktlokation;Abgerechnet bis", f"{A};30.06.2062")


@pytest.mark.parametrize(("page", "left"), [("correct", [date(2022, 3, 31)]), ("remove", [])])
def test_mending_an_opening_balance_is_audited_and_flags_its_invoice(admin_client, page, left):
    load("opening-balances", "Marktlokation;Abgerechnet bis", f"{A};30.06.2022")
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    url = url_of(OpeningBalance.objects.get(), page)
    assert admin_client.get(url).status_code == 200
    admin_client.post(url, {"billed_until": "31.03.2022", "reason": "Vertippt"})
    assert list(OpeningBalance.objects.values_list("billed_until", flat=True)) == left
    assert Correction.objects.get().invoice == Invoice.objects.get()
    assert AuditEntry.objects.get(action__contains="Vertippt").changes[0][:2] == ["Abgerechnet bis", "30.06.2022"]


def test_the_same_file_again_does_not_bring_back_an_item_under_its_wrong_number(admin_client):
    take_over()
    correct(admin_client, number="ALT-7")
    assert "zu ALT-7 berichtigt" in take_over().remarks[0]
    assert [number for number, _ in open_items()] == ["ALT-7"]


def test_an_empty_cell_keeps_what_was_paid():
    take_over(Bezahlt="119")
    assert (take_over(Bezahlt="").unchanged, open_items()) == (1, [])


def test_a_removed_item_is_no_longer_flagged(admin_client):
    take_over()
    supply(Lieferant=SECOND)
    admin_client.post(url_of(Correction.objects.get().invoice, "remove_old"), {"reason": "Irrtum"})
    assert command("corrections", "--json") == []
