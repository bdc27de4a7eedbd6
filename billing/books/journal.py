"""Issued invoices as bookings: net amounts by charge, and the VAT as a booking of its own, so that no cent is
recomputed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple
from uuid import NAMESPACE_OID, uuid5

from django.db.models import Q, QuerySet, Sum
from more_itertools import chunked

from backoffice.tables.writer import csv_bytes
from backoffice.values.money import euros, german, percent_of
from billing.calculation.bills import ALL_CHARGES, AREA_CREDIT, GAS_ABROAD, GAS_REVERSE_CHARGE, SHORTFALL, SURPLUS
from billing.calculation.kinds import AccountGroup, kind_named
from billing.calculation.settlement import gas_vat_on
from billing.models import Bookkeeping, Invoice, InvoiceLine, Payment
from billing.models.suppliers import REVERSE_CHARGE
from tariffs.models import VatRate
from tariffs.pricing.terms import CHARGES
from tariffs.pricing.timeline import VatRates

REVENUE, VAT, PREPAYMENT, DISCOUNT = "revenue", "vat", "prepayment", "discount"
GAS, PAYMENT, REVERSED_TAX, ACCRUAL = "gas", "payment", "reversed_tax", "accrual"
_VAT_FREE = "vat_free"  # Such lines are booked together, whatever they charge for.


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
    document: str = ""  # The GUID of its invoice in DATEV.


class _Credit(NamedTuple):
    account: int
    purpose: str
    text: str
    amount: int
    is_turnover: bool = True


def _vat(books: Bookkeeping, percent: Decimal, cents: int, remark: str = "") -> _Credit:
    account = books.account({19: "vat", 7: "reduced_vat"}.get(int(percent), "other_vat"))
    return _Credit(account, VAT, f"Umsatzsteuer {german(percent)} %{remark}", cents)


def _net(invoice: Invoice, charges: dict[str, int], books: Bookkeeping, accounts: dict[str, int]) -> Iterator[_Credit]:
    kind = kind_named(invoice.subject_kind)
    if kind.ledger is None:
        raise LookupError(f"An invoice of the kind {kind.key!r} is not booked")
    if kind.ledger == AccountGroup.PREPAYMENTS:
        yield _Credit(books.prepayments, PREPAYMENT, kind.label, sum(charges.values()))
        return
    tax = invoice.facts.tax
    if kind.ledger == AccountGroup.GAS:
        sold = "not_taxable_revenue" if tax in GAS_ABROAD else "gas_resold" if tax else "gas_sold"
        bought = "gas_bought_reversed" if tax else "gas_bought"
        fields = dict.fromkeys((SHORTFALL, SURPLUS), bought if kind.is_self_billed else sold)
        for charge, cents in charges.items():
            yield _Credit(books.account(fields.get(charge, charge)), GAS, ALL_CHARGES[charge], cents)
        return
    for charge, label in CHARGES.items():
        if charge in charges:
            account = books.foreign_revenue(tax) if tax else accounts.get(charge, books.revenue)
            yield _Credit(account, REVENUE, label, charges[charge])
    if _VAT_FREE in charges:
        account = books.vat_free_account
        yield _Credit(account, REVENUE, "Ohne Umsatzsteuer", charges[_VAT_FREE], is_turnover=False)


def _vat_and_deductions(invoice: Invoice, books: Bookkeeping) -> Iterator[_Credit]:
    if kind_named(invoice.subject_kind).is_self_billed:
        account = books.account("reduced_input_vat" if invoice.vat_percent == 7 else "input_vat")
        yield _Credit(account, VAT, f"Vorsteuer {german(invoice.vat_percent)} %", invoice.vat)
        return
    yield _vat(books, invoice.vat_percent, invoice.vat)
    yield _Credit(books.discount, DISCOUNT, CHARGES["municipal_discount"], -invoice.discount)
    for instalment in invoice.facts.instalments:
        yield _Credit(books.prepayments, PREPAYMENT, f"Abschlag {instalment.number}", -instalment.net)
        yield _vat(books, instalment.vat_percent, -instalment.vat, " aus Abschlag")


def _cents_by_charge(invoices: list[Invoice]) -> dict[int, dict[str, int]]:
    lines = InvoiceLine.objects.filter(invoice__in=invoices).order_by()
    by_invoice: dict[int, dict[str, int]] = defaultdict(Counter)
    sums = lines.values_list("invoice", "charge", "is_vat_free").annotate(Sum("amount"))
    for invoice_id, charge, is_vat_free, cents in sums:
        by_invoice[invoice_id][_VAT_FREE if is_vat_free else charge] += int(cents)
    return by_invoice


def _booking(invoice: Invoice, debtor: int, credit: _Credit) -> Booking:
    assert invoice.issue_date and invoice.due_date and invoice.number
    owes_vat = invoice.facts.tax == REVERSE_CHARGE and credit.is_turnover
    return Booking(
        day=invoice.issue_date,
        due_date=invoice.due_date,
        number=invoice.number,
        supplier=invoice.supplier.name,
        market_location=invoice.facts.place.market_location,
        debtor=debtor,
        account=credit.account,
        purpose=credit.purpose,
        text=credit.text,
        amount=credit.amount,
        eu_vat_id=invoice.buyer.content["vat_id"] if owes_vat else "",
        document=document_guid(invoice),
    )


def document_guid(invoice: Invoice) -> str:
    """The same in every export, so that DATEV knows a document again."""
    return str(uuid5(NAMESPACE_OID, f"{invoice.network_id}/{invoice.number}"))


def payment_bookings(payments: QuerySet[Payment], books: Bookkeeping) -> Iterator[Booking]:
    """Write-offs always, since no bank statement brings them; money if the network wants it.

    A reversal goes where its payment went. Money of an unknown payer has the suspense account in place of a debtor.
    """
    kinds = [*Payment.WRITE_OFFS, *(Payment.MONEY if books.exports_payments else ())]
    is_wanted = Q(kind__in=kinds) | Q(reverses__kind__in=kinds)
    if books.exports_payments:
        is_wanted |= Q(kind="reversal", entry__isnull=False)
    debtors = dict(books.debtor_accounts.values_list("supplier", "account")) if books.pk else {}
    chosen = (payments & Payment.effective()).filter(is_wanted)
    for payment in (
        chosen.select_related("reverses", "supplier", "invoice__meter_point").order_by("day", "pk").iterator(500)
    ):
        kind = (payment.reverses or payment).kind
        invoice = payment.invoice
        account = books.account(kind if kind in Payment.WRITE_OFFS else "bank")
        credits = [_Credit(account, PAYMENT, payment.get_kind_display(), payment.vat - payment.amount)]
        if invoice:
            credits.append(_vat(books, invoice.vat_percent, -payment.vat, ", berichtigt"))
        debtor = debtors.get(payment.supplier_id, books.debtor) if payment.supplier_id else books.account("suspense")
        yield from (
            Booking(
                day=payment.day,
                due_date=payment.day,
                number=f"BANK-{payment.entry_id}" if payment.entry_id else str(invoice),
                supplier=payment.supplier.name if payment.supplier else "Zahler unbekannt",
                market_location=str(invoice.meter_point or "") if invoice else "",
                debtor=debtor,
                account=credit.account,
                purpose=PAYMENT,
                text=credit.text,
                amount=credit.amount,
            )
            for credit in credits
            if credit.amount
        )


def _reversed_tax(invoice: Invoice, books: Bookkeeping, rates: VatRates) -> Iterator[Booking]:
    """The network owes the VAT on the gas that it buys under § 13b UStG, and deducts the same as input tax."""
    if invoice.subject_kind not in (SURPLUS, AREA_CREDIT) or invoice.facts.tax != GAS_REVERSE_CHARGE:
        return
    percent = gas_vat_on(invoice.last_day, rates)
    prefix = "" if percent == 19 else "other_"
    text = f"Steuer nach § 13b UStG, {german(percent)} %"
    credit = _Credit(books.account(f"{prefix}reversed_vat"), REVERSED_TAX, text, percent_of(-invoice.net, percent))
    if credit.amount:
        yield _booking(invoice, books.account(f"{prefix}reversed_input_vat"), credit)


def bookings(invoices: QuerySet[Invoice], books: Bookkeeping) -> Iterator[Booking]:
    accounts = books.accounts_by_charge()
    debtors = dict(books.debtor_accounts.values_list("supplier", "account")) if books.pk else {}
    rates = VatRate.rates()
    ordered = invoices.select_related("supplier").prefetch_related("buyer").order_by("issue_date", "sequence")
    for batch in chunked(ordered.iterator(500), 500):
        charges = _cents_by_charge(batch)
        for invoice in batch:
            debtor = debtors.get(invoice.supplier_id, books.debtor)
            credits = [*_net(invoice, charges[invoice.pk], books, accounts), *_vat_and_deductions(invoice, books)]
            yield from (_booking(invoice, debtor, credit) for credit in credits if credit.amount)
            yield from _reversed_tax(invoice, books, rates)


def _cells(entry: Booking) -> tuple[object, ...]:
    invoice = entry.day, entry.number, entry.supplier, entry.market_location
    return *invoice, entry.debtor, entry.account, entry.text, euros(entry.amount), entry.due_date, entry.eu_vat_id


def journal_csv(entries: Iterable[Booking]) -> bytes:
    heads = ("Datum", "Rechnung", "Lieferant", "Marktlokation", "Konto", "Gegenkonto", "Text", "Betrag", "Fällig")
    return csv_bytes((*heads, "EU-USt-IdNr"), map(_cells, entries))
