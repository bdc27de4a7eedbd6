"""Allocates an entry's money to invoices, and takes that back."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import divide, german, german_euros
from billing.locking import lock_points
from billing.models import BankEntry, Invoice, Payment
from billing.receivables.posting import Posting, money, post, reversal, standing_payments

State = BankEntry.State
SAME_MONEY_DAYS = 31  # So near to an entry, a payment booked by hand or by advice is taken to be that entry's.
TRANSFER_DAYS = 3  # So near, it is even where the invoice has room for both.
Wishes = Mapping[int, int]  # Cents, by invoice or cancellation.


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


def between(bound: int, cents: int) -> int:
    """Held between nothing and the bound."""
    return sorted((0, cents, bound))[1]


def locked_entry(entry_id: int) -> BankEntry:
    return BankEntry.objects.select_for_update(no_key=True).get(pk=entry_id)


def _stand_ins(entry: BankEntry, payments: Sequence[Payment], wish: int, room: int) -> list[Posting]:
    """Takes back the bookings whose place the bank's money takes: typed or advised ones, and write-offs."""
    reason = f"Ersetzt durch den {entry}"
    unconfirmed = (each for each in payments if not each.entry_id and each.kind in ("payment", "refund"))
    distances = {each: abs((each.day - entry.day).days) for each in unconfirmed if each.amount * wish > 0}
    typed = [each for each, days in distances.items() if days <= SAME_MONEY_DAYS]
    typed.sort(key=lambda each: each.amount != wish)
    postings: list[Posting] = []
    for payment in typed:
        is_this_one = not postings and payment.amount == wish and distances[payment] <= TRANSFER_DAYS
        if abs(room) < abs(wish) or is_this_one:
            postings.append(reversal(payment, reason))
            room += payment.amount
    lost = [each for each in payments if each.kind in Payment.WRITE_OFFS]
    written_off = sum(each.amount for each in lost)
    if recovered := between(written_off, between(wish, wish - room)):
        vat = divide(recovered * abs(sum(each.vat for each in lost)), abs(written_off))
        postings.append(Posting(lost[0].invoice_id, -recovered, lost[0].kind, reason, vat=-vat))
    return [each._replace(made_for_id=entry.pk) for each in postings]


def _postings(
    entry: BankEntry, wishes: Wishes, how: str, is_limited: bool
) -> Iterator[tuple[_Document, list[Posting]]]:
    """For each document the reversals of its stand-ins, and last its payment."""
    for ids in chunked(wishes, jobs.chunk_size()):
        invoices = Invoice.objects.filter(pk__in=ids)
        lock_points(set(invoices.values_list("meter_point", flat=True)))
        documents = {row[0]: _Document._make(row) for row in invoices.values_list(*_Document._fields)}
        booked = defaultdict(list)
        for payment in standing_payments().filter(invoice__in={each.holder for each in documents.values()}):
            booked[payment.invoice_id, payment.is_for_cancellation].append(payment)
        for document in map(documents.__getitem__, ids):
            own = booked[document.holder, bool(document.cancels)]
            wish = wishes[document.pk] - sum(each.amount for each in own if each.entry_id == entry.pk and is_limited)
            room = document.open_item__amount or 0
            if document.cancels or document.cancellation:  # The supplier nets the two with a later transfer.
                room = between(document.payable, document.payable - sum(each.amount for each in own))
            room = room if room * wish > 0 else 0
            replaced = _stand_ins(entry, own, wish, room)
            cents = between(room - sum(each.amount for each in replaced), wish) if is_limited else wish
            if cents:
                yield document, [*replaced, money(document.holder, cents, how, entry_id=entry.pk)]


def allocate(actor: Actor, entry: BankEntry, wishes: Wishes, how: str, is_limited: bool = True) -> int:
    """The entry must be locked. No invoice gets more than it lacks, unless `is_limited` is off.

    Returns how many got something.
    """
    planned = list(_postings(entry, wishes, how, is_limited))
    planned.sort(key=lambda each: each[1][-1].amount * entry.amount > 0)  # What is netted makes room for the rest.
    left = entry.rest
    postings = []
    served = []
    for document, (*reversals, payment) in planned:
        cents = between(left, payment.amount) if payment.amount * entry.amount > 0 else payment.amount
        if cents == payment.amount or (cents and not reversals):
            postings += [*reversals, payment._replace(amount=cents)]
            served.append(document)
            left -= cents
    if not served or abs(left) > abs(entry.rest):
        return 0
    post(actor, postings, entry.day, leaves_closed_month=True)
    audit.record(actor, entry, f"{german_euros(entry.rest - left)} auf {german(len(served))} Posten verteilt ({how})")
    entry.rest = left
    entry.supplier_id = served[0].supplier
    entry.network_id = served[0].network
    entry.save(update_fields=["supplier", "network"])
    return len(served)


