"""A month's statements against their entries, and those against the booked payments."""

from collections.abc import Iterator

from django.db.models import Model, QuerySet, Sum

from backoffice.grid import Grid
from backoffice.values.money import euros, german_euros
from backoffice.values.periods import Period
from billing.banking.statements import entries_of
from billing.models import BankEntry, Payment, PaymentAllocation, Statement
from billing.receivables.bank_accounts import networks_of
from tariffs.models import Network

State = BankEntry.State


def _sum(rows: QuerySet[Model], column: str) -> int:
    return int(rows.aggregate(total=Sum(column, default=0))["total"])


def accounts_of(network: Network, month: Period) -> list[str]:
    ibans = Statement.objects.filter(first_day__lt=month.end, last_day__gte=month.start).values_list("iban", flat=True)
    return [iban for iban in sorted(set(ibans)) if network in networks_of(iban)]


def bank_checks(iban: str, month: Period) -> Iterator[tuple[str, int, int]]:
    entries = entries_of(iban)
    statements = Statement.objects.filter(iban=iban, first_day__lt=month.end).order_by("first_day", "pk")
    last_day = max(statements.values_list("last_day", flat=True))
    closings = list(statements.filter(last_day=last_day).values_list("closing", flat=True))
    openings = set(statements.filter(first_day=statements[0].first_day).values_list("opening", flat=True))
    moved = _sum(entries.filter(day__lte=last_day), "amount") + _sum(statements.filter(is_gap_accepted=True), "gap")
    # Of several statements of one day, only the balances tell the first and the last.
    computed = next((each + moved for each in openings if each + moved in closings), statements[0].opening + moved)
    yield (
        f"Konto {iban}: Endsaldo laut Auszug und fortgeschrieben",
        computed if computed in closings else closings[-1],
        computed,
    )
    own = entries.filter(day__range=(month.start, month.last_day))
    booked = _sum(Payment.objects.filter(entry__in=own), "amount")
    yield f"Konto {iban}: Umsätze und ihre Buchungen", _sum(own, "amount"), booked


def bank_grid(network: Network, iban: str, month: Period) -> Grid:
    days = month.start, month.last_day
    own = entries_of(iban).filter(day__range=days)
    cents = {
        "Rechnungen zugeordnet": _sum(PaymentAllocation.objects.filter(entry__in=own), "amount"),
        "Noch nicht zugeordnete Eingänge": _sum(own.filter(state=State.BOOKED, rest__gt=0), "rest"),
        "Noch nicht zugeordnete Abbuchungen": _sum(own.filter(state=State.BOOKED, rest__lt=0), "rest"),
        "Zurückgegeben": _sum(own.filter(state=State.RETURNED), "rest"),
        "Betrifft keine Rechnung": _sum(own.filter(state=State.FOREIGN), "rest"),
    }
    typed = Payment.objects.filter(network=network, day__range=days, allocation__isnull=False, kind__in=Payment.MONEY)
    note = f"Ohne Bankumsatz, von Hand oder nach Avis, sind außerdem {german_euros(_sum(typed, 'amount'))} gebucht."
    rows = [[label, euros(amount)] for label, amount in cents.items()]
    return Grid(f"Konto {iban}", ("", "€"), rows, ["Umsätze des Monats", euros(_sum(own, "amount"))], note)
