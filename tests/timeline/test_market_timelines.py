"""Two suppliers and the default supplier compete for one meter point. Each keeps its own book from what it hears."""

import os
from collections import Counter
from datetime import date, datetime, timedelta

import pytest
import time_machine
from django.db import transaction
from django.utils import timezone
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from backoffice.access.actors import COMMAND_LINE
from backoffice.values.periods import GERMAN_TIME
from billing import models
from billing.invoicing.corrections import rebill
from billing.market.disconnecting.changes import disconnections_in_force, overtaken
from billing.market.disconnecting.results import Result, enter_result
from billing.models.services import IS_OPEN
from tariffs.models import Network
from tests.billing.market import orders
from tests.billing.market.exchange import switch_on
from tests.billing.market.suppliers import DEFAULT, cancel, complete, end, heard, reply, send, start
from tests.support import FIRST, SECOND, A, bill, consume, load, release, sheet_document
from tests.timeline import invariants

BEGINNING = datetime(2022, 3, 1, 10, tzinfo=GERMAN_TIME)
DAYS = [date(2022, 2, 10), date(2022, 3, 1), date(2022, 3, 20), date(2022, 4, 1), date(2022, 5, 1)]
YEAR = invariants.days_of(date(2022, 1, 1), date(2022, 12, 31))
ANSWERS = ("44002", "44003", "44005", "44006", "44023", "44024", "APERAK")
SEEN = Counter()

days = st.sampled_from(DAYS)
suppliers = st.sampled_from([FIRST, SECOND])
picks = st.integers(0, 20)


