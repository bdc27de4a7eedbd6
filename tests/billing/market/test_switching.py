"""Starts and ends of supply by UTILMD. Each test begins on Monday, 2 November 2026."""

from datetime import datetime
from decimal import Decimal

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from backoffice.values.periods import GERMAN_TIME
from billing.clearing.cases import refresh
from billing.clearing.mending import ACTIONS
from billing.market.receiving import import_messages
from billing.models import (
    Case,
    Consumption,
    Correction,
    Interchange,
    Invoice,
    MarketRules,
    MeterPoint,
    Supplier,
    SupplyPeriod,
    Transaction,
)
from tariffs.models import Network
from tests.backoffice.pages import open_form
from tests.billing.gas import prices, temperatures
from tests.billing.market.exchange import receive, sent, switch_on, use_cases
from tests.billing.market.suppliers import DEFAULT, at, cancel, complete, end, heard, reply, send, start, supplies, told
from tests.billing.market.test_sending import contrl
from tests.support import FIRST, HILDEN_CODE, RLM, SECOND, A, B, bill, command, consume, load, shared

pytestmark = pytest.mark.django_db
UNTOUCHED = [(FIRST, "2022-01-01", None)]
SWITCHED = [(FIRST, "2022-01-01", "2026-11-30"), (SECOND, "2026-12-01", None)]


@pytest.fixture(autouse=True)
def go_to(db):
    """A function that moves the clock."""
    load(
        "suppliers", "Codenummer;Name;Straße;PLZ;Ort;Bilanzkreise", f"{DEFAULT};Stadtwerk;Weg 1;40721;Hilden;THE0GRUND"
    )
    switch_on(default_supplier=DEFAULT)
    with time_machine.travel(datetime(2026, 11, 2, 10, tzinfo=GERMAN_TIME)) as clock:
        complete()
        yield lambda day: clock.move_to(datetime.fromisoformat(f"{day} 10:00").replace(tzinfo=GERMAN_TIME))


def cases(*kinds):
    refresh()
    return Case.objects.filter(kind__in=kinds) if kinds else Case.objects.exclude(kind="missing_receipt")


def switch(day="2026-12-01", new=SECOND, old=FIRST, **options):
    send(new, start(day, **options))
    enquiry = next(each for each in heard() if each.use_case == "44010")
    send(old, reply("44011", enquiry, "E15:G_0010"))
    return heard()


def test_a_switch_asks_the_old_supplier_and_then_tells_both():
    key = send(SECOND, start("2026-12-01"))
    enquiry, notice = heard()
    assert (enquiry.use_case, enquiry.receiver, enquiry.day(93)) == ("44010", FIRST, "2026-12-01")
    assert (notice.use_case, notice.receiver, notice.value("NAD+VY+")[:13]) == ("44036", SECOND, FIRST)
    assert (supplies(), list(cases())) == (UNTOUCHED, [])
    send(FIRST, reply("44011", enquiry, "E15:G_0010"))
    assert supplies() == SWITCHED
    confirmation, ending = heard()
    assert (repr(confirmation), confirmation.value("RFF+TN:"), confirmation.day(158)) == (
        "44002 E15",
        key,
        "2026-12-01",
    )
    expected = {"QTY+31:18000:KWH", "QTY+Y02:50:KWH", "CCI+Z19++THE0BFH002", "CAV+1D4::293", "CAV+SA", "CAV+:::G4"}
    assert expected | {"CAV+Z30:::7ELS0013", "DTM+Z21:0101:106", "DTM+Z09:2027:602"} <= set(confirmation.segments)
    assert (ending.use_case, ending.receiver, ending.day(93)) == ("44037", FIRST, "2026-12-01")
    assert told() == []


def test_silence_is_consent_after_the_third_working_day_and_a_late_refusal_is_a_case(go_to):
    send(SECOND, start("2026-12-01"))
    enquiry, _ = heard()
    go_to("2026-11-05")
    assert told() == []
    go_to("2026-11-06")
    assert told() == ["44002 E15", "44037"]
    send(FIRST, reply("44012", enquiry, "Z12:G_0009"))
    assert (told(), supplies()) == ([], SWITCHED)
    assert "zu spät" in cases().get().reason


