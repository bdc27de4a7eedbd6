"""Gives drafts their gapless numbers, which makes them invoices."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

from django.db.models import F

from backoffice.bulk import update_rows
from billing.calculation.bills import FREE, LATE_PARTS, SERVICE
from billing.calculation.services import BILLED_APART
from billing.models import Invoice, InvoiceLine, NumberRange
from billing.receivables.open_months import require_open
from tariffs.models import Network

WORKING_DAYS_TO_PAY = 10


@lru_cache(maxsize=64)
def due_date(issued: date, margin_days: int = 0) -> date:
    from bdew_datetimes.periods import get_next_working_day  # Its calendar is slow to import.

    for _ in range(WORKING_DAYS_TO_PAY + margin_days):
        issued = get_next_working_day(issued)
    return issued


def numbers_ending_in(text: str) -> list[str]:
    """The whole numbers that "000352" or "2026-000352" may stand for."""
    if not re.fullmatch(r"([0-9]{4}-)?[0-9]{6}", text):
        return []
    ranges = NumberRange.objects.values_list("network__invoice_prefix", "year")
    numbers = (f"{prefix}-{year}-{text[-6:]}" for prefix, year in ranges)
    return [number for number in numbers if number.endswith(text)]


def _claims_among(ids: Sequence[int]) -> dict[int, int]:
    """Each with its working days beyond the usual. Tree E_1007 rejects a 31011 that leaves ten or fewer."""
    kinds = dict(Invoice.objects.filter(pk__in=set(ids), payable__gte=0).values_list("pk", "kind"))
    others = [pk for pk, kind in kinds.items() if kind in (SERVICE, FREE)]
    longer = InvoiceLine.objects.filter(invoice__in=others, part__in=(*BILLED_APART, *LATE_PARTS))
    return dict.fromkeys(kinds, 0) | dict.fromkeys(longer.values_list("invoice", flat=True) if others else (), 1)


def number_invoices(network: Network, ids: Sequence[int], day: date) -> list[str]:
    """The counter's row stays locked until the transaction ends, and a rollback gives the numbers back."""
    if not ids:
        return []
    require_open(network, day)
    NumberRange.objects.bulk_create([NumberRange(network=network, year=day.year)], ignore_conflicts=True)
    counter = NumberRange.objects.filter(network=network, year=day.year)
    counter.update(last=F("last") + len(ids))
    first = counter.get().last - len(ids) + 1
    # The supplier's ten days begin on receipt, so a claim gets a margin for dispatch. A credit must not take longer.
    claims = _claims_among(ids)
    numbers = []
    rows = []
    for sequence, pk in enumerate(ids, first):
        number = f"{network.invoice_prefix}-{day.year}-{sequence:06}"
        due = due_date(day, network.dispatch_margin_days + claims[pk] if pk in claims else 0)
        numbers.append(number)
        rows.append((number, sequence, day, due, pk))
    update_rows(Invoice, ("number", "sequence", "issue_date", "due_date"), rows)
    return numbers
