"""Any file goes in at the start page, and an import can be taken back."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError

from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from backoffice.tables.glance import Glance
from billing.models import Consumption, Correction, Invoice, MeterPoint, OpenItem, Reading, SupplyPeriod, Upload
from billing.uploads.kinds import RESOURCES
from billing.uploads.recognising import likeliest_kind, recognised
from billing.uploads.undoing import undo
from billing.verifying.verification import faults
from tests.backoffice.pages import forms_on, said
from tests.billing.gas import SITE, calorific
from tests.billing.market import orders
from tests.billing.market.exchange import switch_on
from tests.support import FIRST, SECOND, SHEET_FILES, A, B, bill, consume, load, supply, with_file

pytestmark = pytest.mark.django_db
OLD_EXPORT = "Export vom 3.1.\nMaLo-Nr;LF;Lieferbeginn;Zählverfahren;Baugröße;KA-Gruppe\n{};17;01.01.2022;SLP;G4;T\n"


def drop(client, *files):
    form = next(each for each in forms_on(client, client.get("/admin/")) if each.element.get("class") == "door")
    contents = (each if isinstance(each, bytes) else each.encode() for each in files)
    response = form.send(uploads=[SimpleUploadedFile(f"datei{n}", each) for n, each in enumerate(contents)])
    return client.get(response.url, follow=True) if response.status_code == 302 else response


def go_on(client, response, **typed):
    sent = forms_on(client, response)[-1].send(**typed)
    return client.get(sent.url, follow=True) if sent.status_code == 302 else sent


def test_each_file_is_told_by_its_contents(admin_client):
    files = {
        "readings": f"Marktlokation;Datum;Zählerstand\n{A};31.12.2021;0",
        "": f"Marktlokation;Von;Bis;kWh\n{A};01.01.2022;31.12.2022;5",  # A consumption, or an allocation.
        "message": orders.interchange(orders.reconnect()),
        "statement": b'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"/>',
        "sheet": SHEET_FILES["hilden-2022"].read_bytes(),
        "published-sheet": b"%PDF-1.7",
    }
    page = said(drop(admin_client, *files.values(), b"\0\1\2"))
    assert list(Upload.objects.filter(state="waiting").order_by("pk").values_list("kind", flat=True)) == list(files)
    assert "datei6" in page


def test_a_message_says_what_became_of_it(admin_client):
    switch_on()
    supply()
    preview = drop(admin_client, orders.interchange(orders.reconnect()))
    assert "Entsperrauftrag 1" in said(preview)
    result = go_on(admin_client, preview)
    assert "Entsperrauftrag: 1 abgelehnt." in said(result)
    assert url_of(MeterPoint.objects.get()) in result.text


def test_an_old_systems_export_is_mapped_once(admin_client):
    page = drop(admin_client, OLD_EXPORT.format(A))
    form = forms_on(admin_client, page)[-1]
    assert [form[key] for key in ("market_location", "supplier", "first_day", "levy_group")] == [
        "MaLo-Nr", "LF", "Lieferbeginn", "KA-Gruppe"
    ]  # fmt: skip
    page = go_on(admin_client, page, network_value="hilden")
    assert "Konzessionsgruppe: „T“ ist" in said(page)
    preview = go_on(admin_client, page, supplier_code_1_0=FIRST, levy_group_code_5_0="Tarif")
    assert "1 Eintrag neu" in said(go_on(admin_client, preview))
    go_on(admin_client, drop(admin_client, OLD_EXPORT.format(B)))
    assert list(SupplyPeriod.objects.values_list("supplier__code", "levy_group")) == [(FIRST, "tariff")] * 2


def test_a_unit_is_never_guessed_or_converted():
    content = f"Marktlokation;Von;Bis;Menge;Menge (MWh)\n{A};01.01.2022;31.12.2022;5;5".encode()
    assert "kWh" not in Glance(content).proposal(RESOURCES["consumption"].columns)
    with pytest.raises(CommandError, match="nennt MWh"):
        with_file(content, "import_data", "consumption", ..., "--column", "kWh=Menge (MWh)")


def test_a_role_hands_in_only_its_own_files(client, staff):
    client.force_login(staff(roles.TARIFF_CLERK))
    assert "fehlt Ihnen die Rolle" in said(drop(client, orders.interchange(orders.reconnect())))


class TestUndoing:
    def undo_latest(self):
        undo(COMMAND_LINE, Upload.objects.filter(state="stored").latest("pk"))

    def test_supplies_are_as_before(self):
        supply(Kunde="Alt")
        before = list(SupplyPeriod.objects.values()), list(MeterPoint.objects.values())
        supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND}, Kunde="Neu", Ort="Anderswo")
        self.undo_latest()
        assert (list(SupplyPeriod.objects.values()), list(MeterPoint.objects.values())) == before
        self.undo_latest()
        assert not MeterPoint.objects.exists()

    def test_the_replaced_value_counts_again_and_its_invoice_is_no_longer_flagged(self, admin_client):
        supply()
        consume("01.01.2022;31.12.2022;1000")
        bill()
        consume("01.01.2022;31.12.2022;9000")
        assert Correction.objects.exists()
        go_on(admin_client, admin_client.get(url_of(Upload.objects.latest("pk"), "undo")))
        assert list(Consumption.objects.order_by("pk").values_list("kwh", "state")) == [
            (1000, "current"),
            (9000, "withdrawn"),
        ]
        assert not Correction.objects.exists()
        assert faults() == []

    def test_what_rests_on_it_is_named(self):
        supply()
        points = Upload.objects.latest("pk")
        consume("01.01.2022;31.12.2022;1000")
        with pytest.raises(UserError, match=f"Verbräuche .1., etwa Verbrauch .* an {A}"):
            undo(COMMAND_LINE, points)
        bill()
        with pytest.raises(UserError, match=Invoice.objects.get().number):
            self.undo_latest()
        assert Consumption.objects.get().state == "current"

    def test_an_invoice_rests_on_its_months_brennwert_too(self):
        supply(**SITE)
        load("readings", "Marktlokation;Datum;Zählerstand", f"{A};31.01.2022;0", f"{A};28.02.2022;100")
        calorific("01.2022;11;300", "02.2022;11;300")
        bill()
        with pytest.raises(UserError, match="Darauf beruhen Rechnungen"):
            self.undo_latest()

    def test_a_later_change_is_not_overwritten(self):
        supply(Kunde="Alt")
        supply(Kunde="Neu")
        SupplyPeriod.objects.update(customer="Von Hand")
        with pytest.raises(UserError, match="Seither geändert"):
            self.undo_latest()

    def test_an_invoice_that_is_flagged_for_another_cause_still_holds_it(self):
        supply(Kunde="Alt")
        consume("01.01.2022;31.12.2022;1.000")
        upload = Upload.objects.latest("pk")
        bill(until="2022-12-31")
        supply(Kunde="Neu")
        with pytest.raises(UserError, match="Darauf beruhen Rechnungen"):
            undo(COMMAND_LINE, upload)

    def test_old_items_are_removed(self):
        supply()
        heads = "Marktlokation;Rechnungsnummer;Art;Datum;Von;Bis;Netto;Umsatzsteuer;Bezahlt"
        load("open-items", heads, f"{A};ALT-1;Rechnung;05.02.2022;01.01.2022;31.01.2022;100;19;0")
        self.undo_latest()
        assert not OpenItem.objects.exists()


def test_an_old_preview_stores_no_discarded_file(admin_client):
    supply()
    preview = drop(admin_client, f"Marktlokation;Datum;Zählerstand\n{A};31.12.2021;0")
    Upload.objects.filter(state="waiting").delete()
    assert "schon gespeichert oder verworfen" in said(go_on(admin_client, preview)) and not Reading.objects.exists()


def test_abbreviated_headings_are_proposed_and_a_house_number_joins_its_street():
    glance = Glance("MaLo-Nr;Kunde;Str.;Hausnr;KA-Kz;Zählverf.;Zählergr.;Lieferbeginn;Verbrauch\n".encode())
    assert likeliest_kind(COMMAND_LINE, glance) == "meter-points"
    proposed = glance.proposal(RESOURCES["meter-points"].all_columns())
    assert sorted(proposed, key=lambda ours: glance.headings.index(proposed[ours])) == [
        *("Marktlokation", "Kunde", "Straße", "Hausnummer", "Konzessionsgruppe", "Messverfahren", "Zählergröße", "Von")
    ]
    supply(Straße="Große Straße", Hausnummer="1a")
    assert MeterPoint.objects.get().street == "Große Straße 1a"


def test_a_price_table_goes_to_the_sheet_reader():
    table = "von kWh;bis kWh;Grundpreis €/Jahr;Arbeitspreis ct/kWh\n0;1000;12,00;3,366"
    assert recognised(COMMAND_LINE, table.encode()).kind == "published-sheet"