def test_an_enquiry_that_was_rejected_is_no_silence_until_it_has_gone_again(go_to):
    send(SECOND, start("2026-12-01"))
    first, _ = heard()
    receive(contrl(Transaction.objects.get(use_case="44010").interchange, "4+12+UNB"))
    go_to("2026-11-09")
    assert told() == []
    ACTIONS["resend"].do(COMMAND_LINE, cases("rejected_message"))
    [again] = heard()
    assert again.segments == first.segments
    send(FIRST, reply("44011", again, "E15:G_0010"))
    assert supplies() == SWITCHED


def test_the_old_suppliers_refusal_is_passed_on():
    send(SECOND, start("2026-12-01"))
    send(FIRST, reply("44012", heard()[0], "Z12:G_0009"))
    [refusal] = heard()
    assert (repr(refusal), refusal.value("STS+Z35++"), refusal.value("NAD+VY+")[:13]) == (
        "44003 Z35",
        "Z12:G_0009",
        FIRST,
    )
    assert (supplies(), list(cases())) == (UNTOUCHED, [])


@pytest.mark.parametrize(
    ("day", "answers", "stored"),
    [
        ("2026-11-20", ["44002 E15", "44013", "44037"], [(FIRST, "2022-01-01", "2026-11-19"), SWITCHED[1]]),
        ("2026-12-15", ["44002 Z01", "44037"], [(FIRST, "2022-01-01", "2026-12-14"), (SECOND, "2026-12-15", None)]),
    ],
)
def test_consent_for_another_day(day, answers, stored):
    send(SECOND, start("2026-12-01"))
    send(FIRST, reply("44011", heard()[0], "Z01:G_0010", at(93, day)))
    assert (told(), supplies()) == (answers, stored)


@pytest.mark.parametrize(
    ("request_", "verdict"),
    [
        (start("2026-12-01", location=B), "A03"),
        # 18 November is a holiday in Saxony, but the tenth working day is the 16th.
        (start("2026-11-16"), "E17"),
        (start("2026-11-17"), ""),
        # Six weeks after 16 September is 28 October, and three working days later is today.
        (start("2026-09-15", "E01", name="Neu:Nina"), "E17"),
        (start("2026-09-16", "E01", name="Neu:Nina"), ""),
        (start("2026-12-01", group="FREMD"), "E13"),
        (start("2026-12-01", "E02"), "Z09"),
    ],
)
def test_a_start_is_checked(request_, verdict):
    Supplier.objects.filter(code=SECOND).update(balancing_groups="THE0BFH002")
    send(SECOND, request_)
    assert told() == ([f"44003 {verdict}"] if verdict else ["44010", "44036"])


def test_an_hourly_meter_is_never_backdated_and_is_balanced_from_its_first_day():
    complete(B, **RLM)
    send(SECOND, start("2026-11-01", "E01", B))
    assert told() == ["44003 E17"]
    confirmation, ending = switch("2026-11-20", location=B)
    assert (confirmation.day(158), ending.day(159)) == ("2026-11-20", "2026-11-20")


@pytest.mark.parametrize(("today", "first"), [("2026-11-23", "2026-12-01"), ("2026-11-24", "2027-01-01")])
def test_balancing_follows_next_month_if_confirmed_by_the_fifteenth_working_day(go_to, today, first):
    go_to(today)
    confirmation, ending = switch("2026-11-10", reason="E01", name="Neu:Nina")
    assert (confirmation.day(158), ending.day(159)) == (first, first)
    assert list(SupplyPeriod.objects.values_list("customer", "is_new_customer"))[-1] == ("Nina Neu", True)


