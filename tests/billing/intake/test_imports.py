import io

import openpyxl
import pytest

from backoffice import audit
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url
from backoffice.errors import UserError
from backoffice.tables.resources import FORMATS
from billing.models import Consumption, Correction, MeterPoint, Supplier, SupplyPeriod
from billing.uploads.kinds import RESOURCES
from tests.billing import gas
from tests.billing.calculation.test_cases import load_case
from tests.support import FIRST, RLM, SECOND, A, B, bill, consume, hourly, invoices, load, supply

pytestmark = pytest.mark.django_db


def periods():
    return [(str(each.period), each.supplier.code) for each in SupplyPeriod.objects.all()]


@pytest.mark.parametrize(
    ("second_row", "message"),
    [
        ({"Marktlokation": "12345678910"}, "Zeile 3, Spalte „Marktlokation“: Die Prüfziffer"),
        ({"Von": "01.06.2022"}, "Zeile 3, Spalte „Von“: Überschneidung mit Zeile 2"),
        ({"Marktlokation": B, "Bis": "31.12.2021"}, "liegt vor"),
        ({"Marktlokation": B, "Lieferant": "9800000000099"}, "Lieferant 9800000000099 ist unbekannt"),
        ({"Marktlokation": B, "Zählerart": "Smartie"}, "„Smartie“ ist unbekannt"),
        ({"Marktlokation": B, "Kommunalrabatt %": "11"}, "höchstens 10"),
    ],
)
def test_a_bad_row_refuses_the_whole_file(second_row, message):
    with pytest.raises(UserError, match=message):
        supply({}, second_row)
    assert not MeterPoint.objects.exists()


@pytest.mark.parametrize(
    ("row", "message"), [("01.07.2022;31.07.2022;-1", "negativ"), ("30.06.2022;31.07.2022;1", "überschneidet")]
)
def test_a_bad_quantity_refuses_the_whole_file(row, message):
    supply()
    consume("01.01.2022;30.06.2022;1")
    with pytest.raises(UserError, match=message):
        consume("01.12.2022;31.12.2022;5", row)
    assert Consumption.objects.count() == 1


def test_a_correction_supersedes_and_is_audited():
    supply()
    consume("01.01.2022;31.12.2022;100")
    consume("01.01.2022;31.12.2022;200")
    assert list(Consumption.objects.order_by("pk").values_list("kwh", "state")) == [
        (100, "superseded"),
        (200, "current"),
    ]
    entry = audit.history_of(MeterPoint.objects.get())[0]
    assert (entry.user_name, entry.changes) == ("Kommandozeile", [["kWh", "100", "200"]])


def test_a_later_file_ends_moves_and_reassigns_supplies():
    supply()
    with pytest.raises(UserError, match="gespeicherten Belieferung"):
        supply(Von="01.07.2022", Lieferant=SECOND)
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND})
    supply({"Bis": "31.05.2022"}, {"Von": "01.06.2022", "Lieferant": SECOND})
    assert periods() == [("01.01.2022 bis 31.05.2022", FIRST), ("ab 01.06.2022", SECOND)]
    supply(Von="01.08.2022", **{"Bisher von": "01.06.2022"})
    assert periods() == [("01.01.2022 bis 31.05.2022", FIRST), ("ab 01.08.2022", FIRST)]


def test_the_preview_shows_changes_and_affected_invoices_and_stores_nothing(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    upload = io.BytesIO(
        f"Marktlokation;Netz;Lieferant;Von;Messverfahren;Zählergröße;Konzessionsgruppe\n{A};hilden;{FIRST};01.01.2022;SLP;G4;Sondervertrag".encode()
    )
    upload.name = "nachweis.csv"
    preview = admin_client.post(list_url(MeterPoint, "import"), {"file": upload}, follow=True)
    # 35,000 kWh × (0.03 − 0.27) ct.
    assert all(each in preview.text for each in ("Tarif → Sondervertrag", invoices()[0]["number"], "-84,00"))
    assert (SupplyPeriod.objects.get().levy_group, Correction.objects.count()) == ("tariff", 0)
    admin_client.post(list_url(MeterPoint, "process_import"), {"preview": preview.context["form"]["preview"].value()})
    assert (SupplyPeriod.objects.get().levy_group, Correction.objects.get().difference) == ("special", -8400)


@pytest.mark.parametrize("kind", FORMATS)
def test_what_the_admin_exports_imports_without_a_change(admin_client, kind):
    list(load_case("part-periods"))
    supply(location="41373559241", Kunde="=cmd|' /C calc'!A0", Zusatzgeräte="Mengenumwerter, Fernauslesung", **RLM)
    load("load-profiles", *hourly("2022-10-29", "2022-11-01", kwh="1,205", location="41373559241"))
    load("opening-balances", "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit", "41373559241;30.06.2022;5;2;1.234,5")
    load("revenue-caps", "Netz;Jahr;Erlösobergrenze", "hilden;2022;50.000")
    load("allocations", "Marktlokation;Von;Bis;kWh", "41373559241;01.01.2022;31.01.2022;1,205")
    load("further-meters", "Marktlokation;Zählernummer;Von", "41373559241;007;01.01.2030")
    load("calorific-values", "Netz;Monat;Brennwert;Menge", "hilden;11.2022;11,205;1.205")
    head, *hours = hourly("2022-11-01", "2022-11-02", kwh="1,205", location="41373559241")
    load("volume-profiles", head.replace("kWh", "m³"), *hours)
    gas.temperatures(days=2, value="-1,205")
    gas.prices("01.2022;1,205")
    load("network-inputs", "Netz;Monat;kWh", "hilden;01.2022;1.205.000")
    for resource in (each for each in RESOURCES.values() if each.kind not in ("open-items", "reading-rounds")):
        content = admin_client.post(
            list_url(resource.model, "export"), {"format": list(FORMATS).index(kind), "resource": 0}
        ).content
        changes = resource(COMMAND_LINE).import_file("export", content)
        assert (changes.created, changes.changed, changes.remarks) == (0, 0, []), resource.kind
        assert changes.unchanged
        if kind == "xlsx":
            assert all(
                cell.data_type != "f" for row in openpyxl.load_workbook(io.BytesIO(content)).active for cell in row
            )


def test_an_end_customer_needs_no_market_code():
    heads = "Codenummer;Name;Straße;PLZ;Ort;Endkunde"
    with pytest.raises(UserError, match="13 Ziffern"):
        load("suppliers", heads, "K-17;Ziegelei;Weg 1;01234;Ort;")
    load("suppliers", heads, "K-17;Ziegelei;Weg 1;01234;Ort;ja")
    supply(Lieferant="K-17")
    consume("01.01.2022;31.12.2022;1")
    bill()
    assert (invoices()[0]["supplier"], Supplier.objects.get(code="K-17").channel) == ("K-17", "email")
