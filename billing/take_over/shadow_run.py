"""Holds our amounts against a file of the old system's, and stores nothing."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from more_itertools import chunked

from backoffice.grid import Grid
from backoffice.jobs import Progress, no_progress
from backoffice.tables.columns import Day
from backoffice.tables.reader import TableFile
from backoffice.values.documents import Json
from backoffice.values.money import plain_euros, to_cents
from backoffice.values.numbers import read_plain
from backoffice.values.periods import Period
from billing.accounts.loading import find_points, load_accounts, tariff_of
from billing.calculation.account import Account, Tariff
from billing.calculation.planning import plan_afresh, reason_for
from billing.intake.resources import MARKET_LOCATION
from billing.take_over.imports import amount_column
from tariffs.models import Network
from tariffs.pricing.terms import CHARGES

COLUMNS = (
    MARKET_LOCATION,
    Day("Von", "first_day", required=True),
    Day("Bis", "last_day", required=True),
    amount_column("Netto", "net", required=True),
)


def _ours(account: Account | None, tariff: Tariff, period: Period) -> tuple[int | None, str]:
    """Our net amount for exactly these days, and its charges; or why there is none."""
    if account is None:
        return None, "Die Marktlokation ist hier unbekannt."
    is_history = account.opening and period.start <= account.opening.billed_until
    plan = plan_afresh(replace(account, opening=None) if is_history else account, tariff, period.last_day)
    bills = [bill for bill in plan.bills if bill.period.overlaps(period)]
    if not bills:
        return None, reason_for(plan, period)
    if bills[0].period.start != period.start or sum(bill.period.days for bill in bills) != period.days:
        return None, f"Wir rechnen andere Zeiträume ab: {', '.join(str(bill.period) for bill in bills)}."
    amounts = {label: sum(bill.amount_of(charge) for bill in bills) for charge, label in CHARGES.items()}
    charges = [f"{label} {plain_euros(cents).replace('.', ',')}" for label, cents in amounts.items() if cents]
    return sum(amounts.values()), ", ".join(charges)


class _OldAmount(NamedTuple):
    period: Period
    cents: int


def _read(name: str, content: bytes) -> dict[str, list[_OldAmount]]:
    """By market location."""
    table = TableFile.of(name, content, COLUMNS)
    amounts = defaultdict(list)
    for number, row in table.read():
        period = Period.inclusive(row["first_day"], row["last_day"])
        if period.days < 1:
            table.errors.add(number, "Bis", "„Bis“ liegt vor „Von“.")
        amounts[row["market_location"]].append(_OldAmount(period, to_cents(row["net"])))
    table.errors.raise_any()
    return amounts


def _difference(location: str, theirs: _OldAmount, ours: int | None, remark: str) -> dict[str, str | None]:
    return {
        "market_location": location,
        "from": str(theirs.period.start),
        "to": str(theirs.period.last_day),
        "theirs": plain_euros(theirs.cents),
        "ours": None if ours is None else plain_euros(ours),
        "difference": None if ours is None else plain_euros(ours - theirs.cents),
        "remark": remark,
    }


def shadow_run(network: Network, name: str, content: bytes, progress: Progress = no_progress) -> dict[str, object]:
    old_amounts = _read(name, content)
    tariff = tariff_of(network)
    equal = 0
    differences = []
    for done, locations in enumerate(chunked(old_amounts, 500)):
        progress(done * 500 / len(old_amounts))
        ids = [point.id for point in find_points(network=network, market_location__in=locations)]
        accounts = {point.market_location: account for point, account in load_accounts(ids, with_invoices=False)}
        for location in locations:
            for theirs in old_amounts[location]:
                ours, remark = _ours(accounts.get(location), tariff, theirs.period)
                if ours == theirs.cents:
                    equal += 1
                else:
                    differences.append(_difference(location, theirs, ours, remark))
    return {"equal": equal, "differences": differences}


def shadow_grid(comparison: Json) -> Grid:
    rows = [
        [
            each["market_location"],
            *(date.fromisoformat(each[key]) for key in ("from", "to")),
            *(each[key] and read_plain(each[key]) for key in ("theirs", "ours", "difference")),
            each["remark"],
        ]
        for each in comparison["differences"]
    ]
    title = f"Übereinstimmende Beträge: {comparison['equal']}, abweichende: {len(rows)}"
    return Grid(title, ("Marktlokation", "Von", "Bis", "Vorsystem €", "Wir €", "Differenz €", "Unsere Rechnung"), rows)
