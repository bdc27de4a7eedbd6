from dataclasses import replace
from datetime import date

import pytest

from billing.calculation.invoice_facts import InvoiceFacts, Place
from billing.invoicing.letter_texts import payment_sentence, place_of_supply
from billing.models import Invoice

SELLER = Invoice.seller.field.related_model(content={"iban": "DE02120300000000202051"})
TRANSFER = (
    "Bitte überweisen Sie 1.234,50\N{NO-BREAK SPACE}€ bis zum 15.01.2023 auf das Konto DE02 1203 0000 0000 2020 51 "
    "und nennen Sie die Rechnungsnummer."
)


@pytest.mark.parametrize(
    ("number", "kind", "payable", "sentence"),
    [
        ("R-1", "regular", 123450, TRANSFER),
        ("R-1", "regular", -1, "Das Guthaben verrechnen oder erstatten wir bis zum 15.01.2023."),
        ("R-1", "regular", 0, ""),
        ("R-1", "cancellation", 1, "Auf die stornierte Rechnung geleistete Zahlungen verrechnen oder erstatten wir."),
        (None, "regular", 123450, ""),
    ],
)
def test_an_issued_invoice_says_who_pays_whom(number, kind, payable, sentence):
    invoice = Invoice(number=number, kind=kind, payable=payable, due_date=date(2023, 1, 15), seller=SELLER)
    assert payment_sentence(invoice) == sentence


def test_the_place_of_supply_names_only_what_is_known():
    bare = InvoiceFacts(Place("50000000013", "", "", "40721", ""), customer="", meter="G4", basis=None)
    full = replace(bare, place=Place("50000000013", "DE01", "Markt 1", "40721", "Hilden"), customer="Bäckerei Ott")
    assert place_of_supply(bare) == "Zähler G4"
    assert place_of_supply(full) == "Bäckerei Ott, Markt 1, 40721 Hilden, Zähler G4, Zählpunkt DE01"
