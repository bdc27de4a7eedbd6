"""What goes out with Marktkommunikation, and what comes of it."""

import json
import re
from contextlib import suppress
from datetime import date, timedelta

import pytest
import time_machine
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE, Actor
from billing.dunning.late_charges import bill_interest
from billing.invoicing.cancelling import cancel
from billing.market import outbox
from billing.market.processing import open_transactions
from billing.market.receiving import Rejected, import_messages
from billing.market.resending import deliver_again, queue_again, rejected_messages, unconfirmed_files
from billing.market.upholding import uphold
from billing.models import BaseRate, Dispute, Interchange, Invoice, MeterPoint, PaymentRules, ServiceOrder, Transaction
from tariffs.models import Network
from tests.billing.market.checking import messages_of, segments_of
from tests.billing.market.exchange import METER_OPERATOR, collect, receive, sent, switch_on, use_cases
from tests.billing.market.test_messages import POINT, edifact, energy, remadv
from tests.support import FIRST, HILDEN_CODE, RLM, A, B, bill, command, consume, hourly, load, supply

pytestmark = pytest.mark.django_db
READINGS = (
    "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl;Zählernummer;Anfangsstand neuer Zähler;Status;"
    "Zwischenablesung"
)


@pytest.fixture(autouse=True)
def communicating(db):
    switch_on(email="netz@example.org")


def dispatched():
    command("send_invoices")
    return [message for content in collect().values() for message in messages_of(content)]


def named(message, *tags):
    return [each for each in message if each.startswith(tags)]


def receipt(kind, *body):
    version = {"CONTRL": "D:3:UN:2.0b", "APERAK": "D:07B:UN:2.2"}[kind]
    head = f"UNB+UNOC:3+{FIRST}:502+{HILDEN_CODE}:502+230105:0900+R1"
    return "'".join([head, f"UNH+1+{kind}:{version}", *body, f"UNT+{len(body) + 2}+1", "UNZ+1+R1", ""])


def contrl(interchange, verdict):
    return receipt("CONTRL", f"UCI+{interchange.reference}+{HILDEN_CODE}:502+{FIRST}:502+{verdict}")


def aperak(about):
    partners = f"NAD+MS+{FIRST}::332", f"NAD+MR+{HILDEN_CODE}::332"
    error = "ERC+Z10", f"RFF+ACW:{about.message_reference}", f"RFF+AGO:{about.number}"
    return receipt("APERAK", "BGM+313+F1", f"RFF+ACE:{about.interchange.reference}", *partners, *error)


@pytest.fixture
def invoice():
    supply(Bis="31.12.2022")
    consume("01.01.2022;31.12.2022;1000,5")
    bill()
    return Invoice.objects.get()


def test_a_network_that_has_not_switched_on_sends_only_its_invoices(invoice):
    Network.objects.update(market_communication=False)
    receive(energy(1, location=B))
    assert use_cases([*dispatched(), *sent()]) == ["31002"]
    assert not unconfirmed_files(timezone.now() + timedelta(days=1)).exists()


def test_a_file_gets_one_contrl_and_a_faulty_transaction_one_aperak():
    unknown = energy(1, location=B).replace("+R1", "+X7")
    for _ in range(2):
        receive(unknown, METER_OPERATOR)
    accepted, complaint = sent()
    assert named(accepted, "UCI") == [f"UCI+X7+{METER_OPERATOR}:502+{HILDEN_CODE}:502+7"]
    assert named(complaint, "RFF", "ERC") == ["RFF+ACE:X7", "ERC+Z10", "RFF+ACW:1", "RFF+AGO:N1"]
    assert sent() == []


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("UNZ+1", "UNZ+2", ["4+29+UNZ"]),
        ("UNZ+1+R1", "UNZ+1+Q", ["4+28+UNZ"]),
        ("0900+R1", "0900+R1++++++1", ["4+25+UNB"]),
        ("UNT+15", "UNT+16", ["4", "UCM+1+MSCONS:D:04B:UN:2.5+4+29+UNT"]),
        ("Z13:13009", "Z13:99999", ["4", "UCM+1+MSCONS:D:04B:UN:2.5+4", "UCS+4", "UCD+12+2:2"]),
    ],
)
def test_a_faulty_file_is_rejected_whole(old, new, verdict):
    with pytest.raises(Rejected):
        receive(energy(1).replace(old, new))
    [answer] = sent()
    assert [answer[1].split("+", 4)[4], *answer[2:-1]] == verdict


