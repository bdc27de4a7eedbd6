"""A supplier's country, from a file and from the form."""

import pytest

from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from billing.models import Supplier
from billing.supply.import_partners import SupplierResource
from tests.support import load

CODE = "9800000000047"
ALPEN = {"Codenummer": CODE, "Name": "Alpen Gas GmbH", "Straße": "Ring 1", "PLZ": "1010", "Ort": "Wien"}
ALPEN |= {"USt-IdNr": "ATU13585627"}
FORM = {"code": CODE, "name": "Alpen Gas GmbH", "street": "Ring 1", "postcode": "1010", "town": "Wien"}
FORM |= {"vat_id": "ATU13585627", "channel": "invoic"}
pytestmark = pytest.mark.django_db


def imported(**columns):
    row = ALPEN | columns
    load("suppliers", ";".join(row), ";".join(row.values()))
    return stored()


def stored():
    supplier = Supplier.objects.get(code=CODE)
    return supplier.country, supplier.postcode, supplier.tax_treatment


@pytest.fixture
def released():
    """As stored before suppliers had a country."""
    return Supplier.objects.create(**FORM | {"postcode": "01010"})


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, ("AT", "1010", "reverse_charge")),
        ({"Land": "Oesterreich"}, ("AT", "1010", "reverse_charge")),
        ({"Land": "nl", "PLZ": "1012 AB", "USt-IdNr": "NL004495445B01"}, ("NL", "1012 AB", "reverse_charge")),
        ({"PLZ": "105 57", "USt-IdNr": "EL094259216"}, ("GR", "105 57", "reverse_charge")),
        ({"PLZ": "BT1 5GS", "USt-IdNr": "XI980780684"}, ("GB", "BT1 5GS", "not_taxable")),
        ({"PLZ": "8001", "USt-IdNr": "CHE-107.787.577 MWST"}, ("CH", "8001", "not_taxable")),
        ({"Land": "Schweiz", "USt-IdNr": ""}, ("CH", "1010", "not_taxable")),
        ({"USt-IdNr": ""}, ("DE", "01010", "")),
        ({"Land": "DE"}, ("DE", "01010", "")),
        ({"Land": "AT", "Endkunde": "ja", "USt-IdNr": ""}, ("AT", "1010", "")),
        ({"Endkunde": "ja"}, ("AT", "1010", "reverse_charge")),
    ],
)
def test_the_column_or_else_the_vat_id_tells_the_country(columns, expected):
    assert imported(**columns) == expected


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"Land": "AT", "USt-IdNr": ""}, "dortige USt-IdNr"),
        ({"Land": "AT", "USt-IdNr": "DE123456788"}, "dortige USt-IdNr"),
        ({"Land": "Atlantis"}, "Das Land „Atlantis“ ist unbekannt"),
        ({"USt-IdNr": "EU372000041"}, "lässt kein Land erkennen"),
        ({"USt-IdNr": "", "PLZ": "1012 AB"}, "5 Ziffern.*das Land angeben"),
    ],
)
def test_what_would_make_a_wrong_invoice_is_refused(columns, complaint):
    with pytest.raises(UserError, match=complaint):
        imported(**columns)


def test_a_file_without_the_column_keeps_the_country_unless_the_vat_id_is_now_anothers():
    imported(Land="DE")
    assert imported()[0] == "DE"
    assert imported(**{"USt-IdNr": "BE0403019261"}) == ("BE", "1010", "reverse_charge")


def test_an_export_reads_back_unchanged():
    imported()
    table = SupplierResource().export(Supplier.objects.all())
    changes = load("suppliers", *(";".join(row) for row in (table.headers, *table)))
    assert (changes.changed, changes.unchanged) == (0, 3)


def test_a_released_supplier_keeps_its_vat_and_is_named_until_staff_set_its_country(released, admin_client):
    assert imported() == imported(Land="") == ("", "01010", "")
    assert "Alpen Gas GmbH hat die ausländische USt-IdNr" in admin_client.get("/admin/").text
    admin_client.post(url_of(released), FORM | {"street": "Ring 2"})
    assert stored() == ("", "01010", "")
    admin_client.post(url_of(released), FORM | {"postcode": "01010", "country": "AT"})
    assert stored() == ("AT", "1010", "reverse_charge")
    assert "ausländische USt-IdNr" not in admin_client.get("/admin/").text


def test_the_form_follows_the_same_rules(admin_client):
    refused = admin_client.post(list_url(Supplier, "add"), FORM | {"country": "AT", "vat_id": ""})
    assert "dortige USt-IdNr" in refused.text
    admin_client.post(list_url(Supplier, "add"), FORM)
    assert stored() == ("AT", "1010", "reverse_charge")
