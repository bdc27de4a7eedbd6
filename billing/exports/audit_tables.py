"""Invoices, their lines and their payments as CSV tables, for a tax audit."""

from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from django.db.models import F, Model, Q, QuerySet

from backoffice.tables.writer import csv_bytes
from backoffice.values.money import euros
from billing.calculation.bills import ALL_CHARGES
from billing.models import Invoice, InvoiceLine, Payment, PaymentAllocation
from billing.models.invoices import AMOUNTS
from billing.taxes import treatment_named
from tariffs.pricing.explanation import price_unit

_INVOICE_HEADS = {
    "number": "Nummer",
    "kind": "Art",
    "issue_date": "Datum",
    "due_date": "Fällig",
    "cancels__number": "Storniert",
    "meter_point__market_location": "Marktlokation",
    "supplier__code": "Codenummer",
    "buyer__content": "Empfänger",
    "first_day": "Von",
    "last_day": "Bis",
    "kwh": "kWh",
    "vat_percent": "Umsatzsteuer %",
    **{name: str(Invoice._meta.get_field(name).verbose_name) for name in AMOUNTS},  # type: ignore[union-attr]
    "details__tax": "Steuerfall",
}
_PAYMENT_HEADS = {
    "invoice__number": "Rechnung",
    "day": "Datum",
    "kind": "Art",
    "amount": "Betrag",
    "reference": "Vermerk",
    "invoice__issue_date": "Rechnungsdatum",
    "invoice__meter_point__market_location": "Marktlokation",
    "supplier__code": "Codenummer",
    "entry": "Bankumsatz",
    "pk": "Zahlung",
}
_ALLOCATION_HEADS = {
    "invoice__number": "Rechnung",
    "day": "Datum",
    "amount": "Betrag",
    "reference": "Vermerk",
    "entry": "Bankumsatz",
    "payment": "Zahlung",
}
_LINE_CELLS: dict[str, Callable[[Any], Any]] = {
    "Rechnung": lambda line: line.number,
    "Entgelt": lambda line: ALL_CHARGES[line.charge],
    "Text": lambda line: line.label,
    "Stufe": lambda line: line.tier,
    "Preisblatt": lambda line: line.sheet,
    "Von": lambda line: line.first_day,
    "Bis": lambda line: line.last_day,
    "Menge": lambda line: line.quantity,
    "Preis": lambda line: line.price,
    "Einheit": price_unit,
    "Tage": lambda line: line.days,
    "Jahrestage": lambda line: line.year_days,
    "Betrag": lambda line: euros(line.amount),
    "Rabatt": lambda line: euros(line.discount),
    "Ohne Umsatzsteuer": lambda line: "ja" if line.is_vat_free else "",
}


def _table(rows: QuerySet[Model], heads: Mapping[str, str], **shown: Callable[[Any], Any]) -> bytes:
    cells = (
        [shown[name](value) if name in shown else value for name, value in zip(heads, row, strict=True)]
        for row in rows.values_list(*heads).iterator()
    )
    return csv_bytes(list(heads.values()), cells)


def _invoice_table(invoices: QuerySet[Invoice]) -> bytes:
    in_words: dict[str, Any] = {
        "kind": Invoice.KINDS.get,
        "buyer__content": itemgetter("name"),
        "details__tax": lambda tax: treatment_named(tax).label,
        **dict.fromkeys(AMOUNTS, euros),
    }
    return _table(invoices.order_by("network_id", "issue_date", "sequence", "pk"), _INVOICE_HEADS, **in_words)


def audit_tables(invoices: QuerySet[Invoice], payments: QuerySet[Payment] | None = None) -> Iterator[tuple[str, bytes]]:
    """`payments` are listed beside those on `invoices`. What the old system billed has a table of its own."""
    issued = invoices.filter(is_taken_over=False)
    yield "Rechnungen.csv", _invoice_table(issued)
    lines = InvoiceLine.objects.filter(invoice__in=issued).annotate(number=F("invoice__number")).order_by("pk")
    cells = ([cell(line) for cell in _LINE_CELLS.values()] for line in lines.iterator())
    yield "Positionen.csv", csv_bytes(list(_LINE_CELLS), cells)
    allocations = PaymentAllocation.objects.filter(invoice__in=invoices)
    listed = Payment.objects.filter(Q(invoice__in=invoices) | Q(entry__in=allocations.values("entry")))
    if payments is not None:
        listed |= payments
    yield "Zahlungen.csv", _table(listed.order_by("pk"), _PAYMENT_HEADS, kind=Payment.KINDS.get, amount=euros)
    of_payments = Q(payment__in=listed) | Q(
        entry__in=listed.values("entry"), invoice__network__in=listed.values("network")
    )
    allocations |= PaymentAllocation.objects.filter(of_payments)
    yield "Zuordnungen.csv", _table(allocations.order_by("pk"), _ALLOCATION_HEADS, amount=euros)
    is_named = Q(pk__in=invoices) | Q(pk__in=listed.values("invoice")) | Q(pk__in=allocations.values("invoice"))
    taken_over = Invoice.objects.filter(is_named, is_taken_over=True)
    if taken_over.exists():
        yield "Altposten.csv", _invoice_table(taken_over)
