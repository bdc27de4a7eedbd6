"""Undoes allocations. Every door that does so comes here."""

from django.db import transaction
from django.db.models import Q, QuerySet

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.locking import lock_points
from billing.models import BankEntry, PaymentAllocation, Transfer, TransferLine
from billing.receivables.ledger import Ledger, book_entries

State = BankEntry.State
UNDONE = "Die Zuordnung ist zurückgenommen."


def locked_entry(entry_id: int) -> BankEntry:
    return BankEntry.objects.select_for_update(no_key=True).get(pk=entry_id)


def release(actor: Actor, allocations: QuerySet[PaymentAllocation], reason: str, is_return: bool = False) -> None:
    lock_points(set(allocations.values_list("invoice__meter_point", flat=True)))
    if not all(map(actor.may_use, set(allocations.values_list("invoice__network", flat=True)))):
        raise UserError("Der Umsatz ist auch Rechnungen eines anderen Netzes zugeordnet.")
    ledger = Ledger(actor, allocations.values_list("invoice", flat=True))
    ledger.release(allocations, reason, is_return)
    ledger.save()


@transaction.atomic
def undo_allocation(actor: Actor, allocation: PaymentAllocation, reason: str) -> None:
    """One invoice's share of a bank entry, or an offset. The money stays its supplier's."""
    if allocation.payment_id:
        raise UserError("Diese Zahlung ist von Hand gebucht. Bitte die Buchung zurücknehmen.")
    entry = locked_entry(allocation.entry_id) if allocation.entry_id else None
    ids = [allocation.pk, allocation.first_half_id or allocation.pk]
    halves = PaymentAllocation.objects.filter(Q(pk__in=ids) | Q(first_half=allocation.pk))
    lock_points(set(halves.values_list("invoice__meter_point", flat=True)))
    if not halves.exists():
        raise UserError("Diese Zuordnung ist bereits zurückgenommen.")
    if entry and (entry.allocations.count() == 1 or entry.transfers.exists()):
        undo_entry(actor, entry.pk, reason)  # A payout is cleared whole or not at all.
        return
    release(actor, halves, reason)
    if entry:
        BankEntry.objects.filter(pk=entry.pk).update(is_left_to_clerk=True, hint=UNDONE)


@transaction.atomic
def undo_entry(actor: Actor, entry_id: int, reason: str) -> None:
    """The entry is as it came, and waits for a clerk."""
    entry = locked_entry(entry_id)
    if entry.state == State.SPLIT or (entry.state == State.BOOKED and not entry.allocations.exists()):
        raise UserError("An diesem Umsatz gibt es nichts zurückzunehmen.")
    release(actor, entry.allocations.all(), reason)
    entry.advices.update(entry=None)
    ids = {entry.pk, entry.counterpart_id or entry.pk}
    _wait_for_transfers_again(ids)
    if entry.is_payer_assumed:
        BankEntry.objects.filter(pk=entry.pk).update(
            supplier=None, network=entry.statement.network, is_payer_assumed=False
        )
    BankEntry.objects.filter(pk__in=ids).update(
        state=State.BOOKED, counterpart=None, is_left_to_clerk=True, hint=UNDONE
    )
    book_entries(ids)
    audit.record(actor, entry, f"Zuordnung zurückgenommen: {reason}")


def _wait_for_transfers_again(entry_ids: set[int]) -> None:
    """Their money has left the bank, so their credits are locked until the debit is allocated."""
    lines = TransferLine.objects.filter(transfer__entry__in=entry_ids)
    lock_points(set(lines.values_list("invoice__meter_point", flat=True)))
    open_cents = {pk: cents or 0 for pk, cents in lines.values_list("invoice", "invoice__open_item__amount")}
    is_returned = len(entry_ids) > 1
    if is_returned and (
        TransferLine.under_way().filter(invoice__in=open_cents).exists()
        or any(open_cents[pk] > cents for pk, cents in lines.values_list("invoice", "amount"))
    ):
        raise UserError(
            "Das Guthaben dieser Auszahlung ist seit der Rückgabe verwendet worden. Bitte zuerst das zurücknehmen."
        )
    Transfer.objects.filter(entry__in=entry_ids).update(entry=None)
