"""Plays random years on three meter points. bin/timelines plays many more."""

import json
import os
from collections import Counter
from contextlib import contextmanager
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import transaction
from django.utils import timezone
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.errors import UserError
from backoffice.values.periods import Period, hours_in
from billing import models
from billing.accounts.loading import find_points
from billing.banking.advices import book_advice
from billing.calculation.kinds import Family
from billing.intake.changes import Changes
from billing.invoicing.appointments import due_points
from billing.invoicing.cancelling import cancel
from billing.invoicing.corrections import rebill
from billing.invoicing.drafts import Drafter
from billing.invoicing.issuing import issue
from billing.invoicing.reviewing import review
from billing.metering import measurements
from billing.metering.load_profiles import store_hours
from billing.metering.overdue_readings import estimate_readings
from billing.receivables import payments
from billing.supply import vacancies
from tariffs.files.sheet_json import read_json
from tariffs.models import Network
from tariffs.operations import releasing
from tariffs.operations.drafts import import_sheet
from tests.billing import gas
from tests.billing.market.test_messages import remadv, take
from tests.support import FIRST, HILDEN_CODE, RLM, SECOND, A, B, C, load, sheet_document, supply
from tests.timeline import invariants

NETWORK = "duesseldorf"  # Its prices change on 1 October 2022.
READ, TOLD, HOURLY = A, B, C  # By meter readings, by kWh, and RLM.
START, UNTIL = date(2022, 7, 1), date(2023, 4, 30)
MONTHS = list(Period.inclusive(START, UNTIL).by_month())
# Few days, so that events often meet: each month's last, and three within a month.
DAYS = sorted([*(month.last_day for month in MONTHS), date(2022, 8, 15), date(2022, 12, 20), date(2023, 2, 10)])
DAY = timedelta(days=1)

days = st.sampled_from(DAYS)
starts = st.sampled_from([START, *(day + DAY for day in DAYS[:-1])])
locations = st.sampled_from([READ, TOLD, HOURLY])
suppliers = st.sampled_from([FIRST, SECOND])
statuses = st.sampled_from(["actual", "actual", "estimated"])
picks = st.integers(0, 40)
percents = st.integers(90, 110)
SEEN = Counter()


def one_of(rows, pick):
    rows = list(rows.order_by("-pk")[:41])
    return rows[pick % len(rows)] if rows else None


@contextmanager
def attempt(event):
    """The product may refuse a mistake, as long as it then stores nothing."""
    try:
        with transaction.atomic():
            yield
    except UserError:
        SEEN["refused"] += 1
    else:
        SEEN[event] += 1


