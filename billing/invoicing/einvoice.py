"""An invoice as EN 16931 XML (CII), for ZUGFeRD and XRechnung."""

from base64 import b64encode
from decimal import Decimal
from typing import Any

from backoffice.errors import UserError
from backoffice.tables.writer import csv_bytes, xml_safe
from backoffice.values.documents import Json
from backoffice.values.money import euros, german_euros, plain
from billing import taxes
from billing.calculation.kinds import kind_named
from billing.invoicing.explaining import subject_of
from billing.models import Invoice
from tariffs.pricing.explanation import derivation, title
from tariffs.pricing.lines import KW, KWH, Line

EN_16931 = "urn:cen.eu:en16931:2017"
XRECHNUNG = f"{EN_16931}#compliant#urn:xeinkauf.de:kosit:xrechnung_3.0"
COPY_NOTE = "Kopie. Das Original dieser Rechnung wird als EDIFACT-Nachricht (INVOIC) übermittelt."


class _Plain(Decimal):
    """drafthorse writes str(value), which for a small price has an exponent."""

    def __str__(self) -> str:
        return f"{self:f}"


def is_copy(invoice: Invoice) -> bool:
    return bool(invoice.buyer.content["channel"] != "email")


def euro_figures(line: Line) -> tuple[Decimal, Decimal]:
    """Quantity and price in euros. Neither format allows a negative price, so the quantity takes its sign."""
    price = line.price.scaleb(-2) if line.unit == KWH else line.price
    return (0 - line.quantity, -price) if price < 0 else (line.quantity, price)


def _item(number: int, line: Line, treatment: taxes.Treatment, vat_percent: Decimal) -> Any:
    from drafthorse.models.tradelines import LineItem

    item = LineItem()
    quantity, price = euro_figures(line)
    unit = {KWH: "KWH", KW: "KWT"}.get(line.unit, "H87")
    if line.days and line.year_days and line.days != line.year_days:
        # EN 16931 has no time share. A price per 365 keeps quantity × price / basis exact.
        if line.unit == KW:
            price *= line.days
        else:
            quantity *= line.days
            unit = "DAY"
        item.agreement.net.basis_quantity = (Decimal(line.year_days), unit)
    item.document.line_id = str(number)
    item.product.name = xml_safe(("Rücknahme: " if line.is_reversal else "") + title(line))
    item.product.description = derivation(line) + (f", Preisblatt {line.sheet}" if line.sheet else "")
    item.agreement.net.amount = _Plain(plain(price))
    item.delivery.billed_quantity = (_Plain(quantity), unit)
    _categorise(item.settlement.trade_tax, treatment)
    if not treatment.is_out_of_scope:  # BR-O-05
        item.settlement.trade_tax.rate_applicable_percent = vat_percent
    item.settlement.period.start = line.first_day
    item.settlement.period.end = line.last_day
    item.settlement.monetary_summation.total_amount = euros(line.amount)
    return item


def _categorise(tax: Any, treatment: taxes.Treatment) -> None:
    tax.type_code = "VAT"
    # BR-O-11 allows "O" only on an invoice that has no other category.
    tax.category_code = "E" if treatment == taxes.VAT_FREE else treatment.category


def _address(target: Any, content: Json) -> None:
    target.postcode = content["postcode"]
    target.city_name = xml_safe(content["town"])
    target.country_id = taxes.country_of(content)
    if content["street"]:
        target.line_one = xml_safe(content["street"])


def _party(target: Any, content: Json, treatment: taxes.Treatment) -> None:
    from drafthorse.models.party import TaxRegistration

    target.name = xml_safe(content["name"])
    _address(target.address, content)
    if content["email"] or content["vat_id"].startswith("DE"):
        target.electronic_address.uri_ID = ("EM", content["email"]) if content["email"] else ("9930", content["vat_id"])
    if content["vat_id"] and not treatment.is_out_of_scope:  # BR-O-02
        target.tax_registrations.add(TaxRegistration(id=("VA", content["vat_id"])))


