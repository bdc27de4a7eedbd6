"""A run drafts the invoices of a network, chunk by chunk."""

from collections.abc import Iterable
from contextlib import nullcontext
from datetime import date
from enum import StrEnum

from django.db import transaction
from django.db.models import Q

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.values.periods import Period, german_date
from billing.accounts.loading import Point, point_ids
from billing.calculation.bills import VACANCY, Problem
from billing.calculation.kinds import Family, kinds_of
from billing.invoicing.drafts import Drafter, billing_chunk_size
from billing.invoicing.holding import hold_beyond_routine
from billing.invoicing.issuing import issue_as_planned
from billing.invoicing.parties import missing_letterhead
from billing.invoicing.summaries import refresh_summaries
from billing.models import Invoice, Parked, Routine, Run
from tariffs.models import Network

NAMED_PROBLEMS = 3  # Of a parked meter point.


def parked_reason(problems: list[Problem]) -> str:
    return " ".join(f"{each.period}: {each.reason}" for each in problems[:NAMED_PROBLEMS])


def mending_place(problems: list[Problem]) -> str:
    """A vacancy is mostly the cause of the problems beside it."""
    places = [each.mend_at for each in problems[:NAMED_PROBLEMS]]
    return VACANCY if VACANCY in places else places[0]


class Issuing(StrEnum):
    """Which of its drafts a run issues at once, so that they are planned only once."""

    NONE = ""
    READY = "ready"
    ALL = "all"
    AS_ROUTINE = "routine"


def _issue_at_once(work: jobs.Work, run: Run, drafter: Drafter) -> jobs.Result:
    drafts = Invoice.objects.drafts().filter(meter_point__in=drafter.planned)
    if work.params["issuing"] == Issuing.AS_ROUTINE:
        drafts = drafts.filter(last_day__lte=run.until, kind__in=kinds_of(run.family))
        hold_beyond_routine(drafts, Routine.of(run.network), run.family)
    chosen = drafts if work.params["issuing"] == Issuing.ALL else drafts.ready()
    try:
        with transaction.atomic():
            return {"issued": len(issue_as_planned(work.actor, drafter, chosen).numbers)}
    except UserError:
        return {}  # What is refused stays a draft, and whoever issues the rest reports it.


def _work(work: jobs.Work) -> jobs.Result:
    run = Run.objects.select_related("network").get(pk=work.params["run"])
    drafter = Drafter(run.network, run.family)
    is_issuing = bool(work.params.get("issuing"))
    with drafter.issuing_at_once() if is_issuing else nullcontext():
        count, problems = drafter.draft(work.params["ids"], run.until, run.pk, work.params.get("grace_days"))
        _park(run, problems)
        return {"count": count} | (_issue_at_once(work, run, drafter) if is_issuing else {})


def _park(run: Run, problems: list[tuple[Point, Problem]]) -> None:
    by_point: dict[int, list[Problem]] = {}
    for point, problem in problems:
        by_point.setdefault(point.id, []).append(problem)
    rows = []
    for point_id, of_point in by_point.items():
        rows.append((run.pk, point_id, parked_reason(of_point), mending_place(of_point)))
    insert_rows(Parked, ("run_id", "meter_point_id", "reason", "mend_at"), rows)


def _finish(job: Job) -> None:
    run = Run.objects.get(job=job)
    # This run has taken over, or replaced, the drafts of earlier ones.
    refresh_summaries([run.pk, *run.network.runs.filter(summary__drafts__gt=0).values_list("pk", flat=True)])


RUN = jobs.Kind("run", _work, finish=_finish)


@transaction.atomic
def create_run(
    actor: Actor,
    network: Network,
    until: date,
    is_settlement: bool = False,
    ids: Iterable[int] | None = None,
    grace_days: int | None = None,
    issuing: Issuing = Issuing.NONE,
) -> Run:
    """Launch its job to do the work. The routine gives the meter points that are due, and its `grace_days`."""
    if missing := missing_letterhead(network):
        raise UserError(missing)
    run = Run.objects.create(network=network, until=until, is_settlement=is_settlement)
    title = f"{'Mehr- und Mindermengen' if is_settlement else 'Abrechnung'} {network} bis {german_date(until)}"
    chunks = jobs.id_chunks(point_ids(network) if ids is None else ids, billing_chunk_size())
    run.job = jobs.create(
        RUN, title, actor, network.pk, chunks, run=run.pk, grace_days=grace_days, issuing=issuing.value
    )
    run.save()
    audit.record(actor, run, "Gestartet")
    return run


def parked_json(run: Run) -> list[dict[str, str]]:
    rows = run.parked.order_by("meter_point__market_location").values_list("meter_point__market_location", "reason")
    return [{"market_location": location, "reason": reason} for location, reason in rows]


def held_json(network: Network, family: Family = Family.NETWORK, run: Run | None = None) -> list[dict[str, str]]:
    """With those that the run has issued all the same."""
    is_listed = Q(number=None) | Q(run=run) if run else Q(number=None)
    drafts = network.invoices.filter(is_listed, kind__in=kinds_of(family)).exclude(hold_reason="")
    rows = drafts.order_by("meter_point__market_location", "first_day").values_list(
        "meter_point__market_location", "first_day", "last_day", "hold_kind", "hold_reason"
    )
    return [
        {"market_location": location, "code": kind, "reason": f"{Period.inclusive(first_day, last_day)}: {reason}"}
        for location, first_day, last_day, kind, reason in rows
    ]