def test_repeats_and_rivals_are_refused_and_change_nothing():
    send(SECOND, start("2026-12-01"), start("2026-12-01"))
    send(DEFAULT, start("2027-01-01", group="THE0GRUND"))
    rival, duplicate, enquiry, _ = sorted(heard(), key=lambda each: (each.use_case, each.verdict != "ZC5"))
    assert (repr(duplicate), repr(rival), rival.day("Z07")) == ("44003 Z14", "44003 ZC5", "2026-12-01")
    for _ in range(2):
        send(FIRST, reply("44011", enquiry, "E15:G_0010"))
    send(SECOND, start("2026-12-01"))
    assert (told(), supplies()) == (["44002 E15", "44003 Z08", "44037"], SWITCHED)


def test_an_earlier_start_makes_a_later_one_lapse():
    switch("2027-01-01", new=DEFAULT, group="THE0GRUND")
    _, _, lapse = switch()
    assert (lapse.use_case, lapse.receiver, lapse.day(92)) == ("44038", DEFAULT, "2027-01-01")
    assert supplies() == SWITCHED


@pytest.mark.parametrize(
    ("more", "answer"),
    [
        (["NAD+DP++++Hauptstr.::1 a+Musterstadt++01234+DE"], "44003 A17"),
        (["CAV+Z30:::7els0021", "NAD+DP++++HAUPT-STRASSE::1A+Musterstadt++01234+DE"], "44010"),
        (["CAV+Z30:::7ELS0021"], "44010"),
        (["CAV+Z30:::7ELS0021", "NAD+DP++++Weg::1+Musterstadt++01234+DE"], "44003 A03"),
        (["NAD+DP++++Weg::1+Musterstadt++01234+DE"], "44010"),
        ([], "44003 A03"),
    ],
)
def test_a_start_may_name_address_and_meter(more, answer):
    for location in (B, "50000000039"):
        complete(location, Straße="Hauptstraße 1a")
    send(SECOND, start("2026-12-01", location="", more=more))
    assert told()[0] == answer


def test_what_a_confirmation_lacks_is_a_case_while_the_old_supplier_is_asked():
    MeterPoint.objects.update(meter_number="")
    send(SECOND, start("2026-12-01"))
    enquiry, _ = heard()
    assert ("Zählernummer" in cases().get().reason, str(cases().get().due)) == (True, "2026-11-06")
    send(FIRST, reply("44011", enquiry, "E15:G_0010"))
    assert (told(), supplies()) == ([], UNTOUCHED)
    complete()
    assert (told(), supplies(), list(cases())) == (["44002 E15", "44037"], SWITCHED, [])


def test_a_clerk_may_refuse_with_a_reason(admin_client):
    MeterPoint.objects.update(meter_number="")
    send(SECOND, start("2026-12-01"))
    heard()
    open_form(admin_client, url_of(cases().get(), "refuse")).send(note="Der Zähler ist ausgebaut.")
    refusal, cancellation = heard()
    assert (repr(refusal), refusal.value("FTX+ACB+++")) == ("44003 E14", "Der Zähler ist ausgebaut.")
    assert (cancellation.use_case, cancellation.receiver) == ("44022", FIRST)


def test_on_trial_nothing_holds_or_leaves_before_a_person_releases_it(go_to):
    MarketRules.objects.create(network=Network.named("hilden"), is_on_trial=True)
    send(FIRST, end("2026-12-01"))
    assert (told(), supplies()) == ([], UNTOUCHED)
    assert "Bestätigung der Abmeldung zum 01.12.2026" in cases().get().reason
    ACTIONS["release"].do(COMMAND_LINE, cases())
    assert (told(), supplies()) == (["44005 E15"], SWITCHED[:1])
    ACTIONS["release"].do(COMMAND_LINE, cases())
    assert told() == ["44013"]


def test_a_cancellation_counts_until_the_answer():
    key = send(SECOND, start("2026-12-01"))
    enquiry, _ = heard()
    send(SECOND, cancel(key), cancel(key))
    withdrawal, *answers = heard()
    assert (withdrawal.value("RFF+ACW:"), list(map(repr, answers))) == (enquiry.key, ["44023 E15", "44024 Z14"])
    send(FIRST, reply("44011", enquiry, "E15:G_0010"))
    send(FIRST, cancel(send(FIRST, end("2020-01-01"))))
    assert (told(), supplies()) == (["44006 E14", "44024 ZE1"], UNTOUCHED)


