"""A supplier's account for a period, and all suppliers' open items by age."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import cast

from django.db.models import Model, Q, QuerySet, Sum

from backoffice.grid import Grid
from backoffice.values.money import euros
from backoffice.values.periods import Period, german_date
from billing.models import BankEntry, Invoice, Payment, Supplier
from tariffs.models import Network

AGES = (30, 60, 90)
AGE_HEADS = ("Nicht fällig", "1–30 Tage", "31–60 Tage", "61–90 Tage", "Über 90 Tage", "Guthaben")


def _total(rows: QuerySet[Model], column: str) -> int:
    return int(rows.aggregate(total=Sum(column, default=0))["total"])


def account_grid(network: Network, supplier: Supplier, period: Period) -> Grid:
    """A positive balance is owed to the network."""
    invoices = Invoice.objects.filter(network=network, supplier=supplier, number__isnull=False)
    payments = Payment.effective().filter(network=network, supplier=supplier)
    balance = _total(invoices.filter(issue_date__lt=period.start), "payable")
    balance -= _total(payments.filter(day__lt=period.start), "amount")
    days = period.start, period.last_day
    billed = (
        invoices.filter(issue_date__range=days).order_by("pk").values_list("issue_date", "kind", "number", "payable")
    )
    events = [(day or date.min, Invoice.KINDS[kind], number, cents) for day, kind, number, cents in billed]
    paid = payments.filter(day__range=days).order_by("pk")
    for day, kind, number, reference, cents in paid.values_list(
        "day", "kind", "invoice__number", "reference", "amount"
    ):
        events.append((day, Payment.KINDS[kind], number or reference, -cents))
    rows: list[list[object]] = [[period.start, "Anfangssaldo", "", None, euros(balance)]]
    for day, what, document, cents in sorted(events, key=lambda event: event[0]):
        balance += cents
        rows.append([day, what, document, euros(cents), euros(balance)])
    heads = ("Datum", "Vorgang", "Beleg", "Betrag €", "Saldo €")
    total = [period.last_day, "Endsaldo", "", None, euros(balance)]
    return Grid("", heads, rows, total, "Ein positiver Saldo ist eine Forderung des Netzbetreibers.")


def account_summary(network: Network, supplier: Supplier, period: Period) -> Grid:
    """The account, summed by the kind of document or payment."""
    account = account_grid(network, supplier, period)
    opening, *events = account.rows
    amounts = defaultdict(list)
    for _, what, _, amount, _ in events:
        amounts[what].append(cast(Decimal, amount))
    rows = [[f"Saldo am {german_date(period.start)}", None, opening[-1]]]
    rows += [[what, len(own), sum(own)] for what, own in amounts.items()]
    total = [f"Saldo am {german_date(period.last_day)}", None, account.total[-1]]
    return Grid("", ("", "Anzahl", "€"), rows, total, "Die einzelnen Belege senden wir Ihnen auf Wunsch.")


def age_sums(today: date) -> dict[str, Sum]:
    """In the order of AGE_HEADS."""
    edges = [date.max, today, *(today - timedelta(days) for days in AGES), date.min]
    claims = [Q(amount__gt=0, due_date__lt=later, due_date__gte=earlier) for later, earlier in pairwise(edges)]
    return {
        f"age_{place}": Sum("amount", filter=own, default=0) for place, own in enumerate([*claims, Q(amount__lt=0)])
    }


def age_place(cents: int, due_date: date, day: date) -> int:
    """The same for one item: its place among AGE_HEADS."""
    return bisect_left((0, *AGES), (day - due_date).days) if cents > 0 else len(AGE_HEADS) - 1


@dataclass
class Balance:
    """A supplier's open items, in cents."""

    supplier_id: int
    name: str
    count: int = 0
    ages: list[int] = field(default_factory=lambda: [0] * len(AGE_HEADS))
    disputed: int = 0
    disputed_late: int = 0

    @property
    def overdue(self) -> int:
        return sum(self.ages[1:-1]) - self.disputed_late


def ageing_grid(balances: Iterable[Balance], money: QuerySet[BankEntry], today: date) -> Grid:
    cents: dict[tuple[str, int], list[int]] = defaultdict(lambda: [0] * (len(AGE_HEADS) + 1))
    for balance in balances:
        for place, amount in enumerate(balance.ages):
            cents[balance.name, balance.supplier_id][place] += amount
    for name, pk, rest in money.exclude(supplier=None).values_list("supplier__name", "supplier", "rest"):
        cents[name, pk][-1] -= rest
    return ages_grid([(name, own) for (name, _), own in cents.items()], today)


def ages_grid(by_supplier: Sequence[tuple[str, list[int]]], day: date) -> Grid:
    heads = (*AGE_HEADS, "Nicht zugeordnet")

    def figures(*own: list[int]) -> list[object]:
        columns = [sum(each[place] for each in own) for place in range(len(heads))]
        return [*map(euros, columns), euros(sum(columns))]

    rows = [[name, *figures(own)] for name, own in sorted(by_supplier)]
    total = ["Summe", *figures(*(own for _, own in by_supplier))]
    return Grid(f"Nach Alter, am {german_date(day)}, in €", ("Lieferant", *heads, "Saldo"), rows, total)
