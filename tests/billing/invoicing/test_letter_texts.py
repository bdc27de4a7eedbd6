from datetime import date

import pytest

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
    bare = {"customer": "", "street": "", "postcode": "40721", "town": "", "meter": "G4", "metering_point": ""}
    full = bare | {"customer": "Bäckerei Ott", "street": "Markt 1", "town": "Hilden", "metering_point": "DE01"}
    assert place_of_supply(Invoice(details=bare)) == "Zähler G4"
    assert place_of_supply(Invoice(details=full)) == "Bäckerei Ott, Markt 1, 40721 Hilden, Zähler G4, Zählpunkt DE01"
