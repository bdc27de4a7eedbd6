"""Good transactions go through, and the others wait until their cause is gone."""

import gzip
import io
import re
import zipfile
from contextlib import suppress
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from backoffice import limits, storage
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from billing.market.processing import open_transactions, retry
from billing.market.receiving import Rejected, import_messages
from billing.models import Case, Consumption, Dispute, Interchange, Invoice, LoadDay, OpenItem, Reading, Transaction
from tariffs.models import Network
from tests.backoffice.pages import open_form
from tests.billing.market.exchange import METER_OPERATOR, receive, sent, switch_on
from tests.billing.market.test_messages import POINT, YEAR, edifact, energy, hour, mscons, reading, remadv
from tests.support import FAULTS, FIRST, RLM, SECOND, A, B, bill, command, consume, load, shared, supply, with_file

pytestmark = pytest.mark.django_db


@pytest.fixture
def supplied():
    supply(Zählpunkt=POINT)
    switch_on()


def fault_file(name, *options):
    return command("import_message", FAULTS / name, *options)


def current(model, *fields):
    return list(model.objects.filter(state="current").order_by("pk").values_list(*fields))


def test_an_unknown_meter_point_waits_and_goes_through_when_it_is_there():
    supply()
    with pytest.raises(CommandError, match="41373559241"):
        fault_file("one-unknown-location.edi")
    assert not Consumption.objects.exists()
    for _ in range(2):
        assert "Klärfälle" in fault_file("one-unknown-location.edi", "--partial")
    assert (Consumption.objects.count(), open_transactions().count()) == (1, 1)
    supply(location="41373559241")
    assert (Consumption.objects.count(), open_transactions().count()) == (2, 0)
    assert storage.content_of(Interchange.objects.get()) == (FAULTS / "one-unknown-location.edi").read_bytes()


@pytest.mark.parametrize(("name", "count"), [("two-interchanges.edi", 2), ("packed.txt.gz", 1)])
def test_ordinary_files_are_read(name, count):
    supply()
    supply(location=B)
    fault_file(name)
    assert current(Consumption, "kwh") == [(18000,)] * count


def test_other_channels_do_not_refuse_the_kwh_beside_them():
    supply(**RLM)
    fault_file("k-factor.edi")
    assert current(LoadDay, "kwh") == [(100,)]


def test_a_packed_file_has_a_limit_unpacked(monkeypatch):
    supply()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.txt", energy(7))
    import_messages(COMMAND_LINE, "a.zip", packed.getvalue())
    assert current(Consumption, "kwh") == [(7,)]
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 1000)
    with pytest.raises(UserError, match="entpackt größer"):
        import_messages(COMMAND_LINE, "a.gz", gzip.compress(b"UNB" * 1000))


def test_no_text_in_a_message_confuses_the_parser():
    supply()
    consume("01.01.2022;31.12.2022;1000")
    bill()
    receive(remadv(Invoice.objects.get(), False, "AJT+5", "FTX+ABO+++UNA?:?+,?? ?'UNZ?+1?+R?'UNB?+"))
    assert "UNA:+,? 'UNZ+1+R'UNB+" in Dispute.objects.get().reason


def test_an_advice_books_its_good_invoices_and_a_payment_ends_the_dispute():
    for location in (A, B):
        supply(location=location)
        consume("01.01.2022;31.12.2022;1000", location=location)
    bill()
    good, wrong = Invoice.objects.order_by("pk")
    receive(remadv(good, False, "AJT+5", number="A0"))
    amounts = {good.number: good.payable, wrong.number: wrong.payable + 1, "FREMD-1": 100}
    body = [
        segment
        for number, cents in amounts.items()
        for segment in (f"DOC+380+{number}", f"MOA+9:{Decimal(cents) / 100}", f"MOA+12:{Decimal(cents) / 100}")
    ]
    advice = edifact("REMADV", "33001", *body, "UNS+S", f"MOA+12:{Decimal(sum(amounts.values())) / 100}", head="481")
    for _ in range(2):
        receive(advice)
        command("book_advice", "N1")
    assert [item.invoice for item in OpenItem.objects.exclude(amount=0)] == [wrong]
    assert sorted(open_transactions().values_list("key", flat=True)) == sorted([wrong.number, "FREMD-1"])
    assert Dispute.objects.get().state == "paid"


