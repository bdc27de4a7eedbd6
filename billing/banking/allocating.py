"""Allocates an entry's money to invoices, pairs it with its return, or sets it aside."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import clamp, divide, german, german_euros
from billing.locking import lock_points
from billing.models import BankEntry, Invoice, Payment, PaymentAllocation
from billing.receivables.ledger import Ledger, book_entries
from billing.receivables.releasing import locked_entry, release

State = BankEntry.State
SAME_MONEY_DAYS = 31  # So near to an entry, a payment booked by hand or by advice is taken to be that entry's.
TRANSFER_DAYS = 3  # So near, it is even where the invoice has room for both.
CentsByInvoice = Mapping[int, int]  # An invoice, or a cancellation.


class _Document(NamedTuple):
    pk: int
    cancels: int | None
    cancellation: int | None
    payable: int
    supplier: int
    network: int
    open_item__amount: int | None

    @property
    def holder(self) -> int:
        return self.cancels or self.pk


class _Share(NamedTuple):
    """What a document gets of an entry, and what gives way to that."""

    document: _Document
    cents: int
    replaced: list[PaymentAllocation]  # Of payments that were entered, and are this very money.
    write_offs: list[Payment]
    recovered: int  # So much of those has come after all.


def _replaced_by(
    entry: BankEntry, entered: Sequence[PaymentAllocation], wanted: int, room: int
) -> list[PaymentAllocation]:
    distances = {each: abs((each.day - entry.day).days) for each in entered if each.amount * wanted > 0}
    near = [each for each, days in distances.items() if days <= SAME_MONEY_DAYS]
    near.sort(key=lambda each: each.amount != wanted)
    replaced: list[PaymentAllocation] = []
    for allocation in near:
        is_this_one = not replaced and allocation.amount == wanted and distances[allocation] <= TRANSFER_DAYS
        if abs(room) < abs(wanted) or is_this_one:
            replaced.append(allocation)
            room += allocation.amount
    return replaced


def _share(
    entry: BankEntry, document: _Document, held: Sequence[PaymentAllocation], wanted: int, is_limited: bool
) -> _Share:
    if is_limited:
        wanted -= sum(each.amount for each in held if each.entry_id == entry.pk)
    room = document.open_item__amount or 0
    if document.cancels or document.cancellation:  # The supplier nets the two with a later transfer.
        room = clamp(document.payable - sum(each.amount for each in held), document.payable)
    room = room if room * wanted > 0 else 0
    entered = [each for each in held if each.payment and each.payment.kind in Payment.MONEY]
    replaced = _replaced_by(entry, entered, wanted, room)
    room += sum(each.amount for each in replaced)
    write_offs = [each.payment for each in held if each.payment and each.payment.kind in Payment.WRITE_OFFS]
    recovered = clamp(clamp(wanted - room, wanted), sum(each.amount for each in write_offs))
    cents = clamp(wanted, room + recovered) if is_limited else wanted
    return _Share(document, cents, replaced, write_offs, recovered)


def _shares(entry: BankEntry, wanted: CentsByInvoice, is_limited: bool) -> Iterator[_Share]:
    for ids in chunked(wanted, jobs.chunk_size()):
        invoices = Invoice.objects.filter(pk__in=ids)
        lock_points(set(invoices.values_list("meter_point", flat=True)))
        documents = {row[0]: _Document._make(row) for row in invoices.values_list(*_Document._fields)}
        held = defaultdict(list)
        allocations = PaymentAllocation.objects.filter(invoice__in={each.holder for each in documents.values()})
        for allocation in allocations.select_related("payment").order_by("pk"):
            held[allocation.invoice_id, allocation.is_for_cancellation].append(allocation)
        for document in map(documents.__getitem__, ids):
            own = held[document.holder, bool(document.cancels)]
            share = _share(entry, document, own, wanted[document.pk], is_limited)
            if share.cents:
                yield share


def _make_room(ledger: Ledger, entry: BankEntry, share: _Share) -> list[Payment]:
    reason = f"Ersetzt durch: {entry}"
    payments = [ledger.reverse(each, reason) for each in share.replaced]
    if share.recovered:
        written_off = sum(each.amount for each in share.write_offs)
        vat = divide(share.recovered * abs(sum(each.vat for each in share.write_offs)), abs(written_off))
        invoice_id = share.document.holder
        day = ledger.open_day(invoice_id, max(entry.day, *(each.day for each in share.write_offs)))
        payments.append(ledger.book(invoice_id, -share.recovered, day, share.write_offs[0].kind, reason, -vat))
    return payments


def allocate(actor: Actor, entry: BankEntry, wanted: CentsByInvoice, how: str, is_limited: bool = True) -> int:
    """The entry must be locked. No invoice gets more than it lacks, unless `is_limited` is off.

    Returns how many got something.
    """
    planned = sorted(_shares(entry, wanted, is_limited), key=lambda share: share.cents * entry.amount > 0)
    left = entry.rest
    served = []
    for share in planned:  # What is netted comes first, and makes room for the rest.
        cents = clamp(share.cents, left) if share.cents * entry.amount > 0 else share.cents
        if cents == share.cents or (cents and not share.replaced and not share.recovered):
            served.append(share._replace(cents=cents))
            left -= cents
    if not served or abs(left) > abs(entry.rest):
        return 0
    entry.is_payer_assumed |= entry.supplier_id is None
    if entry.supplier_id in (None, served[0].document.supplier):  # Otherwise the rest stays with its payer.
        entry.supplier_id = served[0].document.supplier
        entry.network_id = served[0].document.network
    entry.hint = f"{german_euros(left)} sind übrig." if left else ""
    entry.save(update_fields=["supplier", "network", "is_payer_assumed", "hint"])
    ledger = Ledger(actor, (share.document.holder for share in served))
    for share in served:
        ledger.allocate(entry, share.document.holder, share.cents, how, _make_room(ledger, entry, share))
    ledger.save()
    audit.record(actor, entry, f"{german_euros(entry.rest - left)} auf {german(len(served))} Posten verteilt ({how})")
    entry.rest = left
    return len(served)


@transaction.atomic
def pair_return(actor: Actor, entry_id: int, original_id: int) -> None:
    """The money has gone back the way it came, so its invoices are open again."""
    pair = {pk: locked_entry(pk) for pk in sorted((entry_id, original_id))}
    returned, original = pair[entry_id], pair[original_id]
    if returned.amount != -original.amount or any(each.state != State.BOOKED for each in pair.values()):
        raise UserError("Diese beiden Umsätze heben sich nicht auf.")
    account = {"network": original.network_id, "supplier": original.supplier_id or returned.supplier_id}
    for one, other in ((original, returned), (returned, original)):
        # A payout's transfer keeps its entry, so that it is not waited for again.
        release(actor, one.allocations.all(), f"Zurückgegeben: {other}", is_return=True)
        one.advices.update(entry=None)
        BankEntry.objects.filter(pk=one.pk).update(state=State.RETURNED, counterpart=other, hint="", **account)
        audit.record(actor, one, f"Hebt sich auf mit: {other}")
    book_entries(pair)


@transaction.atomic
def set_aside(actor: Actor, entries: QuerySet[BankEntry]) -> None:
    """For the bank's charges and all else that the accounts department books."""
    chosen = list(entries.filter(state=State.BOOKED).select_for_update(no_key=True))
    if partly := next((each for each in chosen if each.allocations.exists()), None):
        raise UserError(f"{partly}: Ein Teil ist zugeordnet. Bitte den Rest als Guthaben auf eine Rechnung buchen.")
    ids = [each.pk for each in chosen]
    BankEntry.objects.filter(pk__in=ids).update(state=State.FOREIGN, supplier=None, hint="")
    book_entries(ids)
    audit.record_many(actor, [(audit.subject_of(each), "Betrifft keine Rechnung", ()) for each in chosen])