def test_a_cancellation_may_overtake_its_request():
    send(FIRST, cancel("SPAET"))
    send(FIRST, ["IDE+24+SPAET", *end("2026-12-01")])
    assert (told(), supplies(), list(cases())) == (["44023 E15"], UNTOUCHED, [])


@pytest.mark.parametrize(
    ("sender", "request_", "answer"),
    [
        (FIRST, end("2026-11-11", "ZT4"), "44006 E17"),  # The seventh working day.
        (FIRST, end("2026-09-01"), "44006 E17"),
        (FIRST, end("2026-12-01", "ZH2"), "44006 E14"),
        (FIRST, end("2026-12-01", "E03"), "APERAK Z39"),
        (FIRST, end("2026-12-01", location=B), "APERAK Z10"),
        (SECOND, end("2026-12-01"), "APERAK Z17"),
    ],
)
def test_an_end_is_checked(sender, request_, answer):
    send(sender, request_)
    assert (told(), supplies()) == ([answer], UNTOUCHED)


def test_an_end_from_a_stranger_stays_void_once_it_supplies():
    send(SECOND, end("2027-02-01"))
    switch()
    assert (told(), supplies()) == ([], SWITCHED)


def test_a_move_out_leaves_a_gap_that_the_default_supplier_confirms():
    send(FIRST, end("2026-11-15"), end("2026-11-15"))
    confirmation, repeat, report = heard()
    assert (repr(confirmation), confirmation.day(159), repr(repeat)) == ("44005 E15", "2026-12-01", "44006 Z08")
    assert (report.receiver, report.day(92), report.value("STS+7++"), report.value("NAD+Z09")) == (
        DEFAULT,
        "2026-11-15",
        "Z36",
        "",
    )
    send(DEFAULT, reply("44014", report, "E15:G_0013"))
    assert supplies() == [(FIRST, "2022-01-01", "2026-11-14"), (DEFAULT, "2026-11-15", None)]
    row = SupplyPeriod.objects.last()
    assert (row.customer, row.balancing_group, str(row.balancing_from), told()) == ("", "THE0GRUND", "2026-12-01", [])


def test_a_silent_default_supplier_is_assigned_and_its_three_months_end_for_good(go_to):
    send(FIRST, end("2026-11-12", "ZT4"))
    assert heard()[1].value("NAD+Z09+++").startswith("Anna Alt")
    go_to("2026-11-04")
    assert (told(), len(supplies())) == ([], 1)
    go_to("2026-11-05")
    assert (told(), supplies()[1]) == ([], (DEFAULT, "2026-11-12", None))
    send(DEFAULT, end("2027-02-12", "Z41"))
    assert told() == ["44005 E15"]
    assert "ohne Nachfolger" in cases().get().reason


def test_a_refused_gap_is_a_case_and_is_not_reported_again(go_to):
    send(FIRST, end("2026-11-15"))
    send(DEFAULT, reply("44015", heard()[1], "Z30:G_0014"))
    go_to("2026-11-10")
    assert (told(), len(supplies())) == ([], 1)
    assert "Kein Fall" in cases().get().reason


@pytest.mark.parametrize("is_confirmed", [False, True])
def test_a_start_in_a_reported_gap_wins(is_confirmed):
    send(FIRST, end("2026-11-15"))
    report = heard()[1]
    send(SECOND, start("2026-11-20", "E01", name="Neu:Nina"))
    if is_confirmed:
        send(DEFAULT, reply("44014", report, "E15:G_0013"))
    _, rest, withdrawal = heard()
    assert (withdrawal.use_case, rest.day(92), rest.day(93)) == (
        "44038" if is_confirmed else "44022",
        "2026-11-15",
        "2026-11-20",
    )
    assert [code for code, *_ in supplies()] == [FIRST, SECOND]


