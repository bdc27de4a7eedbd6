"""Issued invoices as bookings: net amounts by charge, and the VAT as a booking of its own, so that no cent is
recomputed.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet, Sum
from more_itertools import chunked

from backoffice.tables.writer import csv_bytes
from backoffice.values.money import euros, german
from billing.calculation.bills import INSTALMENT
from billing.models import Bookkeeping, Invoice, InvoiceLine
from billing.models.suppliers import REVERSE_CHARGE
from tariffs.pricing.terms import CHARGES

REVENUE, VAT, PREPAYMENT, DISCOUNT = "revenue", "vat", "prepayment", "discount"


class Booking(NamedTuple):
    """`amount` is debited to the debtor and credited to `account`; a negative one goes the other way."""

    day: date
    due_date: date
    number: str
    supplier: str
    market_location: str
    debtor: int
    account: int
    purpose: str
    text: str
    amount: int
    eu_vat_id: str = ""  # The debtor's, where it owes the VAT: the Zusammenfassende Meldung lists it.


def _amounts(
    invoice: Invoice, charges: dict[str, int], books: Bookkeeping, accounts: dict[str, int]
) -> Iterator[tuple[int, str, str, int]]:
    def vat(percent: Decimal, cents: int, remark: str = "") -> tuple[int, str, str, int]:
        return books.vat if percent == 19 else books.other_vat, VAT, f"Umsatzsteuer {german(percent)} %{remark}", cents

    def revenue_account(charge: str) -> int:
        if tax := invoice.details.get("tax"):
            return books.foreign_revenue(tax)
        return accounts.get(charge, books.revenue)

    if invoice.subject_kind == INSTALMENT:
        yield books.prepayments, PREPAYMENT, "Abschlag", sum(charges.values())
    else:
        yield from (
            (revenue_account(charge), REVENUE, label, charges[charge])
            for charge, label in CHARGES.items()
            if charge in charges
        )
    yield vat(invoice.vat_percent, invoice.vat)
    yield books.discount, DISCOUNT, CHARGES["municipal_discount"], -invoice.discount
    for each in invoice.instalments():
        yield books.prepayments, PREPAYMENT, f"Abschlag {each['number']}", each["vat"] - each["gross"]
        yield vat(Decimal(each["vat_percent"]), -each["vat"], " aus Abschlag")


def bookings(invoices: QuerySet[Invoice], books: Bookkeeping) -> Iterator[Booking]:
    accounts = dict(books.revenue_accounts.values_list("charge", "account")) if books.pk else {}
    debtors = dict(books.debtor_accounts.values_list("supplier", "account")) if books.pk else {}
    ordered = invoices.select_related("supplier").prefetch_related("buyer").order_by("issue_date", "sequence")
    for batch in chunked(ordered.iterator(500), 500):
        charges: dict[int, dict[str, int]] = defaultdict(dict)
        for pk, charge, cents in (
            InvoiceLine.objects.filter(invoice__in=batch)
            .order_by()
            .values_list("invoice", "charge")
            .annotate(Sum("amount"))
        ):
            charges[pk][charge] = int(cents)
        for invoice in batch:
            assert invoice.issue_date and invoice.due_date and invoice.number
            head = (
                invoice.issue_date,
                invoice.due_date,
                invoice.number,
                invoice.supplier.name,
                invoice.details["market_location"],
            )
            debtor = debtors.get(invoice.supplier_id, books.debtor)
            owes_vat = invoice.details.get("tax") == REVERSE_CHARGE
            eu_vat_id = invoice.buyer.content["vat_id"] if owes_vat else ""
            yield from (
                Booking(*head, debtor, *own, eu_vat_id)
                for own in _amounts(invoice, charges[invoice.pk], books, accounts)
                if own[-1]
            )


def _cells(entry: Booking) -> tuple[object, ...]:
    invoice = entry.day, entry.number, entry.supplier, entry.market_location
    return *invoice, entry.debtor, entry.account, entry.text, euros(entry.amount), entry.due_date, entry.eu_vat_id


def journal_csv(entries: Iterable[Booking]) -> bytes:
    heads = ("Datum", "Rechnung", "Lieferant", "Marktlokation", "Konto", "Gegenkonto", "Text", "Betrag", "Fällig")
    return csv_bytes((*heads, "EU-USt-IdNr"), map(_cells, entries))
