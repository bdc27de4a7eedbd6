"""Works out the payments that put each bank entry's money on the right accounts. The ledger stores them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import Sum

from billing.models import BankEntry, Payment, PaymentAllocation
from billing.receivables.open_months import open_day
from tariffs.models import Network

OTHER = "other"


class _Account(NamedTuple):
    network_id: int
    supplier_id: int | None  # None is the suspense account.
    is_other: bool = False  # The money concerns no invoice, and the accounts department books it.


class _FirstOpenDays(dict[int, date]):
    def __missing__(self, network_id: int) -> date:
        self[network_id] = open_day(Network(pk=network_id), date.min)
        return self[network_id]


def movements_for(entry_ids: Collection[int]) -> tuple[list[Payment], dict[int, int]]:
    """The unsaved payments that are lacking, and the rests that have changed, by entry."""
    allocated: dict[int | None, Counter[_Account]] = defaultdict(Counter)
    allocations = PaymentAllocation.objects.filter(entry__in=entry_ids).order_by()
    sums = allocations.values_list("entry", "invoice__network", "invoice__supplier").annotate(Sum("amount"))
    for entry_id, network_id, supplier_id, cents in sums:
        allocated[entry_id][_Account(network_id, supplier_id)] = int(cents)
    booked = defaultdict(list)
    for payment in Payment.objects.filter(entry__in=entry_ids).order_by("pk"):
        booked[payment.entry_id].append(payment)
    first_open = _FirstOpenDays()
    movements: list[Payment] = []
    rests = {}
    for entry in BankEntry.objects.filter(pk__in=entry_ids).order_by("pk"):
        shares = allocated[entry.pk]
        rest = entry.amount - shares.total()
        if rest != entry.rest:
            rests[entry.pk] = rest
        if entry.state != BankEntry.State.SPLIT:
            is_other = entry.state == BankEntry.State.FOREIGN
            shares[_Account(entry.network_id, entry.supplier_id, is_other)] += rest
        movements += _differences(entry, shares, booked[entry.pk], first_open)
    return movements, rests


def _differences(
    entry: BankEntry, shares: Counter[_Account], booked: Sequence[Payment], first_open: Mapping[int, date]
) -> Iterator[Payment]:
    """An account whose share has changed gets a reversal and a new payment, all on one day."""
    by_account = defaultdict(list)
    for payment in booked:
        by_account[_Account(payment.network_id, payment.supplier_id, payment.kind == OTHER)].append(payment)
    held = {account: sum(each.amount for each in by_account[account]) for account in (*by_account, *shares)}
    changed = [account for account, cents in held.items() if cents != shares[account]]
    days = [entry.day, *(first_open[account.network_id] for account in changed)]
    day = max(days + [each.day for account in changed for each in by_account[account]])
    reversed_ids = {each.reverses_id for each in booked}
    for account in changed:
        place = {"entry": entry, "network_id": account.network_id, "supplier_id": account.supplier_id, "day": day}
        if held[account]:
            last = by_account[account][-1]
            is_whole = last.amount == held[account] and last.reverses_id is None and last.pk not in reversed_ids
            kind = OTHER if account.is_other else "reversal"
            reference = f"{entry}: umgebucht"
            yield Payment(
                kind=kind, amount=-held[account], reverses=last if is_whole else None, reference=reference, **place
            )
        if cents := shares[account]:
            kind = OTHER if account.is_other else "payment" if cents > 0 else "refund"
            yield Payment(kind=kind, amount=cents, reference=str(entry), **place)
