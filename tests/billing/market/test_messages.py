"""MSCONS and REMADV in, and dispatch out."""

import email
import email.policy
import re
from datetime import date
from decimal import Decimal

import pytest
from aiosmtpd.controller import Controller
from django.core.management import CommandError
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from backoffice.access.actors import COMMAND_LINE
from backoffice.errors import UserError
from billing.invoicing.rendering import invoice_pdf
from billing.market.receiving import import_messages
from billing.models import (
    Consumption,
    Correction,
    Dispatch,
    Dispute,
    Invoice,
    LoadDay,
    Message,
    OpenItem,
    Reading,
    Supplier,
)
from billing.receivables.payments import settle
from tariffs.models import Network
from tests.installation import free_port
from tests.support import FIRST, HILDEN_CODE, RLM, SECOND, A, B, bill, command, consume, invoices, shared, supply

pytestmark = pytest.mark.django_db
POINT = "DE0032106765712000000000000000041"
YEAR = ("DTM+163:202201010500?+00:303", "DTM+164:202301010500?+00:303")


def edifact(kind, use_case, *body, number="N1", head="7", receiver=HILDEN_CODE, references=()):
    start = [
        f"UNH+1+{kind}:{'D:05A:UN:2.9e' if kind == 'REMADV' else 'D:04B:UN:2.5'}",
        f"BGM+{head}+{number}+9",
        "DTM+137:202301050900?+00:303",
        *references,
        f"RFF+Z13:{use_case}",
    ]
    segments = [*start, f"NAD+MS+{FIRST}::332", f"NAD+MR+{receiver}::332", *body]
    return "'".join(
        [
            f"UNB+UNOC:3+{FIRST}:502+{receiver}:502+230105:0900+R1",
            *segments,
            f"UNT+{len(segments) + 1}+1",
            "UNZ+1+R1",
            "",
        ]
    )


def mscons(use_case, *body, location=A, **options):
    return edifact("MSCONS", use_case, "UNS+D", "NAD+DP", f"LOC+172+{location}", *body, **options)


def energy(kwh, status="220", **options):
    return mscons("13009", "LIN+1", "PIA+5+7-0?:33.86.0:SRW", f"QTY+{status}:{kwh}", *YEAR, **options)


def reading(value, at, meter, *factors):
    body = [f"RFF+MG:{meter}", "LIN+1", "PIA+5+7-0?:3.0.0:SRW", f"QTY+220:{value}", f"DTM+7:{at}?+00:303"]
    for code, factor in zip(("54.0.22", "52.0.22"), factors, strict=False):
        body += ["LIN+2", f"PIA+5+7-0?:{code}:SRW", f"QTY+220:{factor}", YEAR[0], f"DTM+164:{at}?+00:303"]
    return mscons("13002", *body, location=POINT)


def hour(channel, kwh, start="202210300100", end="202210300200"):
    return mscons(
        "13008",
        "LIN+1",
        f"PIA+5+7-{channel}?:99.33.17:SRW",
        f"QTY+220:{kwh}",
        f"DTM+163:{start}?+00:303",
        f"DTM+164:{end}?+00:303",
    )


def remadv(invoice, paid, *reasons, number="A1"):
    due = Decimal(invoice.payable) / 100
    body = [
        f"DOC+380+{invoice.number}",
        f"MOA+9:{due}",
        f"MOA+12:{due if paid else 0}",
        *reasons,
        "UNS+S",
        f"MOA+12:{due if paid else 0}",
    ]
    return edifact("REMADV", "33001" if paid else "33002", *body, head="481" if paid else "239", number=number)


def take(content):
    return import_messages(
        COMMAND_LINE, "nachricht.edi", content if isinstance(content, bytes) else content.encode("latin-1", "replace")
    )


@pytest.fixture
def invoice():
    supply()
    take(energy(35000))
    bill()
    return Invoice.objects.get()


def sample(name, network_code):
    Network.objects.filter(code="hilden").update(market_code=network_code)
    return shared(f"market/samples/{name}.edi").read_bytes()


def test_a_vendors_reading():
    supply(Zählpunkt=POINT)
    take(sample("13002-reading", "9800044300007"))
    assert list(Reading.objects.values_list("day", "value")) == [(date(2023, 7, 30), Decimal("1234.123"))]


