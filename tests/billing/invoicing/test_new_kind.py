"""A kind of invoice, added as docs/architecture.md says, is billed once, printed, booked and corrected."""

from dataclasses import replace
from decimal import Decimal

import pytest

from backoffice.values.periods import Period
from billing.books.journal import bookings
from billing.calculation import kinds
from billing.calculation.bills import Bill
from billing.calculation.facts import Basis
from billing.invoicing.pdf import invoice_html
from billing.models import Bookkeeping, Invoice
from tariffs.pricing.lines import ONE, single_line
from tests.support import SECOND, bill, command, consume, invoices, supply

YEAR = Period.year(2022)


def plan_rent(planning, plan):
    if any((each.kind, each.period) == ("rent", YEAR) for each in planning.account.other_invoices):
        return
    line = single_line("service", "rent", "Miete", YEAR, ONE, Decimal(100))
    plan.bills.append(Bill([line], Decimal(19), "rent", YEAR, planning.account.terms[-1]))


@pytest.mark.django_db
def test_a_further_kind_needs_only_its_row_and_its_planner(monkeypatch):
    rent = replace(kinds.KINDS["service"], key="rent", title="Mietrechnung", planner=plan_rent, bases=(Basis,))
    monkeypatch.setitem(kinds.KINDS, "rent", rent)
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    assert [bill()["issued"] for _ in range(2)] == [2, 0]
    issued = Invoice.objects.filter(kind="rent")
    assert "Mietrechnung" in invoice_html(issued.get())
    assert [each.amount for each in bookings(issued, Bookkeeping())] == [10000, 1900]
    assert command("corrections", "--check", "--json") == []
    supply(Lieferant=SECOND)
    command("corrections", "--rebill")
    assert [each["supplier"] for each in invoices(kind="rent", status="issued")] == [SECOND]
