"""The one writer of payments, allocations and open items.

A `Ledger` collects what is to happen, and `save` stores it in a fixed number of queries for each chunk. So an invoice
is never open in between, and the rules are checked against the outcome. Use it in a transaction that holds the meter
points.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import Min, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.bulk import delete_rows, insert_rows, update_rows
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.models import BankEntry, Invoice, OpenItem, Payment, PaymentAllocation
from billing.models.invoices import invoice_subject
from billing.models.retention import require_vouchers
from billing.receivables.bank_movements import movements_for
from billing.receivables.ledger_rules import follow_disputes, require_not_paid_out, require_undeducted
from billing.receivables.open_months import open_day, require_open
from tariffs.models import Network

CHUNK = 2000
_ITEM_COLUMNS = ("invoice_id", "network_id", "supplier_id", "due_date", "amount")


class _Holder(NamedTuple):
    """An invoice, which holds the allocations of its cancellation too."""

    pk: int
    number: str
    network_id: int
    supplier_id: int
    issue_date: date
    due_date: date
    payable: int
    cancellation__due_date: date | None
    open_item: int | None
    open_item__amount: int | None

    @property
    def open_cents(self) -> int:
        return self.open_item__amount or 0

    @property
    def subject(self) -> audit.Subject:
        return invoice_subject(self.pk, str(self.number), self.network_id)


def open_items_for(invoice_ids: Collection[int]) -> None:
    """Call it once for invoices that have just got their numbers."""
    invoices = Invoice.objects.filter(pk__in=invoice_ids).exclude(payable=0).order_by("pk")
    insert_rows(OpenItem, _ITEM_COLUMNS, list(invoices.values_list("pk", "network", "supplier", "due_date", "payable")))


def follow_cancellations(due_dates: Mapping[Invoice, date]) -> None:
    """What was paid on a cancelled invoice becomes a credit, which falls due with the cancellation."""
    items = OpenItem.objects.filter(invoice__in=[invoice.pk for invoice in due_dates])
    stored = {invoice_id: (pk, cents) for invoice_id, pk, cents in items.values_list("invoice", "pk", "amount")}
    changed = []
    added = []
    for invoice, due in due_dates.items():
        pk, cents = stored.get(invoice.pk, (None, 0))
        if pk:
            changed.append((due, cents - invoice.payable, pk))
        elif invoice.payable:
            added.append((invoice.pk, invoice.network_id, invoice.supplier_id, due, -invoice.payable))
    update_rows(OpenItem, ("due_date", "amount"), [row for row in changed if row[1]])
    delete_rows(OpenItem, [pk for _, cents, pk in changed if not cents])
    insert_rows(OpenItem, _ITEM_COLUMNS, added)


def book_entries(entry_ids: Collection[int]) -> None:
    """Brings bank entries' payments in line with whose money they now are. It books nothing if that is unchanged."""
    for ids in chunked(entry_ids, CHUNK):
        for network_id, day in (
            BankEntry.objects.filter(pk__in=ids).order_by().values_list("network").annotate(Min("day"))
        ):
            require_vouchers(network_id, day)
        movements, rests = movements_for(ids)
        Payment.objects.bulk_create(movements, batch_size=500)
        update_rows(BankEntry, ("rest",), [(rest, pk) for pk, rest in rests.items()])