def test_a_supplier_who_does_not_supply_the_point_changes_nothing():
    supply()
    consume("01.01.2022;31.12.2022;12.190")
    receive(energy(99999), sender=SECOND)
    assert current(Consumption, "kwh") == [(12190,)]
    assert "beliefert die Marktlokation an diesen Tagen nicht" in open_transactions().get().reason


def test_the_suppliers_own_reading_is_a_proposal_and_never_replaces_ours():
    switch_on()
    supply(Zählpunkt=POINT)
    load("readings", "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl", f"{A};31.12.2021;100")
    receive(reading(999, "202201010500", "M"))
    receive(reading(500, "202301010500", "M"))
    assert current(Reading, "value") == [(100,)]
    retry(COMMAND_LINE, open_transactions(), is_accepted=True)
    assert current(Reading, "value") == [(100,), (500,)]
    assert "ersetzt ihn nicht" in open_transactions().get().reason


def test_a_strangers_values_wait_until_a_clerk_trusts_it(admin_client):
    Network.objects.update(meter_operators="")
    supply()
    consume("01.01.2022;31.12.2022;7")
    stranger = energy(5).replace(FIRST, METER_OPERATOR).encode()
    assert "warten: 1" in with_file(stranger, "import_message", ..., name="werte.edi")
    assert (current(Consumption, "kwh"), command("clearing", "--json")[0]["kind"]) == ([(7,)], "stranger")
    open_form(admin_client, url_of(Case.objects.get(), "trust")).send()
    assert (current(Consumption, "kwh"), Network.named("hilden").meter_operators) == ([(5,)], METER_OPERATOR)


