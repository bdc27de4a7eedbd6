"""The invoice as a ZUGFeRD PDF. It shows the stored figures and computes no charge."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any

from django.template.loader import render_to_string
from lxml import etree

from backoffice.pdf import pdf_from_html
from backoffice.values import countries
from backoffice.values.money import euros, german, german_euros
from backoffice.values.periods import Period
from billing import taxes
from billing.calculation.bills import FREE
from billing.calculation.kinds import kind_named
from billing.invoicing import letter_texts
from billing.invoicing.einvoice import COPY_NOTE, einvoice_xml, is_copy
from billing.invoicing.explaining import explanations, made_good_lines, subject_of, supporting_grids
from billing.models import Invoice
from tariffs.pricing import explanation
from tariffs.pricing.lines import Line


@dataclass(frozen=True)
class Block:
    """Lines under a heading, in runs that share a period and a sheet."""

    heading: str
    runs: list[tuple[str, list[tuple[str, ...]]]]
    amount: int


def title_of(invoice: Invoice) -> str:
    is_credit = invoice.kind == FREE and invoice.payable < 0
    return "Kaufmännische Gutschrift" if is_credit else kind_named(invoice.kind).title


def _block(heading: str, lines: list[Line]) -> Block:
    runs = [(source, list(map(_cells, run))) for source, run in groupby(lines, key=_source)]
    return Block(heading, runs, sum(line.amount for line in lines))


def _source(line: Line) -> str:
    period = Period.inclusive(line.first_day, line.last_day)
    return f"{period}, Preisblatt {line.sheet}" if line.sheet else str(period)


def _cells(line: Line) -> tuple[str, ...]:
    return explanation.title(line), explanation.derivation(line), german(euros(line.amount))


def blocks_of(invoice: Invoice) -> list[Block]:
    lines = invoice.lines()
    made_good = made_good_lines(invoice)
    if not made_good and not any(line.is_reversal for line in lines):
        return [_block("", lines)]
    of_year = [line for line in lines if not line.is_reversal and line.service_id is None]
    parts = {
        "Das Jahr bisher": [line for line in of_year if line not in made_good],
        "Ausgleich für die Zeit des Vorlieferanten": made_good,
        "Davon bereits berechnet": [line for line in lines if line.is_reversal],
        "Dienstleistungen": [line for line in lines if line.service_id],
    }
    return [_block(heading, own) for heading, own in parts.items() if own]


def _sums_with_vat(invoice: Invoice) -> list[tuple[str, int]]:
    groups = taxes.groups_of(invoice)
    taxed = next((group for group in groups if group.treatment == taxes.STANDARD), None)
    if taxed is None:
        return [("Rechnungsbetrag ohne Umsatzsteuer", invoice.net)]
    basis = f" auf {german_euros(taxed.net)}" if len(groups) > 1 else ""
    return [
        ("Summe netto", invoice.net),
        (f"Umsatzsteuer {german(taxed.percent)} %{basis}", invoice.vat),
        ("Rechnungsbetrag brutto", invoice.gross),
    ]


def _tax_note(invoice: Invoice) -> str:
    notes = [
        f"{german_euros(group.net)} sind {group.treatment.legal_note}"
        if group.treatment == taxes.VAT_FREE
        else group.treatment.legal_note
        for group in taxes.groups_of(invoice)
    ]
    return " ".join(filter(None, notes))


def sums_of(invoice: Invoice) -> list[tuple[str, int]]:
    sums = _sums_with_vat(invoice)
    if invoice.discount:
        sums.append(("Kommunalrabatt", -invoice.discount))
    if invoice.prepaid:
        vat = sum(each.vat for each in invoice.facts.instalments)
        remark = f" (darin {german_euros(vat)} Umsatzsteuer)" if vat else ""
        sums.append((f"Bezahlte Abschläge{remark}", -invoice.prepaid))
    if invoice.discount or invoice.prepaid:
        sums.append(("Guthaben" if invoice.payable < 0 else "Zu zahlen", invoice.payable))
    return sums


def invoice_html(invoice: Invoice) -> str:
    shown = invoice.as_shown()
    context: dict[str, Any] = {
        "invoice": invoice,
        "title": f"{title_of(invoice)} {invoice.number or '(Entwurf)'}",
        "operator": invoice.seller.content,
        "recipient": invoice.buyer.content,
        "country": countries.address_line(taxes.country_of(invoice.buyer.content)),
        "tax_note": _tax_note(invoice),
        "is_draft": invoice.number is None,
        "copy_note": invoice.number and is_copy(invoice) and COPY_NOTE,
        **letter_texts.texts_of(invoice),
        "explanations": explanations(invoice),
        "subject": subject_of(invoice),
        "blocks": blocks_of(shown),
        "sums": sums_of(shown),
        "grids": supporting_grids(invoice),
    }
    return render_to_string("billing/pdf/invoice.html", context)


@cache
def _schema() -> etree.XMLSchema:
    """The library would read it again for each invoice."""
    return etree.XMLSchema(file=str(files("facturx") / "xsd_and_schematron/facturx-en16931/Factur-X_EN16931.xsd"))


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
    xml = einvoice_xml(invoice)
    _schema().assertValid(etree.fromstring(xml))
    return bytes(
        generate_from_binary(pdf, xml, check_xsd=False, check_schematron=False, pdf_metadata=metadata, **options)
    )


def render_invoice(invoice: Invoice) -> bytes:
    pdf = pdf_from_html(invoice_html(invoice))
    return with_einvoice(pdf, invoice) if invoice.number else pdf
