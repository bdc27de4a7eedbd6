"""The invoice as a ZUGFeRD PDF. It shows the stored figures and computes no charge."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from django.template.loader import render_to_string

from backoffice.grid import Grid
from backoffice.pdf import pdf_from_html
from backoffice.values import countries
from backoffice.values.money import euros, german, german_euros
from backoffice.values.periods import Period, german_date
from billing.accounts import taxes
from billing.calculation.bills import INSTALMENT, REGULAR, SERVICE
from billing.invoicing import letter_texts
from billing.invoicing.einvoice import COPY_NOTE, einvoice_xml, is_copy
from billing.models import Invoice
from billing.models.invoices import CANCELLATION
from tariffs.pricing import explanation
from tariffs.pricing.lines import Line

_TITLES = {
    REGULAR: "Netznutzungsrechnung",
    INSTALMENT: "Abschlagsrechnung",
    SERVICE: "Rechnung",
    CANCELLATION: "Stornorechnung",
}


@dataclass(frozen=True)
class Block:
    """Lines under a heading, in runs that share a period and a sheet."""

    heading: str
    runs: list[tuple[str, list[tuple[str, ...]]]]
    amount: int


def title_of(invoice: Invoice) -> str:
    return _TITLES.get(invoice.kind, "Übernommener Posten")


def _block(heading: str, lines: list[Line]) -> Block:
    def cells(line: Line) -> tuple[str, ...]:
        return explanation.title(line), explanation.derivation(line), german(euros(line.amount))

    runs = [
        (str(period) + (f", Preisblatt {sheet}" if sheet else ""), [cells(line) for line in own])
        for (period, sheet), own in groupby(
            lines, key=lambda line: (Period.inclusive(line.first_day, line.last_day), line.sheet)
        )
    ]
    return Block(heading, runs, sum(line.amount for line in lines))


def blocks_of(invoice: Invoice) -> list[Block]:
    lines = invoice.lines()
    if not any(line.is_reversal for line in lines):
        return [_block("", lines)]
    parts = {
        "Das Jahr bisher": [line for line in lines if not line.is_reversal and line.service_id is None],
        "Davon bereits berechnet": [line for line in lines if line.is_reversal],
        "Dienstleistungen": [line for line in lines if line.service_id],
    }
    return [_block(heading, own) for heading, own in parts.items() if own]


def _figure(text: str) -> str:
    return german(Decimal(text))


def explanations(invoice: Invoice) -> list[str]:
    """The inputs that chose the prices, in sentences."""
    facts, texts = invoice.details, []
    if cancelled := facts.get("cancels"):
        day = german_date(date.fromisoformat(cancelled["date"]))
        return [f"Wir stornieren die Rechnung {cancelled['number']} vom {day}. Grund: {cancelled['reason']}"]
    if invoice.kind == REGULAR:
        estimated = " (ganz oder teilweise geschätzt)" if facts["estimated"] else ""
        texts.append(f"Verbrauch im Zeitraum: {german(invoice.kwh)} kWh{estimated}.")
    if "kwh_correction" in facts:
        texts.append(f"Darin enthalten ist eine Korrektur der Vormonate um {_figure(facts['kwh_correction'])} kWh.")
    if "weight_percent" in facts:
        method = "Tagen" if facts["weighting"] == "days" else "Gradtagen"
        texts.append(
            f"Nach {method} sind das {_figure(facts['weight_percent'])} % eines Jahres; die Jahresmenge von "
            f"{_figure(facts['yearly_kwh'])} kWh bestimmt Stufe oder Zone."
        )
    if "peak" in facts:
        since = german_date(date.fromisoformat(facts["year_to_date_from"]))
        at = f" am {facts['peak_at']}" if facts["peak_at"] else ""
        texts.append(
            f"Seit dem {since}: {_figure(facts['year_to_date_kwh'])} kWh. Jahreshöchstleistung: "
            f"{_figure(facts['peak'])} kW{at}."
        )
        if facts["deciding_kwh"] != facts["year_to_date_kwh"]:
            texts.append(f"Maßgebliche Jahresmenge: {_figure(facts['deciding_kwh'])} kWh.")
    if "yearly_amount" in facts:
        texts.append(
            f"Der Abschlag ist ein Zwölftel von {_figure(facts['yearly_amount'])} €, dem Entgelt für die "
            f"Prognose von {_figure(facts['forecast'])} kWh."
        )
    if "levy_exemption" in facts:
        texts.append(f"Von der Konzessionsabgabe befreit: {facts['levy_exemption']}")
    return texts


def supporting_grids(invoice: Invoice) -> list[Grid]:
    readings = []
    for step in invoice.details.get("readings", ()):
        marks = [
            label
            for key, label in (("estimated", "geschätzt"), ("meter_change", "Zählerwechsel"), ("rollover", "Überlauf"))
            if step[key]
        ]
        period = Period.inclusive(date.fromisoformat(step["from"]), date.fromisoformat(step["to"]))
        readings.append([", ".join([str(period), *marks]), *map(Decimal, step["figures"])])
    instalments = [
        [
            each["number"],
            date.fromisoformat(each["date"]),
            euros(each["gross"] - each["vat"]),
            Decimal(each["vat_percent"]),
            euros(each["vat"]),
            euros(each["gross"]),
        ]
        for each in invoice.instalments()
    ]
    discounts = [
        [explanation.title(line), euros(line.amount), line.discount_percent, euros(line.discount)]
        for line in invoice.lines()
        if line.discount
    ]
    grids = [
        Grid(
            "Zählerstände",
            ("Zeitraum", "Stand alt", "Stand neu", "m³", "× Zustandszahl", "× Brennwert", "= kWh"),
            readings,
        ),
        Grid("Bezahlte Abschläge", ("Nummer", "Datum", "netto €", "USt %", "USt €", "brutto €"), instalments),
        Grid("Kommunalrabatt nach § 3 KAV", ("auf", "Betrag €", "%", "Rabatt €"), discounts),
    ]
    return [grid for grid in grids if grid.rows]


def sums_of(invoice: Invoice) -> list[tuple[str, int]]:
    sums = [
        ("Summe netto", invoice.net),
        (f"Umsatzsteuer {german(invoice.vat_percent)} %", invoice.vat),
        ("Rechnungsbetrag brutto", invoice.gross),
    ]
    if taxes.treatment_of(invoice.details) != taxes.STANDARD:
        sums = [("Rechnungsbetrag ohne Umsatzsteuer", invoice.net)]
    if invoice.discount:
        sums.append(("Kommunalrabatt", -invoice.discount))
    if invoice.prepaid:
        vat = sum(each["vat"] for each in invoice.instalments())
        remark = f" (darin {german_euros(vat)} Umsatzsteuer)" if vat else ""
        sums.append((f"Bezahlte Abschläge{remark}", -invoice.prepaid))
    if invoice.discount or invoice.prepaid:
        sums.append(("Guthaben" if invoice.payable < 0 else "Zu zahlen", invoice.payable))
    return sums


def invoice_html(invoice: Invoice) -> str:
    context: dict[str, Any] = {
        "invoice": invoice,
        "title": f"{title_of(invoice)} {invoice.number or '(Entwurf)'}",
        "operator": invoice.seller.content,
        "recipient": invoice.buyer.content,
        "country": countries.address_line(taxes.country_of(invoice.buyer.content)),
        "tax_note": taxes.treatment_of(invoice.details).legal_note,
        "is_draft": invoice.number is None,
        "copy_note": invoice.number and is_copy(invoice) and COPY_NOTE,
        **letter_texts.texts_of(invoice),
        "explanations": explanations(invoice),
        "blocks": blocks_of(invoice),
        "sums": sums_of(invoice),
        "grids": supporting_grids(invoice),
    }
    return render_to_string("billing/pdf/invoice.html", context)


def with_einvoice(pdf: bytes, invoice: Invoice) -> bytes:
    from facturx import generate_from_binary  # Slow to import, and most commands never need it.

    title = f"{title_of(invoice)} {invoice.number}"
    metadata = {
        "author": invoice.seller.content["name"],
        "title": title,
        "subject": title,
        "keywords": "Rechnung, ZUGFeRD",
    }
    options = {"flavor": "factur-x", "level": "en16931", "afrelationship": "alternative", "lang": "de-DE"}
    return bytes(
        generate_from_binary(
            pdf, einvoice_xml(invoice), check_xsd=True, check_schematron=False, pdf_metadata=metadata, **options
        )
    )


def render_invoice(invoice: Invoice) -> bytes:
    pdf = pdf_from_html(invoice_html(invoice))
    return with_einvoice(pdf, invoice) if invoice.number else pdf
