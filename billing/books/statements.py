"""Statements for others: the concession levy for a municipality, and billed quantities for the settlement of Mehr- und
Mindermengen.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from backoffice.grid import Cell, Grid
from backoffice.tables.writer import csv_bytes, with_heads, xlsx_bytes
from backoffice.values.money import euros, german_euros, trimmed
from backoffice.values.periods import Period
from billing.books.year_end import NO_MUNICIPALITY, charged_invoices, line_kwh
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


def levy_statement(network: Network, year: int, municipality: str | None = None) -> list[Grid]:
    """A grid for each municipality. No line spans New Year, so each belongs to one year."""
    sums: dict[str, dict[tuple[str, Decimal | None], list[Any]]] = defaultdict(lambda: defaultdict(lambda: [ZERO, 0]))
    discounts: dict[str, int] = defaultdict(int)
    only = {} if municipality is None else {"municipality": municipality}
    for invoice, lines in charged_invoices(network, Period.year(year), **only):
        for line in (each for each in lines if each.first_day.year == year):
            discounts[invoice.municipality] += line.discount
            if line.charge == "concession":
                group = LEVY_CUSTOMERS.get(line.part, "abzüglich im Vorsystem berechnet")
                own = sums[invoice.municipality][group, line.price if line.unit == KWH else None]
                own[:] = own[0] + line_kwh(line, invoice.details), own[1] + line.amount
    grids = []
    for town, by_rate in sorted(sums.items()):
        rows: list[list[Cell]] = [
            [group, trimmed(kwh), price, euros(cents)]
            for (group, price), (kwh, cents) in by_rate.items()
            if kwh or cents
        ]
        total: list[Cell] = [
            "Summe",
            trimmed(sum((kwh for kwh, _ in by_rate.values()), ZERO)),
            None,
            euros(sum(cents for _, cents in by_rate.values())),
        ]
        note = f"Gewährter Kommunalrabatt: {german_euros(discounts[town])}." if discounts[town] else ""
        grids.append(
            Grid(
                town or f"Netzgebiet {NO_MUNICIPALITY}",
                ("Kundengruppe", "kWh", "ct/kWh", "Betrag €"),
                sorted(rows, key=str),
                total,
                note,
            )
        )
    place = f" in {municipality}" if municipality else ""
    nothing = f"Für {year} ist{place} keine Konzessionsabgabe abgerechnet."
    return grids or [Grid("", ("Kundengruppe", "kWh", "ct/kWh", "Betrag €"), [], note=nothing)]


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
    for invoice in (
        invoices.select_related("supplier").order_by("meter_point__market_location", "first_day", "pk").iterator()
    ):
        if invoice.subject_kind == REGULAR:
            yield [
                *(
                    invoice.details["market_location"],
                    invoice.supplier.code,
                    PROFILES[invoice.profile],
                    invoice.first_day,
                    invoice.last_day,
                    invoice.kwh,
                ),
                *(
                    "ja" if invoice.details["estimated"] else "",
                    invoice.number,
                    invoice.issue_date,
                    invoice.get_kind_display(),
                ),
                invoice.details.get("cancels", {}).get("number"),
            ]
