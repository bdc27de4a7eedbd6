"""What must hold after each correction run. It reads the stored rows, and adds them up by itself."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby

from django.db import transaction

from backoffice.models import AuditEntry
from backoffice.values.identifiers import check_digit
from billing import models
from billing.accounts.loading import load_accounts, tariff_of
from billing.calculation.kinds import kinds_of
from billing.calculation.planning import plan_afresh
from billing.invoicing.drafts import Drafter
from billing.verifying.verification import faults

FACTS = (models.SupplyPeriod, models.WrittenOffVacancy, models.Consumption, models.Reading, models.LoadDay)


def days_of(first_day, last_day):
    return {first_day + timedelta(days=offset) for offset in range((last_day - first_day).days + 1)}


def _twin_of(point):
    """A meter point with the same final facts, and no past."""
    digits = str(5_900_000_000 + point.pk % 1_000_000)
    site = {name: getattr(point, name) for name in ("network", "altitude", "gauge_pressure", "district")}
    twin = models.MeterPoint.objects.create(market_location=f"{digits}{check_digit(digits)}", **site)
    for model in FACTS:
        rows = [row for row in model.objects.filter(meter_point=point) if getattr(row, "state", "current") == "current"]
        for row in rows:
            row.pk = None
            row.meter_point = twin
        model.objects.bulk_create(rows)
    return twin


def _billed(point, by_month):
    """With corrections carried forward, only a supplier's sum is the same, not each month."""
    invoices = point.invoices.filter(cancellation=None, kind="regular").order_by("first_day")
    if by_month:
        return list(invoices.values_list("supplier", "first_day", "last_day", "kwh", "net", "gross", "discount"))
    sums = defaultdict(Counter)
    for supplier, kwh, net in invoices.values_list("supplier", "kwh", "net"):
        sums[supplier].update(kwh=kwh, net=net)
    return {supplier: (own["kwh"], own["net"]) for supplier, own in sums.items()}


def billed_as_a_fresh_installation_would(network, points, until, summed=()):
    with transaction.atomic():
        twins = [_twin_of(point) for point in points]
        Drafter(network).draft([twin.pk for twin in twins], until, None)
        for point, twin in zip(points, twins, strict=True):
            assert _billed(point, point not in summed) == _billed(twin, point not in summed), point
        transaction.set_rollback(True)


def _standing():
    return list(models.Invoice.objects.filter(number__isnull=False, cancellation=None).exclude(kind="cancellation"))


def _supplier_on(supplies, point_id, day):
    for supply in supplies:
        if supply.meter_point_id == point_id and supply.first_day <= day <= (supply.last_day or day):
            return supply.supplier_id
    return None


def suppliers_by_day(days):
    """The supplier's code, or None, by market location and day."""
    supplies = list(models.SupplyPeriod.objects.all())
    codes = dict(models.Supplier.objects.values_list("pk", "code"))
    points = models.MeterPoint.objects.values_list("pk", "market_location")
    return {(location, day): codes.get(_supplier_on(supplies, pk, day)) for pk, location in points for day in days}


def no_cent_is_lost(paid_by_supplier):
    """A supplier owes its invoices, and the instalments for days that no invoice covers yet, less what it paid."""
    standing = _standing()
    supplies = list(models.SupplyPeriod.objects.all())
    regular = [invoice for invoice in standing if invoice.kind == "regular"]
    owed = Counter()
    for invoice in standing:
        assert invoice.supplier_id == _supplier_on(supplies, invoice.meter_point_id, invoice.last_day), invoice
        is_settled = invoice.kind == "instalment" and any(
            each.meter_point_id == invoice.meter_point_id and each.first_day <= invoice.last_day <= each.last_day
            for each in regular
        )
        owed[invoice.supplier_id] += 0 if is_settled else invoice.gross - invoice.discount
    owed.subtract(paid_by_supplier)
    for supplier, amount in models.OpenItem.objects.values_list("supplier", "amount"):
        owed[supplier] -= amount
    assert not any(owed.values()), owed


def _measured_days(point):
    current = {"meter_point": point, "state": "current"}
    days = set(models.LoadDay.objects.filter(**current).values_list("day", flat=True))
    for first_day, last_day in models.Consumption.objects.filter(**current).values_list("first_day", "last_day"):
        days |= days_of(first_day, last_day)
    if read := sorted(models.Reading.objects.filter(**current).values_list("day", flat=True)):
        days |= days_of(read[0] + timedelta(days=1), read[-1])
    return days


