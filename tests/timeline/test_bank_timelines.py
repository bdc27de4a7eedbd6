"""Plays money in any order, over months and two networks, beside a model that only adds it up."""

import os
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta

import pytest
import time_machine
from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import DAY, Period
from billing.banking import payouts, proposals
from billing.books.kept_journal import journal_of
from billing.books.reconciliation import close_month, reconcile
from billing.invoicing.cancelling import cancel
from billing.models import BankEntry, Bookkeeping, Invoice, OpenItem, Payment, PaymentAllocation, Supplier, TransferLine
from billing.receivables import payments
from billing.receivables.day_balances import balances_on
from billing.receivables.releasing import undo_allocation, undo_entry
from billing.receivables.write_offs import write_off
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.billing.banking import bank
from tests.billing.market.test_messages import take
from tests.support import FIRST, SECOND, B, C, bill, consume, supply
from tests.timeline.test_timelines import one_of, picks

IBANS = {FIRST: bank.PAYER, SECOND: bank.STRANGER}
NETWORKS = ("hilden", "duesseldorf")  # They share one account.
START = date(2026, 3, 20)
SEEN = Counter()


def today():
    return timezone.localdate()


def attempt(name, act):
    """The product may refuse a step, but must then change nothing."""
    with suppress(UserError):
        act()
        SEEN[name] += 1


