"""Supply starts, changes, ends and is undone, from a file, a form or the API."""

from datetime import date

import pytest
from django.db import IntegrityError, transaction

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from billing.intake.changes import Changes
from billing.models import Correction, MeterPoint, Supplier, SupplyPeriod
from billing.supply.vacancies import give_to_supplier
from tests.support import FIRST, RLM, SECOND, A, bill, charges, command, consume, invoices, load, supply

pytestmark = pytest.mark.django_db
EQUIPPED = {
    "Zusatzgeräte": "Mengenumwerter",
    "Prognose kWh": "20.000",
    "Abschlag ab": "01.01.2022",
    "Kommunalrabatt %": "10",
    "Befreiungsgrund": "Grenzpreis",
    "Kunde": "Stadt",
}


def change(*rows, heads="Ab;Vorgang;Lieferant;Kunde;Zählergröße"):
    return load("supply-changes", f"Marktlokation;{heads}", *(f"{A};{row}" for row in rows))


def periods(*names):
    return [
        (str(each.period), each.supplier.code, *(getattr(each, name) for name in names))
        for each in SupplyPeriod.objects.all()
    ]


def test_one_row_changes_the_supplier_and_carries_all_else_over():
    supply(**EQUIPPED)
    [before] = SupplyPeriod.objects.values()
    assert [change(f"16.03.2022;;{SECOND}").changed for _ in range(2)] == [1, 0]
    old, new = SupplyPeriod.objects.values()
    assert old == before | {"last_day": date(2022, 3, 15)}
    assert {key for key in new if new[key] != before[key]} == {"id", "first_day", "supplier_id", "levy_group"}


def test_a_new_period_in_the_meter_point_file_inherits_the_columns_that_it_lacks():
    supply(**EQUIPPED)
    [first_id] = SupplyPeriod.objects.values_list("pk", flat=True)
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND})
    assert periods("devices", "forecast_kwh")[1] == ("ab 01.07.2022", SECOND, "volume_converter", 20000)
    assert SupplyPeriod.objects.first().pk == first_id


@pytest.mark.parametrize(
    ("row", "is_new"),
    [
        (f"{SECOND};Bäckerei;", True),
        (f"{SECOND};;", False),
        (";Bäckerei;", False),
        (f"{SECOND};Bäckerei;nein", False),
        (";;ja", True),
    ],
)
def test_the_discount_and_the_exemption_end_with_the_customer(row, is_new):
    supply(**EQUIPPED)
    change(f"01.07.2022;{row}", heads="Ab;Lieferant;Kunde;Neuer Kunde")
    assert periods("discount_percent", "levy_exemption")[1][2:] == ((None, "") if is_new else (10, "Grenzpreis"))


def test_a_new_name_cuts_no_invoice_unless_the_first_release_stored_it():
    supply({"Bis": "30.06.2022", "Kunde": "Meier"}, {"Von": "01.07.2022", "Kunde": "Meier-Schulz"})
    consume("01.01.2022;31.12.2022;100")
    assert bill(issue=False)["invoices"] == 1
    SupplyPeriod.objects.update(is_new_customer=None)
    assert bill(issue=False)["invoices"] == 2


def test_a_backdated_change_reaches_past_a_later_change_of_meter_and_is_undone_the_same_way():
    supply()
    change("01.10.2022;;;;G6")
    before = periods("meter_size")
    change(f"01.07.2022;;{SECOND}")
    assert periods("meter_size") == [
        ("01.01.2022 bis 30.06.2022", FIRST, 4),
        ("01.07.2022 bis 30.09.2022", SECOND, 4),
        ("ab 01.10.2022", SECOND, 6),
    ]
    assert [change("01.07.2022;Rücknahme").changed for _ in range(2)] == [1, 0]
    assert periods("meter_size") == before


def test_an_end_a_start_after_the_vacancy_and_their_undoing():
    supply(**EQUIPPED)
    rows = f"01.09.2022;;{SECOND}", "01.07.2022;Ende"
    assert [change(*rows).changed for _ in range(2)] == [2, 0]
    assert periods("devices") == [
        ("01.01.2022 bis 30.06.2022", FIRST, "volume_converter"),
        ("ab 01.09.2022", SECOND, "volume_converter"),
    ]
    change("01.07.2022;Rücknahme", "01.09.2022;Rücknahme")
    assert periods() == [("ab 01.01.2022", FIRST)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["01.07.2022"], "nennt keine Änderung"),
        (["01.07.2021;;;;G6"], "Lieferanten angeben"),
        ([f"01.07.2022;Ende;{SECOND}"], "ein anderer Lieferant"),
        (["01.07.2022;Ende"], "Zum 01.10.2022 .* noch eine Änderung"),
        (["01.07.2022;;;;G6", "01.07.2022;;;;G16"], "Zeile 3.*Zeile 2 sagt"),
        (["01.07.2022;;9800000000099"], "Spalte „Lieferant“.*unbekannt"),
    ],
)
def test_a_doubtful_row_refuses_the_file(rows, message):
    supply()
    change("01.10.2022;;;;G6")
    before = periods()
    with pytest.raises(UserError, match=message):
        change(*rows)
    assert periods() == before


