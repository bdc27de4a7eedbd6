"""A reminder of overdue items."""

from collections.abc import Sequence
from datetime import date

from backoffice.grid import Grid
from billing.models import OpenItem, Supplier
from tariffs.documents.renderer import render_pdf
from tariffs.models import Network
from tariffs.pricing.money import euros


def render_reminder(network: Network, supplier: Supplier, items: Sequence[OpenItem], day: date) -> bytes:
    rows = [
        [str(item), item.invoice.details["market_location"], item.invoice.issue_date, item.due_date, euros(item.amount)]
        for item in items
    ]
    total = ["Summe", "", "", "", euros(sum(item.amount for item in items))]
    grid = Grid("", ("Rechnung", "Marktlokation", "Datum", "Fällig", "Offen €"), rows, total)
    context = {
        "title": "Zahlungserinnerung",
        "operator": network.letterhead(),
        "recipient": supplier,
        "day": day,
        "grid": grid,
    }
    return render_pdf("billing/pdf/reminder.html", context)