def test_a_vendors_load_profile():
    supply(location="51102982282", **RLM)
    message = sample("13008-load-profile", "9800130000008")
    Network.objects.update(meter_operators=re.search(r"NAD\+MS\+(\d+)", str(message))[1])
    take(message)
    assert list(LoadDay.objects.values_list("day", "kwh", "peak", "status")) == [
        (date(2023, 10, 11), Decimal("3055.309"), Decimal("686.72"), "provisional")
    ]


def test_a_vendors_energy_quantity():
    supply()
    take(
        sample("13009-energy", "9800044300007").replace(b"50074561188", A.encode())
    )  # Its own has a wrong check digit.
    assert list(Consumption.objects.values_list("first_day", "last_day", "kwh")) == [
        (date(2024, 6, 1), date(2024, 6, 30), 1000)
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("31002-invoice", "gilt einem anderen Empfänger"),
        ("13002-substitute-values", "überschneidet"),
        ("13009-energy", "50074561188.*unbekannt"),
    ],
)
def test_vendors_files_that_must_be_refused(name, cause):
    supply(Zählpunkt=POINT)
    with pytest.raises(UserError, match=f"Segment .*{cause}"):
        take(sample(name, "9800044300007"))
    assert not Message.objects.exists()


def test_a_vendors_rejection(invoice):
    Supplier.objects.filter(code=FIRST).update(code="9903790000002")
    content = sample("33002-rejection", "9900321000005")
    take(content.replace(b"BGM111111111", invoice.number.encode()).replace(b"BGM235555", invoice.number.encode()))
    assert "Code A01 E_0503: Rechnung entspricht nicht §14 UstG; Code A04" in Dispute.objects.earliest("pk").reason


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (energy(1)[:-9], "abgeschnitten"),
        (energy(1)[:-30], "abgeschnitten"),
        (energy(1).replace("UNT+15", "UNT+14"), "Gezählt wurden 15"),
        (energy(1).replace("UNZ+1", "UNZ+2"), "Gezählt wurden 1"),
        (energy(1, receiver="9800000000999"), "anderen Empfänger"),
        (energy(1, location=B), f"{B}.*unbekannt"),
        (energy(-1), "negativ"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_broken_message_is_refused_with_its_segment(content, cause):
    supply()
    with pytest.raises(UserError, match=f"nachricht.edi: Segment \\d+.*{cause}"):
        take(content)
    assert not Consumption.objects.exists()


def test_an_old_file_read_again_does_not_undo_its_correction(invoice):
    take(energy(36000, number="N2"))
    take(energy(35000))
    take(energy(1, status="Z18", number="N3"))
    assert (Consumption.objects.get(state="current").kwh, Correction.objects.get().difference) == (36000, 1414)


def test_a_withdrawn_value_flags_its_invoice(invoice):
    take(mscons("13006", number="S1", references=["RFF+ACW:N1"]))
    assert (Consumption.objects.get().state, Correction.objects.get().difference) == ("withdrawn", None)


def test_a_final_hour_supersedes_a_provisional_one_but_not_the_reverse():
    supply(**RLM)
    for channel, kwh in (("10", 5), ("20", 7), ("10", 9)):
        take(hour(channel, kwh))
    day = LoadDay.objects.get(state="current")
    # The second 02:00 is the 22nd hour of a gas day that has 25.
    assert (day.day, day.kwh, day.peak_hour, day.status, day.watt_hours.count(",")) == (
        date(2022, 10, 29),
        7,
        21,
        "actual",
        24,
    )


@pytest.mark.parametrize("order", [1, -1])
def test_readings_with_their_factors_and_a_meter_change(order):
    supply(Zählpunkt=POINT)
    change = [reading(300, "202207010400", "ALT", 10, 1), reading(5, "202207010400", "NEU")][::order]
    for content in (reading(100, "202201010500", "ALT"), *change, reading(105, "202301010500", "NEU", 11, "0.9")):
        take(content)
    bill()
    assert [each["kwh"] for each in invoices()] == ["2990"]  # 200 × 10 + 100 × 9.9


def test_an_advice_settles_nothing_until_its_money_has_come_and_then_once(invoice):
    for _ in range(2):
        take(remadv(invoice, paid=True))
    assert (invoice.payments.count(), OpenItem.objects.get().amount) == (0, 72141)
    for _ in range(2):
        command("book_advice", "A1")
    assert (invoice.payments.get().amount, OpenItem.objects.count()) == (72141, 0)


def test_an_advice_after_the_bank_statement_is_not_booked_again(invoice):
    settle(COMMAND_LINE, OpenItem.objects.all(), date(2023, 1, 1))
    take(remadv(invoice, paid=True))
    assert "bereits gebucht" in command("book_advice", "A1")
    assert invoice.payments.count() == 1


def test_a_rejection_is_work_to_do(invoice, admin_client):
    take(remadv(invoice, False, "AJT+5+G_0079", "FTX+ABO+++Preis ?+ Menge?: falsch??"))
    assert Dispute.objects.get().reason == "Preis oder Rechenregel falsch (Code 5, G_0079): Preis + Menge: falsch?"
    assert "Preis oder Rechenregel falsch" in admin_client.get("/admin/billing/case/").text
    assert "Klärfälle" in admin_client.get("/admin/").text.partition("Zu erledigen")[2]


def stored_rows():
    return {
        model: list(model.objects.order_by("pk").values())
        for model in (Message, Consumption, Reading, LoadDay, Dispute)
    }


@settings(max_examples=250)
@given(
    st.integers(0, 3),
    st.lists(
        st.tuples(
            st.integers(0, 99),
            st.sampled_from(
                ["", "X", "0", "-1", "1e9", "9" * 40, "?", "'", ":", "QTY", "LIN", "DTM", "LOC", "102", "20"]
            ),
        ),
        min_size=1,
        max_size=2,
    ),
)
def test_a_damaged_message_gives_a_result_or_a_clear_error(invoice, which, edits):
    content = [
        energy(2),
        reading(1, "202301010500", "M", 10, 1),
        hour("20", 1),
        remadv(invoice, False, "AJT+5", "FTX+ABO+++x"),
    ][which]
    parts = re.split(r"([+:'])", content)
    for index, text in edits:
        parts[(2 * index + 20) % len(parts) // 2 * 2] = text
    with transaction.atomic():
        before = stored_rows()
        try:
            take("".join(parts))
        except UserError as error:
            assert str(error).startswith("nachricht.edi: ")
            assert stored_rows() == before
        else:
            assert Message.objects.count() == len(before[Message]) + 1
        transaction.set_rollback(True)


def test_the_inbox_sorts_its_files(settings, tmp_path):
    settings.INBOX = tmp_path
    supply()
    (tmp_path / "gut.edi").write_text(energy(1))
    (tmp_path / "kurz.edi").write_text(energy(1)[:-9])
    with pytest.raises(CommandError, match="abgeschnitten"):
        command("read_inbox")
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")) == [
        "processed/gut.edi",
        "rejected/kurz.edi",
        "rejected/kurz.edi.reason.txt",
    ]


def test_each_invoice_goes_out_once_on_its_recipients_channel(invoice, settings, tmp_path):
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    Supplier.objects.filter(code=SECOND).update(channel="email")
    supply(location=B, Lieferant=SECOND)
    consume("01.01.2022;31.12.2022;1", location=B)
    bill()
    mails = Mailbox()
    settings.OUTBOX, settings.EMAIL_HOST, settings.EMAIL_PORT = tmp_path, "127.0.0.1", free_port()
    with pytest.raises(CommandError, match="nicht erreichbar"):
        command("send_invoices")
    server = Controller(mails, hostname="127.0.0.1", port=settings.EMAIL_PORT)
    server.start()
    try:
        assert [command("send_invoices").split()[-1] for _ in range(2)] == ["1.", "0."]
    finally:
        server.stop()
    [mail], [message] = mails, tmp_path.iterdir()
    assert (mail["To"], next(mail.iter_attachments()).get_content()) == (
        "rechnung@gas.example",
        invoice_pdf(Invoice.objects.latest("pk")),
    )
    assert invoice.number in message.read_text("latin-1")
    assert sorted(Dispatch.objects.values_list("channel", "state")) == [
        ("email", "failed"),
        ("email", "sent"),
        ("invoic", "sent"),
    ]


@pytest.mark.parametrize("second", [35000, 99000])
@pytest.mark.parametrize("order", [1, -1])
def test_withdrawing_one_of_two_messages_leaves_the_others_value(second, order):
    supply()
    given = {"N1": 35000, "N2": second}
    for number, kwh in given.items():
        take(energy(kwh, number=number))
    for number in list(given)[::order]:
        take(mscons("13006", number=f"S{number}", references=[f"RFF+ACW:{number}"]))
        del given[number]
        assert [each.kwh for each in Consumption.objects.filter(state="current")] == list(given.values())
