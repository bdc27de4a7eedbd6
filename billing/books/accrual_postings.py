"""An accrual in the general ledger: booked on its cut-off, and reversed on the day after.

Each version is a batch of its own, and so is its withdrawal. So no batch ever changes, not even in a closed month.
"""

from collections.abc import Iterator
from datetime import date

from django.db.models import DateField, Value

from backoffice.values.periods import DAY
from billing.books.journal import ACCRUAL, Booking
from billing.books.kept_journal import Lookups, lookups_on
from billing.books.levy import NO_MUNICIPALITY
from billing.models import Bookkeeping, YearEnd
from billing.revenue.accrual import Accrual, Posting, stored_accrual
from tariffs.pricing.charges import Charge
from tariffs.pricing.terms import CHARGES

_WORDS = {"Abgrenzung": "Abgrenzung", "Aufloesung": "Auflösung"}  # By the name in a file's.


def postings_of(accrual: Accrual, books: Bookkeeping) -> list[Posting]:
    """Net, since VAT arises with the invoice."""
    claims = books.account("accrued_claims")
    accounts = books.accounts_by_charge() | {Charge.MUNICIPAL_DISCOUNT.value: books.discount}
    unbilled = accrual.unbilled()
    postings = [
        Posting(claims, accounts.get(charge, books.revenue), label, unbilled[charge])
        for charge, label in CHARGES.items()
    ]
    for label, _, cents in accrual.settlements:
        if cents > 0:
            postings.append(Posting(claims, books.account("gas_sold"), label, cents))
        else:
            postings.append(Posting(books.account("gas_bought"), books.account("accrued_debts"), label, -cents))
    for town, year, cents, account in accrual.levy_owed:
        text = f"Konzessionsabgabe {year}, {town or NO_MUNICIPALITY}"
        postings.append(Posting(books.account("levy_expense"), account or books.account("levy_owed"), text, cents))
    return [each for each in postings if each.cents]


def _bookings(frozen: YearEnd, day: date, sign: int, remark: str) -> list[Booking]:
    return [
        Booking(
            day=day,
            due_date=day,
            number=f"ABGRENZUNG-{frozen.pk}",
            supplier=remark,
            market_location="",
            debtor=posting.debit,
            account=posting.credit,
            purpose=ACCRUAL,
            text=posting.text,
            amount=sign * posting.cents,
        )
        for posting in stored_accrual(frozen).postings
    ]


def _is_among(frozen: YearEnd, day: date, dates: Lookups | None) -> bool:
    """The database reads the lookups, as it does for the journal."""
    dated = YearEnd.objects.filter(pk=frozen.pk).annotate(day=Value(day, DateField()))
    return dated.filter(**lookups_on("day", dates)).exists()


def batches_of(frozen: YearEnd) -> Iterator[tuple[str, list[Booking]]]:
    """Each with its name, and with bookings of one day."""
    for day, sign, name in ((frozen.cut_off, 1, "Abgrenzung"), (frozen.cut_off + DAY, -1, "Aufloesung")):
        if entries := _bookings(frozen, day, sign, _WORDS[name]):
            yield f"{name}_{frozen.pk}", entries
            if frozen.is_withdrawn:
                yield f"{name}_{frozen.pk}_Storno", _bookings(frozen, day, -sign, f"Storno {_WORDS[name]}")


def accrual_batches(books: Bookkeeping, dates: Lookups | None = None) -> Iterator[tuple[str, list[Booking]]]:
    for frozen in YearEnd.objects.filter(network=books.network).select_related("withdrawal").order_by("pk"):
        yield from (batch for batch in batches_of(frozen) if _is_among(frozen, batch[1][0].day, dates))
