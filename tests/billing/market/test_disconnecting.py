"""From the order to the invoice. Today is Tuesday 1 March 2022: the 6th working day is 10 March, the 12th is 18 March.

8 March is a holiday in Berlin.
"""

from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.contrib.auth.models import User

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.accounts.loading import load_accounts, tariff_of
from billing.calculation.account import ServiceOrder as Done
from billing.calculation.disconnections import off_periods
from billing.calculation.estimates import expected_kwh
from billing.calculation.volume import measured_spans
from billing.clearing.cases import refresh
from billing.clearing.mending import ACTIONS
from billing.market.disconnecting.results import Result, enter_result
from billing.models import Case, Invoice, MarketRules, MeterPoint, Reading, ServiceOrder, Transaction
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.market import suppliers
from tests.billing.market.exchange import switch_on
from tests.billing.market.orders import answers, cancellation, disconnect, reconnect, send
from tests.billing.market.test_sending import dispatched, named
from tests.support import FIRST, RLM, SECOND, A, B, C, bill, command, consume, pdf_text, release, sheet_document, supply

PRICES = {"disconnection": 60, "reconnection": 50, "failed_disconnection": 30, "cancelled_on_day": 20}
DAY = date(2022, 3, 10)


@pytest.fixture(autouse=True)
def clock(db):
    with time_machine.travel(date(2022, 3, 1)) as traveller:
        switch_on()
        services = [{"code": code, "label": code, "price": f"{price}.00"} for code, price in PRICES.items()]
        release(sheet_document("hilden-2022", services=services), "--revision")
        suppliers.complete()
        yield traveller


def ordered():
    send(disconnect(DAY))
    assert answers() == ["AJT+A08+E_1000"]
    return ServiceOrder.objects.get()


def disconnected(clock):
    order = ordered()
    clock.move_to(DAY)
    enter_result(COMMAND_LINE, order, Result("A07", DAY))
    assert answers() == ["STS+Z37+Z14+A07:E_1003"]


def billed():
    bill(until="2022-04-30")
    return [(each.supplier.code, each.net) for each in Invoice.objects.filter(kind="service").order_by("pk")]


def test_an_order_is_answered_done_reported_and_billed(clock, admin_client):
    order = ordered()
    assert (order.earliest, order.due, order.instructions) == (
        DAY,
        date(2022, 3, 18),
        "Ansprechpartner: Inkasso\n+492103555",
    )
    assert billed() == []
    assert "Anna Alt" in pdf_text(admin_client.get(url_of(order, "print_order")).content)
    clock.move_to(DAY)
    admin_client.force_login(User.objects.get())
    first, stale = (open_form(admin_client, url_of(order, "enter_result")) for _ in range(2))
    first.send(outcome="A07", reading="1.234,5")
    stale.send(outcome="A08")
    assert answers() == ["STS+Z37+Z14+A07:E_1003"]
    assert Reading.objects.values_list("value", "is_interim").get() == (Decimal("1234.5"), True)
    assert "Gesperrt" in said(admin_client.get(url_of(order.meter_point)))
    assert billed() == [(FIRST, 6000 + 5000)]
    assert named(dispatched()[-1], "RFF+Z13", "RFF+ACE") == ["RFF+Z13:31011", "RFF+ACE:S1"]
    send(reconnect(), reconnect("E2"))
    assert answers() == ["AJT+A03+E_1004", "AJT+A04+E_1004"]
    enter_result(COMMAND_LINE, ServiceOrder.objects.get(day=None), Result("A01", DAY))
    assert answers() == ["STS+Z38+Z14+A01:E_1005"]
    assert billed() == [(FIRST, 11000)]


def test_the_trees_refuse_in_their_order_and_a_faulty_order_holds_up_no_other():
    suppliers.complete(B, **RLM)
    supply({"Bis": "14.03.2022"}, {"Von": "15.03.2022", "Lieferant": SECOND}, location=C)
    orders = {
        "A07": disconnect("2022-03-09", "S1"),
        "A06": disconnect("2022-03-17", "S2", qualifier=203),
        "A03": disconnect(DAY, "S3", B),
        "A11": disconnect(DAY, "S4", C),
        "A08": disconnect("2022-03-18", "S5", qualifier=203),
        "A10": disconnect(DAY, "S6"),
        "A01": reconnect(),
        "Z10": disconnect(DAY, "S7", "50074561188"),
        "Z29": disconnect(DAY, "S8", qualifier=2),
    }
    send(*orders.values())
    answers()
    verdicts = Transaction.objects.filter(kind="ORDERS").order_by("pk").values_list("verdict", "replies__key")
    assert [verdict or complaint for verdict, complaint in verdicts] == list(orders)


def test_a_new_customer_within_the_days_is_not_disconnected():
    suppliers.send(FIRST, suppliers.start("2022-03-15", "E01", name="Neu:Nora"))
    send(disconnect(DAY))
    assert answers() == ["AJT+A12+E_1000"]


def test_an_order_that_comes_again_is_one_order():
    ordered()
    send(disconnect("2022-03-11"))
    assert (answers(), ServiceOrder.objects.count()) == ([], 1)


@pytest.mark.parametrize(("day", "code", "cents"), [(9, "A03", []), (10, "A04", [(FIRST, 2000)])])
def test_a_cancellation_costs_what_the_sheet_lists_for_its_day(clock, day, code, cents):
    ordered()
    clock.move_to(date(2022, 3, day))
    send(cancellation(), cancellation())
    assert answers() == [f"AJT+{code}+E_1006"] * 2
    assert billed() == cents


