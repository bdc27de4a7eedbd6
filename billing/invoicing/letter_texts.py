"""Which sentences an invoice prints about its place of supply and its payment."""

from backoffice.templatetags.figures import in_fours
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.calculation.bills import BIOGAS
from billing.calculation.invoice_facts import InvoiceFacts
from billing.calculation.kinds import kind_named
from billing.models import Invoice
from billing.models.invoices import CANCELLATION
from billing.receivables.letters import code_label


def texts_of(invoice: Invoice) -> dict[str, str]:
    """By the names that the templates use."""
    is_end_customer = invoice.buyer.content.get("is_end_customer", False)
    return {
        "code_label": code_label(is_end_customer=is_end_customer),
        "market_location": invoice.facts.place.market_location,
        "place_label": "Einspeisestelle" if invoice.subject_kind == BIOGAS else "Entnahmestelle",
        "place_of_supply": place_of_supply(invoice.facts),
        "payment_sentence": payment_sentence(invoice),
    }


def place_of_supply(facts: InvoiceFacts) -> str:
    place = facts.place
    parts = [facts.customer, place.street]
    if place.town:
        parts.append(f"{place.postcode} {place.town}")
    if facts.meter:
        parts.append(f"Zähler {facts.meter}")
    if place.metering_point:
        parts.append(f"Zählpunkt {place.metering_point}")
    return ", ".join(part for part in parts if part) or place.market_location


def payment_sentence(invoice: Invoice) -> str:
    """Empty for a draft, and where nothing is owed either way."""
    if not invoice.number:
        return ""
    if invoice.kind == CANCELLATION and invoice.details and kind_named(invoice.subject_kind).is_self_billed:
        return "Was wir auf die stornierte Gutschrift gezahlt haben, verrechnen wir oder fordern es zurück."
    if invoice.kind == CANCELLATION:
        return "Auf die stornierte Rechnung geleistete Zahlungen verrechnen oder erstatten wir."
    if invoice.payable == 0:
        return ""
    due_date = german_date(invoice.due_date) if invoice.due_date else ""
    if invoice.payable < 0:
        return f"Das Guthaben verrechnen oder erstatten wir bis zum {due_date}."
    iban = in_fours(invoice.seller.content.get("iban", ""))
    return (
        f"Bitte überweisen Sie {german_euros(invoice.payable)} bis zum {due_date} auf das Konto {iban} "
        "und nennen Sie die Rechnungsnummer."
    )