class Ledger:
    def __init__(self, actor: Actor, invoice_ids: Iterable[int]) -> None:
        """It takes only the invoices that are named here."""
        self._actor = actor
        self._holders: dict[int, _Holder] = {}
        for ids in chunked(set(invoice_ids), CHUNK):
            rows = Invoice.objects.filter(pk__in=ids).values_list(*_Holder._fields)
            self._holders |= {row[0]: _Holder._make(row) for row in rows}
        networks = Network.objects.filter(pk__in={each.network_id for each in self._holders.values()})
        self._networks = {network.pk: network for network in networks}
        self._first_open = {network.pk: open_day(network, date.min) for network in networks}
        self._today = timezone.localdate()
        self._payments: list[Payment] = []
        self._made: list[tuple[PaymentAllocation, Sequence[Payment]]] = []
        self._released: list[PaymentAllocation] = []
        self._notes: list[tuple[audit.Subject, str, tuple[()]]] = []

    def open_day(self, invoice_id: int, day: date) -> date:
        return max(day, self._first_open[self._holders[invoice_id].network_id])

    def book(
        self,
        invoice_id: int,
        cents: int,
        day: date,
        kind: str = "",
        reference: str = "",
        vat: int = 0,
        is_for_cancellation: bool | None = None,
        paid_on: date | None = None,
    ) -> Payment:
        """Money or a write-off for one invoice. Nothing is booked before its invoice.

        `paid_on` is the day on which the money came, if it is booked later.
        """
        holder = self._holders[invoice_id]
        require_past(day)
        booked_on = max(day, min(holder.issue_date, self._today))
        kind = kind or ("payment" if cents > 0 else "refund")
        payment = self._move(holder, Payment(kind=kind, day=booked_on, amount=cents, vat=vat, reference=reference))
        remark = "" if booked_on == day else f" (angegeben war der {german_date(day)})"
        self._note(holder, f"{payment}: {german_euros(cents)}{remark}")
        allocation = PaymentAllocation(payment=payment, amount=cents, day=paid_on or booked_on, reference=reference)
        self._allocate(holder, allocation, is_for_cancellation)
        return payment

    def reverse(self, allocation: PaymentAllocation, reason: str, day: date | None = None) -> Payment:
        """Takes back a payment that was entered: on its own day, or else on the first open one."""
        payment = allocation.payment
        assert payment
        holder = self._holders[allocation.invoice_id]
        reversal = Payment(
            kind="reversal",
            day=day or self.open_day(holder.pk, payment.day),
            amount=-payment.amount,
            vat=-payment.vat,
            reference=f"{payment}: {reason}",
            reverses=payment,
        )
        self._released.append(allocation)
        self._note(holder, f"{reversal}: {german_euros(reversal.amount)} ({payment}: {reason})")
        return self._move(holder, reversal)

    def allocate(self, entry: BankEntry, invoice_id: int, cents: int, how: str, made_room: Sequence[Payment]) -> None:
        holder = self._holders[invoice_id]
        allocation = PaymentAllocation(entry=entry, amount=cents, day=entry.day, reference=how)
        self._allocate(holder, allocation, made_room=made_room)
        self._note(holder, f"{allocation}: {german_euros(cents)} zugeordnet")

    def offset(self, source_id: int, target_id: int, cents: int, day: date) -> None:
        source = self._holders[source_id]
        target = self._holders[target_id]
        if (source.network_id, source.supplier_id) != (target.network_id, target.supplier_id):
            raise UserError("Verrechnen lassen sich nur Posten desselben Lieferanten im selben Netz.")
        require_past(day)
        day = max(day, min(max(source.issue_date, target.issue_date), self._today))
        first = PaymentAllocation(amount=-cents, day=day, reference=f"Verrechnet mit {target.number}")
        second = PaymentAllocation(amount=cents, day=day, reference=f"Verrechnet mit {source.number}", first_half=first)
        for holder, half in ((source, first), (target, second)):
            self._allocate(holder, half)
            self._note(holder, f"{half}: {german_euros(half.amount)}")

    def release(self, allocations: QuerySet[PaymentAllocation], reason: str, is_return: bool = False) -> None:
        """Undoes allocations of bank money, or both halves of offsets. What they had displaced comes back.

        Entered money that the bank has confirmed and then sent back stays gone.
        """
        chosen = list(allocations.order_by("pk"))
        ids = [pk for each in chosen for pk in each.made_room]
        displacing = Payment.objects.select_related("reverses", "allocation").in_bulk(ids)
        for allocation in chosen:
            holder = self._holders[allocation.invoice_id]
            if allocation.is_offset:  # Its other half may be erased.
                require_vouchers(holder.network_id, allocation.day)
            self._released.append(allocation)
            self._note(holder, f"Zuordnung zurückgenommen: {allocation}, {german_euros(allocation.amount)} ({reason})")
            for payment in map(displacing.__getitem__, allocation.made_room):
                if hasattr(payment, "allocation"):  # A write-off that the money had made smaller.
                    self.reverse(payment.allocation, reason)
                elif payment.reverses and not is_return:
                    day = self.open_day(holder.pk, payment.day)
                    self.book(
                        holder.pk,
                        payment.reverses.amount,
                        day,
                        reference=payment.reverses.reference,
                        is_for_cancellation=allocation.is_for_cancellation,
                        paid_on=min(day, allocation.day),  # So that it yields to the same entry again.
                    )

    def save(self, is_of_cancelling: bool = False) -> None:
        left = self._open_afterwards()
        risen = {pk: cents for pk, cents in left.items() if cents > self._holders[pk].open_cents}
        for ids in chunked(() if is_of_cancelling else risen, CHUNK):
            require_undeducted([pk for pk in ids if risen[pk] > 0])
            require_not_paid_out({pk: risen[pk] for pk in ids})
        self._store()
        for ids in chunked(left, CHUNK):
            self._set_open_items({pk: left[pk] for pk in ids})
            follow_disputes(ids)
        allocations = (*self._released, *(each for each, _ in self._made))
        book_entries({each.entry_id for each in allocations if each.entry_id})
        audit.record_many(self._actor, self._notes)

    def _move(self, holder: _Holder, payment: Payment) -> Payment:
        if payment.day < self._first_open[holder.network_id]:
            require_open(self._networks[holder.network_id], payment.day)
        payment.network_id = holder.network_id
        payment.supplier_id = holder.supplier_id
        payment.invoice_id = holder.pk
        payment.reference = payment.reference[:200]
        self._payments.append(payment)
        return payment

    def _allocate(
        self,
        holder: _Holder,
        allocation: PaymentAllocation,
        is_for_cancellation: bool | None = None,
        made_room: Sequence[Payment] = (),
    ) -> None:
        if is_for_cancellation is None:
            is_for_cancellation = bool(holder.cancellation__due_date) and allocation.amount * holder.payable < 0
        allocation.invoice_id = holder.pk
        allocation.is_for_cancellation = is_for_cancellation
        allocation.reference = allocation.reference[:200]
        self._made.append((allocation, made_room))

    def _note(self, holder: _Holder, text: str) -> None:
        self._notes.append((holder.subject, text, ()))

    def _open_afterwards(self) -> dict[int, int]:
        change: Counter[int] = Counter()
        for allocation in self._released:
            change[allocation.invoice_id] += allocation.amount
        for allocation, _ in self._made:
            change[allocation.invoice_id] -= allocation.amount
        return {pk: self._holders[pk].open_cents + cents for pk, cents in change.items()}

    def _store(self) -> None:
        for released in chunked(self._released, CHUNK):
            PaymentAllocation.objects.filter(pk__in=[each.pk for each in released]).delete()
        Payment.objects.bulk_create(self._payments, batch_size=500)
        for allocation, made_room in self._made:
            allocation.made_room = [payment.pk for payment in made_room]
        first_ones = [each for each, _ in self._made if each.first_half is None]
        second_halves = [each for each, _ in self._made if each.first_half is not None]
        for allocations in (first_ones, second_halves):
            PaymentAllocation.objects.bulk_create(allocations, batch_size=500)

    def _set_open_items(self, left: dict[int, int]) -> None:
        still_open = [(self._holders[pk], cents) for pk, cents in left.items() if cents]
        OpenItem.objects.filter(invoice__in=[pk for pk, cents in left.items() if not cents]).delete()
        update_rows(OpenItem, ("amount",), [(cents, each.open_item) for each, cents in still_open if each.open_item])
        new = [
            (each.pk, each.network_id, each.supplier_id, each.cancellation__due_date or each.due_date, cents)
            for each, cents in still_open
            if not each.open_item
        ]
        insert_rows(OpenItem, _ITEM_COLUMNS, new)


def bring_forward(entry: BankEntry) -> None:
    """Moves an entry's payments of the open months to the first open day."""
    later = []
    for payment in entry.payments.select_related("network").order_by("pk"):
        first_open = open_day(payment.network, entry.day)
        if payment.day > first_open:
            account = {"entry": entry, "network": payment.network, "supplier_id": payment.supplier_id}
            reference = f"Berichtigung zum {entry}"
            later += [
                Payment(kind="reversal", day=payment.day, amount=-payment.amount, reference=reference, **account),
                Payment(kind=payment.kind, day=first_open, amount=payment.amount, reference=reference, **account),
            ]
    Payment.objects.bulk_create(later)