def test_another_file_under_a_known_reference_is_rejected():
    receive(energy(1).replace("+R1", "+X7"))
    with pytest.raises(Rejected):
        receive(energy(2).replace("+R1", "+X7"))
    assert [each[-9:] for message in sent() for each in named(message, "UCI")][-1] == "+4+26+UNB"


def test_an_invoice_is_no_message_for_a_network_operator():
    receive(edifact("INVOIC", "31002"))
    assert "ERC+Z31" in sent()[1]


def test_readings_and_energy_go_before_the_invoice():
    supply(Zählpunkt=POINT)
    rows = ("31.12.2021;100;;;ALT;;", "30.06.2022;150;10;0,95;NEU;5;;ja", "31.12.2022;45;11;0,95;;;geschätzt")
    load("readings", READINGS, *(f"{A};{row}" for row in rows))
    bill()
    *readings, quantity, last = dispatched()
    assert use_cases([*readings, quantity, last]) == [*["13002"] * 4, "13009", "31002"]
    assert [named(each, "RFF+MG", "QTY") for each in readings] == [
        ["RFF+MG:ALT", "QTY+220:100"],
        ["RFF+MG:ALT", "QTY+220:150", "QTY+220:10", "QTY+220:0.95"],
        ["RFF+MG:NEU", "QTY+220:5"],
        ["RFF+MG:NEU", "QTY+67:45", "QTY+220:11", "QTY+220:0.95"],
    ]
    assert named(readings[2], "DTM+7", "DTM+9", "DTM+60") == ["DTM+7:202207010400+00:303", "DTM+60:202207010400+00:303"]
    assert named(quantity, "QTY") == ["QTY+67:893"]  # 50 × 10 × 0.95 + 40 × 11 × 0.95


def test_readings_that_lack_their_metering_point_follow_once_it_is_there():
    supply(Bis="31.12.2022")
    load("readings", READINGS, f"{A};31.12.2021;100;;;M;;", f"{A};31.12.2022;150;10;1;;;")
    bill()
    assert use_cases(dispatched()) == ["13009", "31002"]
    assert "Zählpunkt fehlt" in Transaction.objects.get(state="blocked").reason
    MeterPoint.objects.update(metering_point=POINT)
    assert use_cases(sent()) == ["13002", "13002"]


def test_a_load_profile_has_every_hour_of_a_month_with_a_clock_change():
    supply(**RLM, Von="01.03.2022", **{"Prognose kWh": "2000000"})
    load("load-profiles", *hourly("2022-03-01", "2022-04-01", kwh=7))
    bill(until="2022-03-31", even_held=True)
    profile, _ = dispatched()
    assert named(profile, "QTY") == ["QTY+220:7"] * (31 * 24 - 1)
    assert profile[-2] == "DTM+164:202204010400+00:303"


def test_corrected_values_are_withdrawn_first_and_the_same_ones_stay(invoice):
    first, _ = dispatched()
    cancel(COMMAND_LINE, invoice, "Anschrift")
    bill()
    assert use_cases(dispatched()) == ["31004", "31002"]
    cancel(COMMAND_LINE, Invoice.objects.latest("pk"), "Menge")
    consume("01.01.2022;31.12.2022;900")
    bill()
    messages = dispatched()
    assert use_cases(messages) == ["13006", "13009", "31004", "31002"]
    assert f"RFF+ACW:{first[1].split('+')[2]}" in messages[0]


