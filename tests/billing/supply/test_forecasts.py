"""A yearly invoice sets the forecast."""

from decimal import ROUND_HALF_UP, Decimal

import pytest

from backoffice.models import AuditEntry
from billing.models import Correction, SupplyPeriod
from tests.support import SECOND, bill, command, consume, invoices, supply

pytestmark = pytest.mark.django_db
TERMS = {"network": "duesseldorf", "Prognose kWh": "20.000", "Abschlag ab": "01.01.2023"}
YEAR = "01.01.2022;31.12.2022"


def forecasts():
    return [each.forecast_kwh for each in SupplyPeriod.objects.order_by("first_day")]


def instalment_of(kwh):
    net = command(
        "quote", "duesseldorf", "--on=2023-01-01", f"--kwh={kwh}", "--meter=G4", "--concession=tariff", "--json"
    )
    return (Decimal(net["net"]) / 12).quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.parametrize("runs", [["2023-01-31"], ["2022-12-31", "2023-01-31"]])
def test_the_next_instalment_rests_on_the_yearly_quantity(runs):
    supply(**TERMS)
    consume(f"{YEAR};24.000")
    for until in runs:
        assert bill("duesseldorf", until)["refused"] == []
    [instalment] = invoices(kind="instalment")
    assert (forecasts(), Correction.objects.count()) == ([24000], 0)
    assert Decimal(instalment["net"]) == instalment_of(24000) != instalment_of(20000)
    [yearly] = invoices(kind="regular")
    assert (
        AuditEntry.objects.filter(action__contains=f"Prognose aus der Jahresrechnung {yearly['number']}").count() == 1
    )


def test_a_set_amount_stays():
    supply(**TERMS, Abschlagsbetrag="50")
    consume(f"{YEAR};24.000")
    bill("duesseldorf", "2023-01-31")
    assert (forecasts(), invoices(kind="instalment")[0]["net"]) == ([24000], "50.00")


def test_the_same_master_data_again_does_not_bring_the_first_forecast_back():
    supply(**TERMS)
    consume(f"{YEAR};24.000")
    bill("duesseldorf", "2022-12-31")
    assert (supply(**TERMS).changed, forecasts()) == (0, [24000])


def test_a_short_period_and_the_tenant_before_set_nothing():
    supply(
        {"Bis": "31.12.2022", "Kunde": "Anna"}, {"Von": "01.01.2023", "Kunde": "Berta", "Lieferant": SECOND}, **TERMS
    )
    consume(f"{YEAR};24.000", "01.01.2023;31.03.2023;6.000")
    bill("duesseldorf", "2023-03-31")
    assert forecasts() == [20000, 20000]


def test_correcting_an_earlier_year_leaves_the_later_years_forecast():
    supply(**TERMS)
    consume(f"{YEAR};24.000", "01.01.2023;31.12.2023;25.000")
    bill("duesseldorf", "2023-12-31")
    consume(f"{YEAR};23.000")
    command("corrections", "--rebill")
    assert forecasts() == [25000]


def test_instalments_wait_with_the_implausible_invoice_that_they_rest_on():
    supply(**TERMS)
    consume(f"{YEAR};240.000")
    result = command("bill", "--network=duesseldorf", "--until=2023-01-31", "--issue", "--json")
    assert (result["issued"], len(result["held"]), forecasts()) == (0, 2, [20000])


@pytest.mark.parametrize(("typed_since", "left"), [(None, 20000), ("30.000", 30000)])
def test_cancelling_the_invoice_brings_the_forecast_back(typed_since, left):
    supply(**TERMS)
    consume(f"{YEAR};200.000")
    bill("duesseldorf", "2022-12-31", even_held=True)
    if typed_since:
        supply(**TERMS | {"Prognose kWh": typed_since})
    command("cancel_invoice", invoices()[0]["number"], "--reason=Eine Null zu viel")
    assert forecasts() == [left]
    noted = AuditEntry.objects.filter(action__endswith=f"(Storno der Jahresrechnung {invoices()[0]['number']})")
    assert [change[1:] for each in noted for change in each.changes] == ([] if typed_since else [["200000", "20000"]])
    assert len(bill("duesseldorf", "2022-12-31", issue=False)["held"]) == 1
