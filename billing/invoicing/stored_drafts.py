"""Reads, stores and discards drafts."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from django.db import transaction
from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.values.money import german_euros
from backoffice.values.periods import Period
from billing.calculation.bills import FREE, Bill
from billing.calculation.holds import Hold
from billing.calculation.kinds import Family, kinds_of
from billing.invoicing.draft_rows import Draft, DraftRow
from billing.locking import lock_points
from billing.models import Deduction, FreeOrder, Invoice, InvoiceLine
from tariffs.pricing.lines import Line


class StoredDraft(NamedTuple):
    id: int
    run_id: int | None
    period: Period
    hold: Hold

    def is_replaced_by(self, bills: list[Bill], until: date) -> bool:
        return self.period.last_day <= until or any(self.period.overlaps(bill.period) for bill in bills)


def stored_drafts(point_ids: Collection[int], family: Family) -> dict[int, dict[str, StoredDraft]]:
    """By meter point and fingerprint. One that has none yet matches no plan."""
    stored: dict[int, dict[str, StoredDraft]] = defaultdict(dict)
    drafts = Invoice.objects.drafts().filter(meter_point__in=point_ids, kind__in=kinds_of(family))
    for point_id, fingerprint, pk, run_id, first_day, last_day, *hold in drafts.values_list(
        "meter_point", "fingerprint", "pk", "run", "first_day", "last_day", "hold_kind", "hold_reason"
    ):
        draft = StoredDraft(pk, run_id, Period.inclusive(first_day, last_day), Hold(*hold))
        stored[point_id][fingerprint or str(pk)] = draft
    return stored


def store_drafts(fresh: list[tuple[Draft, Hold]], run_id: int | None, with_fingerprints: bool = True) -> list[int]:
    """Returns their ids, which are the latest at their meter points, since those are locked."""
    if not fresh:
        return []
    rows = [(*draft.row, draft.fingerprint if with_fingerprints else "", *hold, run_id) for draft, hold in fresh]
    insert_rows(Invoice, (*DraftRow._fields, "fingerprint", "hold_kind", "hold_reason", "run_id"), rows)
    at_points = Invoice.objects.drafts().at_points({draft.row.meter_point_id for draft, _ in fresh})
    ids = sorted(at_points.values_list("pk", flat=True))[-len(fresh) :]
    bills = {pk: draft.bill for pk, (draft, _) in zip(ids, fresh, strict=True)}
    store_lines((pk, bill.lines) for pk, bill in bills.items())
    deductions = [(pk, each.id) for pk, bill in bills.items() for each in bill.deducted]
    insert_rows(Deduction, ("invoice_id", "instalment_id"), deductions)
    return ids


def store_lines(invoices: Iterable[tuple[int, Iterable[Line]]]) -> None:
    insert_rows(InvoiceLine, ("invoice_id", *Line._fields), [(pk, *line) for pk, lines in invoices for line in lines])


def discard(ids: Collection[int]) -> None:
    for batch in chunked(ids, 500):
        Invoice.objects.drafts().filter(pk__in=batch).delete()


@transaction.atomic
def discard_drafts(actor: Actor, ids: Collection[int]) -> int:
    """What a person discards stands in the meter point's history. Returns how many there were."""
    count = 0
    for batch in chunked(ids, 500):
        chosen = Invoice.objects.drafts().filter(pk__in=batch)
        lock_points(set(chosen.values_list("meter_point", flat=True)))
        drafts = list(chosen.select_related("meter_point", "network"))
        entries = [
            (
                (draft.meter_point or draft.network).audit_subject,
                f"{draft} verworfen ({draft.period}, {german_euros(draft.gross)})",
                (),
            )
            for draft in drafts
        ]
        audit.record_many(actor, entries)
        discard([draft.pk for draft in drafts])
        # No run drafts a free invoice, so its lines go with it.
        FreeOrder.objects.filter(pk__in=[draft.details["order"] for draft in drafts if draft.kind == FREE]).delete()
        count += len(drafts)
    return count