def test_an_annulled_start_leaves_a_gap_and_a_move_out_annuls_a_coming_switch():
    switch()
    send(SECOND, end("2026-12-01", "ZH2"), end("2026-12-01", "ZH2"))
    assert (told(), supplies()) == (["44005 E15", "44006 Z08", "44013"], SWITCHED[:1])
    complete(B)
    switch(location=B)
    send(FIRST, end("2026-11-20", location=B))
    assert (told(), supplies(B)) == (["44005 E15", "44013", "44038"], [(FIRST, "2022-01-01", "2026-11-19")])


def test_a_closed_meter_point_gets_no_default_supply_and_no_start(admin_client):
    switch("2027-01-01")
    open_form(admin_client, url_of(MeterPoint.objects.get(), "close")).send(last_day="30.11.2026")
    ending, lapse = heard()
    assert (ending.use_case, ending.receiver, ending.day(93), lapse.receiver) == ("44007", FIRST, "2026-12-01", SECOND)
    send(SECOND, start("2027-02-01"))
    MeterPoint.objects.update(successor="9870000000099")
    send(SECOND, start("2027-02-01"))
    assert (told(), supplies()) == (["44003 A16", "44003 A04"], SWITCHED[:1])


def change(**columns):
    return load("supply-changes", ";".join(["Marktlokation", *columns]), ";".join([A, *columns.values()]))


def test_an_end_by_hand_is_told_and_its_undoing_cancels_that():
    change(Ab="01.12.2026", Vorgang="Ende")
    assert told() == ["44007", "44013"]
    assert "keine Bestätigung" in change(Ab="01.12.2026", Vorgang="Rücknahme").remarks[0]
    assert told() == ["44022", "44022"]


def test_our_changes_are_told_and_balancing_changes_on_a_months_first():
    assert "01.01.2027" in change(Ab="10.11.2026", Kundenwert="61,5", Konzessionsgruppe="Kochen").remarks[0]
    other, balancing = heard()
    assert (other.use_case, other.day(157), other.segments[-1]) == ("44112", "2026-11-10", "CAV+TK")
    assert (balancing.use_case, balancing.day(157), balancing.value("QTY+Y02:")) == ("44123", "2027-01-01", "61.5:KWH")
    send(FIRST, reply("44115", other, "E15:G_0016"), reply("44124", balancing, "E17:G_0019"))
    assert "Frist nicht eingehalten" in cases().get().reason


def test_a_new_street_in_the_form_is_told_but_not_what_was_merely_filled_in(admin_client):
    complete(B, Lastprofil="", Kundenwert="")
    complete(B)
    assert told() == []
    open_form(admin_client, url_of(MeterPoint.objects.get(market_location=A))).send(street="Neuer Weg 2")
    assert [each.value("NAD+DP++++")[:12] for each in heard()] == ["Neuer Weg::2"]


def test_of_two_unsent_changes_of_balancing_for_one_day_only_the_later_leaves():
    change(Ab="10.11.2026", Kundenwert="61,5")
    change(Ab="10.11.2026", Kundenwert="16,5")
    change(Ab="01.03.2027", Kundenwert="20")
    values = [(each.day(157), each.value("QTY+Y02:")) for each in heard()]
    assert values == [("2027-01-01", "16.5:KWH"), ("2027-03-01", "20:KWH")]


def test_billing_again_tells_one_kundenwert():
    complete(Temperaturstation="Mitte")
    temperatures()
    heard()
    consume("01.01.2022;31.12.2022;21.900")  # 60 a day.
    bill(even_held=True)
    assert [each.value("QTY+Y02:") for each in heard()] == ["60:KWH"]
    consume("01.01.2022;31.12.2022;18.250")
    command("corrections", "--rebill", "--no-keep-held")
    assert [each.value("QTY+Y02:") for each in heard()] == ["50:KWH"]


def own_change(use_case, day, *data):
    reason = {"44109": "ZE6", "44120": "ZE9"}[use_case]
    return [at(92, "2022-01-01"), at(157, day), f"STS+7++{reason}", f"LOC+172+{A}", f"RFF+Z13:{use_case}", *data]


