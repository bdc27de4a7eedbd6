"""The handbooks' conditions and notes, which the validator does not see; and versions."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
import time_machine
from django.core.management import CommandError

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from billing.calculation.load_profiles import market_code
from billing.clearing.cases import refresh
from billing.invoicing.cancelling import cancel
from billing.market.edifact import versions
from billing.market.processing import open_transactions
from billing.models import CalorificValue, Case, Consumption, Dispute, Interchange, Invoice, MeterPoint, Transaction
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.market import suppliers
from tests.billing.market.exchange import METER_OPERATOR, collect, receive, sent, switch_on, use_cases
from tests.billing.market.test_messages import POINT, energy, mscons, remadv
from tests.billing.market.test_sending import dispatched, named
from tests.support import FIRST, RLM, A, B, bill, command, consume, hourly, load, supply

pytestmark = pytest.mark.django_db
READINGS = "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl;Status"


@pytest.fixture(autouse=True)
def communicating(db):
    switch_on(email="netz@example.org")


def of(use_case, messages):
    return [each for each in messages if f"RFF+Z13:{use_case}" in each]


def read(*rows):
    load("readings", READINGS, *(f"{A};{row}" for row in rows))


def bill_again():
    cancel(COMMAND_LINE, Invoice.objects.standing().latest("pk"), "Neuer Wert")
    bill()
    return dispatched()


def test_each_reading_has_its_own_message_and_goes_once():
    supply(Zählpunkt=POINT, Zählernummer="Z1")
    read("31.12.2021;0", "30.06.2022;500;10;1")
    bill(until="2022-06-30")
    first = of("13002", dispatched())
    read("31.12.2022;900;10;1")
    bill()
    dates = [named(each, "DTM+7:") for each in (*first, *of("13002", dispatched()))]
    assert dates == [[f"DTM+7:{at}+00:303"] for at in ("202201010500", "202207010400", "202301010500")]


@pytest.mark.parametrize(
    ("before", "after", "reasons"),
    [
        ("500;10;1", "600;10;1", [["STS+Z34++ZA4"], ["STS+Z34++ZA5"]]),
        ("500;10;1", "500;11;1", [["STS+Z34++ZA8"], ["STS+Z34++ZA5"]]),
        ("500;10;1;geschätzt", "600;10;1", [[], []]),
        (
            "500;10;1;geschätzt",
            "600;10;1;geschätzt",
            [["STS+Z32++Z95", f"STS+Z34++{code}", "STS+Z40++Z74"] for code in ("ZA4", "ZA5")],
        ),
    ],
)
def test_a_corrected_value_names_its_reason(before, after, reasons):
    supply(Zählpunkt=POINT, Zählernummer="Z1")
    read("31.12.2021;0", f"31.12.2022;{before}")
    bill()
    assert not any(named(each, "STS+Z34") for each in dispatched())
    read(f"31.12.2022;{after}")
    messages = bill_again()
    assert [named(each, "STS") for each in (*of("13002", messages), *of("13009", messages))] == reasons


def test_a_load_profile_has_its_months_brennwert_and_its_zustandszahl():
    supply(**RLM, Höhe="130", Gasdruck="23")
    load("calorific-values", "Netz;Monat;Brennwert", "hilden;01.2022;11,205")
    load("load-profiles", *hourly("2022-01-01", "2022-02-01", location=A))
    bill(until="2022-01-31")
    [message] = of("13008", dispatched())
    # 273.15 / 288.15 × (1014.8 − 0.114 × 130 + 23) / 1013.25 = 0.95705
    factors = ["PIA+5+7-0:54.0.22:SRW", "QTY+220:11.205", "PIA+5+7-0:52.0.22:SRW", "QTY+220:0.957"]
    assert named(message, "PIA", "QTY")[-4:] == factors


@time_machine.travel(date(2026, 12, 18))
def test_a_disconnections_invoice_leaves_more_than_ten_working_days():
    """The tenth after Friday 18 December 2026 is Friday 8 January."""
    Network.objects.update(dispatch_margin_days=0)
    supply(network="musterstadt")
    MeterPoint.objects.get().services.create(day=date(2022, 5, 2), code="disconnection", order_reference="S1")
    bill("musterstadt")
    assert Invoice.objects.get().due_date == date(2027, 1, 11)


def test_an_aperak_quotes_what_is_wrong():
    receive(energy(1, location=B), METER_OPERATOR)
    [message] = (each for each in sent() if "ERC+Z10" in each)
    assert message[message.index("ERC+Z10") + 1] == f"FTX+ABO+++{B}"


def test_the_trade_profiles_codes_are_not_those_of_the_older_ones():
    assert [market_code(name) for name in ("GKO33", "GKO34", "GHA34", "HEF34")] == ["OK3", "OK4", "AH4", "1D4"]


@time_machine.travel(date(2026, 12, 10))
def test_an_hourly_move_is_not_confirmed_for_the_day_of_its_receipt():
    suppliers.complete(**RLM)
    suppliers.send(FIRST, suppliers.end("2026-12-10"))
    assert suppliers.told() == ["44006 E17"]


def test_the_same_rejection_under_another_number_is_one_dispute():
    supply()
    consume("01.01.2022;31.12.2022;1000")
    bill()
    for number in ("A1", "A2"):
        receive(remadv(Invoice.objects.get(), False, "AJT+5+GS_002", number=number))
    assert Dispute.objects.count() == 1


def daily_value(day, value):
    times = suppliers.at(163, day), suppliers.at(164, day + timedelta(1))
    body = "LIN+1", "PIA+5+7-0?:54.0.20:SRW", f"QTY+220:{value}", *times
    receive(mscons("13007", *body, number=f"G{day}"), METER_OPERATOR)


def test_daily_calorific_values_give_their_months_mean_in_any_order():
    supply(Brennwertbezirk="Nord")
    for day in range(28, 0, -1):
        assert not CalorificValue.objects.exists()
        daily_value(date(2022, 2, day), 12 if day <= 7 else 11)
    assert CalorificValue.objects.get().value == Decimal("11.25")
    command("send_messages")
    assert not open_transactions().exists()


class TestVersions:
    def test_an_unknown_one_is_a_case_until_the_program_knows_it(self, monkeypatch):
        supply()
        receive(energy(1).replace(":2.5", ":2.6"), METER_OPERATOR)
        assert "APERAK" not in use_cases(sent())
        assert "Version ist hier unbekannt" in open_transactions().get().reason
        assert not Consumption.objects.exists()
        monkeypatch.setattr(versions, "readable", lambda kind: ["2.6"])
        command("send_messages")
        assert Consumption.objects.count() == 1

    @pytest.mark.parametrize(("day", "warns"), [(date(2026, 12, 30), False), (date(2026, 12, 31), True)])
    def test_the_start_page_warns_90_days_before(self, admin_client, monkeypatch, day, warns):
        monkeypatch.setattr(versions, "KNOWN_UNTIL", date(2027, 3, 31))
        with time_machine.travel(day):
            assert ("nur bis zum 31.03.2027" in said(admin_client.get("/admin/"))) == warns

    def test_afterwards_nothing_leaves_until_a_person_confirms_them(self, admin_client, monkeypatch):
        monkeypatch.setattr(versions, "KNOWN_UNTIL", date(2026, 3, 31))
        supply()
        receive(energy(1), METER_OPERATOR)
        bill()
        for name in ("send_messages", "send_invoices"):
            with pytest.raises(CommandError, match="nur bis zum 31"):
                command(name)
        assert not collect()
        open_form(admin_client, list_url(Interchange, "versions")).send()
        assert {"CONTRL", "31002"} <= set(use_cases(dispatched()))


class TestDismissed:
    @pytest.fixture
    def record(self, admin_client):
        receive(energy(1), METER_OPERATOR)
        refresh()
        chosen = {"action": "dismiss_selected", "_selected_action": Case.objects.get().pk}
        assert "Wirklich ablegen?" in admin_client.post(list_url(Case), chosen).text
        open_form(admin_client, url_of(Case.objects.get(), "dismiss")).send()
        return Transaction.objects.get(kind="MSCONS", state="dismissed")

    def test_the_same_file_again_says_where_it_is(self, record):
        assert "wieder zu öffnen" in str(receive(energy(1), METER_OPERATOR).remarks)

    def test_it_waits_again_and_then_goes_through(self, record, admin_client):
        open_form(admin_client, url_of(record, "reopen")).send()
        assert open_transactions().get().reason == record.reason
        supply()
        assert Consumption.objects.count() == 1


def test_what_another_system_answers_is_not_offered_again(admin_client):
    Network.objects.update(market_communication=False)
    supply()
    suppliers.send(FIRST, suppliers.end("2026-12-10"))
    refresh()
    page = admin_client.get(url_of(Case.objects.get())).text
    assert "Als erledigt ablegen" in page
    assert "Erneut versuchen" not in page
