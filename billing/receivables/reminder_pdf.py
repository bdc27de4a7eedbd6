"""A reminder of overdue items."""

from collections.abc import Sequence
from datetime import date

from backoffice.grid import Grid
from backoffice.pdf import render_pdf
from backoffice.values import countries
from backoffice.values.money import euros
from billing.models import OpenItem, Supplier
from billing.taxes import treatment_of
from tariffs.models import Network


def code_label(*, is_end_customer: bool) -> str:
    """What every letter calls its recipient's code. An end customer is no market partner, and has no Codenummer."""
    return "Kundennummer" if is_end_customer else "Ihre Codenummer"


def _charges_grid(charges: Sequence[tuple[str, int]]) -> Grid:
    rows = [[label, euros(cents)] for label, cents in charges]
    return Grid("", ("Kosten des Verzugs", "€"), rows, ["Summe", euros(sum(cents for _, cents in charges))])


def render_reminder(
    network: Network,
    supplier: Supplier,
    items: Sequence[OpenItem],
    day: date,
    title: str = "Zahlungserinnerung",
    charges: Sequence[tuple[str, int]] = (),
) -> bytes:
    rows = [
        [
            str(item),
            item.invoice.facts.place.market_location,
            item.invoice.issue_date,
            item.due_date,
            euros(item.amount),
        ]
        for item in items
    ]
    total = ["Summe", "", "", "", euros(sum(item.amount for item in items))]
    grid = Grid("", ("Rechnung", "Marktlokation", "Datum", "Fällig", "Offen €"), rows, total)
    notes = (treatment_of(item.invoice).legal_note for item in items)
    context = {
        "title": title,
        "charges": _charges_grid(charges) if charges else None,
        "operator": network.letterhead(),
        "recipient": supplier,
        "code_label": code_label(is_end_customer=supplier.is_end_customer),
        "country": countries.address_line(supplier.country),
        "tax_notes": sorted(set(filter(None, notes))),
        "day": day,
        "grid": grid,
    }
    return render_pdf("billing/pdf/reminder.html", context)
