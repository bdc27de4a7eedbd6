"""One person proposes an erasure, a second releases it, and one job carries it out."""

from collections.abc import Iterator

from django.conf import settings
from django.db import transaction
from django.db.models import Min
from django.utils import timezone

from backoffice import audit, guards, jobs
from backoffice.access.actors import Actor
from backoffice.backup_schedule import proved_backup_of_today
from backoffice.errors import UserError
from backoffice.models import Job
from billing.books.kept_journal import keep_journals
from billing.locking import lock_points
from billing.models import Bookkeeping, OpeningBalance
from billing.models.retention import CLASSES, Cuts, Erasure, KeptYear
from billing.retention.deleting import erase
from billing.retention.due import Tally
from billing.retention.leftovers import clear_leftovers
from billing.retention.walk import Walk, allowed_cuts, counted, survey
from billing.revenue.accruing import keep_year
from tariffs.models import Network

State = Erasure.State
PROPOSE_AGAIN = "Bitte diese Löschung verwerfen und eine neue vorschlagen."


def _years(cuts: Cuts) -> list[int]:
    return [day.year for day in cuts]


def _survey(work: jobs.Work) -> jobs.Result:
    network = Network.objects.get(pk=work.params["network"])
    return {"years": _years(allowed_cuts(network)), **survey(network, work.progress).rows()}


SURVEY = jobs.Kind("retention", _survey, is_atomic=False)


def survey_job(actor: Actor, network: Network) -> Job:
    size = 1 + network.meter_points.count()
    return jobs.create(SURVEY, f"Zur Löschung fällig: {network}", actor, network.pk, [({}, size)], network=network.pk)


@transaction.atomic
def propose(actor: Actor, surveyed: Job) -> Erasure:
    network = Network.objects.get(pk=surveyed.params["network"])
    network.lock()
    if not surveyed.result["due"]:
        raise UserError("Es ist nichts zur Löschung fällig.")
    if earlier := network.erasures.filter(state__in=(State.PROPOSED, State.RELEASED)).first():
        raise UserError(f"Die {earlier} ist noch offen. Bitte sie zuerst beenden oder verwerfen.")
    erasure = network.erasures.create(
        author=actor.user, first_years=surveyed.result["years"], expected=surveyed.result["due"]
    )
    _require_allowed(erasure)
    audit.record(actor, erasure, "Vorgeschlagen")
    return erasure


def _locked(pk: int, *states: str) -> Erasure:
    erasure = Erasure.objects.select_for_update().get(pk=pk)
    if erasure.state not in states:
        raise UserError(f"Die {erasure} ist {erasure.get_state_display()}.")
    return erasure


def _require_allowed(erasure: Erasure) -> None:
    if any(own > allowed for own, allowed in zip(erasure.cuts, allowed_cuts(erasure.network), strict=True)):
        raise UserError(f"Eine Frist oder die Löschsperre hat sich geändert. {PROPOSE_AGAIN}")


def _require_idle(erasure: Erasure) -> None:
    if Job.objects.filter(kind=ERASE.name, state="running", params__erasure=erasure.pk).exists():
        raise UserError(f"Die {erasure} läuft gerade.")


@transaction.atomic
def discard(actor: Actor, pk: int) -> None:
    """What has gone by then stays gone."""
    erasure = _locked(pk, State.PROPOSED, State.RELEASED)
    _require_idle(erasure)
    erasure.state = State.DISCARDED
    erasure.save()
    audit.record(actor, erasure, "Verworfen")


@transaction.atomic
def release(actor: Actor, pk: int) -> Job:
    """It also takes up one that has stopped."""
    erasure = _locked(pk, State.PROPOSED, State.RELEASED)
    if erasure.author == actor.user:
        raise UserError("Eine Löschung gibt eine zweite Person frei.")
    _require_idle(erasure)
    _require_allowed(erasure)
    audit.record(actor, erasure, "Freigegeben" if erasure.state == State.PROPOSED else "Fortgesetzt")
    erasure.state = State.RELEASED
    erasure.released_by = actor.name
    erasure.save()
    # It always goes to a worker, since a database is not written anew inside a request.
    size = 1 + settings.INLINE_JOB_SIZE
    return jobs.create(ERASE, str(erasure), actor, erasure.network_id, [({}, size)], erasure=pk)


def _unkept_years(network: Network, cuts: Cuts) -> Iterator[int]:
    billed = network.invoices.filter(issue_date__lt=cuts.vouchers).aggregate(day=Min("first_day"))["day"]
    opened = OpeningBalance.objects.filter(meter_point__network=network).aggregate(day=Min("billed_until"))["day"]
    kept = set(KeptYear.objects.filter(network=network).values_list("year", flat=True))
    first = min(filter(None, (billed, opened, cuts.vouchers)))
    return (year for year in range(first.year, cuts.vouchers.year) if year not in kept)


def _require_announced(erasure: Erasure, tally: Tally) -> None:
    if more := tally.due - Tally.from_rows(erasure.expected).due:
        records, year = min(more)
        raise UserError(f"Es wäre mehr zu löschen als angekündigt ({CLASSES[records]}, {year}). {PROPOSE_AGAIN}")


def erase_records(erasure: Erasure, progress: jobs.Progress = jobs.no_progress) -> None:
    network = erasure.network
    keep_journals(Bookkeeping.of(network))
    for year in _unkept_years(network, erasure.cuts):
        keep_year(network, year)
    erasure.save(update_fields=["backed_up_on"])
    for step in Walk(network, erasure.cuts).steps():
        with guards.lifted():
            erasure = _locked(erasure.pk, State.RELEASED)
            _require_allowed(erasure)
            lock_points(step.point_ids)
            due = step.find()
            due.tally.add(Tally.from_rows(erasure.erased))
            _require_announced(erasure, due.tally)
            erase(due, erasure.cuts)
            Erasure.objects.filter(pk=erasure.pk).update(erased=due.tally.rows()["due"])
        progress(0.9 * step.share)


def _work(work: jobs.Work) -> jobs.Result:
    """Each step finds anew what is due, so it may begin again after a kill."""
    erasure = Erasure.objects.get(pk=work.params["erasure"])
    if erasure.state == State.DONE:
        return {}
    if not erasure.backed_up_on:
        _require_announced(erasure, counted(erasure.network, erasure.cuts))
    erasure.backed_up_on = proved_backup_of_today()
    erase_records(erasure, work.progress)
    _require_allowed(erasure)
    clear_leftovers(erasure.network, erasure.cuts)
    with transaction.atomic():
        Erasure.objects.filter(pk=erasure.pk).update(state=State.DONE, ended_on=timezone.localdate())
        audit.record(work.actor, erasure, "Gelöscht")
    return {}


# A restored backup does not resume it: that may be the very way to take it back.
ERASE = jobs.Kind("erase", _work, is_atomic=False)