def test_a_new_name_is_no_new_customer_and_an_older_message_does_not_undo_it(go_to):
    go_to("2026-11-03")
    send(FIRST, own_change("44109", "2026-11-01", "NAD+Z09+++Neu:Anna:::Dr.:Z01"), category="E03")
    go_to("2026-11-02")
    send(FIRST, own_change("44109", "2026-11-01", "NAD+Z09+++Falsch:Anna::::Z01"), category="E03")
    assert told() == ["44111 E15"] * 2
    assert list(SupplyPeriod.objects.values_list("customer", "is_new_customer"))[1:] == [("Dr. Anna Neu", False)]


@pytest.mark.parametrize(
    ("day", "group", "verdict"),
    [
        ("2027-01-01", "ZWEI", "E15"),
        ("2026-12-01", "ZWEI", "E17"),
        ("2027-01-15", "ZWEI", "E17"),
        ("2027-01-01", "X", "E13"),
    ],
)
def test_a_balancing_group_changes_on_a_first_with_a_months_notice(day, group, verdict):
    Supplier.objects.filter(code=FIRST).update(balancing_groups="EINS ZWEI")
    send(FIRST, own_change("44120", day, "SEQ+Z01", f"CCI+Z19++{group}"), category="E03")
    assert told() == [f"44121 {verdict}"]
    assert SupplyPeriod.objects.last().balancing_group == ("ZWEI" if verdict == "E15" else "")


def test_the_monthly_list_goes_once_on_the_sixteenth_working_day_and_only_whole(go_to):
    complete(Bilanzkreis="EINS")
    complete(B)
    go_to("2026-11-23")
    assert heard(with_lists=True) == []
    go_to("2026-11-24")
    assert heard(with_lists=True) == []
    assert f"{B} fehlt: Bilanzkreis" in cases().get().reason
    complete(B, Bilanzkreis="EINS", **RLM)
    assert [each.value("LOC+172+") for each in heard(with_lists=True) if each.use_case == "44019"] == [A, B]
    assert (heard(with_lists=True), list(cases())) == ([], [])


def test_a_change_asks_for_its_reading_and_then_estimates_it(go_to):
    consume("01.01.2022;31.12.2025;72.000")
    switch()
    go_to("2026-12-01")
    assert (cases().get().kind, str(cases().get().due)) == ("reading", "2026-12-29")
    go_to("2026-12-30")
    heard()
    estimate = Consumption.objects.get(status="estimated")
    assert (str(estimate.first_day), str(estimate.last_day), list(cases())) == ("2026-01-01", "2026-11-30", [])


@pytest.mark.parametrize(("last_day", "is_asked"), [("29.11.2026", True), ("30.11.2026", False)])
def test_only_the_reading_of_the_last_day_will_do(go_to, last_day, is_asked):
    switch()
    go_to("2026-12-01")
    consume(f"01.01.2026;{last_day};15.000")
    assert cases().exists() == is_asked


def test_a_backdated_move_flags_the_invoice_that_it_cuts(go_to):
    consume("01.01.2022;31.12.2022;18.000")
    bill()
    go_to("2023-01-10")
    send(FIRST, end("2022-12-15"))
    assert Correction.objects.get().invoice.kwh == Decimal(18000)


def test_another_use_case_waits_readably_with_its_deadline(admin_client, go_to):
    send(FIRST, [*own_change("44109", "2026-12-01")[:4], "RFF+Z13:44139"], category="E03")
    case = cases().get()
    assert (case.subject, str(case.due), told()) == (f"{A}: UTILMD 44139 zum 01.12.2026", "2026-11-16", [])
    go_to("2026-11-16")
    admin_client.force_login(case.network.staff.model.objects.get())
    assert "heute oder früher fällig sind: 1" in admin_client.get("/admin/").text


def test_what_came_before_marktkommunikation_is_not_answered_after_it():
    Network.objects.update(market_communication=False)
    send(FIRST, end("2026-12-01"))
    switch_on()
    assert (told(), supplies(), cases().count()) == ([], UNTOUCHED, 1)


