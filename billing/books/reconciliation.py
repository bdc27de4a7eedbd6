"""A month's invoices against their lines, the VAT, the journal and the open items; and closing it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import QuerySet, Sum
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.grid import Cell, Grid
from backoffice.values.money import euros, percent_of
from backoffice.values.periods import Period
from billing.accounts import taxes
from billing.accounts.open_months import closed_until
from billing.books import journal
from billing.models import Bookkeeping, ClosedMonth, Invoice, InvoiceLine, OpenItem, Payment
from tariffs.models import Network


def _sum(rows: QuerySet[Any], field: str) -> int:
    return int(rows.aggregate(total=Sum(field))["total"] or 0)


@dataclass(frozen=True)
class Reconciliation:
    checks: list[tuple[str, int, int]]  # What is compared, and the cents from each side.
    grids: list[Grid]

    @property
    def is_balanced(self) -> bool:
        return all(left == right for _, left, right in self.checks)


def reconcile(network: Network, month: Period) -> Reconciliation:
    dated = Invoice.objects.filter(network=network, issue_date__range=(month.start, month.last_day))
    invoices, payments = dated.issued(), Payment.objects.filter(network=network)
    totals = {name: _sum(invoices, name) for name in ("net", "vat", "gross", "discount", "prepaid", "payable")}
    by_purpose: Counter[str] = Counter()
    by_account: Counter[int] = Counter()
    for booking in journal.bookings(invoices, Bookkeeping.of(network)):
        by_purpose[booking.purpose] += booking.amount
        by_account[booking.account] += booking.amount
    by_rate: dict[str, list[int]] = {}
    recomputed = deducted_vat = 0
    for percent, net, vat, is_old, details in invoices.values_list(
        "vat_percent", "net", "vat", "cancels__is_taken_over", "details"
    ).iterator():
        recomputed += vat if is_old else percent_of(net, percent)
        deducted_vat += sum(each["vat"] for each in details.get("instalments", ()))
        sums = by_rate.setdefault(taxes.rate_text(taxes.treatment_of(details), percent), [0, 0])
        sums[:] = sums[0] + net, sums[1] + vat

    def after(day: Any) -> int:
        """The claims that arose from this day on, less the money that came."""
        return _sum(Invoice.objects.filter(network=network, issue_date__gte=day), "payable") - _sum(
            payments.filter(day__gte=day), "amount"
        )

    opening = _sum(Invoice.objects.filter(network=network, issue_date__lt=month.start), "payable") - _sum(
        payments.filter(day__lt=month.start), "amount"
    )
    taken_over, paid = (
        _sum(dated.filter(is_taken_over=True), "payable"),
        _sum(payments.filter(day__range=(month.start, month.last_day)), "amount"),
    )
    closing = opening + totals["payable"] + taken_over - paid
    checks = [
        (
            "Netto: Rechnungen und ihre Positionen",
            totals["net"],
            _sum(InvoiceLine.objects.filter(invoice__in=invoices), "amount"),
        ),
        ("Umsatzsteuer: Rechnungen und nachgerechnet", totals["vat"], recomputed),
        (
            "Umsatzsteuer nach Abzug der Abschläge: Rechnungen und Journal",
            totals["vat"] - deducted_vat,
            by_purpose[journal.VAT],
        ),
        ("Zu zahlen: Rechnungen und Debitoren im Journal", totals["payable"], sum(by_purpose.values())),
        (
            "Offen am Monatsende: fortgeschrieben und laut offenen Posten",
            closing,
            _sum(OpenItem.objects.filter(network=network), "amount") - after(month.end),
        ),
    ]
    ledger = (
        ("Offen am Monatsanfang", opening),
        ("+ Rechnungen", totals["payable"]),
        ("+ aus dem Vorsystem", taken_over),
        ("− Zahlungen", paid),
    )
    compared: list[list[Cell]] = [
        [label, euros(left), euros(right), euros(left - right)] for label, left, right in checks
    ]
    grids = [
        Grid("Abstimmung", ("Was", "Erste Seite €", "Zweite Seite €", "Differenz €"), compared),
        Grid(
            "Rechnungen",
            ("Anzahl", "Netto €", "USt €", "Brutto €", "Rabatt €", "Abschläge €", "Zu zahlen €"),
            [[invoices.count(), *map(euros, totals.values())]],
        ),
        Grid(
            "Umsatzsteuer",
            ("Satz", "Netto €", "Steuer €"),
            [[rate, *map(euros, sums)] for rate, sums in by_rate.items()],
        ),
        Grid(
            "Journal",
            ("Gegenkonto", "Haben €"),
            [[str(account), euros(cents)] for account, cents in sorted(by_account.items())],
        ),
        Grid(
            "Offene Posten",
            ("", "€"),
            [[label, euros(cents)] for label, cents in ledger],
            ["Offen am Monatsende", euros(closing)],
        ),
    ]
    return Reconciliation(checks, grids)


@transaction.atomic
def close_month(actor: Actor, network: Network, month: Period) -> ClosedMonth:
    """Closes all earlier months with it."""
    network.lock()
    if month.end > timezone.localdate():
        raise UserError("Ein Monat lässt sich erst nach seinem Ende abschließen.")
    if month.last_day <= closed_until(network):
        raise UserError("Dieser Monat ist bereits abgeschlossen.")
    if not reconcile(network, month).is_balanced:
        raise UserError("Die Abstimmung zeigt eine Differenz. Bitte zuerst klären, etwa mit „netzentgelt verify“.")
    closed = ClosedMonth.objects.create(network=network, last_day=month.last_day, closed_by=actor.name)
    audit.record(actor, closed, "Monat abgeschlossen")
    return closed
