"""A payment was money and its allocation at once. Every open item stays, and so does every closed month's sum."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from itertools import accumulate
from typing import Any

from django.db import migrations
from django.db.models import F, Max, OuterRef, Q, Subquery
from more_itertools import chunked

COPIED = ("invoice_id", "amount", "reference", "is_for_cancellation")


def make_allocations(apps: Any, schema_editor: Any) -> None:
    Payment = apps.get_model("billing", "Payment")
    Allocation = apps.get_model("billing", "PaymentAllocation")
    standing = Payment.objects.filter(reverses=None, reversal=None).select_related("entry").order_by("pk")
    displaced = defaultdict(list)
    for row in Payment.objects.filter(made_for__isnull=False, reversal=None).order_by("pk"):
        undone_since = Payment.objects.filter(entry=row.made_for_id, kind="reversal", pk__gt=row.pk)
        if not undone_since.exists():
            displaced[row.made_for_id, row.invoice_id].append(row.pk)
    for rows in chunked(standing.exclude(kind="offset").iterator(2000), 2000):
        Allocation.objects.bulk_create(
            Allocation(
                day=row.entry.day if row.entry_id else row.day,
                entry_id=row.entry_id,
                payment_id=None if row.entry_id else row.pk,
                made_room=displaced.pop((row.entry_id, row.invoice_id), []),
                **{name: getattr(row, name) for name in COPIED},
            )
            for row in rows
        )
    halves: dict[int, Any] = {}
    for row in standing.filter(kind="offset").iterator(2000):
        copied = {name: getattr(row, name) for name in COPIED}
        halves[row.pk] = Allocation.objects.create(day=row.day, first_half=halves.get(row.first_half_id), **copied)


def _delete(Payment: Any, ids: list[int]) -> None:
    for chunk in chunked(ids, 500):
        Payment.objects.filter(reverses__in=chunk).update(reverses=None)
        Payment.objects.filter(first_half__in=chunk).update(first_half=None)
    for chunk in chunked(ids, 500):
        Payment.objects.filter(pk__in=chunk).delete()


def _monthly_sums(rows: list[Any]) -> list[int]:
    by_month: Counter[date] = Counter()
    for row in rows:
        by_month[row.day.replace(day=1)] += row.amount
    return list(accumulate(by_month[month] for month in sorted(by_month)))


def _rebook(apps: Any, entry: Any, first_open: dict[int, date]) -> None:
    Payment = apps.get_model("billing", "Payment")
    rows = list(Payment.objects.filter(entry=entry))
    closed = [row for row in rows if row.day < first_open[row.network_id]]
    is_too_much = [abs(cents) > abs(entry.amount) for cents in _monthly_sums(closed)]
    if any(is_too_much):
        type(entry).objects.filter(pk=entry.pk).update(was_counted_twice=True)
    kept = rows if is_too_much and is_too_much[-1] else closed  # Its later reversal waits for a person.
    _delete(Payment, [row.pk for row in rows if row not in kept])
    lacking: Counter[tuple[int, int | None, bool]] = Counter()
    for row in rows:
        lacking[row.network_id, row.supplier_id, False] += 0 if row in kept else row.amount
    if entry.state != "split":
        original = entry.counterpart if entry.counterpart_id and entry.counterpart_id < entry.pk else entry
        lacking[original.network_id, original.supplier_id, entry.state == "foreign"] += entry.rest
        type(entry).objects.filter(pk=entry.pk).update(network=original.network_id, supplier=original.supplier_id)
    day = max([entry.day, *(first_open[network_id] for (network_id, _, _), cents in lacking.items() if cents)])
    for (network_id, supplier_id, is_other), cents in lacking.items():
        if cents:
            kind = "other" if is_other else "reversal" if cents * entry.amount < 0 else "payment" if cents > 0 else "refund"
            reference = f"Umsatz vom {entry.day:%d.%m.%Y}"
            Payment.objects.create(
                network_id=network_id, supplier_id=supplier_id, kind=kind, day=day, amount=cents, entry=entry, reference=reference
            )


def make_movements(apps: Any, schema_editor: Any) -> None:
    Payment = apps.get_model("billing", "Payment")
    invoices = apps.get_model("billing", "Invoice").objects.filter(pk=OuterRef("invoice"))
    Payment.objects.update(supplier=Subquery(invoices.values("supplier")))
    _delete(Payment, list(Payment.objects.filter(Q(kind="offset") | Q(reverses__kind="offset")).values_list("pk", flat=True)))
    closings = apps.get_model("tariffs", "Network").objects.values_list("pk").annotate(Max("closed_months__last_day"))
    first_open = {pk: day + timedelta(1) if day else date.min for pk, day in closings}
    # What has yielded to the bank's money was a mistake from its own day on.
    yielded = Payment.objects.filter(made_for__isnull=False, reverses__isnull=False).exclude(day=F("reverses__day"))
    for pk, network_id, day, own_day in list(yielded.values_list("pk", "network", "day", "reverses__day")):
        if min(day, own_day) >= first_open[network_id]:
            Payment.objects.filter(pk=pk).update(day=own_day)
    entries = apps.get_model("billing", "BankEntry").objects.select_related("counterpart").order_by("pk")
    for ids in chunked(list(entries.values_list("pk", flat=True)), 500):
        for entry in entries.filter(pk__in=ids):
            _rebook(apps, entry, first_open)


def note_reminder_fees(apps: Any, schema_editor: Any) -> None:
    by_invoice = defaultdict(list)
    for charge in apps.get_model("billing", "LateCharge").objects.select_related("billed_with").order_by("pk"):
        by_invoice[charge.billed_with].append(charge)
    for invoice, charges in by_invoice.items():
        charges[0].reminder_fee = max(0, invoice.net - sum(each.interest + each.flat_fee for each in charges))
        charges[0].save()


class Migration(migrations.Migration):

    dependencies = [
        ('billing', '0037_ledger'),
    ]

    operations = [
        migrations.RunPython(make_allocations),
        migrations.RunPython(make_movements),
        migrations.RunPython(note_reminder_fees),
    ]
