"""Invoices, their lines and their payments as CSV tables, for a tax audit."""

from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from django.db.models import F, QuerySet

from billing.models import Invoice, InvoiceLine, Payment
from billing.models.invoices import AMOUNTS
from tariffs.files.writer import csv_bytes
from tariffs.pricing.explanation import price_unit
from tariffs.pricing.money import euros
from tariffs.pricing.terms import CHARGES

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
}
_PAYMENT_HEADS = {
    "invoice__number": "Rechnung",
    "day": "Datum",
    "kind": "Art",
    "amount": "Betrag",
    "reference": "Vermerk",
}
_LINE_CELLS: dict[str, Callable[[Any], Any]] = {
    "Rechnung": lambda line: line.number,
    "Entgelt": lambda line: CHARGES[line.charge],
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
}


def _table(rows: QuerySet[Any], heads: Mapping[str, str], **shown: Callable[[Any], Any]) -> bytes:
    cells = (
        [shown[name](value) if name in shown else value for name, value in zip(heads, row, strict=True)]
        for row in rows.values_list(*heads).iterator()
    )
    return csv_bytes(list(heads.values()), cells)


def audit_tables(invoices: QuerySet[Invoice]) -> Iterator[tuple[str, bytes]]:
    in_words: dict[str, Any] = {
        "kind": Invoice.KINDS.get,
        "buyer__content": itemgetter("name"),
        **dict.fromkeys(AMOUNTS, euros),
    }
    yield (
        "Rechnungen.csv",
        _table(invoices.order_by("network_id", "issue_date", "sequence"), _INVOICE_HEADS, **in_words),
    )
    lines = InvoiceLine.objects.filter(invoice__in=invoices).annotate(number=F("invoice__number")).order_by("pk")
    cells = ([cell(line) for cell in _LINE_CELLS.values()] for line in lines.iterator())
    yield "Positionen.csv", csv_bytes(list(_LINE_CELLS), cells)
    payments = Payment.objects.filter(invoice__in=invoices).order_by("pk")
    yield "Zahlungen.csv", _table(payments, _PAYMENT_HEADS, kind=Payment.KINDS.get, amount=euros)
