"""Reading statements: each transfer counts once."""

import io
import zipfile
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.utils import timezone
from hypothesis import given
from hypothesis import strategies as st
from pycamt.parser import Camt053Parser

from backoffice.access import roles
from backoffice.admin.base import list_url
from backoffice.errors import UserError
from billing.banking import camt
from billing.market.inbox import read_inbox
from billing.models import BankEntry, PaymentRules, Statement
from billing.receivables.bank_accounts import networks_of
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.banking.bank import STRANGER, batch, detail, entry, pay, read, statement
from tests.support import command, shared

pytestmark = pytest.mark.django_db


def read_statements(content):
    return camt.read_statements(content, is_ours=lambda _: True)[0]


def sample(name):
    return shared(f"market/2026-10/samples/{name}.xml").read_bytes()


def amounts():
    return sorted(BankEntry.objects.exclude(state="split").values_list("amount", flat=True))


def test_a_german_banks_file_with_a_batch():
    content = sample("camt053-v02-german")
    [sheet] = read_statements(content)
    assert (sheet.opening, sheet.closing) == (3306, 2306)
    assert [each.amount for each in sheet.items] == [-200, -300, 100, -350, -250]
    assert {each["BookingDate"] for each in Camt053Parser(content).get_transactions()} == {str(sheet.last_day)}


def test_two_statements_in_a_file():
    sheets = read_statements(sample("camt053-v02-two-statements"))
    assert [(each.opening, each.closing) for each in sheets] == [(1815, 2700), (2700, 2000)]


@pytest.mark.parametrize(("name", "reason"), [("camt053-v08-genkgo", "SEK"), ("camt052-v08-german", "camt.052")])
def test_other_samples_are_refused_for_what_they_are(name, reason):
    with pytest.raises(UserError, match=reason):
        read_statements(sample(name))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (statement(entry(5), account=STRANGER), "keinem Ihrer Netze"),
        (statement(entry(5), (1, "")), "Endsaldo ist aber 0,06"),
        (statement(entry(5))[:-20], "kein vollständiges XML"),
        (statement(entry(5, day="2099-01-01")), "Zukunft"),
        (statement(entry(5, day="gestern")), "Umsatz 1.*kein Datum"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "keine Entitäten"),
        (b"<a>" * 2_000_001, "zu viele"),
    ],
    ids=range(7),
)
def test_a_wrong_file_stores_nothing(content, reason):
    with pytest.raises(CommandError, match=f"auszug.xml.*{reason}"):
        read(content)
    assert not Statement.objects.exists()


@given(st.integers(0, 900), st.integers(0, 40), st.binary(max_size=3))
def test_damage_is_refused_or_balances(start, length, inserted):
    content = statement(batch(detail(100, "a"), detail(250, "b")))
    try:
        [sheet] = read_statements(content[:start] + inserted + content[start + length :])
    except UserError:
        return
    assert sum(each.amount for each in sheet.items) == sheet.closing - sheet.opening


def test_a_pending_entry_counts_once_it_is_booked():
    assert pay(entry(5, reference="X", status="PDNG"))["entries"] == 0
    assert pay(entry(5, reference="X")) == {"entries": 1, "matched": 0, "open": 1}


@pytest.mark.parametrize("reference", [None, "", "NONREF"])
def test_two_equal_payments_are_both_real_and_come_once(reference):
    both = entry(5, "a", reference=reference), entry(5, "a", reference=reference)
    assert [pay(both[0])["entries"], pay(*both)["entries"], pay(*both)["entries"]] == [1, 1, 0]
    assert pay(entry(5, "a", reference=reference), opening=10)["entries"] == 1


SHAPES = {
    "batch": lambda: [batch(detail(100, "a"), detail(250, "b"), reference="B")],
    "split": lambda: [entry(100, "a"), entry(250, "b")],
    "lump": lambda: [batch(reference="B", total=350)],
}


@pytest.mark.parametrize("second", SHAPES)
@pytest.mark.parametrize("first", ["batch", "split", "lump"])
def test_a_batch_counts_once_in_whatever_shapes_it_comes(first, second):
    one = SHAPES[first]()
    pay(*one)
    pay(*(one if first == second else SHAPES[second]()))
    assert amounts() == ([350] if first == second == "lump" else [100, 250])


def test_a_missing_statement_is_a_case_until_it_comes():
    days = [timezone.localdate() - timedelta(back) for back in (3, 2, 1)]
    files = [statement(entry(5, day=day), opening=5 * index, day=day) for index, day in enumerate(days)]
    read(files[0])
    assert "fehlt ein Auszug" in read(files[2])["warnings"][0]
    assert "missing_statement" in str(command("clearing", "--json"))
    assert "warnings" not in read(files[1])
    assert "missing_statement" not in str(command("clearing", "--json"))


def test_the_inbox_takes_a_banks_zip(settings, tmp_path):
    settings.INBOX = tmp_path
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("2.xml", statement(entry(7), opening=5))
        archive.writestr("1.xml", statement(entry(5)))
    (tmp_path / "bank.zip").write_bytes(packed.getvalue())
    assert read_inbox(0) == (1, []) and amounts() == [5, 7]


def test_a_reference_that_the_bank_uses_again_hides_no_transfer():
    pay(entry(5, "a", reference="1"))
    assert pay(entry(5, "b", reference="1"), opening=5)["entries"] == 1
    assert "warnings" in pay(entry(5), opening=90)


def test_a_batch_yields_to_its_parts_in_a_longer_statement():
    pay(batch(total=350))
    pay(entry(100), entry(7), entry(250))
    assert amounts() == [7, 100, 250]


def test_an_account_is_shared_only_by_someone_who_works_in_both_networks(client, staff):
    hilden, other = Network.named("hilden"), Network.named("musterstadt")
    Network.objects.exclude(pk=hilden.pk).update(iban="")
    typed = {"network": other.pk, "further_accounts": hilden.iban}
    client.force_login(staff(roles.BILLING_CLERK, networks=["musterstadt"]))
    assert "in beiden Netzen arbeitet" in said(open_form(client, list_url(PaymentRules, "add")).send(**typed))
    assert networks_of(hilden.iban) == [hilden]
    client.force_login(staff(roles.BILLING_CLERK, networks=["musterstadt", "hilden"]))
    open_form(client, list_url(PaymentRules, "add")).confirm(**typed)
    assert set(networks_of(hilden.iban)) == {hilden, other}
