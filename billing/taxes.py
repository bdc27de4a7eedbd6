"""How documents and files name an invoice's VAT treatment."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.countries import GERMANY
from backoffice.values.money import german
from billing.calculation.bills import GAS_BEYOND_THE_EU, GAS_IN_THE_EU, GAS_REVERSE_CHARGE, NO_SUPPLY
from billing.models import Invoice
from billing.models.suppliers import NOT_TAXABLE, REVERSE_CHARGE


class Treatment(NamedTuple):
    category: str  # UNTDID 5305, which EN 16931 and INVOIC share.
    label: str
    legal_note: str = ""

    @property
    def is_out_of_scope(self) -> bool:
        """As a whole invoice can be."""
        return self in (OUT_OF_SCOPE, NO_TURNOVER, GAS_OUT_OF_SCOPE)


STANDARD = Treatment("S", "Deutsche Umsatzsteuer")
RECIPIENT_PAYS = Treatment(
    "AE",
    "Reverse Charge",
    # § 14a Abs. 1 UStG prescribes the first three words.
    "Steuerschuldnerschaft des Leistungsempfängers (Reverse Charge, § 3a Abs. 2 und § 14a Abs. 1 UStG).",
)
OUT_OF_SCOPE = Treatment("O", "Nicht steuerbar", "Nicht im Inland steuerbare Leistung (§ 3a Abs. 2 UStG).")
VAT_FREE = Treatment("O", "Ohne Umsatzsteuer", "nicht umsatzsteuerbar (kein Entgelt für eine Leistung, § 1 UStG).")
BUYER_PAYS = Treatment(
    "AE", "Reverse Charge", "Steuerschuldnerschaft des Leistungsempfängers (§ 13b Abs. 2 Nr. 5 UStG)."
)
RESELLER_PAYS = Treatment(
    "AE", "Reverse Charge", "Steuerschuldnerschaft des Leistungsempfängers (Reverse Charge, § 3g Abs. 1 UStG)."
)
GAS_OUT_OF_SCOPE = Treatment("O", "Nicht steuerbar", "Nicht im Inland steuerbare Lieferung (§ 3g Abs. 1 UStG).")
NO_TURNOVER = Treatment("O", "Nicht steuerbar", "Nicht umsatzsteuerbar (kein Entgelt für eine Leistung, § 1 UStG).")
_BY_KEY = {
    "": STANDARD,
    GAS_REVERSE_CHARGE: BUYER_PAYS,
    GAS_IN_THE_EU: RESELLER_PAYS,
    GAS_BEYOND_THE_EU: GAS_OUT_OF_SCOPE,
    NO_SUPPLY: NO_TURNOVER,
    REVERSE_CHARGE: RECIPIENT_PAYS,
    NOT_TAXABLE: OUT_OF_SCOPE,
}


def treatment_named(tax: str | None) -> Treatment:
    return _BY_KEY[tax or ""]


def treatment_of(invoice: Invoice) -> Treatment:
    return treatment_named(invoice.facts.tax)


class TaxGroup(NamedTuple):
    treatment: Treatment
    percent: Decimal
    net: int
    vat: int


def rate_of(invoice: Invoice, is_vat_free: bool) -> tuple[Treatment, Decimal]:
    """Of one of the invoice's lines. Where nothing is taxable, a VAT-free fee is no case of its own."""
    treatment = treatment_of(invoice)
    if is_vat_free and treatment != OUT_OF_SCOPE:
        return VAT_FREE, Decimal(0)
    return treatment, invoice.vat_percent


def tax_groups(invoice: Invoice, amounts: Iterable[tuple[bool, int]]) -> list[TaxGroup]:
    """`amounts` are the lines' cents, each after whether it is free of VAT."""
    nets: Counter[tuple[Treatment, Decimal]] = Counter()
    for is_vat_free, cents in sorted(amounts):
        nets[rate_of(invoice, is_vat_free)] += cents
    return [
        TaxGroup(treatment, percent, net, 0 if treatment == VAT_FREE else invoice.vat)
        for (treatment, percent), net in nets.items()
    ]


def groups_of(invoice: Invoice) -> list[TaxGroup]:
    return tax_groups(invoice, ((line.is_vat_free, line.amount) for line in invoice.lines()))


def rate_text(treatment: Treatment, percent: Decimal) -> str:
    return f"{german(percent)} %" if treatment == STANDARD else treatment.label


def country_of(party: dict[str, object]) -> str:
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
