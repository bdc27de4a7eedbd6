"""A reminder says what is owed, since when, at what rate, and by when to pay."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from backoffice.grid import Grid
from backoffice.pdf import render_pdf
from backoffice.values.money import euros
from backoffice.values.periods import german_date
from billing.dunning.defaults import due_days
from billing.dunning.late_charges import Charges
from billing.models import OpenItem, PaymentRules
from billing.receivables.letters import letter_head
from billing.taxes import treatment_of


def _items_grid(items: Sequence[OpenItem]) -> Grid:
    due = due_days([item.invoice for item in items])
    rows = [
        [
            str(item),
            item.invoice.facts.place.market_location,
            item.invoice.issue_date,
            max(item.due_date, due[item.invoice_id]),
            euros(item.amount),
        ]
        for item in items
    ]
    total = ["Summe", "", "", "", euros(sum(item.amount for item in items))]
    return Grid("", ("Rechnung", "Marktlokation", "Datum", "Fällig seit", "Offen €"), rows, total)


def _charges_grids(charges: Charges) -> list[Grid]:
    lines = charges.lines()
    total = ["Summe", sum((line.price for line in lines), Decimal(0))]
    pieces = [
        [str(owed.invoice), str(period), period.days, euros(cents), percent]
        for owed in charges.owed
        if owed.interest
        for period, cents, percent in owed.pieces
    ]
    grids = (
        Grid("", ("Kosten des Verzugs", "€"), [[line.label, line.price] for line in lines], total),
        Grid("", ("Zinsen zu", "Zeitraum", "Tage", "auf €", "% im Jahr"), pieces),
    )
    return [grid for grid in grids if grid.rows]


def render_reminder(
    items: Sequence[OpenItem], level: int, pay_by: date, earlier: Sequence[tuple[date, int]], charges: Charges
) -> bytes:
    """`earlier` has the day and level of each earlier letter about one of the items."""
    notes = (treatment_of(item.invoice).legal_note for item in items)
    credits = OpenItem.objects.filter(network=items[0].network, supplier=items[0].supplier, amount__lt=0)
    context = letter_head(items[0].network, items[0].supplier, PaymentRules.LEVELS[level], charges.day) | {
        "grid": _items_grid(items),
        "charges": _charges_grids(charges),
        "earlier": [f"{PaymentRules.LEVELS[its_level]} vom {german_date(day)}" for day, its_level in earlier],
        "tax_notes": sorted(set(filter(None, notes))),
        "pay_by": pay_by,
        "amount": sum(item.amount for item in items),
        "credits": -sum(credits.values_list("amount", flat=True)),
    }
    return render_pdf("billing/pdf/reminder.html", context)