def test_a_network_sets_its_deadlines(admin_client):
    open_form(admin_client, list_url(MarketRules, "add")).send(network=Network.named("hilden").pk, switch_lead="2")
    assert MarketRules.objects.get().deadlines == {"switch_lead": 2}
    send(SECOND, start("2026-11-05"))
    assert told() == ["44010", "44036"]


@pytest.mark.parametrize(
    ("name", "today", "answers"),
    [
        ("44001", "2024-04-02", ["44010", "44036"]),
        ("44001-g10a-2", "2024-04-02", ["44010", "44036"]),
        ("44004-g10a-future", "2024-04-02", ["44006 E14"]),
        ("44109", "2024-04-02", ["APERAK Z17"]),
        ("44011", "2024-04-02", ["APERAK Z33"]),
    ],
)
def test_the_vendors_samples_are_understood(go_to, name, today, answers):
    text = shared(f"market/2026-10/samples/{name}.edi").read_text(encoding="latin-1")
    sender, receiver = (part[:13] for part in text.split("UNB+")[1].split("+")[1:3])
    go_to(today)
    text = text.replace(sender, SECOND).replace(receiver, HILDEN_CODE).replace("50074561188", A)
    import_messages(COMMAND_LINE, name, text.encode("latin-1"))
    assert told() == answers


def test_many_requests_take_as_many_queries_as_one_and_one_file_an_answer(django_assert_max_num_queries):
    locations = [B, "50000000039", "50000000047", "41373559241"]
    for location in locations:
        complete(location)
    with CaptureQueriesContext(connection) as one:
        send(FIRST, end("2026-12-01"))
    with django_assert_max_num_queries(len(one)):
        send(FIRST, *(end("2026-12-01", location=location) for location in locations))
    command("send_messages")
    assert Interchange.objects.filter(kind="UTILMD", direction="out", partner=FIRST).count() == 1


def test_only_the_default_supplier_ends_default_supply():
    send(FIRST, end("2026-12-01", "Z41"))
    assert told() == ["44005 E15", "44013"]


def test_a_gap_that_cannot_be_assigned_holds_up_nothing(go_to):
    complete(B)
    switch(location=B, until="2099-01-01")
    send(FIRST, end("2026-11-15"))
    heard()
    Supplier.objects.filter(code=DEFAULT).delete()
    go_to("2026-11-09")
    send(SECOND, start("2020-01-01"))
    assert told() == ["44003 E17"]
    assert "Grundversorger" in cases().get().reason


def test_a_start_under_a_known_number_can_be_cancelled_and_stays_so():
    again = ["IDE+24+X1", *start("2026-12-01")]
    for request in (again, again, cancel("X1"), again):
        send(SECOND, request)
    assert told() == ["44003 Z14", "44003 Z14", "44023 E15", "44036"]


def test_a_malformed_cancellation_holds_up_nothing():
    send(FIRST, [at(92, "2026-12-01").replace("303", "999"), *cancel("X1")])
    send(FIRST, ["IDE+24+X1", *end("2026-12-01")])
    assert "44005 E15" in told()


def test_a_backdated_move_in_ends_where_the_next_customer_has_come():
    switch("2026-10-25", reason="E01", name="Neu:Nina")
    confirmation, _ = switch("2026-10-01", new=DEFAULT, reason="E01", name="Zett:Zoe", group="THE0GRUND")
    assert repr(confirmation) == "44002 Z01"
    assert supplies()[1:] == [(DEFAULT, "2026-10-01", "2026-10-24"), (SECOND, "2026-10-25", None)]