def _notes(invoice: Invoice) -> list[str]:
    place = f" Marktlokation {invoice.facts.place.market_location}," if invoice.meter_point_id else ""
    notes = [f"{subject_of(invoice)},{place} {invoice.period}."]
    treatment = taxes.treatment_of(invoice)
    if treatment.legal_note:
        notes.append(treatment.legal_note)
    if treatment.is_out_of_scope:  # § 14 Abs. 4 UStG wants the id that BR-O-02 keeps out of its own field.
        notes.append(f"USt-IdNr des Rechnungsstellers: {invoice.seller.content['vat_id']}")
    if cancelled := invoice.facts.cancels:
        notes.append(f"Storno der Rechnung {cancelled.number}. Grund: {cancelled.reason}")
    for each in invoice.facts.instalments:
        amounts = f"{german_euros(each.gross)}, darin {german_euros(each.vat)} Umsatzsteuer"
        notes.append(f"Abgezogener Abschlag {each.number}: {amounts}.")
    if invoice.discount:
        notes.append(
            f"Der Kommunalrabatt nach § 3 KAV von {german_euros(invoice.discount)} mindert den Zahlbetrag, "
            "nicht Entgelt und Umsatzsteuer. Er steht deshalb im Rundungsbetrag (BT-114)."
        )
    if imprint := invoice.seller.content["imprint"]:
        notes.append(imprint)
    if is_copy(invoice):
        notes.append(COPY_NOTE)
    return notes


def _instalments_attachment(invoice: Invoice) -> Any:
    """EN 16931 has one sum for what was prepaid, but § 14 Abs. 5 UStG wants each instalment with its VAT."""
    from drafthorse.models.references import AdditionalReferencedDocument

    heads = ("Nummer", "Datum", "Netto", "Umsatzsteuer %", "Umsatzsteuer", "Brutto")
    rows = [
        (each.number, each.issue_date, euros(each.net), each.vat_percent, euros(each.vat), euros(each.gross))
        for each in invoice.facts.instalments
    ]
    attachment = AdditionalReferencedDocument()
    attachment.issuer_assigned_id = "Abschlaege"
    attachment.type_code = "916"  # A supporting document.
    attachment.name = "Abgezogene Abschläge"
    attachment.attached_object = ("text/csv", "Abschlaege.csv", b64encode(csv_bytes(heads, rows)).decode())
    return attachment


def _with_contacts(invoice: Invoice) -> tuple[dict[str, object], dict[str, object]]:
    """XRechnung requires these; where the invoice's copy lacks them, today's stand in."""
    seller = dict(invoice.seller.content)
    buyer = dict(invoice.buyer.content)
    for name, label in (("phone", "die Telefonnummer"), ("email", "die E-Mail-Adresse")):
        seller[name] = seller[name] or getattr(invoice.network, name)
        if not seller[name]:
            raise UserError(f"Für XRechnung fehlt {label} des Netzes {invoice.network}. Bitte unter „Netze“ ergänzen.")
    buyer["email"] = buyer["email"] or invoice.supplier.email
    if not buyer["email"] and not buyer["vat_id"].startswith("DE"):
        raise UserError(
            f"Für XRechnung fehlt die E-Mail-Adresse von {invoice.supplier}. Bitte unter „Lieferanten“ ergänzen."
        )
    return seller, buyer


def _tax(group: taxes.TaxGroup) -> Any:
    from drafthorse.models.accounting import ApplicableTradeTax

    tax = ApplicableTradeTax()
    treatment = group.treatment
    _categorise(tax, treatment)
    tax.rate_applicable_percent = group.percent
    if treatment.legal_note:
        tax.exemption_reason = treatment.legal_note
    if treatment.legal_note and treatment != taxes.VAT_FREE:
        tax.exemption_reason_code = f"VATEX-EU-{treatment.category}"
    tax.calculated_amount = euros(group.vat)
    tax.basis_amount = euros(group.net)
    return tax