def allocations_of(entry: BankEntry) -> QuerySet[Payment]:
    return standing_payments().filter(entry=entry).order_by("pk")


def _restorations(entry: BankEntry, reason: str, is_return: bool) -> Iterator[Posting]:
    """Of what its allocations took the place of. Typed money that has gone back stays gone."""
    last_undone = entry.payments.filter(kind="reversal").order_by("pk").values_list("pk", flat=True).last() or 0
    made = Payment.objects.filter(made_for=entry, pk__gt=last_undone, reversal=None).select_related("reverses")
    for each in made.filter(invoice__in=allocations_of(entry).values("invoice")):
        if each.reverses is None:
            yield reversal(each, reason)
        elif not is_return:
            yield money(
                each.invoice_id, -each.amount, each.reverses.reference, is_for_cancellation=each.is_for_cancellation
            )


def _take_back(actor: Actor, entry: BankEntry, reason: str, is_return: bool = False) -> None:
    lock_points(set(allocations_of(entry).values_list("invoice__meter_point", flat=True)))
    postings = [*_restorations(entry, reason, is_return), *(reversal(each, reason) for each in allocations_of(entry))]
    post(actor, postings, timezone.localdate())
    entry.advices.update(entry=None)
    entry.transfers.update(entry=None)


@transaction.atomic
def undo(actor: Actor, entry_id: int, reason: str) -> None:
    """The entry is as it came, and waits for a clerk."""
    entry = locked_entry(entry_id)
    if entry.state == State.SPLIT or (entry.state == State.BOOKED and not allocations_of(entry).exists()):
        raise UserError("An diesem Umsatz gibt es nichts zurückzunehmen.")
    _take_back(actor, entry, reason)
    both = BankEntry.objects.filter(pk__in=(entry.pk, entry.counterpart_id or entry.pk))
    both.update(state=State.BOOKED, counterpart=None, is_left_to_clerk=True, hint="Die Zuordnung ist zurückgenommen.")
    audit.record(actor, entry, f"Zuordnung zurückgenommen: {reason}")


@transaction.atomic
def pair_return(actor: Actor, entry_id: int, original_id: int) -> None:
    """The money has gone back the way it came, so its invoices are open again."""
    pair = [locked_entry(pk) for pk in sorted((entry_id, original_id))]
    if pair[0].amount != -pair[1].amount or any(each.state != State.BOOKED for each in pair):
        raise UserError("Diese beiden Umsätze heben sich nicht auf.")
    for one, other in (pair, reversed(pair)):
        # A transfer that the bank has sent back must not be waited for again.
        transfers = list(one.transfers.all())
        _take_back(actor, one, f"Zurückgegeben mit dem {other}", is_return=True)
        for transfer in transfers:
            transfer.save()
        supplier_id = one.supplier_id or other.supplier_id
        BankEntry.objects.filter(pk=one.pk).update(
            state=State.RETURNED, counterpart=other, supplier=supplier_id, hint=""
        )
        audit.record(actor, one, f"Hebt sich auf mit dem {other}")


@transaction.atomic
def set_aside(actor: Actor, entries: QuerySet[BankEntry]) -> None:
    """For the bank's charges and all else that the accounts department books."""
    chosen = list(entries.select_for_update(no_key=True))
    if partly := next((each for each in chosen if each.rest != each.amount), None):
        raise UserError(f"Der {partly} ist zum Teil zugeordnet. Bitte den Rest als Guthaben auf eine Rechnung buchen.")
    BankEntry.objects.filter(pk__in=[each.pk for each in chosen]).update(state=State.FOREIGN, supplier=None, hint="")
    audit.record_many(actor, [(audit.subject_of(each), "Betrifft keine Rechnung", ()) for each in chosen])