def test_a_meter_points_own_operator_is_trusted_there_only():
    Network.objects.update(meter_operators="")
    supply(Messstellenbetreiber=METER_OPERATOR)
    supply(location=B)
    for number, location in enumerate((A, B)):
        receive(energy(5, location=location, number=f"N{number}"), sender=METER_OPERATOR)
    assert (current(Consumption, "meter_point__market_location"), open_transactions().count()) == ([(A,)], 1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_meter_and_its_converter_on_one_day_are_no_meter_change(order):
    supply(Zählpunkt=POINT)
    messages = [
        reading(100, "202301010500", "M", 10, "0.95"),
        reading(95, "202301010500", "U").replace("3.0.0", "13.2.0"),
    ]
    for message in messages[::order]:
        receive(message, sender=METER_OPERATOR)
    assert current(Reading, "value", "new_meter_value", "state_factor") == [(100, None, Decimal("0.95"))]


def test_a_rollover_that_comes_before_the_reading_it_follows_waits_for_it():
    supply(Zählpunkt=POINT)
    body = "RFF+MG:M", "LIN+1", "PIA+5+7-0?:3.0.0:SRW", "QTY+220:120", "DTM+7:202301010500?+00:303", "STS+Z33++Z85"
    rolled_over = mscons("13002", *body, location=POINT)
    receive(rolled_over, sender=METER_OPERATOR)
    assert not Reading.objects.exists()
    receive(reading(99_800, "202201010500", "M"), sender=METER_OPERATOR)
    assert current(Reading, "value", "rollover_at") == [(99_800, None), (120, 100_000)]


def test_a_withdrawal_may_overtake_its_message():
    supply()
    receive(mscons("13006", number="S1", references=["RFF+ACW:N1"]))
    receive(energy(5))
    assert (current(Consumption, "kwh"), open_transactions().count()) == ([], 0)


def test_a_message_that_has_waited_does_not_undo_a_later_one():
    Network.objects.update(meter_operators=METER_OPERATOR)
    supply()
    receive(energy(5), sender="9870000000023")
    receive(energy(6, number="N2"), sender=METER_OPERATOR)
    Network.objects.update(meter_operators="9870000000023")
    retry(COMMAND_LINE, open_transactions())
    assert current(Consumption, "kwh") == [(6,)]


def test_a_broken_file_is_kept_and_listed():
    assert "Klärfälle" in with_file(energy(5)[:-30].encode(), "import_message", ..., "--partial", name="kaputt.edi")
    assert Interchange.objects.get().state == "rejected"


def test_every_sample_is_read_or_listed_with_its_reason():
    paths = sorted(shared("market").rglob("*.edi"))
    for path in paths:
        content = path.read_bytes()
        Network.objects.filter(code="hilden").update(market_code=content.split(b"UNB+")[1].split(b"+")[2][:13].decode())
        try:
            import_messages(COMMAND_LINE, path.name, content, partial=True)
        except Rejected as rejected:
            assert "Test" in str(rejected) or "Anzahl stimmt nicht" in str(rejected) or "Referenz" in str(rejected)
    assert Interchange.objects.filter(direction="in").count() == len({path.read_bytes() for path in paths})
    assert not Interchange.objects.filter(state="read", transactions=None).exists()
    assert not Transaction.objects.filter(state="waiting", reason="").exists()


def test_a_chunk_takes_a_fixed_number_of_queries():
    locations = [A, B, "50000000039", "50000000047", "41373559241"]
    for location in locations:
        supply(location=location)

    def queries(chosen, kwh):
        values = ("LIN+1", "PIA+5+7-0?:33.86.0:SRW", f"QTY+220:{kwh}", *YEAR)
        body = [segment for location in chosen for segment in ("NAD+DP", f"LOC+172+{location}", *values)]
        with CaptureQueriesContext(connection) as captured:
            receive(edifact("MSCONS", "13009", "UNS+D", *body, number=f"N{kwh}").replace(FIRST, METER_OPERATOR))
        return len(captured)

    assert queries(locations[:1], 1) == queries(locations[1:], 2)
    assert Consumption.objects.count() == len(locations)


@settings(max_examples=120, phases=[Phase.generate])
@given(
    st.integers(0, 3),
    st.lists(
        st.tuples(st.integers(0, 99), st.sampled_from(["", "X", "-1", "9" * 90, "?", "'", ":", "ä", "LOC", "UNH"])),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_is_kept_and_its_answers_are_valid(supplied, which, edits):
    content = [
        energy(2),
        reading(1, "202301010500", "M", 10, 1),
        hour("20", 1),
        edifact("APERAK", "", "RFF+ACE:R7", "ERC+Z10", "RFF+ACW:1", "RFF+AGO:N1", head="313"),
    ][which]
    parts = re.split(r"([+:'])", content)
    for index, text in edits:
        parts[2 * index % len(parts) // 2 * 2] = text
    damaged = "".join(parts).encode("latin-1")
    with transaction.atomic():
        with suppress(Rejected):
            import_messages(COMMAND_LINE, "nachricht.edi", damaged, partial=True)
        file = Interchange.objects.filter(direction="in").first()
        assert storage.content_of(file) == damaged
        assert file.reason if file.state == "rejected" else file.transactions.exists()
        assert not Transaction.objects.filter(state="waiting", reason="").exists()
        sent()
        transaction.set_rollback(True)


def test_an_older_message_that_comes_late_replaces_nothing():
    supply()
    receive(energy(36000, number="N2").replace("137:202301", "137:202302"))
    assert "jüngeren Nachricht" in receive(energy(35000)).remarks[0]
    assert current(Consumption, "kwh") == [(36000,)]


def test_a_supplier_may_correct_its_own_accepted_value(supplied):
    for kwh in (100, 200):
        receive(energy(kwh, number=f"N{kwh}"))
        retry(COMMAND_LINE, open_transactions(), is_accepted=True)
    assert current(Consumption, "kwh") == [(200,)]
