"""How documents and files name an invoice's VAT treatment."""

from decimal import Decimal
from typing import Any, NamedTuple

from backoffice.values.countries import GERMANY
from backoffice.values.money import german
from billing.models import Invoice
from billing.models.suppliers import NOT_TAXABLE, REVERSE_CHARGE


class Treatment(NamedTuple):
    category: str  # UNTDID 5305, which EN 16931 and INVOIC share.
    label: str
    legal_note: str = ""


STANDARD = Treatment("S", "Deutsche Umsatzsteuer")
RECIPIENT_PAYS = Treatment(
    "AE",
    "Reverse Charge",
    # § 14a Abs. 1 UStG prescribes the first three words.
    "Steuerschuldnerschaft des Leistungsempfängers (Reverse Charge, § 3a Abs. 2 und § 14a Abs. 1 UStG).",
)
OUT_OF_SCOPE = Treatment("O", "Nicht steuerbar", "Nicht im Inland steuerbare Leistung (§ 3a Abs. 2 UStG).")
_BY_KEY = {"": STANDARD, REVERSE_CHARGE: RECIPIENT_PAYS, NOT_TAXABLE: OUT_OF_SCOPE}


def treatment_named(tax: str | None) -> Treatment:
    return _BY_KEY[tax or ""]


def treatment_of(invoice: Invoice) -> Treatment:
    return treatment_named(invoice.facts.tax)


def rate_text(treatment: Treatment, percent: Decimal) -> str:
    return f"{german(percent)} %" if treatment == STANDARD else treatment.label


def country_of(party: dict[str, Any]) -> str:
    """`party` is the copy of an address. One that names no country is German."""
    return str(party.get("country") or GERMANY)


def instalment_treatments(invoice: Invoice) -> dict[str, Treatment]:
    """By number. A deducted instalment keeps its own treatment, although the supplier may have moved since."""
    deducted = invoice.facts.instalments
    treatments = {each.number: STANDARD for each in deducted}
    if without_vat := [each.number for each in deducted if not each.vat]:
        for instalment in Invoice.objects.issued().filter(number__in=without_vat):
            treatments[str(instalment.number)] = treatment_of(instalment)
    return treatments