class Year(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.savepoint = transaction.savepoint()
        self.points = {point.market_location: point for point in models.MeterPoint.objects.order_by("pk")}
        self.ids = [point.pk for point in self.points.values()]
        self.paid = Counter()  # By invoice, as the bank would know it.
        self.advices = 0
        self.problems = []  # What the last run reported.
        self.unsettled = []
        self.today = START
        self.network = None

    @initialize(
        carries=st.booleans(),
        weighting=st.sampled_from(["days", "degree_days"]),
        months=st.integers(0, len(MONTHS)),
        is_paid=st.booleans(),
        switches_on=st.sampled_from([None, date(2022, 8, 16), date(2022, 11, 1)]),
    )
    def begin_tidily(self, carries, weighting, months, is_paid, switches_on):
        Network.objects.filter(code=NETWORK).update(
            corrects_rlm_in_next_month=carries,
            weighting=weighting,
        )
        self.network = Network.named(NETWORK)
        self.read(START - DAY, 100, "actual")
        if switches_on:
            self.change_supplier(HOURLY, switches_on, SECOND, "")
        if not months:
            return
        rows = [
            f"{HOURLY};{each.start};{each.last_day};100000;{400 + 10 * each.start.month}" for each in MONTHS[:months]
        ]
        load("consumption", "Marktlokation;Von;Bis;kWh;kW", *rows)
        last_day = MONTHS[months - 1].last_day
        self.run(last_day, issues=True)
        if is_paid:
            self.pay_all()
        self.read(last_day, 100, "actual")
        self.tell(START, last_day, 100, "actual")
        self.run(last_day, issues=True)

    @rule(day=days, percent=percents, status=statuses, has_factors=st.booleans())
    def read(self, day, percent, status, has_factors=True):
        value = Decimal(1000 + (day - START).days * 5 * percent // 100)
        factors = {"calorific_value": Decimal("11.2"), "state_factor": Decimal("0.9674")}
        values = {"day": day, "value": value} | (factors if has_factors else dict.fromkeys(factors))
        with attempt("reading"):
            measurements.enter(CLERK, models.Reading, self.points[READ].pk, values | {"status": status})

    @rule(
        first_day=starts, last_day=days, percent=percents, status=statuses, location=st.sampled_from([TOLD, TOLD, READ])
    )
    def tell(self, first_day, last_day, percent, status, location=TOLD):
        first_day, last_day = min(first_day, last_day + DAY), max(first_day - DAY, last_day)
        kwh = Decimal((last_day - first_day).days * percent // 2)
        with attempt("consumption"):
            values = {"first_day": first_day, "last_day": last_day, "kwh": kwh, "status": status}
            measurements.enter(CLERK, models.Consumption, self.points[location].pk, values)

    @rule(month=st.sampled_from(MONTHS), percent=percents, by_hour=st.booleans())
    def measure_month(self, month, percent, by_hour):
        point_id = self.points[HOURLY].pk
        with attempt("month"):
            if not by_hour:
                values = {"first_day": month.start, "last_day": month.last_day, "kwh": Decimal(1000 * percent)}
                measurements.enter(CLERK, models.Consumption, point_id, values | {"kw": Decimal(5 * percent)})
                return
            changes = Changes(CLERK, "Lastgang")
            hours = {day: [1400 * percent] * hours_in(day) for day in invariants.days_of(month.start, month.last_day)}
            store_hours(find_points(pk=point_id)[0], hours, {}, changes)
            changes.finish()

    @rule(model=st.sampled_from([models.Reading, models.Consumption, models.LoadDay]), pick=picks)
    def withdraw(self, model, pick):
        if row := one_of(model.objects.filter(state="current"), pick):
            with attempt("withdrawal"):
                measurements.withdraw(CLERK, [row])

    @rule(today=days)
    def estimate(self, today):
        with attempt("estimate"):
            estimate_readings(CLERK, self.network, self.ids, today + DAY)

    def change(self, event, location, day, **columns):
        before = invariants.suppliers_by_day(DAYS)
        with attempt(event):
            heads = ";".join(["Marktlokation", "Ab", *columns])
            load("supply-changes", heads, ";".join([location, str(day), *columns.values()]))
            after = invariants.suppliers_by_day(DAYS)
            moved = [key for key in before if before[key] != after[key]]
            assert all(place == location and its_day >= day for place, its_day in moved)
            assert not moved or event != "terms"
            if event in ("change", "end"):
                assert invariants.suppliers_by_day([day])[location, day] == columns.get("Lieferant")

    @rule(location=locations, day=starts, supplier=suppliers, customer=st.sampled_from(["", "Anna", "Berta"]))
    def change_supplier(self, location, day, supplier, customer):
        self.change("change", location, day, Lieferant=supplier, Kunde=customer)

    @rule(location=locations, day=starts, percent=st.sampled_from(["5", "10"]))
    def change_discount(self, location, day, percent):
        self.change("terms", location, day, **{"Kommunalrabatt %": percent})

    @rule(location=locations, day=starts)
    def end_supply(self, location, day):
        if not models.SupplyPeriod.objects.filter(meter_point=self.points[location], first_day=day).exists():
            self.change("end", location, day, Vorgang="Ende")

    @rule(pick=picks, its_end=st.booleans())
    def undo_change(self, pick, its_end):
        if period := one_of(models.SupplyPeriod.objects.all(), pick):
            day = period.last_day + DAY if its_end and period.last_day else period.first_day
            self.change("undo", period.meter_point.market_location, day, Vorgang="Rücknahme")

    @rule(pick=picks)
    def write_off_vacancy(self, pick):
        if period := one_of(models.SupplyPeriod.objects.exclude(last_day=None), pick):
            with attempt("vacancy"):
                vacancies.write_off(period.meter_point_id, period.last_day + DAY, UNTIL, "Leer", Changes(CLERK, "Test"))

    @rule(name=st.sampled_from(["duesseldorf-2022-01", "duesseldorf-2022-10"]), percent=percents)
    def revise_sheet(self, name, percent):
        document = sheet_document(name)
        document["tables"]["slp_energy"]["base_price"] = f"{percent}.00"
        document["concession"][-1]["price"] = f"0.0{percent // 4}"
        with attempt("revision"):
            record = import_sheet(CLERK, read_json(json.dumps(document).encode()), name, True)
            if record.is_draft:
                releasing.release(CLERK, record)

    @rule(month=st.sampled_from(MONTHS), percent=percents)
    def revise_brennwert(self, month, percent):
        gas.calorific(f"{month.start};11,{percent};{percent}", network=NETWORK)

    @rule(month=st.sampled_from(MONTHS), percent=percents)
    def revise_balancing_price(self, month, percent):
        gas.prices(f"{month.start};4,{percent}")

    @rule(month=st.sampled_from(MONTHS), percent=percents, location=st.sampled_from([READ, TOLD]))
    def allocate(self, month, percent, location):
        load("allocations", "Marktlokation;Von;Bis;kWh", f"{location};{month.start};{month.last_day};{15 * percent}")

    @rule(until=days, issues=st.booleans())
    def settle(self, until, issues):
        _, self.unsettled = Drafter(self.network, Family.SETTLEMENT).draft(self.ids, until, None)
        if issues:
            self.issue_drafts()

    @rule(until=days, issues=st.booleans())
    def run(self, until, issues):
        _, self.problems = Drafter(self.network).draft(self.ids, until, None)
        if issues:
            self.issue_drafts()

    @rule(wait=st.sampled_from([1, 9, 31, 70]), issues=st.booleans())
    def night(self, wait, issues):
        """Plans only what is due, from its open years. Planning everything must then find nothing more."""
        self.today = min(self.today + timedelta(wait), UNTIL)
        for family in (Family.NETWORK, Family.SETTLEMENT):
            due = due_points(self.network, family, self.today)
            SEEN["spared"] += len(self.ids) - len(due)
            _, problems = Drafter(self.network, family).draft(due, self.today, None, grace_days=300)
            invariants.planning_everything_agrees(Drafter(self.network, family), self.ids, self.today, problems)
        if issues:
            self.issue_drafts()

    @rule()
    def issue_drafts(self):
        """They may be stale by now."""
        SEEN["issued"] += len(issue(CLERK, self.network, self.drafts()).numbers)

    def drafts(self):
        return list(models.Invoice.objects.drafts().values_list("pk", flat=True))

    @rule(pick=picks, percent=st.sampled_from([40, 100, 100, 120]))
    def pay(self, pick, percent):
        item = one_of(models.OpenItem.objects.all(), pick)
        if item and (cents := item.amount * percent // 100):
            with attempt("payment"):
                payments.enter_payment(CLERK, item.invoice, cents, timezone.localdate(), is_confirmed=True)
                self.paid[item.invoice] += cents

    @rule()
    def pay_all(self):
        self.paid.update({item.invoice: item.amount for item in models.OpenItem.objects.select_related("invoice")})
        payments.settle(CLERK, models.OpenItem.objects.all(), timezone.localdate())

    @rule()
    def offset(self):
        with attempt("offset"):
            payments.offset(CLERK, models.OpenItem.objects.all(), timezone.localdate())

    @rule(pick=picks)
    def undo_payment(self, pick):
        if payment := one_of(models.Payment.objects.all(), pick):
            with attempt("reversal"):
                payments.undo_payment(CLERK, payment, "Fehlbuchung")
                self.paid[payment.invoice] -= 0 if payment.kind == "offset" else payment.amount

    @rule(pick=picks)
    def advise(self, pick):
        """The advice says that the whole was paid, before or after the clerk booked some of it."""
        claims = models.Invoice.objects.issued().filter(payable__gt=0, cancels=None)
        invoice = one_of(claims.exclude(payments__kind__in=("refund", "offset")), pick)
        if invoice is None:
            return
        self.advices += 1
        text = remadv(invoice, True, number=f"A{self.advices}")
        take(text.replace(FIRST, invoice.supplier.code).replace(HILDEN_CODE, self.network.market_code))
        book_advice(CLERK, models.Advice.objects.get(number=f"A{self.advices}"), timezone.localdate())
        self.paid[invoice] = max(self.paid[invoice], invoice.payable)
        SEEN["advice"] += 1

    @rule(pick=picks, kind=st.sampled_from(["regular", "regular", "instalment", "shortfall", "surplus"]))
    def cancel_by_hand(self, pick, kind):
        if invoice := one_of(models.Invoice.objects.standing().filter(kind=kind), pick):
            with attempt("cancellation"):
                cancel(CLERK, invoice, "Irrtum")

    def correct_and_bill(self):
        for point_id in set(models.Correction.objects.values_list("invoice__meter_point", flat=True)):
            SEEN["cancelled by a correction"] += rebill(CLERK, [point_id], keep_held=False).cancelled
        self.run(UNTIL, issues=True)
        self.settle(UNTIL, issues=True)
        assert self.unsettled == []

    @rule()
    def correct(self):
        self.correct_and_bill()
        assert not self.drafts()
        self.run(UNTIL, issues=False)
        SEEN["horizon"] += models.Horizon.objects.count()
        invariants.planning_everything_agrees(Drafter(self.network), self.ids, UNTIL, self.problems)
        points = list(self.points.values())
        hourly = self.points[HOURLY]
        if not self.network.corrects_rlm_in_next_month:
            invariants.billed_as_a_fresh_installation_would(self.network, points, UNTIL)
        else:
            compared = [point for point in points if point != hourly or self.has_no_month_to_come(hourly)]
            invariants.billed_as_a_fresh_installation_would(self.network, compared, UNTIL, summed=[hourly])
        if not self.network.corrects_rlm_in_next_month or self.has_no_month_to_come(hourly):
            SEEN["twin"] += invariants.suppliers_together_pay_what_one_would(self.network, hourly)
        paid_by_supplier = Counter()
        for invoice, cents in self.paid.items():
            paid_by_supplier[invoice.supplier_id] += cents
        invariants.no_cent_is_lost(paid_by_supplier)
        invariants.each_day_is_billed_once_or_reported(points, self.problems)
        SEEN["settled"] += invariants.each_slp_invoice_is_settled_once()
        before = invariants.stored_state()
        assert review(self.ids, "Nochmals") == []
        self.correct_and_bill()
        assert invariants.stored_state() == before
        SEEN["correction run"] += 1

    def has_no_month_to_come(self, point):
        """Until then, a correction may still wait for the next month's invoice."""
        months = point.invoices.filter(kind="regular", cancellation=None).order_by("first_day")
        latest = {details["year_to_date_from"]: details for details in months.values_list("details", flat=True)}
        return all(details["ends_year"] for details in latest.values())

    def teardown(self):
        try:
            if self.network and not transaction.get_rollback():
                self.correct()
                SEEN["timeline"] += 1
        finally:
            transaction.set_rollback(False)
            transaction.savepoint_rollback(self.savepoint)
            transaction.savepoint_commit(self.savepoint)


@pytest.mark.django_db
def test_after_any_year_each_supplier_is_billed_what_the_final_facts_say():
    terms = {"network": NETWORK, "Von": str(START), "Kunde": "Anna"}
    instalments = {"Prognose kWh": "20000", "Abschlag ab": str(START), "Ablesemonat": "12"}
    supply(location=READ, **terms, **instalments, **gas.PROFILED, **gas.SITE)
    supply(location=TOLD, **terms, **instalments, **gas.PROFILED)
    gas.steady_months(years=(2022, 2023), network=NETWORK)
    gas.temperatures(START, network=NETWORK)
    gas.prices(*(f"{month.start};4" for month in MONTHS))
    supply(location=HOURLY, **terms, **RLM, **{"Prognose kWh": "1200000"})
    timelines = int(os.environ.get("TIMELINES", 15))
    machine = seed(int(os.environ.get("TIMELINE_SEED", 1)))(Year)
    # Shrinking would take many minutes, and a failure prints its steps anyway.
    options = settings(
        max_examples=timelines, stateful_step_count=20, phases=[Phase.generate], report_multiple_bugs=False
    )
    run_state_machine_as_test(machine, settings=options)
    print(dict(SEEN))
    assert SEEN["twin"]
    assert SEEN["timeline"] >= timelines and SEEN["cancelled by a correction"] and SEEN["settled"] and SEEN["horizon"]
