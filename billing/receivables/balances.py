"""A supplier's account for a period, and all suppliers' open items by age."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from django.db.models import Count, Max, Model, Q, QuerySet, Sum

from backoffice.grid import Grid
from backoffice.values.money import euros, german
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
    payments = Payment.objects.filter(network=network, invoice__supplier=supplier)
    money = BankEntry.unallocated().filter(network=network, supplier=supplier)
    balance = _total(invoices.filter(issue_date__lt=period.start), "payable")
    balance -= _total(payments.filter(day__lt=period.start), "amount") + _total(
        money.filter(day__lt=period.start), "rest"
    )
    days = period.start, period.last_day
    billed = (
        invoices.filter(issue_date__range=days).order_by("pk").values_list("issue_date", "kind", "number", "payable")
    )
    events: list[Any] = [(day, Invoice.KINDS[kind], number, cents) for day, kind, number, cents in billed]
    paid = payments.filter(day__range=days)
    for day, kind, number, cents in (
        paid.filter(entry=None).order_by("pk").values_list("day", "kind", "invoice__number", "amount")
    ):
        events.append((day, Payment.KINDS[kind], number, -cents))
    by_entry = paid.exclude(entry=None).order_by("entry").values_list("day", "entry", "entry__day")
    for day, _, arrived_on, count, number, cents in by_entry.annotate(
        Count("invoice", distinct=True), Max("invoice__number"), Sum("amount")
    ):
        events.append(
            (
                day,
                f"Bankumsatz vom {german_date(arrived_on)}",
                f"{german(count)} Posten" if count > 1 else number,
                -int(cents),
            )
        )
    events += [(each.day, "Bankumsatz", "nicht zugeordnet", -each.rest) for each in money.filter(day__range=days)]
    rows: list[list[object]] = [[period.start, "Anfangssaldo", "", None, euros(balance)]]
    for day, what, number, cents in sorted(events, key=lambda event: event[0]):
        balance += cents
        rows.append([day, what, number, euros(cents), euros(balance)])
    heads = ("Datum", "Vorgang", "Rechnung", "Betrag €", "Saldo €")
    total = [period.last_day, "Endsaldo", "", None, euros(balance)]
    return Grid("", heads, rows, total, "Ein positiver Saldo ist eine Forderung des Netzbetreibers.")


def age_sums(today: date) -> dict[str, Sum]:
    """In the order of AGE_HEADS."""
    edges = [date.max, today, *(today - timedelta(days) for days in AGES), date.min]
    claims = [Q(amount__gt=0, due_date__lt=later, due_date__gte=earlier) for later, earlier in pairwise(edges)]
    return {
        f"age_{place}": Sum("amount", filter=own, default=0) for place, own in enumerate([*claims, Q(amount__lt=0)])
    }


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
    cents: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
    for balance in balances:
        cents[balance.name, balance.supplier_id].update(dict(enumerate(balance.ages)))
    for name, pk, rest in money.exclude(supplier=None).values_list("supplier__name", "supplier", "rest"):
        cents[name, pk][len(AGE_HEADS)] -= rest
    heads = (*AGE_HEADS, "Nicht zugeordnet")

    def figures(*own: Counter[int]) -> list[object]:
        columns = [sum(each[place] for each in own) for place in range(len(heads))]
        return [*map(euros, columns), euros(sum(columns))]

    rows = [[name, *figures(own)] for (name, _), own in sorted(cents.items())]
    return Grid(
        f"Nach Alter, am {german_date(today)}, in €",
        ("Lieferant", *heads, "Saldo"),
        rows,
        ["Summe", *figures(*cents.values())],
    )