def test_a_cancellation_comes_too_late_or_before_its_order(clock):
    send(cancellation("S0"))
    send(disconnect(DAY, "S0"))
    assert sorted(answers()) == ["AJT+A03+E_1006", "AJT+A08+E_1000"]
    ServiceOrder.objects.all().delete()
    disconnected(clock)
    send(cancellation())
    assert answers() == ["AJT+A05+E_1006"]


def test_a_reconnection_waits_for_the_result_of_the_disconnection(clock):
    order = ordered()
    clock.move_to(DAY)
    send(reconnect())
    assert answers() == []
    enter_result(COMMAND_LINE, order, Result("A07", DAY))
    assert sorted(answers()) == ["AJT+A03+E_1004", "STS+Z37+Z14+A07:E_1003"]


def test_after_a_change_of_supplier_the_order_is_stopped_and_its_attempt_is_the_old_ones(clock):
    order = ordered()
    supply({"Bis": "11.03.2022"}, {"Von": "12.03.2022", "Lieferant": SECOND})
    refresh()
    assert "Ab dem 12.03.2022 nicht mehr sperren" in Case.objects.get(kind="work_order").reason
    clock.move_to(date(2022, 3, 14))
    with pytest.raises(UserError, match="Grund"):
        enter_result(COMMAND_LINE, order, Result("A05", date(2022, 3, 14)))
    enter_result(COMMAND_LINE, order, Result("A05", date(2022, 3, 14), "Lieferantenwechsel"))
    assert answers() == ["STS+Z37+Z13+A05:E_1003"]
    assert billed() == [(FIRST, 3000)]


def test_a_new_supply_gets_its_gas_back_at_no_charge(clock):
    disconnected(clock)
    assert billed() == [(FIRST, 11000)]
    supply({"Bis": "31.03.2022"}, {"Von": "01.04.2022", "Lieferant": SECOND})
    order = ServiceOrder.objects.get(day=None)
    assert (order.code, order.due) == ("reconnection", date(2022, 4, 1))
    clock.move_to(date(2022, 4, 1))
    enter_result(COMMAND_LINE, order, Result("A01", date(2022, 4, 1)))
    assert answers() == ["STS+Z38+Z14+A01:E_1020"]
    assert billed() == [(FIRST, 11000)]


def test_todays_customer_need_not_wait_for_the_next_one(clock):
    disconnected(clock)
    supply({"Bis": "31.03.2022"}, {"Von": "01.04.2022", "Lieferant": SECOND})
    send(reconnect("S1"))  # Under the number of its disconnection.
    assert answers() == ["AJT+A03+E_1004"]


def test_a_disconnection_that_hits_the_successor_is_undone_until_that_works(clock):
    order = ordered()
    supply({"Bis": "11.03.2022"}, {"Von": "12.03.2022", "Lieferant": SECOND})
    clock.move_to(day := date(2022, 3, 15))
    for outcome in ("A07", "A02"):
        enter_result(COMMAND_LINE, order, Result(outcome, day, "Niemand da"))
        answers()
        order = ServiceOrder.objects.get(day=None)
        assert (order.code, order.due) == ("reconnection", day)


def test_disconnected_days_are_not_estimated(clock):
    """100 kWh a day, until and with 10 March."""
    consume("01.01.2022;31.01.2022;3.100")
    disconnected(clock)
    [(_, account)] = load_accounts(MeterPoint.objects.values_list("pk", flat=True))
    days = Period(date(2022, 2, 1), date(2022, 5, 1))
    tariff = tariff_of(Network.named("hilden"))
    assert expected_kwh(account, measured_spans(account), days, tariff, None) == 100 * (28 + 10)
    assert command("accrual", "--network=hilden", "--until=2022-03-10", "--json")["kwh"] == "6900"
    clock.move_to(date(2022, 5, 1))
    assert command("accrual", "--network=hilden", "--until=2022-04-30", "--json")["kwh"] == "6900"


def test_an_earlier_releases_disconnection_without_its_reconnection_says_nothing():
    old = Done(1, DAY, "disconnection", outcome="old")
    assert off_periods([old]) == []
    assert off_periods([old, Done(2, date(2022, 3, 20), "reconnection")]) == [
        Period(date(2022, 3, 11), date(2022, 3, 20))
    ]


def test_an_order_typed_by_hand_is_the_same_record(admin_client):
    typed = {"meter_point": A, "code": "disconnection", "order_reference": "Brief 1"}
    open_form(admin_client, list_url(ServiceOrder, "add")).send(**typed, planned_on="10.03.2022")
    assert ServiceOrder.objects.values_list("supplier__code", "due").get() == (FIRST, date(2022, 3, 18))
    done = open_form(admin_client, list_url(ServiceOrder, "add")).send(
        **typed | {"order_reference": "B2"}, day="01.03.2022"
    )
    assert "dort das Ergebnis eintragen" in said(done)
    send(disconnect(DAY))
    assert answers() == ["AJT+A10+E_1000"]


def test_on_trial_a_clerk_may_name_an_impediment():
    MarketRules.objects.create(network=Network.named("hilden"), is_on_trial=True)
    send(disconnect(DAY))
    assert answers() == []
    refresh()
    Case.objects.update(note="Beatmungsgerät")
    ACTIONS["refuse"].do(COMMAND_LINE, Case.objects.filter(kind="answer"))
    assert answers() == ["AJT+A05+E_1000"]
    assert not ServiceOrder.objects.exists()