def test_an_upheld_invoice_gets_a_comdis(invoice):
    receive(remadv(invoice, False, "AJT+5"))
    uphold(COMMAND_LINE, Dispute.objects.get(), "Der Preis steht im Preisblatt: 1+1.")
    _, comdis = sent()
    expected = [f"DOC+380+{invoice.number}", "AJT+A99+G_0089", "FTX+ACB+++Der Preis steht im Preisblatt: 1+1."]
    assert named(comdis, "DOC", "AJT", "FTX") == expected


def test_a_disconnections_prices_go_once_and_before_its_invoice():
    Network.objects.filter(code="musterstadt").update(market_communication=True)
    supply(network="musterstadt", Konzessionsgruppe="keine")
    point = MeterPoint.objects.get()
    for day in (1, 20):
        ServiceOrder.objects.create(
            meter_point=point, day=date(2022, 7, day), code="disconnection", order_reference=f"A{day}"
        )
        bill("musterstadt")
        messages = dispatched()
        assert use_cases(messages) == ["27003", "31011"][day > 1 :]
        prices = [price for message in messages for price in named(message, "PRI")]
        assert prices.count(prices[0]) >= 2 or day > 1  # The list's first price is the invoice's.


def test_late_charges_go_as_31011_after_their_price_list(invoice):
    PaymentRules.objects.create(network=invoice.network, interest_level=2, charges_flat_fee=True)
    BaseRate.objects.bulk_create(
        BaseRate(valid_from=date(year, month, 1), percent=1) for year in range(2027, 2040) for month in (1, 7)
    )
    dispatched()
    with time_machine.travel(invoice.due_date + timedelta(20)):
        charges = bill_interest(COMMAND_LINE, invoice)
        price_list, invoic = dispatched()
        assert use_cases([price_list, invoic]) == ["27003", "31011"] and "IMD++Z44" in invoic
        assert named(invoic, "LIN") == ["LIN+1++2-02-0-002:Z09", "LIN+2++2-02-0-001:Z09"]
        assert named(invoic, "PRI")[1] == named(price_list, "PRI")[0] == "PRI+CAL:40"
        cancel(COMMAND_LINE, charges, "Erlassen")
        assert use_cases(dispatched()) == ["31004"]


def test_an_invoice_is_received_then_rejected_and_goes_again(invoice):
    dispatched()
    first = Transaction.objects.get(kind="INVOIC")
    receive(aperak(first))
    receive(contrl(first.interchange, "7"))  # Late.
    assert "ID unbekannt" in rejected_messages().get().reason
    for _ in range(2):
        queue_again(COMMAND_LINE, first)
    assert use_cases(dispatched()) == ["CONTRL", "31002"]
    second = Transaction.objects.get(kind="INVOIC", state="sent")
    receive(contrl(second.interchange, "7"))
    assert list(invoice.transactions.filter(kind="INVOIC").order_by("pk").values_list("state", flat=True)) == [
        "replaced",
        "received",
    ]
    assert (sent(), open_transactions().count()) == ([], 0)


def test_a_rejected_answer_goes_again_as_it_was():
    receive(energy(1, location=B))
    _, complaint = sent()
    receive(contrl(Interchange.objects.get(kind="APERAK"), "4+12+UNB"))
    queue_again(COMMAND_LINE, rejected_messages().get())
    [again] = sent()
    assert again[1:-1] == complaint[1:-1]


def test_a_file_without_receipt_goes_again_unchanged(invoice):
    command("send_invoices")
    files = collect()
    Interchange.objects.filter(kind="INVOIC").update(stored_at=timezone.now() - timedelta(hours=7))
    late = unconfirmed_files(timezone.now()).get()
    deliver_again(COMMAND_LINE, late)
    assert collect() == {late.file_name: files[late.file_name]}
    receive(contrl(late, "4+26+UNB"))
    assert Transaction.objects.get(kind="INVOIC").state == "received"


