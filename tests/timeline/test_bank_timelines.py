"""Plays statements, advices and corrections in any order, and keeps the bank's own books beside them."""

import os
from collections import Counter
from contextlib import suppress

import pytest
from django.db import transaction
from django.db.models import Sum
from django.utils import timezone
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.errors import UserError
from billing.banking import allocating, proposals
from billing.invoicing.cancelling import cancel
from billing.models import BankEntry, Invoice, OpenItem, Payment, Supplier
from billing.receivables.write_offs import write_off
from billing.verifying.verification import faults
from tests.billing.banking import bank
from tests.billing.market.test_messages import take
from tests.support import FIRST, SECOND, B, bill, consume, supply
from tests.timeline.test_timelines import one_of, picks

IBANS = {FIRST: bank.PAYER, SECOND: bank.STRANGER}
SEEN = Counter()


class Money(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.savepoint = transaction.savepoint()
        self.files = []  # Each with its supplier's code and its cents.
        self.advices = []
        self.read = set()

    def transfer(self, code, cents, text, **options):
        opening = sum(own for _, _, own in self.files)
        self.files.append(
            (bank.statement(bank.entry(cents, text, iban=IBANS[code], **options), opening=opening), code, cents)
        )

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

    @rule(pick=picks)
    def send_back(self, pick):
        if self.files:
            _, code, cents = self.files[pick % len(self.files)]
            self.transfer(code, -cents, "Rückgabe", is_return=True)

    @rule(pick=picks)
    def deliver(self, pick):
        if self.files:
            SEEN["matched"] += bank.read(self.files[pick % len(self.files)][0])["matched"]
            self.read.add(pick % len(self.files))

    @rule(pick=picks)
    def advise(self, pick):
        if self.advices:
            take(self.advices[pick % len(self.advices)])

    @rule(pick=picks)
    def correct(self, pick):
        cancel(CLERK, one_of(Invoice.objects.standing(), pick), "Irrtum")
        bill(until="2022-12-31")

    @rule(pick=picks, undoes=st.booleans())
    def by_hand(self, pick, undoes):
        if entry := one_of(BankEntry.objects.all(), pick):
            with suppress(UserError):
                if undoes:
                    allocating.undo(CLERK, entry.pk, "Falsch")
                elif "oldest" in proposals.proposals(CLERK, entry):
                    proposals.accept(CLERK, entry.pk, "oldest")

    @rule(pick=picks)
    def give_up(self, pick):
        if item := one_of(OpenItem.objects.filter(amount__gt=0), pick):
            write_off(CLERK, OpenItem.objects.filter(pk=item.pk), "bad_debt", timezone.localdate())

    @invariant()
    def received_is_allocated_or_unallocated(self):
        left = Counter()
        for _, code, cents in (self.files[index] for index in self.read):
            left[code] += cents
        left.subtract(
            dict(Payment.objects.exclude(entry=None).values_list("invoice__supplier__code").annotate(Sum("amount")))
        )
        left.subtract(dict(BankEntry.unallocated().values_list("supplier__code").annotate(Sum("rest"))))
        assert not any(left.values()), left

    def teardown(self):
        try:
            if not transaction.get_rollback():
                for index in range(len(self.files)):
                    self.deliver(index)
                self.received_is_allocated_or_unallocated()
                assert faults() == []
        finally:
            transaction.set_rollback(False)
            transaction.savepoint_rollback(self.savepoint)
            transaction.savepoint_commit(self.savepoint)


@pytest.mark.django_db
def test_each_suppliers_money_is_allocated_or_unallocated():
    supply(location=B, Lieferant=SECOND)
    consume("01.01.2022;30.06.2022;3000", "01.07.2022;31.12.2022;4000", location=B)
    bank.invoiced(5000, 5000, 9000)
    Supplier.objects.filter(code=SECOND).update(iban=IBANS[SECOND])
    options = settings(
        max_examples=int(os.environ.get("TIMELINES", 10)),
        stateful_step_count=20,
        phases=[Phase.generate],
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(seed(int(os.environ.get("TIMELINE_SEED", 1)))(Money), settings=options)
    assert SEEN["matched"]