def each_day_is_billed_once_or_reported(points, problems):
    standing = _standing()
    supplies = list(models.SupplyPeriod.objects.all())
    for point in points:
        billed = Counter()
        for invoice in standing:
            if (invoice.meter_point_id, invoice.kind) == (point.pk, "regular"):
                billed.update(days_of(invoice.first_day, invoice.last_day))
        assert set(billed.values()) <= {1}, point
        unbilled = {day for day in _measured_days(point) - set(billed) if _supplier_on(supplies, point.pk, day)}
        reported = [problem.period for each, problem in problems if each.id == point.pk]
        is_hourly = any(supply.meter_point_id == point.pk and supply.profile == "rlm" for supply in supplies)
        for day in unbilled:
            # An RLM month waits for every earlier one of its year.
            assert any(
                period.holds(day) or (is_hourly and period.start.year == day.year and period.start <= day)
                for period in reported
            ), (point, day)
    assert faults() == []


def each_slp_invoice_is_settled_once():
    """A day is allocated 50 kWh, or its share of an imported month. Returns how many there are."""
    standing = _standing()
    imported = {}
    for row in models.Allocation.objects.all():
        days = days_of(row.first_day, row.last_day)
        imported |= {(row.meter_point_id, day): row.kwh / len(days) for day in days}
    prices = dict(models.BalancingPrice.objects.values_list("month", "value"))
    settled = [each for each in standing if each.kind in ("shortfall", "surplus")]
    invoices = {(each.meter_point_id, each.first_day): each for each in standing if each.kind == "regular"}
    invoices = {key: each for key, each in invoices.items() if each.profile == "slp"}
    assert sorted((each.meter_point_id, each.first_day) for each in settled) == sorted(invoices)
    for each in settled:
        invoice = invoices[each.meter_point_id, each.first_day]
        allocated = sum(imported.get((each.meter_point_id, day), 50) for day in days_of(each.first_day, each.last_day))
        line = each.line_rows.get(charge=each.kind)
        assert (each.last_day, each.supplier_id) == (invoice.last_day, invoice.supplier_id)
        assert abs(invoice.kwh - allocated - line.quantity) < 0.51
        assert line.price == prices[each.last_day.replace(day=1)]
    return len(settled)


def planning_everything_agrees(drafter, ids, until, problems):
    plans = [(point, *drafter.plan(point, account, until)) for point, account in load_accounts(ids)]
    drafts = models.Invoice.objects.drafts().filter(kind__in=kinds_of(drafter.family), last_day__lte=until)
    assert {each.fingerprint for _, own, _ in plans for each in own} == set(
        drafts.values_list("fingerprint", flat=True)
    )
    assert [(point, each) for point, _, own in plans for each in own] == problems


def stored_state():
    tables = (models.Invoice, models.OpenItem, models.Payment, models.Correction, models.SupplyPeriod, AuditEntry)
    return [(model.objects.count(), model.objects.order_by("-pk").values_list("pk").first()) for model in tables]


def suppliers_together_pay_what_one_would(network, point):
    """Holds each RLM year so far against a twin that kept its first supplier. Returns how many had a change."""
    [(_, account)] = load_accounts([point.pk], with_invoices=False)
    if any(terms.is_new_customer for terms in account.terms):
        return 0
    twin = replace(account, terms=[terms._replace(supplier_id=account.terms[0].supplier_id) for terms in account.terms])
    twins_bills = plan_afresh(twin, tariff_of(network), date.max).bills
    standing = point.invoices.filter(kind="regular", cancellation=None).order_by("first_day")
    compared = 0
    for year, months in groupby(standing, key=lambda month: month.first_day.year):
        months = list(months)
        twins_months = [bill for bill in twins_bills if date(year, 1, 1) <= bill.period.last_day <= months[-1].last_day]
        is_left = months[-1].facts.rlm.ends_supply and not (twins_months and twins_months[-1].basis.ends_supply)
        if is_left or not twins_months or twins_months[-1].period.last_day != months[-1].last_day:
            continue  # The next supplier's first month is still to come.
        lines = [line for month in months for line in month.lines()]
        twins_lines = [line for bill in twins_months for line in bill.lines]
        for charge in {line.charge for line in (*lines, *twins_lines)}:
            own, twins = ([line for line in each if line.charge == charge] for each in (lines, twins_lines))
            difference = sum(line.amount for line in own) - sum(line.amount for line in twins)
            assert abs(difference) <= len({(line.first_day, line.part, line.tier) for line in own})  # A cent a line.
        compared += len({month.supplier_id for month in months}) > 1
    return compared
