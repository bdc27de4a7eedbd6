"""A closed month's bookings are stored, so that later accounts and rules never change them."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from datetime import date
from heapq import merge
from itertools import chain
from operator import attrgetter

from django.db import transaction
from django.db.models import Max, QuerySet
from more_itertools import chunked

from backoffice import guards
from backoffice.bulk import insert_rows
from billing.books.journal import REVERSED_TAX, Booking, bookings, payment_bookings
from billing.models import Bookkeeping, ClosedMonth, Invoice, KeptBooking, KeptJournal, Payment

Lookups = Mapping[str, object]  # On a booking's day, such as {"year": 2022}.


def lookups_on(field: str, dates: Lookups | None) -> dict[str, object]:
    return {f"{field}__{lookup}": value for lookup, value in (dates or {}).items()}


def _kept_until(books: Bookkeeping) -> date:
    kept = books.network.closed_months.filter(journal__isnull=False)
    return kept.aggregate(day=Max("last_day"))["day"] or date.min


def _worked_out(books: Bookkeeping, after: date, dates: Lookups | None) -> Iterator[Booking]:
    invoices = Invoice.objects.issued().filter(network=books.network, issue_date__gt=after)
    payments = Payment.objects.filter(network=books.network, day__gt=after)
    billed = bookings(invoices.filter(**lookups_on("issue_date", dates)), books)
    paid = payment_bookings(payments.filter(**lookups_on("day", dates)), books)
    return iter(merge(billed, paid, key=attrgetter("day")))


def stored_bookings(rows: QuerySet[KeptBooking]) -> Iterator[Booking]:
    return map(Booking._make, rows.order_by("pk").values_list(*Booking._fields).iterator())


def journal_of(books: Bookkeeping, dates: Lookups | None = None) -> Iterator[Booking]:
    """By day: the closed months as they were stored, and the open ones by today's accounts."""
    kept = KeptBooking.objects.filter(closed_month__network=books.network, **lookups_on("day", dates))
    return chain(stored_bookings(kept), _worked_out(books, _kept_until(books), dates))


def checksum(entries: Iterable[Booking]) -> tuple[int, str]:
    digest = hashlib.sha256()
    count = 0
    for entry in entries:
        count += 1
        digest.update(repr(tuple(entry)).encode())
    return count, digest.hexdigest()


def _as_released(books: Bookkeeping) -> Bookkeeping:
    """Earlier releases booked the levy with the charges."""
    earlier = copy(books)
    earlier.levy_revenue = books.revenue
    return earlier


@transaction.atomic
def keep_journals(books: Bookkeeping, closing: ClosedMonth | None = None) -> None:
    """Of each closed month that has none. One that an earlier release closed gets only the bookings that it made."""
    books.network.lock()
    for month in books.network.closed_months.filter(journal=None).order_by("last_day"):
        entries = _worked_out(
            books if month == closing else _as_released(books), _kept_until(books), {"lte": month.last_day}
        )
        for chunk in chunked((each for each in entries if month == closing or each.purpose != REVERSED_TAX), 5000):
            insert_rows(KeptBooking, ("closed_month_id", *Booking._fields), [(month.pk, *each) for each in chunk])
        count, digest = checksum(stored_bookings(month.bookings.all()))
        KeptJournal.objects.create(closed_month=month, count=count, sha256=digest)


def keep_earlier_journals(**_: object) -> None:
    """After an upgrade. Where the accounts must first be mended, it waits for that."""
    if guards.is_migrated():
        for network in {month.network for month in ClosedMonth.objects.filter(journal=None)}:
            if not (books := Bookkeeping.of(network)).automatic_account_errors():
                keep_journals(books)
