"""Which old invoices can go, and the records that were only there to be billed by them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any

from django.db.models import Q, QuerySet

from billing import models
from billing.calculation.bills import BIOGAS, FREE
from billing.models import Invoice
from billing.models.retention import VOUCHERS
from billing.retention.due import Due
from billing.retention.holds import LINKED


def _with_later_records(old: QuerySet[Invoice], cut: date) -> Iterator[int]:
    waiting_money = models.BankEntry.unallocated().values("pk")
    later: dict[Any, Q] = {
        models.Payment: Q(day__gte=cut),
        models.PaymentAllocation: Q(day__gte=cut) | Q(entry__day__gte=cut) | Q(entry__in=waiting_money),
        models.Transaction: Q(at__date__gte=cut),
        models.Dispute: Q(day__gte=cut) | Q(state="open"),
        models.OpenItem: Q(),
        models.Correction: Q(),
    }
    for model, is_later in later.items():
        yield from model.objects.filter(is_later, invoice__in=old).values_list("invoice", flat=True)


def _needs(old: QuerySet[Invoice]) -> Iterator[tuple[int, int]]:
    """Pairs of which the first stays for as long as the second does."""
    pairs = list(models.Deduction.objects.filter(invoice__in=old).values_list("invoice", "instalment"))
    pairs += models.Deduction.objects.filter(instalment__in=old).values_list("invoice", "instalment")
    for other in ("cancels", "cancellation", "replaces", "replacement"):
        pairs += old.filter(**{f"{other}__isnull": False}).values_list("pk", other)
    yield from pairs
    yield from ((second, first) for first, second in pairs)
    # Without it, the interest would be billed again.
    yield from models.LateCharge.objects.filter(billed_with__in=old).values_list("billed_with", "invoice")


def _without_the_needed(going: set[int], needs: list[tuple[int, int]]) -> set[int]:
    while needed := {first for first, second in needs if first in going and second not in going}:
        going = going - needed
    return going


def note_invoices(
    due: Due, old: QuerySet[Invoice], cut: date, hold_of: Callable[[int | None, date], str], kept: set[int]
) -> set[int]:
    """`hold_of` takes a meter point and a last day, and `kept` are needed elsewhere. Returns those that stay."""
    rows = list(old.values_list("pk", "meter_point", "last_day", "issue_date"))
    holds = {pk: hold_of(point_id, last_day) for pk, point_id, last_day, _ in rows}
    free = {pk for pk, hold in holds.items() if not hold} - kept - set(_with_later_records(old, cut))
    going = _without_the_needed(free, list(_needs(old))) if free else free
    for pk, _, _, day in rows:
        due.note(VOUCHERS, day or cut, "" if pk in going else holds[pk] or LINKED, Invoice, pk)
    for pk, kind, point_id, month, order in old.filter(kind__in=(FREE, BIOGAS)).values_list(
        "pk", "kind", "meter_point", "first_day", "details__order"
    ):
        if pk in going and kind == FREE:
            due.rows[models.FreeOrder].append(order)
        elif pk in going:
            fed = models.FedMonth.objects.filter(feed_in__meter_point=point_id, month=month.replace(day=1))
            due.rows[models.FedMonth] += fed.values_list("pk", flat=True)
    return holds.keys() - going


def invoices_by_service(ends: Mapping[int, date]) -> dict[int, list[tuple[int, date | None]]]:
    """By meter point, each invoice that bills a service, with that service's day."""
    lines = models.InvoiceLine.objects.filter(service__meter_point__in=ends)
    found = defaultdict(list)
    for point_id, invoice_id, day in lines.values_list("service__meter_point", "invoice", "service__day"):
        found[point_id].append((invoice_id, day))
    return found
