"""The billing fee („Abrechnung“), from the sheet file to the books."""

import csv
import json
from datetime import date
from decimal import Decimal

import bo4e
import pytest

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from billing.models import Bookkeeping
from tariffs.documents.preisblatt import sheet_file
from tariffs.files.sheet_workbook import workbook_bytes
from tariffs.models import PriceSheet
from tariffs.operations import releasing
from tariffs.pricing.document import from_document
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.quotes import Enquiry, quote
from tariffs.pricing.warnings import sheet_warnings
from tests.backoffice.pages import open_form
from tests.support import (
    A,
    B,
    bill,
    charges,
    command,
    consume,
    invoices,
    pdf_text,
    sheet_document,
    supply,
    with_file,
)

FOR_SLP = {"kind": "billing", "label": "Jahresrechnung", "profile": "slp", "price": "9.00"}
FOR_ALL = {"kind": "billing", "label": "Monatsrechnung", "price": "150.00"}


def hilden_2023(*fees):
    document = sheet_document("hilden-2022", valid_from="2023-01-01", valid_to="2023-12-31", combine_metering=True)
    document["metering"] += fees
    return from_document(document)


def quoted(*options):
    return charges(command("quote", "hilden", *options, "--json"))


@pytest.mark.renders
def test_the_billing_fee_goes_from_the_sheet_file_to_the_books(admin_client, tmp_path):
    # The sheet file becomes a workbook, that a draft, and the clerk raises 9.00 € to 12.00 €.
    with_file(workbook_bytes(hilden_2023(FOR_SLP, FOR_ALL)), "import_sheet", ..., name="preisblatt.xlsx")
    record = PriceSheet.objects.get(network__code="hilden", valid_from=date(2023, 1, 1))
    form = open_form(admin_client, url_of(record))
    assert form["meteringfee_rows-10-kind"] == "billing"
    assert form.send(**{"meteringfee_rows-10-price": "12,00"}).status_code == 302
    releasing.release(COMMAND_LINE, record)
    record.refresh_from_db()
    assert json.loads(sheet_file(record, "json"))["metering"][10:] == [FOR_SLP | {"price": "12.00"}, FOR_ALL]

    preisblatt = pdf_text(sheet_file(record, "pdf"))
    assert "Messstellenbetrieb, Messung und Abrechnung" in preisblatt
    assert "Abrechnung Zähler €/Jahr Jahresrechnung (SLP) 12,00 Monatsrechnung 150,00" in preisblatt

    objects = json.loads(sheet_file(record, "bo4e"))
    slp, rlm = (bo4e.PreisblattMessung.model_validate(each) for each in objects if each["_typ"] == "PREISBLATTMESSUNG")
    for price_sheet, prices in ((slp, [12, 150]), (rlm, [150])):
        positions = [each for each in price_sheet.preispositionen if each.leistungstyp == bo4e.Leistungstyp.ABRECHNUNG]
        assert [position.preisstaffeln[0].preis for position in positions] == prices

    # 35,000 kWh × 1.1449 ct = 400.72 €. Operation and reading are one line: 10.91 € + 4.10 €.
    household = {"base": "96.00", "energy": "400.72", "metering": "15.01"}
    assert quoted("--on=2023-01-01", "--kwh=35000", "--meter=G4") == household | {"billing": "12.00"}
    assert quoted("--on=2023-01-01", "--kwh=2500000", "--kw=950", "--meter=G250")["billing"] == "150.00"
    assert "billing" not in quoted("--on=2022-01-01", "--kwh=35000", "--meter=G4")

    supply(location=A, Von="01.01.2023", Kommunalrabatt="10")
    consume("01.01.2023;31.12.2023;35000", location=A)
    supply(location=B, Von="01.07.2023", **{"Fremder Messstellenbetreiber": "ja"})
    consume("01.07.2023;31.12.2023;5000", location=B)
    bill()
    (discounted,) = invoices(market_location=A)
    (third_party,) = invoices(market_location=B)
    # 35,000 kWh × 0.27 ct = 94.50 €. The discount is 10 % of 96.00 € and of 400.72 € alone: 9.60 € + 40.07 €.
    others = {"billing": "12.00", "concession": "94.50", "municipal_discount": "-49.67"}
    assert charges(discounted) == household | others
    # 4.10 € × 184/365 = 2.07 €, and 12.00 € × 184/365 = 6.05 €.
    billed = charges(third_party)
    assert (billed["reading"], billed["billing"]) == ("2.07", "6.05")
    assert not billed.keys() & {"metering", "meter_operation"}

    books, _ = Bookkeeping.objects.get_or_create(network=record.network)
    books.revenue_accounts.create(charge="billing", account=8210)
    for kind in ("pdf", "invoic", "datev"):
        command("export_invoices", "--format", kind, "--out", tmp_path / kind)

    (pdf,) = (tmp_path / "pdf").glob(f"*{third_party['number']}*")
    assert "Abrechnung, Jahresrechnung" in pdf_text(pdf.read_bytes())

    invoic = "".join(path.read_text("latin-1") for path in (tmp_path / "invoic").iterdir()).replace("\n", "")
    positions = [text for text in invoic.split("'LIN+") if "++9990001000532:Z01'" in text]
    for position, days, amount in zip(positions, (365, 184), ("12", "6.05"), strict=True):
        assert f"'QTY+47:1:H87'QTY+136:{days}:DAY'" in position
        assert f"'MOA+203:{amount}'PRI+CAL:12::::ANN'" in position

    (datev,) = (tmp_path / "datev").iterdir()
    rows = csv.DictReader(datev.read_text("cp1252").splitlines()[1:], delimiter=";")
    booked = [
        (row["Umsatz (ohne Soll/Haben-Kz)"], row["Buchungstext"].split(",")[0])
        for row in rows
        if row["Gegenkonto (ohne BU-Schlüssel)"] == "8210"
    ]
    assert booked == [("12,00", "Abrechnung"), ("6,05", "Abrechnung")]


def test_a_meter_that_no_billing_fee_fits_has_no_price_and_the_check_warns_of_it():
    only_slp = hilden_2023(FOR_SLP)
    day = date(2023, 1, 1)
    with pytest.raises(NoPrice, match="kein Entgelt für die Abrechnung"):
        quote(only_slp, Enquiry(Decimal(2_500_000), Decimal(950), Decimal(250)), day, Decimal(19))
    assert any(text.startswith("Abrechnung: kein Entgelt für G4") for text in sheet_warnings(only_slp, [], day))
