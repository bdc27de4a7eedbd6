"""The search on every page."""

import re

import pytest
from django.db import connection

from backoffice.access import roles
from backoffice.admin.base import url_of
from backoffice.admin.search import numbered
from billing import search
from billing.models import Interchange, Invoice, Message, MeterPoint, SearchWord, Supplier, SupplyPeriod, Transaction
from tariffs.models import Network
from tests.billing.market.test_messages import energy, take
from tests.support import FIRST, A, B, C, bill, supply


@pytest.fixture(autouse=True)
def points(db):
    supply(Kunde="BÄCKEREI Groß & Söhne", Straße="Hauptstraße 12a", Ort="Hilden", Zählernummer="7 ELS 0042")
    supply(location=B, Kunde="Café Müller", Straße="Hauptstraße 3", Ort="Hilden")


def found(client, term):
    response = client.get("/admin/suche/", {"q": term})
    if response.status_code == 302:
        return [response.url]
    return [row[0].url for grid in response.context["grids"] for row in grid.rows]


def page(location):
    return url_of(MeterPoint.objects.get(market_location=location))


@pytest.mark.parametrize(
    "term", ["bäckerei", "backerei", "Baeck gross", "HAUPTSTR. 12", "7els0042", "7 els 0042", A, f"{A[:5]} {A[5:]}"]
)
def test_a_meter_point_is_found_as_people_type(admin_client, term):
    assert found(admin_client, term) == [page(A)]


@pytest.mark.parametrize("term", ["", "%", "\0", "' OR 1=1 --", "bäckerei müller", "x " * 5000])
def test_other_words_find_nothing(admin_client, term):
    assert found(admin_client, term) == []


def test_the_index_follows_a_change_and_a_deletion(admin_client):
    assert found(admin_client, "hilden") == [page(B), page(A)]  # Number 3, then 12a.
    SupplyPeriod.objects.filter(customer="Café Müller").update(customer="Eiscafé Venezia")
    assert (found(admin_client, "müller"), found(admin_client, "eiscafe")) == ([], [page(B)])
    MeterPoint.objects.filter(market_location=B).delete()
    assert found(admin_client, "hilden") == [page(A)]
    assert SearchWord.objects.values("point_id").distinct().count() == 1


def test_an_index_that_is_behind_says_so(admin_client, monkeypatch):
    monkeypatch.setattr(search, "BATCH", 1)
    assert "noch aufgebaut" in admin_client.get("/admin/suche/?q=hilden").text


def test_suppliers_invoices_and_messages_are_found(admin_client):
    take(energy(19000, number="Abc-77"))
    bill(until="2022-12-31")
    invoice = Invoice.objects.get()
    assert found(admin_client, invoice.number.lower()) == [url_of(invoice)]
    year = invoice.issue_date.year
    assert found(admin_client, "000001") == found(admin_client, f"{year}-000001") == [url_of(invoice)]
    assert found(admin_client, f"{year - 1}-000001") == []
    file = Interchange.objects.get()
    assert url_of(file) in found(admin_client, file.reference)
    assert found(admin_client, "aBC-77") == [url_of(Transaction.objects.get())]
    assert found(admin_client, FIRST) == [url_of(Supplier.objects.get(code=FIRST))]


def test_a_number_in_mixed_case_is_found(admin_client):
    Network.objects.filter(code="hilden").update(invoice_prefix="Re")
    take(energy(19000))
    bill(until="2022-12-31")
    invoice = Invoice.objects.get()
    assert invoice.number.startswith("Re") and found(admin_client, invoice.number.upper()) == [url_of(invoice)]


def test_a_message_from_before_there_were_transactions_is_found(admin_client):
    take(energy(19000, number="Abc-77"))
    Transaction.objects.update(message=None, number="")
    assert found(admin_client, "ABC-77") == [url_of(Message.objects.get())]


def test_it_keeps_to_the_users_role_and_networks(client, staff):
    clerk = staff(roles.BILLING_CLERK)
    client.force_login(clerk)
    assert found(client, "bäckerei") == [page(A)]
    clerk.networks.clear()
    assert found(client, "bäckerei") == []
    client.force_login(staff(roles.TARIFF_CLERK))
    assert found(client, "bäckerei") == []


def test_a_word_is_looked_up_in_its_index():
    if connection.vendor == "postgresql":  # It would scan a table this small.
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL enable_seqscan = off")
    assert re.search(r"USING INDEX \w+ \(word>|Index Cond: .*word", search._beginning_with("haupt").explain())


@pytest.mark.parametrize("model", [Invoice, Message, Transaction])
def test_a_number_is_looked_up_in_its_index(model):
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL enable_seqscan = off")
    assert "in_any_case" in model.objects.filter(numbered("re-1")).order_by().explain()


def test_a_lists_own_search_knows_the_cases_of_umlauts(admin_client):
    assert admin_client.get("/admin/billing/meterpoint/?q=bäckerei").context["cl"].result_count == 1


def test_the_audit_trail_is_searched_by_a_partners_code(admin_client):
    rows = admin_client.get(f"/admin/backoffice/auditentry/?q={FIRST}").context["cl"].result_list
    assert {each.subject_type for each in rows} == {"billing.supplier"}


def test_the_very_address_comes_first_and_numbers_sort_as_numbers(admin_client):
    for location, number in ((A, "50"), (B, "10"), (C, "5")):
        supply(location=location, Straße=f"Gaswerkstraße {number}")
    assert admin_client.get("/admin/suche/?q=Gaswerkstraße 5").url == url_of(MeterPoint.objects.get(market_location=C))
    listed = re.findall(r"Gaswerkstraße (\d+)", admin_client.get("/admin/suche/?q=Gaswerk").text)
    assert listed == ["5", "10", "50"]


def test_indexing_stops_when_its_time_is_up():
    search.index_all(seconds=0)
    assert search.is_behind()
    search.index_all(seconds=60)
    assert not search.is_behind()
