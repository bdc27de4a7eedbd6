"""The levy group follows the contract."""

import pytest

from backoffice.admin.base import url_of
from backoffice.errors import UserError
from billing.models import MeterPoint, Supplier, SupplyPeriod
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.support import FIRST, SECOND, A, bill, charges, command, consume, invoices, load, supply

pytestmark = pytest.mark.django_db


def change(day, supplier, group=""):
    return load("supply-changes", "Marktlokation;Ab;Lieferant;Konzessionsgruppe", f"{A};{day};{supplier};{group}")


def groups():
    return list(SupplyPeriod.objects.values_list("levy_group", flat=True))


def name_default_supplier(code):
    Network.objects.update(default_supplier=code)


def test_a_household_that_switches_pays_the_special_contracts_levy():
    supply()
    change("01.07.2022", SECOND)
    consume("01.01.2022;30.06.2022;20.000", "01.07.2022;31.12.2022;13.600")
    bill()
    assert [charges(each)["concession"] for each in invoices()] == ["54.00", "4.08"]  # At 0.27 ct, and at 0.03 ct.


@pytest.mark.parametrize(
    ("stored", "default", "named", "expected"),
    [
        ("Tarif", FIRST, "", "special"),
        ("Tarif", FIRST, "Tarif", "tariff"),
        ("Tarif", SECOND, "", "tariff"),
        ("Sondervertrag", SECOND, "", "special"),
        ("keine", FIRST, "", "none"),
    ],
)
def test_a_files_change_gets_its_group(stored, default, named, expected):
    name_default_supplier(default)
    supply(Konzessionsgruppe=stored)
    assert [change("01.07.2022", SECOND, named).changed for _ in range(2)] == [1, 0]
    assert groups()[1] == expected


def test_a_late_change_leaves_the_next_tenants_group_and_an_undo_brings_the_tariff_back():
    supply({"Bis": "30.09.2022", "Kunde": "Anna"}, {"Von": "01.10.2022", "Kunde": "Berta", "Neuer Kunde": "ja"})
    change("01.07.2022", SECOND)
    assert groups() == ["tariff", "special", "tariff"]
    change("01.07.2022", FIRST)
    assert groups() == ["tariff", "tariff", "tariff"]


def test_the_form_asks_on_the_way_back_to_the_default_supplier(admin_client):
    name_default_supplier(SECOND)
    supply(Konzessionsgruppe="Sondervertrag")
    form = open_form(admin_client, url_of(MeterPoint.objects.get(), "split"))
    form.type(day="01.07.2022", supplier=Supplier.objects.get(code=SECOND).pk)
    assert "Konzessionsgruppe wählen" in said(form.send())
    form.send(levy_group="tariff")
    assert groups() == ["special", "tariff"]


def test_cooking_gas_goes_by_days_under_any_group():
    supply(network="duesseldorf", Konzessionsgruppe="Kochen")
    change("01.04.2022", SECOND)
    change("01.07.2022", FIRST)
    consume("01.01.2022;31.12.2022;365")
    bill("duesseldorf")
    assert (groups(), [each["kwh"] for each in invoices()]) == (["cooking", "special", "special"], ["90", "91", "184"])


def test_the_municipal_discount_is_for_low_pressure_only():
    with pytest.raises(UserError, match="Niederdruck"):
        supply(Druckebene="Mitteldruck", **{"Kommunalrabatt %": "10"})
    supply(**{"Kommunalrabatt %": "10"})
    with pytest.raises(UserError, match="Niederdruck"):
        load("supply-changes", "Marktlokation;Ab;Druckebene", f"{A};01.07.2022;Hochdruck")
    SupplyPeriod.objects.update(pressure="high")  # As an earlier release stored it.
    consume("01.01.2022;31.12.2022;20.000")
    assert [each["code"] for each in bill()["held"]] == ["discount"]


def test_stored_faults_are_named_and_one_reviewed_action_mends_them(admin_client):
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND}, **{"Kommunalrabatt %": "10"})
    SupplyPeriod.objects.filter(supplier__code=FIRST).update(pressure="medium")
    consume("01.01.2022;30.06.2022;20.000", "01.07.2022;31.12.2022;13.600")
    bill(even_held=True)
    before = invoices()
    assert "am Netz eintragen" in said(admin_client.get("/admin/"))
    name_default_supplier(FIRST)
    for text in (command("verify"), said(admin_client.get("/admin/"))):
        assert "als dem Grundversorger" in text and "über dem Niederdruck" in text
    open_form(admin_client, url_of(Network.named("hilden"), "mend_terms")).send()
    assert list(SupplyPeriod.objects.values_list("levy_group", "discount_percent")) == [
        ("tariff", None),
        ("special", 10),
    ]
    assert "-32.64" in [each["difference"] for each in command("corrections", "--json")]  # 4.08 for 36.72.
    assert invoices() == before and "Grundversorger" not in said(admin_client.get("/admin/"))
