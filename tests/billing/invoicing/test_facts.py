"""An invoice's facts are read by type, whichever version stored them, and an unknown kind fails."""

import json
import sqlite3
import tarfile
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest
from django.db import IntegrityError

from backoffice.errors import UserError
from billing.books.journal import bookings
from billing.calculation.facts import RlmBasis, SlpBasis
from billing.calculation.invoice_facts import read_facts
from billing.invoicing.einvoice import einvoice_xml
from billing.invoicing.pdf import title_of
from billing.market.edifact.invoic import message
from billing.models import Bookkeeping, Invoice
from tests.support import ROOT, bill, consume, supply


@pytest.fixture(scope="module")
def released_rows(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(ROOT / "tests/system/releases/1.0.0.tar.xz") as archive:
        archive.extract("data/netzentgelt.sqlite3", folder)
    with closing(sqlite3.connect(folder / "data/netzentgelt.sqlite3")) as database:
        rows = database.execute("SELECT details, kind, profile FROM billing_invoice ORDER BY id").fetchall()
    return [(json.loads(details), kind, profile) for details, kind, profile in rows]


def test_the_releases_rows_are_read_without_loss(released_rows):
    assert {kind for _, kind, _ in released_rows} == {"regular", "instalment", "cancellation"}
    for stored, kind, profile in released_rows:
        facts = read_facts(stored, kind, profile)
        assert facts.as_json() == stored | {"version": 2, "basis": facts.basis.name}
        assert read_facts(facts.as_json(), "", "") == facts


def test_the_releases_rows_have_their_types(released_rows):
    bases = [read_facts(*row).basis for row in released_rows]
    [month] = (basis for basis in bases if isinstance(basis, RlmBasis))
    # 744 hours of 100 kWh.
    assert (month.year_to_date_from, month.year_to_date_kwh, month.peak) == (date(2022, 1, 1), 74400, Decimal(100))
    assert {basis.yearly_kwh for basis in bases if isinstance(basis, SlpBasis)} == {35000, 36000}


def test_a_later_versions_row_is_refused(released_rows):
    stored, kind, profile = released_rows[0]
    with pytest.raises(UserError, match="neueren Version"):
        read_facts(stored | {"version": 3}, kind, profile)


@pytest.fixture
def invoice(db):
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    return Invoice.objects.get()


@pytest.mark.parametrize("use", [title_of, einvoice_xml, lambda invoice: message(invoice, Bookkeeping())])
def test_an_unknown_kind_borrows_nothing_from_another(invoice, use):
    invoice.kind = "bonus"
    with pytest.raises(LookupError, match="bonus"):
        use(invoice)


def test_an_unknown_kind_is_neither_booked_nor_billed_twice(invoice):
    def copy():
        values = Invoice.objects.values().get(pk=invoice.pk) | {"id": None, "kind": "bonus", "number": None}
        return Invoice.objects.create(**values)

    first = copy()
    with pytest.raises(LookupError, match="bonus"):
        list(bookings(Invoice.objects.filter(pk=first.pk), Bookkeeping()))
    with pytest.raises(IntegrityError, match="bereits abgerechnet"):
        copy()
