"""The journal as a few sums a month, for a general ledger that does not want each invoice."""

from collections import Counter
from collections.abc import Iterable

from backoffice.grid import Cell
from backoffice.values.money import euros
from billing.books.journal import Booking

HEADS = ("Monat", "Stapel", "Konto", "Soll", "Haben", "Saldo")


def sums_by_account(batch: str, entries: Iterable[Booking]) -> list[list[Cell]]:
    """A positive balance is a debit. Each month's balances sum to 0."""
    debits: Counter[tuple[str, int]] = Counter()
    credits: Counter[tuple[str, int]] = Counter()
    for entry in entries:
        month = f"{entry.day:%Y-%m}"
        debited, credited = (entry.debtor, entry.account) if entry.amount > 0 else (entry.account, entry.debtor)
        debits[month, debited] += abs(entry.amount)
        credits[month, credited] += abs(entry.amount)
    return [
        [key[0], batch, str(key[1]), euros(debits[key]), euros(credits[key]), euros(debits[key] - credits[key])]
        for key in sorted({*debits, *credits})
    ]