class Market(RuleBasedStateMachine):
    clock = None

    def __init__(self):
        super().__init__()
        self.savepoint = transaction.savepoint()
        self.clock.move_to(BEGINNING)
        self.requests = []  # Sender, id and segments.
        self.delayed = []  # Written, and still on their way.
        self.questions = []
        self.answers = Counter()
        self.heard = []
        self.orders = []

    def write(self, sender, segments, is_delayed):
        key = f"T{len(self.requests)}"
        self.requests.append((sender, key, segments))
        self.delayed.append((sender, [f"IDE+24+{key}", *segments]))
        if not is_delayed:
            send(*self.delayed.pop())

    @rule(
        sender=suppliers,
        day=days,
        reason=st.sampled_from(["E01", "E03"]),
        name=st.sampled_from("AB"),
        late=st.booleans(),
    )
    def register(self, sender, day, reason, name, late):
        self.write(sender, start(day, reason, name=f"{name}:{name}"), late)

    @rule(sender=suppliers, day=days, reason=st.sampled_from(["E01", "ZT4", "ZH2"]), late=st.booleans())
    def deregister(self, sender, day, reason, late):
        self.write(sender, end(day, reason), late)

    @rule(pick=picks)
    def take_back(self, pick):
        if own := [each for each in self.requests if "RFF+Z13:44022" not in each[2]]:
            sender, key, _ = own[pick % len(own)]
            self.write(sender, cancel(key), False)

    @rule(pick=picks)
    def deliver(self, pick):
        if self.delayed:
            send(*self.delayed.pop(pick % len(self.delayed)))

    @rule(pick=picks, agrees=st.booleans())
    def answer(self, pick, agrees):
        """Perhaps for the second time, and perhaps otherwise."""
        if self.questions:
            asked = self.questions[pick % len(self.questions)]
            yes, no = (("44011", "E15"), ("44012", "Z12")) if asked.use_case == "44010" else (("44014", "E15"),) * 2
            use_case, verdict = yes if agrees else no
            send(asked.receiver, reply(use_case, asked, verdict))

    @rule(sender=suppliers, lead=st.sampled_from([0, 3, 12]), takes_back=st.booleans())
    def order(self, sender, lead, takes_back):
        """Without a lead, a reconnection."""
        number = f"S{len(self.orders)}"
        self.orders.append(number)
        day = timezone.localdate() + timedelta(lead)
        message = orders.disconnect(day, number, sender=sender) if lead else orders.reconnect(number, sender=sender)
        messages = [message, orders.cancellation(number, "Z51" if lead else "Z52", sender)]
        for each in messages[: 1 + takes_back]:
            orders.send(each, sender=sender)

    def work(self):
        """As a technician would, who heeds the printout."""
        today = timezone.localdate()
        for order in models.ServiceOrder.objects.filter(IS_OPEN, earliest__lte=today).order_by("pk"):
            is_stopped = overtaken([order]).get(order.pk, date.max) <= today
            outcome = "A01" if order.code == "reconnection" else "A05" if is_stopped else "A07"
            enter_result(COMMAND_LINE, order, Result(outcome, today, "Wechsel"))
            SEEN[f"{order.code} {outcome}"] += 1
            if outcome == "A07":
                assert invariants.suppliers_by_day({today})[A, today] == order.supplier.code

    def check_orders(self):
        incoming = models.Transaction.objects.filter(kind="ORDERS").exclude(verdict="cancel")
        assert [each.replies.filter(direction="out").count() for each in incoming] == [1] * incoming.count()
        assert models.Transaction.objects.filter(kind="ORDERS").count() == len(self.orders)
        for off in disconnections_in_force():
            later = invariants.suppliers_by_day({day for day in YEAR if day > off.day})
            is_coming_back = models.ServiceOrder.objects.filter(IS_OPEN, code="reconnection").exists()
            assert is_coming_back or set(later.values()) == {off.supplier.code}

    @rule(count=st.sampled_from([0, 1, 3, 7]))
    def wait(self, count):
        self.clock.shift(timedelta(days=count))
        self.work()
        for each in heard():
            SEEN[repr(each)] += 1
            self.heard.append(each)
            if each.use_case in ("44010", "44013"):
                self.questions.append(each)
            if each.use_case in ANSWERS:
                self.answers[each.value("RFF+TN:")] += 1

    def books(self):
        """By supplier, the days that it takes for its own. Messages count in the order in which they were decided."""
        order = dict(models.Transaction.objects.filter(direction="out", kind="UTILMD").values_list("key", "pk"))
        withdrawn = {each.value("RFF+ACW:") for each in self.heard if each.use_case == "44022"}
        books = {FIRST: [[date(2022, 1, 1), date.max]], SECOND: [], DEFAULT: []}
        for each in sorted((each for each in self.heard if each.key), key=lambda each: order[each.key]):
            first, last = (each.day(name) and date.fromisoformat(each.day(name)) for name in (92, 93))
            own = books[each.receiver]
            if each.use_case in ("44002", "44013") and each.key not in withdrawn:
                own.append([first, last or date.max])
            elif each.use_case in ("44005", "44038") and first:
                own.remove(next(span for span in own if span[0] == first < span[1]))
            elif each.use_case in ("44005", "44037"):
                next(
                    span for span in own if span[0] <= last < span[1] and (span[0] < last or each.use_case == "44037")
                )[1] = last
        return {code: {day for day in YEAR for span in own if span[0] <= day < span[1]} for code, own in books.items()}

    def check(self):
        while self.delayed:
            self.deliver(0)
        for _ in range(4):
            self.wait(7)
        stored = invariants.suppliers_by_day(YEAR)
        assert None not in stored.values()
        assert self.books() == {
            code: {day for day in YEAR if stored[A, day] == code} for code in (FIRST, SECOND, DEFAULT)
        }
        taken_back = set(
            models.Transaction.objects.filter(direction="in", verdict="cancel").values_list("key", flat=True)
        )
        assert [key for _, key, _ in self.requests if not self.answers[key] and key not in taken_back] == []
        decided = [each.value("RFF+TN:") for each in self.heard if each.use_case in ANSWERS[:-1]]
        assert len(decided) == len(set(decided)) and not taken_back & set(decided)
        assert not models.Transaction.objects.filter(state="pending").exists()
        self.check_orders()
        self.clock.move_to(BEGINNING.replace(year=2023))
        consume("01.02.2022;31.12.2022;15.000")
        point = models.MeterPoint.objects.get()
        rebill(COMMAND_LINE, [point.pk])
        bill(until=str(timezone.localdate()))
        invariants.billed_as_a_fresh_installation_would(Network.named("hilden"), [point], timezone.localdate())
        invariants.no_cent_is_lost(Counter())
        SEEN["timeline"] += 1

    def teardown(self):
        try:
            if self.requests and not transaction.get_rollback():
                self.check()
        finally:
            transaction.set_rollback(False)
            transaction.savepoint_rollback(self.savepoint)
            transaction.savepoint_commit(self.savepoint)


@pytest.mark.django_db
def test_whatever_comes_in_whatever_order_each_supplier_knows_its_days(settings, tmp_path):
    settings.OUTBOX = tmp_path
    load("suppliers", "Codenummer;Name;Straße;PLZ;Ort", f"{DEFAULT};Stadtwerk;Weg 1;40721;Hilden")
    switch_on(default_supplier=DEFAULT)
    services = [{"code": code, "label": code, "price": "50.00"} for code in ("disconnection", "reconnection")]
    release(sheet_document("hilden-2022", services=services), "--revision")
    complete()
    consume("01.01.2022;31.01.2022;3.000")
    with time_machine.travel(BEGINNING) as Market.clock:
        bill(until="2022-01-31")
        run(int(os.environ.get("TIMELINES", 15)))
    print(dict(SEEN))
    assert SEEN["44002 E15"] and SEEN["44005 E15"] and SEEN["44013"] and SEEN["disconnection A07"]


def run(timelines):
    machine = seed(int(os.environ.get("TIMELINE_SEED", 1)))(Market)
    options = settings(
        max_examples=timelines, stateful_step_count=16, phases=[Phase.generate], report_multiple_bugs=False
    )
    run_state_machine_as_test(machine, settings=options)