def test_the_audit_export_has_the_sent_invoice(invoice, tmp_path):
    command("send_invoices")
    [original] = (content for name, content in collect().items() if name.startswith("INVOIC"))
    command("export_invoices", "--format=audit", "--out", tmp_path)
    [kept] = tmp_path.rglob("INVOIC*")
    assert kept.read_bytes() == original
    assert not [each for each in segments_of(original) if re.match(r"(MOA|PRI|QTY).*,", each)]


def test_blocked_readings_of_two_meters_stay_two_cases():
    supply()
    rows = ("31.12.2021;100;;;ALT;;", "30.06.2022;150;10;0,95;NEU;5;;ja", "31.12.2022;45;11;0,95;;;")
    load("readings", READINGS, *(f"{A};{row}" for row in rows))
    bill()
    dispatched()
    assert sent() == sent() == []
    assert Transaction.objects.filter(state="blocked").count() == 2


def test_hours_that_changed_after_the_invoice_are_not_sent_as_its_values():
    supply(**RLM, Von="01.03.2022", **{"Prognose kWh": "2000000"})
    load("load-profiles", *hourly("2022-03-01", "2022-04-01", kwh=7))
    bill(until="2022-03-31", even_held=True)
    load("load-profiles", *hourly("2022-03-01", "2022-04-01", kwh=9))
    assert named(dispatched()[0], "QTY") == ["QTY+220:5201"]  # 743 hours × 7


def test_a_cancelled_invoice_never_goes_again_and_its_successor_gets_the_rejected_values(invoice):
    dispatched()
    for file in Interchange.objects.filter(direction="out"):
        receive(contrl(file, "4+12+UNB"))
    cancel(COMMAND_LINE, invoice, "Anschrift")
    assert not rejected_messages().exists()
    bill()
    assert use_cases(dispatched()) == ["13009", "31004", "31002"]


def test_a_paid_invoice_has_arrived_whatever_comes_late(invoice):
    dispatched()
    receive(remadv(invoice, True).replace("137:202301", "137:202302"))
    receive(contrl(Interchange.objects.get(kind="INVOIC"), "4+12+UNB"))
    receive(remadv(invoice, False, "AJT+5", number="A2"))
    assert Transaction.objects.get(kind="INVOIC").state == "received"
    assert not Dispute.objects.exists()


def test_a_file_that_a_killed_process_never_wrote_goes_later():
    supply()
    receive(energy(1), METER_OPERATOR)
    queued = Transaction.objects.get(kind="CONTRL")
    outbox.pack(queued.network, HILDEN_CODE, [queued], [json.loads(queued.segments)])
    assert sent() == []
    Interchange.objects.update(stored_at=timezone.now() - timedelta(minutes=11))
    assert (use_cases(sent()), sent()) == (["CONTRL"], [])


def test_a_complaint_stays_here_if_its_cause_is_gone_before_it_leaves():
    receive(energy(1), METER_OPERATOR)
    supply()
    assert use_cases(sent()) == ["CONTRL"]


@pytest.mark.parametrize("code", [HILDEN_CODE, "9870000000099"])
def test_a_clerk_of_another_network_has_no_good_file_rejected(django_user_model, code):
    supply()
    Network.objects.filter(code="musterstadt").update(market_communication=True, market_code=code)
    user = django_user_model.objects.create_user("clerk")
    user.networks.add(Network.named("musterstadt"))
    with suppress(Rejected):
        import_messages(Actor(user, "browser"), "a.edi", energy(5).replace(FIRST, METER_OPERATOR).encode())
    assert all(message[1].endswith("+7") for message in sent())
    assert not Transaction.objects.filter(kind="APERAK").exists()


def test_a_malformed_value_is_settled_by_its_senders_next():
    supply()
    receive(energy(-5), METER_OPERATOR)
    receive(energy(5, number="N2"), METER_OPERATOR)
    assert not open_transactions().exists()
