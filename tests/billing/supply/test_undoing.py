"""An undo restores everything, or says beforehand what it cannot."""

from datetime import date

import pytest

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.values.periods import Period
from billing.accounts.loading import load_accounts, tariff_of
from billing.calculation.settlement import unsettled_balancings
from billing.metering.overdue_readings import estimate_readings
from billing.models import KeptBalancing, MeterPoint, Supplier, SupplyPeriod
from tests.backoffice.pages import open_form, said
from tests.billing.calculation.test_slp import read
from tests.support import SECOND, A, bill, invoices, load, supply

pytestmark = pytest.mark.django_db


def stored():
    periods = [
        {key: value for key, value in each.items() if key not in ("id", "source")}
        for each in SupplyPeriod.objects.values()
    ]
    return periods, MeterPoint.objects.values().get()


def page(client, name):
    return open_form(client, url_of(MeterPoint.objects.get(), name))


def test_undoing_a_closure_brings_back_the_later_supply(admin_client):
    supply({"Bis": "30.09.2022"}, {"Von": "01.10.2022", "Lieferant": SECOND, "Prognose kWh": "1.234,5"})
    before = stored()
    page(admin_client, "close").send(last_day="30.06.2022")
    assert SupplyPeriod.objects.count() == 1
    page(admin_client, "undo").send(day="2022-07-01")
    assert (stored(), KeptBalancing.objects.count()) == (before, 0)


def test_a_closure_without_a_record_says_what_stays_lost(admin_client):
    supply(Bis="30.06.2022", **{"Stillgelegt ab": "01.07.2022"})
    assert "kommen nicht zurück. Eine Belieferung" in said(page(admin_client, "undo").send(day="2022-07-01"))
    page(admin_client, "undo").confirm(day="2022-07-01")
    assert (MeterPoint.objects.get().closed_from, SupplyPeriod.objects.get().last_day) == (None, None)


def test_the_only_supply_is_not_deleted_unasked(admin_client):
    supply()
    assert "wird mit ihren Angaben gelöscht" in said(page(admin_client, "undo").send(day="2022-01-01"))
    assert SupplyPeriod.objects.count() == 1


@pytest.mark.parametrize("factors", ["", ";10;1"])
def test_an_estimate_for_a_change_goes_with_it(factors):
    supply(network="duesseldorf", **{"Prognose kWh": "20.000"})
    read(f"31.12.2021;1.000{factors}")
    load("supply-changes", "Marktlokation;Ab;Lieferant", f"{A};01.07.2022;{SECOND}")
    point = MeterPoint.objects.get()
    assert estimate_readings(COMMAND_LINE, point.network, [point.pk], date(2022, 8, 1))[0] == 1
    load("supply-changes", "Marktlokation;Ab;Vorgang", f"{A};01.07.2022;Rücknahme")
    assert bill("duesseldorf")["invoices"] == 0
    read("31.12.2022;3.000;10;1")
    bill("duesseldorf")
    assert [(each["to"], each["kwh"]) for each in invoices()] == [("2022-12-31", "20000")]


def test_a_supply_that_comes_back_settles_its_kept_months_itself():
    supply({"Bis": "30.09.2022"}, {"Von": "01.10.2022", "Lieferant": SECOND})
    point = MeterPoint.objects.get()
    for _ in range(2):
        kept = {"first_day": date(2022, 9, 1), "last_day": date(2022, 11, 30)}
        point.kept_balancings.create(supplier=Supplier.objects.get(code=SECOND), **kept)
    [(_, account)] = load_accounts([point.pk])
    [left] = unsettled_balancings(account, tariff_of(point.network))
    assert left.period == Period(date(2022, 9, 1), date(2022, 10, 1))


def test_no_months_are_kept_where_we_have_sent_no_list(admin_client):
    supply({"Bis": "30.09.2022"}, {"Von": "01.10.2022", "Lieferant": SECOND})
    page(admin_client, "close").send(last_day="30.06.2022")
    assert not KeptBalancing.objects.exists()