@pytest.mark.parametrize(
    ("today", "begins", "surplus"), [("2026-11-19", "2026-12-01", []), ("2026-11-24", "2027-01-01", [1550])]
)
def test_a_displaced_supplier_keeps_the_months_whose_list_has_gone_out(go_to, today, begins, surplus):
    send(FIRST, end("2026-11-01"))
    send(DEFAULT, reply("44014", heard()[1], "E15:G_0013"))
    go_to(today)
    confirmation, ending = switch("2026-11-01", old=DEFAULT, reason="E01", name="Neu:Nina")
    assert (confirmation.day(158), ending.day(159)) == (begins, begins)
    go_to("2027-03-01")
    load("allocations", "Marktlokation;Von;Bis;kWh", f"{A};01.12.2026;31.12.2026;1550")
    prices("12.2026;4")
    Supplier.objects.update(vat_id="DE123456788")
    for _ in range(2):
        assert command("settle", "--network=hilden", "--until=2027-03-01", "--issue", "--json")["parked"] == []
    credited = Invoice.objects.issued().filter(kind="surplus", supplier__code=DEFAULT)
    assert [(each.kwh, each.net) for each in credited] == [(kwh, -kwh * 4) for kwh in surplus]
    assert command("corrections", "--check", "--json") == []
    command("send_invoices")
    assert ("31006" in use_cases(sent())) == bool(surplus)


def group_on(day):
    return SupplyPeriod.objects.filter(first_day__lte=day).last().levy_group


@pytest.mark.parametrize(
    ("stored", "sender", "claim", "verdict", "group"),
    [
        ("Tarif", SECOND, "", "E15", "special"),
        ("Tarif", SECOND, "SA", "E15", "special"),
        ("Tarif", SECOND, "TA", "Z44", "special"),
        ("keine", SECOND, "SA", "Z44", "none"),
        ("Sondervertrag", DEFAULT, "TK", "E15", "cooking"),
        ("Sondervertrag", DEFAULT, "", "E15", "special"),
    ],
)
def test_the_levy_group_follows_the_contract(stored, sender, claim, verdict, group):
    complete(Konzessionsgruppe=stored)
    named = ["SEQ+Z07", "CCI+++Z08", f"CAV+{claim}"] if claim else []
    confirmation, _ = switch(new=sender, group="THE0GRUND", more=named)
    assert (confirmation.verdict, group_on("2026-12-01")) == (verdict, group)


@pytest.mark.parametrize(("cooks", "group", "code"), [("nein", "tariff", "CAV+TA"), ("ja", "cooking", "CAV+TK")])
def test_default_supply_is_tariff_supply(cooks, group, code):
    complete(Konzessionsgruppe="Sondervertrag", Kochgas=cooks)
    heard()
    send(FIRST, end("2026-11-01"))
    _, report = heard()
    send(DEFAULT, reply("44014", report, "E15:G_0013"))
    assert (code in report.segments, group_on("2026-11-01")) == (True, group)


@pytest.mark.parametrize(("terms", "reason"), [({"Druckebene": "Mitteldruck"}, "Niederdruck"), (RLM, "rückwirkend")])
def test_any_other_gap_is_a_case(terms, reason):
    complete(Bis="28.10.2026", **terms)
    assert (told(), reason in cases("gap").get().reason) == (["44007"], True)


def test_a_move_out_stops_a_switch_whether_that_is_pending_or_confirmed_for_the_same_day():
    send(SECOND, start("2026-12-01"))
    send(FIRST, end("2026-11-20"))
    assert "44003 Z09" in told()
    complete(B)
    switch(location=B)
    send(FIRST, end("2026-12-01", location=B))
    assert (told(), supplies(B)) == (["44005 E15", "44013", "44038"], SWITCHED[:1])


def test_the_old_suppliers_name_change_leaves_the_new_ones_customer():
    switch()
    send(FIRST, own_change("44109", "2026-11-10", "NAD+Z09+++Ganz:Anders::::Z01"), category="E03")
    assert list(SupplyPeriod.objects.values_list("customer", flat=True)) == ["Anna Alt", "Anders Ganz", "Anna Alt"]


def test_consent_for_years_later_is_a_case_that_cannot_just_be_filed():
    send(SECOND, start("2026-12-01"))
    send(FIRST, reply("44011", heard()[0], "Z01:G_0010", at(93, "2029-12-01")))
    assert (told(), supplies()) == ([], UNTOUCHED)
    with pytest.raises(UserError, match="schon gefragt"):
        ACTIONS["dismiss"].do(COMMAND_LINE, cases())