def test_only_keine_removes_devices_and_an_exemption():
    supply(**EQUIPPED)
    change("01.07.2022;keine;keine", heads="Ab;Zusatzgeräte;Befreiungsgrund")
    assert periods("devices", "levy_exemption")[1][2:] == ("", "")


def test_the_database_refuses_an_overlap():
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022"})
    first = SupplyPeriod.objects.filter(first_day=date(2022, 1, 1))
    with pytest.raises(IntegrityError), transaction.atomic():
        first.update(last_day=None)
    with pytest.raises(IntegrityError), transaction.atomic():
        SupplyPeriod.objects.create(**first.values()[0] | {"id": None})


def test_a_new_tenant_at_an_rlm_point_pays_for_their_own_peak():
    supply(network="beispielheim", Von="01.01.2023", Kunde="Ziegelei", **RLM, **{"Prognose kWh": "1.000.000"})
    change(f"01.04.2023;;{SECOND};Bäckerei")
    consume("01.01.2023;31.03.2023;900.000;2.000", "01.04.2023;31.12.2023;500.000;400")
    bill("beispielheim")
    # 400 kW × 18.42 € × 275/365 = 5,551.23; 500,000 kWh stay in the first zone, at 0.392 ct.
    assert [charges(invoices()[1])[each] for each in ("capacity", "energy")] == ["5551.23", "1960.00"]


def test_the_dialogs_change_end_and_undo(admin_client):
    supply(**EQUIPPED)
    point = MeterPoint.objects.get()
    asked = {"day": "01.07.2022", "supplier": Supplier.objects.get(code=SECOND).pk, "third_party_meter": "unknown"}
    assert (
        "Ab dem 01.07.2022 gilt: Lieferant: Süd+West"
        in admin_client.post(url_of(point, "split"), asked, follow=True).text
    )
    admin_client.post(url_of(point, "end"), {"last_day": "30.09.2022"})
    assert periods("devices")[1] == ("01.07.2022 bis 30.09.2022", SECOND, "volume_converter")
    admin_client.post(url_of(point, "undo"), {"day": "2022-07-01"})
    assert periods() == [("01.01.2022 bis 30.09.2022", FIRST)]


def typed_rows(client, point):
    """The change form as a browser would send it."""
    page = client.get(url_of(point))
    formsets = [inline.formset for inline in page.context["inline_admin_formsets"]]
    parts = [
        page.context["adminform"].form,
        *(form for each in formsets for form in (each.management_form, *each.forms)),
    ]
    values = {field.html_name: field.field.prepare_value(field.value()) for form in parts for field in form}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def test_the_form_moves_a_change_adds_a_period_and_refuses_an_overlap(admin_client):
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND}, **EQUIPPED)
    point, ids = MeterPoint.objects.get(), list(SupplyPeriod.objects.values_list("pk", flat=True))
    typed = typed_rows(admin_client, point) | {"supply_periods-0-last_day": "31.07.2022"}
    assert "überschneiden sich" in admin_client.post(url_of(point), typed, follow=True).text
    added = {"first_day": "01.01.2023", "supplier": typed["supply_periods-0-supplier"], "profile": "slp"}
    added |= {"meter_size": "G6", "levy_group": "tariff"}
    typed |= {f"supply_periods-2-{name}": value for name, value in added.items()}
    typed |= {"supply_periods-1-first_day": "01.08.2022", "supply_periods-1-last_day": "31.12.2022"}
    assert admin_client.post(url_of(point), typed | {"supply_periods-TOTAL_FORMS": 3}).status_code == 302
    assert periods("devices") == [
        ("01.01.2022 bis 31.07.2022", FIRST, "volume_converter"),
        ("01.08.2022 bis 31.12.2022", SECOND, "volume_converter"),
        ("ab 01.01.2023", FIRST, "volume_converter"),
    ]
    assert list(SupplyPeriod.objects.values_list("pk", flat=True))[:2] == ids


def test_the_api_takes_a_change(client, admin_user):
    supply()
    headers = {"Authorization": f"Bearer {command('create_token', admin_user.username).strip()}"}
    rows = [{"market_location": A, "day": "2022-07-01", "supplier": SECOND}]
    assert client.post("/api/v1/supply-changes", rows, "application/json", headers=headers).json()["changed"] == 1
    assert periods()[1] == ("ab 01.07.2022", SECOND)


