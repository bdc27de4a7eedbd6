"""Statements for others: the concession levy for a municipality, and billed quantities for the settlement of Mehr- und
Mindermengen.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from backoffice.grid import Cell, Grid
from backoffice.tables.writer import csv_bytes, with_heads, xlsx_bytes
from backoffice.values.money import euros, german_euros, trimmed
from backoffice.values.periods import Period
from billing.books.year_end import NO_MUNICIPALITY, Tally, billed_kwh, charged_invoices
from billing.calculation.bills import REGULAR
from billing.models import Invoice
from tariffs.documents.report import report_file
from tariffs.models import Network
from tariffs.pricing.lines import KWH, ZERO
from tariffs.pricing.terms import LEVY_CUSTOMERS, PROFILES

LEVY_INTRO = (
    "Abgerechnete Konzessionsabgabe für die Gastage dieses Jahres, nach Stornos. Noch nicht abgerechnete Tage "
    "schätzt die Abgrenzung."
)
NO_QUANTITIES = "In diesem Zeitraum wurde kein Verbrauch abgerechnet. Bitte Netz und Rechnungsdatum prüfen."
_LEVY_HEADS = ("Kundengruppe", "kWh", "ct/kWh", "Betrag €")
QUANTITY_HEADS = (
    "Marktlokation",
    "Lieferant",
    "Messverfahren",
    "Von",
    "Bis",
    "kWh",
    "Geschätzt",
    "Rechnung",
    "Datum",
    "Art",
    "Storniert",
)


class _LevyRate(NamedTuple):
    customers: str
    price: Decimal | None  # None for what the old system had billed.


def levy_statement(network: Network, year: int, municipality: str | None = None) -> list[Grid]:
    """A grid for each municipality. No line spans New Year, so each belongs to one year."""
    by_town: dict[str, dict[_LevyRate, Tally]] = defaultdict(lambda: defaultdict(Tally))
    discounts: dict[str, int] = defaultdict(int)
    only = {} if municipality is None else {"municipality": municipality}
    for invoice, lines in charged_invoices(network, Period.year(year), **only):
        for line in (each for each in lines if each.first_day.year == year):
            discounts[invoice.municipality] += line.discount
            if line.charge == "concession":
                customers = LEVY_CUSTOMERS.get(line.part, "abzüglich im Vorsystem berechnet")
                rate = _LevyRate(customers, line.price if line.unit == KWH else None)
                tally = by_town[invoice.municipality][rate]
                tally.kwh += billed_kwh(line, invoice)
                tally.cents += line.amount
    if not by_town:
        place = f" in {municipality}" if municipality else ""
        return [Grid("", _LEVY_HEADS, [], note=f"Für {year} ist{place} keine Konzessionsabgabe abgerechnet.")]
    return [_levy_grid(town, by_town[town], discounts[town]) for town in sorted(by_town)]


def _levy_grid(town: str, by_rate: dict[_LevyRate, Tally], discount: int) -> Grid:
    rows: list[list[Cell]] = [
        [rate.customers, trimmed(tally.kwh), rate.price, euros(tally.cents)]
        for rate, tally in by_rate.items()
        if tally.kwh or tally.cents
    ]
    kwh = sum((tally.kwh for tally in by_rate.values()), ZERO)
    cents = sum(tally.cents for tally in by_rate.values())
    note = f"Gewährter Kommunalrabatt: {german_euros(discount)}." if discount else ""
    title = town or f"Netzgebiet {NO_MUNICIPALITY}"
    return Grid(title, _LEVY_HEADS, sorted(rows, key=str), ["Summe", trimmed(kwh), None, euros(cents)], note)


def levy_file(kind: str, network: Network, year: int, municipality: str | None) -> bytes:
    return report_file(
        kind, network, f"Konzessionsabgabe Gas {year}", LEVY_INTRO, levy_statement(network, year, municipality)
    )


def has_quantities(network: Network, issued: Period) -> bool:
    return next(billed_quantities(network, issued), None) is not None


def quantities_file(kind: str, network: Network, issued: Period) -> bytes:
    rows = billed_quantities(network, issued)
    return (
        csv_bytes(QUANTITY_HEADS, rows) if kind == "csv" else xlsx_bytes({"Mengen": with_heads(QUANTITY_HEADS, rows)})
    )


def billed_quantities(network: Network, issued: Period) -> Iterator[list[Cell]]:
    """By date of issue, so that successive exports miss no correction. A cancellation has negative kWh."""
    invoices = Invoice.objects.issued().filter(network=network, issue_date__range=(issued.start, issued.last_day))
    ordered = invoices.select_related("supplier").order_by("meter_point__market_location", "first_day", "pk")
    return (_quantity_row(invoice) for invoice in ordered.iterator() if invoice.subject_kind == REGULAR)


def _quantity_row(invoice: Invoice) -> list[Cell]:
    facts = invoice.facts
    return [
        facts.place.market_location,
        invoice.supplier.code,
        PROFILES[invoice.profile],
        invoice.first_day,
        invoice.last_day,
        invoice.kwh,
        "ja" if facts.is_estimated else "",
        invoice.number,
        invoice.issue_date,
        invoice.get_kind_display(),
        facts.cancels.number if facts.cancels else None,
    ]
