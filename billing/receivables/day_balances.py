"""What each supplier owes at the end of a day.

It counts back from today's open items, so that the work does not grow with the years. `verify` proves that this
equals the invoices and payments up to that day.
"""

from collections import Counter, defaultdict
from datetime import date
from itertools import chain
from typing import NamedTuple, TypedDict

from django.db.models import Exists, Model, OuterRef, Q, QuerySet, Sum

from backoffice.fields import require_past
from backoffice.snapshots import snapshot
from backoffice.values.money import plain_euros
from backoffice.values.periods import DAY
from billing.models import BankEntry, Invoice, OpenItem, Payment, PaymentAllocation, Supplier
from billing.models.retention import CarriedBalance, require_vouchers
from billing.receivables.balances import AGE_HEADS, age_place
from tariffs.models import Network


class BalanceJson(TypedDict):
    supplier: str
    balance: str
    unallocated: str


class DayBalance(NamedTuple):
    supplier: Supplier
    balance: int  # Positive is owed to the network.
    unallocated: int  # Money within that which settles no invoice of that day or before.

    def as_json(self) -> BalanceJson:
        return BalanceJson(
            supplier=self.supplier.code, balance=plain_euros(self.balance), unallocated=plain_euros(self.unallocated)
        )


def by_supplier(rows: QuerySet[Model], column: str) -> Counter[int]:
    sums = rows.order_by().values_list("supplier").annotate(Sum(column))
    return Counter({supplier_id: int(cents) for supplier_id, cents in sums if supplier_id})


def balances_today(network: Network) -> Counter[int]:
    cents = by_supplier(OpenItem.objects.filter(network=network), "amount")
    cents.subtract(by_supplier(BankEntry.unallocated().filter(network=network), "rest"))
    return cents


def _unallocated(network: Network, day: date) -> Counter[int]:
    later_invoices = Invoice.objects.filter(network=network, issue_date__gt=day)
    in_question = (
        BankEntry.unallocated().values_list("pk"),
        PaymentAllocation.objects.filter(invoice__in=later_invoices, day__lte=day).values_list("entry"),
        Payment.objects.filter(network=network, day__gt=day, entry__day__lte=day).values_list("entry"),
        BankEntry.objects.filter(day__gt=day, counterpart__isnull=False).values_list("counterpart"),
    )
    entries = Q(entry__in={pk for rows in in_question for (pk,) in rows.order_by().distinct() if pk})
    moved = Payment.objects.filter(entries, network__unindexed=network, day__lte=day, supplier__isnull=False).order_by()
    money = {
        (entry, supplier): int(cents)
        for entry, supplier, cents in moved.values_list("entry", "supplier").annotate(Sum("amount"))
        if cents
    }
    allocations = PaymentAllocation.objects.filter(
        entries, invoice__network__unindexed=network, invoice__issue_date__lte=day
    )
    for entry, supplier, cents in (
        allocations.order_by().values_list("entry", "invoice__supplier").annotate(Sum("amount"))
    ):
        if (entry, supplier) in money:
            money[entry, supplier] -= int(cents)
    totals: Counter[int] = Counter()
    for (_, supplier), cents in money.items():
        totals[supplier] += cents
    return totals


def _with_an_account(network: Network, day: date) -> set[int]:
    """Most have an invoice. Only for the others are the payments looked through."""
    invoices = Invoice.objects.filter(supplier=OuterRef("pk"), network__unindexed=network, issue_date__lte=day)
    was_billed = dict(Supplier.objects.annotate(was_billed=Exists(invoices)).values_list("pk", "was_billed"))
    others = {pk for pk in was_billed if not was_billed[pk]}
    paid = Payment.effective().filter(supplier__in=others, network__unindexed=network, day__lte=day)
    carried = CarriedBalance.objects.filter(network=network)
    without_invoice = {pk for rows in (paid, carried) for pk in rows.order_by().values_list("supplier", flat=True)}
    return (was_billed.keys() - others) | without_invoice


@snapshot()
def balances_on(network: Network, day: date) -> list[DayBalance]:
    """Of each supplier that had an invoice or a payment by then."""
    require_past(day)
    require_vouchers(network.pk, day + DAY)
    cents = balances_today(network)
    cents.subtract(by_supplier(Invoice.objects.filter(network=network, issue_date__gt=day), "payable"))
    cents.update(by_supplier(Payment.objects.filter(network=network, day__gt=day), "amount"))
    unallocated = _unallocated(network, day)
    suppliers = Supplier.objects.filter(pk__in=_with_an_account(network, day)).order_by("code")
    return [DayBalance(each, cents[each.pk], unallocated[each.pk]) for each in suppliers]


def in_suspense(network: Network, day: date) -> int:
    """Money whose payer was not known at the end of that day."""
    unknown = Payment.objects.filter(network=network, supplier=None, day__lte=day).exclude(kind="other")
    return int(unknown.aggregate(cents=Sum("amount", default=0))["cents"])


@snapshot()
def ages_on(network: Network, day: date) -> dict[Supplier, list[int]]:
    """Each supplier's open items at the end of that day, by AGE_HEADS, and then its money that settled none."""
    issued = {"invoice__network": network, "invoice__issue_date__lte": day}
    columns = ("invoice", "invoice__supplier", "invoice__due_date")
    cancelled_since = Invoice.objects.filter(network=network, issue_date__lte=day, cancellation__issue_date__gt=day)
    open_then: Counter[tuple[int, int, date]] = Counter()
    for invoice_id, supplier_id, due_date, cents in chain(
        OpenItem.objects.filter(**issued).values_list(*columns, "amount").iterator(),
        PaymentAllocation.objects.filter(**issued, day__gt=day).values_list(*columns, "amount").iterator(),
        cancelled_since.values_list("pk", "supplier", "due_date", "payable").iterator(),
    ):
        open_then[invoice_id, supplier_id, due_date or day] += cents
    ages: dict[int, list[int]] = defaultdict(lambda: [0] * len(AGE_HEADS))
    for (_, supplier_id, due_date), cents in open_then.items():
        ages[supplier_id][age_place(cents, due_date, day)] += cents
    return {
        each.supplier: [*ages[each.supplier.pk], each.balance - sum(ages[each.supplier.pk])]
        for each in balances_on(network, day)
    }