class Money(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.savepoint = transaction.savepoint()
        self.travel = time_machine.travel(START + DAY)
        self.clock = self.travel.start()
        self.networks = [Network.named(code) for code in NETWORKS]
        self.files = []  # Each with its supplier's code, its day and its cents.
        self.advices = []
        self.received = {}  # By file: the supplier's code, the day from which it counts, and the cents.
        self.closed = {}  # By network and last day: its bookings and balances at the closing.

    def transfer(self, code, cents, text, **options):
        opening = sum(own for *_, own in self.files)
        entry = bank.entry(cents, text, iban=IBANS[code], **options)
        self.files.append((bank.statement(entry, opening=opening), code, today(), cents))

    @rule(days=st.sampled_from([1, 4, 12, 25]))
    def wait(self, days):
        self.clock.shift(timedelta(days))

    @rule(
        pick=picks,
        count=st.integers(1, 3),
        percent=st.sampled_from([100, 100, 100, 60, 130]),
        names=st.sampled_from("AIN"),
        is_prompt=st.booleans(),
    )
    def pay(self, pick, count, percent, names, is_prompt):
        supplier = one_of(Invoice.objects.all(), pick).supplier
        invoices = list(Invoice.objects.filter(supplier=supplier).order_by("-pk"))[pick % 2 :][:count]
        number = f"AV{len(self.advices)}X"
        if cents := sum(each.payable for each in invoices) * percent // 100:
            self.advices.append(bank.advice_text(*invoices, number=number).replace(FIRST, supplier.code))
            self.transfer(supplier.code, cents, {"A": number, "I": " ".join(map(str, invoices)), "N": "Danke"}[names])
            if is_prompt:
                self.deliver(len(self.files) - 1)

    @rule(pick=picks, is_prompt=st.booleans())
    def send_back(self, pick, is_prompt):
        if self.files:
            _, code, _, cents = self.files[pick % len(self.files)]
            self.transfer(code, -cents, "Rückgabe", is_return=True)
            if is_prompt:
                self.deliver(len(self.files) - 1)

    @rule(pick=picks)
    def deliver(self, pick):
        if self.files:
            index = pick % len(self.files)
            content, code, day, cents = self.files[index]
            SEEN["matched"] += bank.read(content)["matched"]
            filed_under = min(self.networks, key=lambda each: each.pk)
            closed = [last_day + DAY for network, last_day in self.closed if network == filed_under]
            self.received.setdefault(index, (code, max([day, *closed]), cents))

    @rule(pick=picks)
    def advise(self, pick):
        if self.advices:
            attempt("advice", lambda: take(self.advices[pick % len(self.advices)]))

    @rule(pick=picks, percent=st.sampled_from([100, 100, 40, 150]), days_ago=st.sampled_from([0, 2, 20]))
    def type_payment(self, pick, percent, days_ago):
        invoice = one_of(Invoice.objects.filter(cancels=None), pick)
        day = today() - timedelta(days_ago)
        attempt("typed", lambda: payments.record_payment(CLERK, invoice, invoice.payable * percent // 100, day))

    @rule(pick=picks)
    def bill_again(self, pick):
        invoice = one_of(Invoice.objects.standing(), pick)
        cancel(CLERK, invoice, "Irrtum")
        bill(invoice.network.code, until="2022-12-31", even_held=True)

    @rule(pick=picks, way=st.sampled_from(["oldest", "oldest", "number", "offset"]))
    def allocate(self, pick, way):
        entry = one_of(BankEntry.unallocated(), pick)
        if way == "offset":
            attempt("offset", lambda: payments.offset(CLERK, OpenItem.objects.all(), today()))
        elif entry and way == "oldest":
            attempt("allocated", lambda: proposals.accept(CLERK, entry.pk, "oldest"))
        elif entry and (item := one_of(OpenItem.objects.filter(supplier=entry.supplier), pick)):
            attempt("allocated", lambda: proposals.split(CLERK, entry.pk, item.invoice.number))

    @rule(pick=picks, door=st.sampled_from([BankEntry, Payment, PaymentAllocation]))
    def undo(self, pick, door):
        if record := one_of(door.objects.all(), pick):
            undo = {Payment: payments.undo_payment, PaymentAllocation: undo_allocation}.get(door, undo_entry)
            attempt(
                f"undone {door.__name__}", lambda: undo(CLERK, record.pk if door is BankEntry else record, "Falsch")
            )

    @rule(pick=picks)
    def give_up(self, pick):
        if item := one_of(OpenItem.objects.filter(amount__gt=0), pick):
            attempt("written off", lambda: write_off(CLERK, OpenItem.objects.filter(pk=item.pk), "bad_debt", today()))

    @rule(pick=picks)
    def pay_out(self, pick):
        with suppress(UserError):
            payout = payouts.propose(CLERK, OpenItem.objects.filter(network=self.networks[pick % 2]))
            payouts.release(Actor(User.objects.get(), "browser"), payout.pk)
            SEEN["paid out"] += 1
            for each in payout.transfers.all():
                self.transfer(each.supplier.code, -each.amount, "", end_to_end=each.reference)

    @rule(pick=picks)
    def close(self, pick):
        network = self.networks[pick % 2]
        month = Period.month_of(today().replace(day=1) - DAY)
        with suppress(UserError):
            close_month(CLERK, network, month)
            SEEN["closed"] += 1
            self.closed[network, month.last_day] = self.figures(network, month.last_day)
            Bookkeeping.objects.filter(network=network).update(revenue=8200 + len(self.closed))

    def figures(self, network, day):
        balances = {each.supplier.pk: each.balance for each in balances_on(network, day) if each.balance}
        return list(journal_of(Bookkeeping.of(network), {"lte": day})), balances

    @invariant()
    def the_books_hold(self):
        invoices = list(Invoice.objects.values_list("network", "supplier__code", "issue_date", "payable"))
        moved = list(Payment.objects.values_list("network", "supplier__code", "day", "amount", "entry"))
        for day in {today(), today() - DAY, today().replace(day=1) - DAY}:
            for network in self.networks:
                owed = Counter()
                for _, code, on, cents in (each for each in invoices if each[0] == network.pk):
                    owed[code] += cents * (on <= day)
                for _, code, on, cents, _ in (each for each in moved if each[0] == network.pk):
                    owed[code] -= cents * (on <= day)
                owed.subtract({each.supplier.code: each.balance for each in balances_on(network, day)})
                assert not any(owed.values()), (network, day, owed)
        from_bank = Counter()
        for code, on, cents in self.received.values():
            from_bank[code, on] += cents
        by_entry = Counter(dict(BankEntry.objects.values_list("pk", "amount")))
        for _, code, on, cents, entry in (each for each in moved if each[4]):
            from_bank[code, on] -= cents
            by_entry[entry] -= cents
        assert not any(from_bank.values()) and not any(by_entry.values()), (from_bank, by_entry)
        for line in TransferLine.under_way().filter(invoice__cancellation=None):
            assert payments.open_amount(line.invoice) <= line.amount

    @invariant()
    def closed_months_never_change(self):
        for (network, last_day), figures in self.closed.items():
            assert self.figures(network, last_day) == figures

    def teardown(self):
        try:
            if not transaction.get_rollback():
                for index in range(len(self.files)):
                    self.deliver(index)
                self.the_books_hold()
                self.closed_months_never_change()
                assert faults() == []
                assert all(reconcile(network, Period.month_of(today())).is_balanced for network in self.networks)
                SEEN["timelines"] += 1
        finally:
            self.travel.stop()
            transaction.set_rollback(False)
            transaction.savepoint_rollback(self.savepoint)
            transaction.savepoint_commit(self.savepoint)


@pytest.mark.django_db
def test_every_balance_is_right_on_every_day():
    User.objects.create_superuser("zweite")
    with time_machine.travel(START):
        supply(location=B, Lieferant=SECOND)
        consume("01.01.2022;30.06.2022;3000", "01.07.2022;31.12.2022;4000", location=B)
        supply(location=C, network="duesseldorf")
        consume("01.01.2022;31.12.2022;7000", location=C)
        bank.invoiced(5000, 5000, 9000)
        bill("duesseldorf", until="2022-12-31")
    Supplier.objects.filter(code=SECOND).update(iban=IBANS[SECOND])
    for code in NETWORKS:
        Bookkeeping.objects.create(network=Network.named(code), exports_payments=True)
    options = settings(
        max_examples=int(os.environ.get("TIMELINES", 6)),
        stateful_step_count=25,
        phases=[Phase.generate],
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(seed(int(os.environ.get("TIMELINE_SEED", 1)))(Money), settings=options)
    print(dict(SEEN))
    assert SEEN["matched"]