def test_gas_in_a_vacancy_is_written_off_or_given_to_a_supplier(admin_client):
    supply({"Bis": "31.03.2022"}, {"Von": "01.06.2022"})
    consume("01.01.2022;31.12.2022;3.650")
    point, days = MeterPoint.objects.get(), {"first_day": "01.04.2022", "last_day": "31.05.2022"}
    assert (bill()["issued"], "keinen Lieferanten" in bill()["parked"][0]["reason"]) == (0, True)
    admin_client.post(url_of(point, "vacancy"), days | {"reason": "Eigentümer unbekannt"})
    assert bill()["parked"] == []
    assert [each["kwh"] for each in invoices()] == ["900", "2140"]  # 10 kWh a day.
    admin_client.post(url_of(point, "undo_write_off"), {"vacancy": point.vacancies.get().pk})
    assert Correction.objects.count() == 2
    admin_client.post(url_of(point, "vacancy"), days | {"supplier": Supplier.objects.get(code=SECOND).pk})
    assert (Correction.objects.count(), bill()["issued"]) == (0, 1)
    assert [each["kwh"] for each in invoices(supplier=SECOND)] == ["610"]


@pytest.mark.parametrize("columns", [{}, RLM])
def test_supplied_days_before_the_first_measurement_are_reported(columns):
    supply(Von="01.12.2021", **columns)
    consume("01.01.2022;31.12.2022;100;5")
    run = bill()
    assert (run["issued"], run["parked"][0]["reason"][:32]) == (1, "01.12.2021 bis 31.12.2021: Lücke")


def test_a_move_in_is_seen_when_the_customer_follows_the_supplier():
    supply(**EQUIPPED)
    change(f"01.04.2022;;{SECOND}")
    change("01.04.2022;;;Berta")
    assert periods("is_new_customer", "discount_percent")[-1] == ("ab 01.04.2022", SECOND, True, None)


def test_a_move_in_that_the_clerk_has_denied_stays_denied():
    supply(**EQUIPPED)
    change(f"01.04.2022;{SECOND};Stadt GmbH;nein", heads="Ab;Lieferant;Kunde;Neuer Kunde")
    change("01.04.2022;;;Stadtwerke GmbH")
    assert periods("is_new_customer", "discount_percent")[-1] == ("ab 01.04.2022", SECOND, False, 10)


def test_a_move_in_looks_past_a_vacancy_that_a_supplier_was_given():
    supply(**EQUIPPED, Bis="28.02.2022")
    second = Supplier.objects.get(code=SECOND).pk
    give_to_supplier(
        MeterPoint.objects.get().pk, date(2022, 3, 1), date(2022, 3, 31), second, Changes(COMMAND_LINE, "")
    )
    change(f"01.04.2022;;{SECOND};Berta")
    assert periods("customer", "is_new_customer", "instalments_from", "discount_percent")[1:] == [
        ("01.03.2022 bis 31.03.2022", SECOND, "Leerstand", False, None, None),
        ("ab 01.04.2022", SECOND, "Berta", True, date(2022, 1, 1), None),
    ]


@pytest.mark.parametrize(
    ("heads", "row", "cause"),
    [
        ("Ab;Bis;Prognose kWh", "01.03.2022;30.09.2022;5000", "beginnt eine andere Belieferung"),
        ("Ab;Vorgang;Lieferant", f"01.07.2022;Rücknahme;{FIRST}", "betrifft diesen Lieferanten nicht"),
    ],
)
def test_one_suppliers_change_leaves_the_next_ones_supply_alone(heads, row, cause):
    supply({"Bis": "30.06.2022"}, {"Von": "01.07.2022", "Lieferant": SECOND})
    with pytest.raises(UserError, match=cause):
        change(row, heads=heads)


@pytest.mark.parametrize("by_file", [False, True])
def test_undoing_an_earlier_change_leaves_the_later_one_to_the_same_supplier(by_file):
    supply()
    change(f"01.07.2022;;{SECOND}")
    if by_file:
        supply({"Bis": "30.04.2022"}, {"Von": "01.05.2022", "Bis": "30.06.2022", "Lieferant": SECOND})
    else:
        change(f"01.05.2022;;{SECOND}")
    change("01.05.2022;Rücknahme")
    assert periods() == [("01.01.2022 bis 30.06.2022", FIRST), ("ab 01.07.2022", SECOND)]


@pytest.mark.parametrize(("order", "suppliers"), [(1, [FIRST]), (-1, [FIRST, SECOND])])
def test_a_change_and_its_undoing_in_one_file_act_in_the_files_order(order, suppliers):
    supply()
    for _ in range(2):
        change(*[f"01.07.2022;;{SECOND}", "01.07.2022;Rücknahme"][::order])
        assert [supplier for _, supplier in periods()] == suppliers


def test_undoing_names_all_that_goes_with_the_change(admin_client):
    supply()
    change("01.07.2022;;;;G16")
    change(f"01.07.2022;;{SECOND}")
    assert "Zählergröße: G16" in admin_client.get(url_of(MeterPoint.objects.get(), "undo")).text
    assert "Zählergröße: G16" in change("01.07.2022;Rücknahme").remarks[0]


@pytest.mark.parametrize("row", [f"01.03.2062;;{SECOND}", "01.03.2062;Ende"])
def test_a_change_decades_ahead_is_refused(row):
    supply()
    with pytest.raises(UserError, match="Jahre voraus"):
        change(row)