def _sums(target: Any, invoice: Invoice) -> None:
    target.line_total = euros(invoice.net)
    target.tax_basis_total = euros(invoice.net)
    target.tax_total = (euros(invoice.vat), "EUR")
    target.grand_total = euros(invoice.gross)
    target.due_amount = euros(invoice.payable)
    if invoice.prepaid:
        target.prepaid_total = euros(invoice.prepaid)
    if invoice.discount:
        target.rounding_amount = euros(-invoice.discount)


def _settlement(target: Any, invoice: Invoice, lines: list[Line]) -> None:
    from drafthorse.models.payment import PaymentMeans, PaymentTerms

    target.currency_code = "EUR"
    target.payment_reference = invoice.number
    means = PaymentMeans()
    iban = invoice.supplier.iban if invoice.is_mirrored else invoice.seller.content["iban"]
    means.type_code = "58" if iban else "1"  # SEPA credit transfer, or not defined.
    if iban:
        means.payee_account.iban = iban
    target.payment_means.add(means)
    for group in taxes.groups_of(invoice):
        target.trade_tax.add(_tax(group))
    terms = PaymentTerms()
    terms.due = invoice.due_date
    target.terms.add(terms)
    # XRechnung wants every line within this period, and an RLM month's lines reach back to January.
    target.period.start = min(line.first_day for line in lines)
    target.period.end = max(line.last_day for line in lines)
    _sums(target.monetary_summation, invoice)
    if cancelled := invoice.facts.cancels:
        target.invoice_referenced_document.issuer_assigned_id = cancelled.number
        target.invoice_referenced_document.issue_date_time = cancelled.issue_date


def einvoice_xml(invoice: Invoice, guideline: str = EN_16931) -> bytes:
    from drafthorse.models.document import Document  # Slow to import, and most commands never need it.
    from drafthorse.models.note import IncludedNote

    seller = invoice.seller.content
    buyer = invoice.buyer.content
    if guideline == XRECHNUNG:
        seller, buyer = _with_contacts(invoice)
    reference = buyer["buyer_reference"] or buyer["code"]
    invoice = invoice.as_shown()
    if invoice.is_mirrored:  # The network buys, and is whom to ask.
        contact = {"phone": seller["phone"], "market_code": buyer["code"]}
        seller, buyer = buyer | contact, seller | {"code": seller["market_code"] or seller["vat_id"]}
    lines = invoice.lines()
    document = Document()
    document.context.guideline_parameter.id = guideline
    if guideline == XRECHNUNG:
        document.context.business_parameter.id = "urn:fdc:peppol.eu:2017:poacc:billing:01:1.0"
    document.header.id = invoice.number
    document.header.issue_date_time = invoice.issue_date
    document.header.type_code = kind_named(invoice.kind).einvoice_type
    for text in _notes(invoice):
        document.header.notes.add(IncludedNote(content=xml_safe(text)))
    agreement = document.trade.agreement
    agreement.buyer_reference = xml_safe(reference)
    if guideline == XRECHNUNG and invoice.facts.instalments:
        agreement.additional_references.add(_instalments_attachment(invoice))
    treatment = taxes.treatment_of(invoice)
    _party(agreement.seller, seller, treatment)
    _party(agreement.buyer, buyer, treatment)
    if treatment.is_out_of_scope:  # BR-CO-26: without its VAT id, the seller needs another identifier.
        agreement.seller.id = seller["market_code"] or seller["vat_id"]
    agreement.buyer.id = buyer["code"]
    if seller["phone"] and seller["email"]:
        agreement.seller.contact.department_name = "Netzabrechnung"
        agreement.seller.contact.telephone.number = xml_safe(seller["phone"])
        agreement.seller.contact.email.address = seller["email"]
    document.trade.delivery.event.occurrence = invoice.last_day
    for number, line in enumerate(lines, 1):
        document.trade.items.add(_item(number, line, *taxes.rate_of(invoice, line.is_vat_free)))
    _settlement(document.trade.settlement, invoice, lines)
    return bytes(document.serialize(schema=None))
