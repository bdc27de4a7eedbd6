"""A month's invoices against their lines, the VAT, the journal and the open items; and closing it."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.db.models import F, Model, Q, QuerySet, Sum
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.grid import Cell, Grid
from backoffice.snapshots import snapshot
from backoffice.values.money import euros, percent_of
from backoffice.values.periods import DAY, Period
from billing import taxes
from billing.banking.statements import gap_text, with_gaps
from billing.books import journal
from billing.books.bank_reconciliation import accounts_of, bank_checks, bank_grid
from billing.books.kept_journal import journal_of, keep_journals
from billing.calculation.kinds import kind_named
from billing.models import BankEntry, Bookkeeping, ClosedMonth, Invoice, InvoiceLine, OpenItem, Payment
from billing.models.invoices import AMOUNTS
from billing.models.retention import CarriedBalance, require_vouchers
from billing.receivables.open_months import closed_until
from tariffs.models import Network


def _sum(rows: QuerySet[Model], column: str) -> int:
    return int(rows.aggregate(total=Sum(column))["total"] or 0)


class Check(NamedTuple):
    """What is compared, and the cents from each side."""

    label: str
    left: int
    right: int


@dataclass(frozen=True)
class Reconciliation:
    checks: list[Check]
    grids: list[Grid]

    @property
    def is_balanced(self) -> bool:
        return all(check.left == check.right for check in self.checks)


@dataclass
class _Vat:
    recomputed: int = 0
    in_instalments: int = 0  # What the deducted ones had billed already.
    net_by_rate: Counter[str] = field(default_factory=Counter)
    vat_by_rate: Counter[str] = field(default_factory=Counter)


def _vat_of(invoices: QuerySet[Invoice]) -> _Vat:
    sums = _Vat()
    vat_free_lines = InvoiceLine.objects.filter(invoice__in=invoices, is_vat_free=True).order_by()
    vat_free = dict(vat_free_lines.values_list("invoice").annotate(Sum("amount")))
    for invoice in invoices.annotate(cancels_old_item=F("cancels__is_taken_over")).iterator():
        free = int(vat_free.get(invoice.pk, 0))
        taxed = invoice.net - free
        sums.recomputed += invoice.vat if invoice.cancels_old_item else percent_of(taxed, invoice.vat_percent)
        sums.in_instalments += sum(each.vat for each in invoice.facts.instalments)
        for group in taxes.tax_groups(invoice, [(False, taxed), (True, free)] if free else [(False, taxed)]):
            rate = taxes.rate_text(group.treatment, group.percent)
            rate = f"Gutschriften, {rate}" if kind_named(invoice.subject_kind).is_self_billed else rate
            sums.net_by_rate[rate] += group.net
            sums.vat_by_rate[rate] += group.vat
    return sums


def _of_suppliers(network: Network) -> QuerySet[Payment]:
    return Payment.objects.filter(network=network, supplier__isnull=False)


def _owed(network: Network, first_day: date, last_day: date) -> int:
    """The claims that arose on these days, less the money that came."""
    invoices = Invoice.objects.filter(network=network, issue_date__range=(first_day, last_day))
    payments = _of_suppliers(network).filter(day__range=(first_day, last_day))
    return _sum(invoices, "payable") - _sum(payments, "amount")


@snapshot()
def reconcile(network: Network, month: Period) -> Reconciliation:
    require_vouchers(network.pk, month.start)
    days = (month.start, month.last_day)
    dated = Invoice.objects.filter(network=network, issue_date__range=days)
    invoices = dated.issued()
    totals = {name: _sum(invoices, name) for name in AMOUNTS}
    in_lines = _sum(InvoiceLine.objects.filter(invoice__in=invoices), "amount")
    vat = _vat_of(invoices)

    by_purpose: Counter[str] = Counter()
    by_account: Counter[int] = Counter()
    for booking in journal_of(Bookkeeping.of(network), {"range": days}):
        if booking.purpose in (journal.PAYMENT, journal.REVERSED_TAX):
            continue
        by_purpose[booking.purpose] += booking.amount
        by_account[booking.account] += booking.amount

    carried = _sum(CarriedBalance.objects.filter(network=network), "amount")
    opening = carried + _owed(network, date.min, month.start - DAY)
    taken_over = _sum(dated.filter(is_taken_over=True), "payable")
    paid = _sum(_of_suppliers(network).filter(day__range=days), "amount")
    is_loss = Q(kind__in=Payment.WRITE_OFFS) | Q(reverses__kind__in=Payment.WRITE_OFFS)
    losses = Payment.objects.filter(is_loss, network=network, day__range=days)
    written_off = _sum(losses, "amount")
    closing = opening + totals["payable"] + taken_over - paid
    open_today = _sum(OpenItem.objects.filter(network=network), "amount")
    unallocated = _sum(BankEntry.unallocated().filter(network=network, supplier__isnull=False), "rest")
    open_then = open_today - unallocated - _owed(network, month.end, date.max)

    vat_due = totals["vat"] - vat.in_instalments
    checks = [
        Check("Netto: Rechnungen und ihre Positionen", totals["net"], in_lines),
        Check("Umsatzsteuer: Rechnungen und nachgerechnet", totals["vat"], vat.recomputed),
        Check("Umsatzsteuer nach Abzug der Abschläge: Rechnungen und Journal", vat_due, by_purpose[journal.VAT]),
        Check("Zu zahlen: Rechnungen und Debitoren im Journal", totals["payable"], by_purpose.total()),
        Check("Offen am Monatsende: fortgeschrieben und laut offenen Posten", closing, open_then),
    ]
    accounts = accounts_of(network, month)
    checks += [Check(*check) for iban in accounts for check in bank_checks(iban, month)]
    movements = {
        "Offen am Monatsanfang": opening,
        "+ Rechnungen": totals["payable"],
        "+ aus dem Vorsystem": taken_over,
        "− Zahlungen": paid - written_off,
        **(
            {"− Ausbuchungen": written_off, "davon berichtigte Umsatzsteuer": _sum(losses, "vat")}
            if written_off
            else {}
        ),
    }
    grids = [
        _checks_grid(checks),
        _totals_grid(invoices.count(), totals),
        _vat_grid(vat),
        _journal_grid(by_account),
        _movements_grid(movements, closing),
        *(bank_grid(network, iban, month) for iban in accounts),
    ]
    return Reconciliation(checks, grids)


def _checks_grid(checks: list[Check]) -> Grid:
    rows: list[list[Cell]] = [[label, euros(left), euros(right), euros(left - right)] for label, left, right in checks]
    return Grid("Abstimmung", ("Was", "Erste Seite €", "Zweite Seite €", "Differenz €"), rows)


def _totals_grid(count: int, totals: dict[str, int]) -> Grid:
    heads = ("Anzahl", "Netto €", "USt €", "Brutto €", "Rabatt €", "Abschläge €", "Zu zahlen €")
    return Grid("Rechnungen", heads, [[count, *map(euros, totals.values())]])


def _vat_grid(vat: _Vat) -> Grid:
    rows: list[list[Cell]] = [[rate, euros(net), euros(vat.vat_by_rate[rate])] for rate, net in vat.net_by_rate.items()]
    return Grid("Umsatzsteuer", ("Satz", "Netto €", "Steuer €"), rows)


def _journal_grid(by_account: Counter[int]) -> Grid:
    rows: list[list[Cell]] = [[str(account), euros(cents)] for account, cents in sorted(by_account.items())]
    return Grid("Journal", ("Gegenkonto", "Haben €"), rows)


def _movements_grid(movements: dict[str, int], closing: int) -> Grid:
    rows: list[list[Cell]] = [[label, euros(cents)] for label, cents in movements.items()]
    return Grid("Offene Posten", ("", "€"), rows, ["Offen am Monatsende", euros(closing)])


def close_month(actor: Actor, network: Network, month: Period) -> ClosedMonth:
    """Closes all earlier months with it. Reconciling takes long, so it holds no lock."""
    if month.end > timezone.localdate():
        raise UserError("Ein Monat lässt sich erst nach seinem Ende abschließen.")
    if missing := with_gaps().filter(iban__in=accounts_of(network, month), first_day__lt=month.end).first():
        raise UserError(gap_text(missing))
    books = Bookkeeping.of(network)
    if errors := books.automatic_account_errors():
        raise UserError(*errors)
    is_balanced = reconcile(network, month).is_balanced
    with transaction.atomic():
        network.lock()
        if month.last_day <= closed_until(network):
            raise UserError("Dieser Monat ist bereits abgeschlossen.")
        if not is_balanced:
            raise UserError("Die Abstimmung zeigt eine Differenz. Bitte zuerst klären, etwa mit „netzentgelt verify“.")
        closed = ClosedMonth.objects.create(network=network, last_day=month.last_day, closed_by=actor.name)
        keep_journals(books, closed)
        audit.record(actor, closed, "Monat abgeschlossen")
    return closed
