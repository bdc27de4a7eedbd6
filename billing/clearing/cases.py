"""Keeps the cases in step with their causes."""

from collections.abc import Iterable

from django.db import transaction
from more_itertools import chunked

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.bulk import update_rows
from backoffice.errors import UserError
from billing.accounts.loading import load_accounts
from billing.clearing.causes import CAUSES, Found, parked_now
from billing.invoicing.drafts import Drafter
from billing.invoicing.runs import mending_place, parked_reason
from billing.models import Case, Parked, Run

CHECKED_UNASKED = 200  # So many parked meter points, others each time, are planned again as the list is opened.


def open_count(actor: Actor) -> int:
    return sum(actor.visible(cause.rows()).count() for cause in CAUSES.values())


def check_parked(parked: Iterable[Parked]) -> None:
    """Plans them again, and notes what would park them now."""
    by_run: dict[int, dict[int, Parked]] = {}
    for each in parked:
        by_run.setdefault(each.run_id, {})[each.meter_point_id] = each
    for run in Run.objects.filter(pk__in=by_run).select_related("network"):
        try:
            drafter = Drafter(run.network, run.family)
        except UserError:
            continue
        for ids in chunked(by_run[run.pk], jobs.chunk_size()):
            for point, account in load_accounts(ids):
                _, problems = drafter.plan(point, account, run.until)
                row = by_run[run.pk][point.id]
                if not problems:
                    Parked.objects.filter(pk=row.pk).update(is_mended=True)
                elif parked_reason(problems) != row.reason:
                    Parked.objects.filter(pk=row.pk).update(
                        reason=parked_reason(problems), mend_at=mending_place(problems)
                    )


def refresh(plans_again: bool = True) -> None:
    """It writes only what differs."""
    if plans_again:
        check_parked(parked_now().order_by("?")[:CHECKED_UNASKED])
    for kind, cause in CAUSES.items():
        stored = {row[1]: row for row in Case.objects.filter(kind=kind).values_list("pk", *Found._fields)}
        new = []
        changed: list[tuple[object, ...]] = []
        for found in cause.describe(cause.rows()):
            pk, *before = stored.pop(found.cause_id, (None,))
            if pk is None:
                new.append(Case(kind=kind, **found._asdict()))
            elif tuple(before) != found:
                changed.append((*found, pk))
        if new or changed or stored:
            _store(new, changed, [pk for pk, *_ in stored.values()])


@transaction.atomic
def _store(new: list[Case], changed: list[tuple[object, ...]], gone: list[int]) -> None:
    Case.objects.bulk_create(new, ignore_conflicts=True, batch_size=1000)  # A colleague may have opened the list too.
    update_rows(Case, Found._fields, changed)
    for ids in chunked(gone, 5000):
        Case.objects.filter(pk__in=ids).delete()


def case_json(case: Case) -> dict[str, str | None]:
    due = case.due.isoformat() if case.due else None
    return {"kind": case.kind, "subject": case.subject, "reason": case.reason, "due": due}
