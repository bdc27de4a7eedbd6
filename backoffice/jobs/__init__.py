"""Long work in chunks that are safe to repeat, done at once or by Huey's workers."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, Sum
from django.utils import timezone
from huey.contrib.djhuey import HUEY, db_task
from more_itertools import chunked

from backoffice import limits
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.jobs import pulse
from backoffice.jobs.pulse import QUEUE_ERRORS, Cancelled, Heartbeat, Pulse, ask_to_stop, last_pulse
from backoffice.models import Chunk, Job

logger = logging.getLogger(__name__)

Result = dict[str, Any]  # The chunks' numbers are summed, and their lists joined.
Progress = Callable[[float], None]  # Takes the share that is done.
MOST_ATTEMPTS = 3
RESTORED = "restored"  # The state of a backup's running job, from its restore until `settle_restored`.
_NOT_RESUMED = "Die Aufgabe lief, als die zurückgespielte Sicherung entstand. Bitte bei Bedarf erneut starten."
_COMMAND_KILLED = "Der Befehl wurde unterbrochen. Fertige Teile bleiben erhalten; bitte erneut starten."


def no_progress(share: float) -> None:
    pass


@dataclass(frozen=True)
class Work:
    """What a chunk's function gets."""

    actor: Actor
    params: dict[str, Any]
    progress: Progress


@dataclass(frozen=True)
class Kind:
    name: str
    work: Callable[[Work], Result]
    is_atomic: bool = True  # False for slow work that must not hold SQLite's write lock.
    finish: Callable[[Job], None] | None = None
    counted: str = "Bearbeitet"  # What the result's "count" is of.
    must_finish: bool = False  # True for work that nobody can start again: the workers take it up, whoever began it.


_KINDS: dict[str, Kind] = {}
# By kind, what to do about a job that may have gone on after the restored backup was made.
AFTER_RESTORE: dict[str, Callable[[Job], None]] = {}


def register(kind: Kind) -> Kind:
    _KINDS[kind.name] = kind
    return kind


def kind_of(job: Job) -> Kind:
    return _KINDS[job.kind]


def chunk_size() -> int:
    return int(settings.CHUNK_SIZE)


def id_chunks(ids: Iterable[int], size: int | None = None, weight: int = 1) -> list[tuple[dict[str, Any], int]]:
    """`weight` is the cost of one id, counted in meter points billed."""
    return [({"ids": batch}, len(batch) * weight) for batch in chunked(ids, size or chunk_size())]


def create(
    kind: Kind,
    title: str,
    actor: Actor,
    network_id: int | None,
    chunks: list[tuple[dict[str, Any], int]],
    **params: Any,
) -> Job:
    with transaction.atomic():
        job = Job.objects.create(
            kind=kind.name, title=title, user=actor.user, channel=actor.channel, network_id=network_id, params=params
        )
        Chunk.objects.bulk_create(Chunk(job=job, params=own, size=size) for own, size in chunks)
    return job


def launch(job: Job, in_background: bool | None = None, progress: Progress = no_progress) -> Job:
    """By default, commands and very small jobs do the work themselves."""
    chunks = dict(job.chunks.order_by("pk").values_list("pk", "size"))
    if in_background is None:
        in_background = job.channel in ("browser", "api") and sum(chunks.values()) > settings.INLINE_JOB_SIZE
    with Heartbeat(pulse.job_key(job.pk)):
        if in_background and chunks:
            Job.objects.filter(pk=job.pk).update(in_background=True)
            transaction.on_commit(lambda: [work_on(pk) for pk in chunks], robust=True)
        else:
            _work_here(job, list(chunks), progress)
    job.refresh_from_db()
    return job


def _work_here(job: Job, chunk_ids: list[int], progress: Progress) -> None:
    try:
        for done, pk in enumerate(chunk_ids, 1):
            _work(pk)
            progress(done / len(chunk_ids))
    except (KeyboardInterrupt, SystemExit):
        if not kind_of(job).must_finish:
            cancel(job)
        raise
    _finish_if_complete(job)


def wait_for(job: Job, progress: Progress = no_progress) -> Job:
    while job.state == "running":
        time.sleep(0.5)
        progress(share_done(job))
        job.refresh_from_db()
    return job


def result_of(job: Job) -> Result:
    if job.state != "done":
        raise UserError(*job.result.get("errors", ["Die Aufgabe wurde abgebrochen."]))
    result: Result = job.result
    return result


def cancel(job: Job) -> None:
    """Finished chunks stay done; a running one is rolled back if it reports progress."""
    with suppress(*QUEUE_ERRORS):
        ask_to_stop(job.pk)
    _end(job, "cancelled")


def share_done(job: Job) -> float:
    total = job.chunks.aggregate(size=Sum("size"))["size"] or 1
    done = job.chunks.filter(state="done").aggregate(size=Sum("size"))["size"] or 0
    running = job.chunks.filter(state="running").values_list("pk", "size")
    with suppress(*QUEUE_ERRORS):
        done += sum(size * last_pulse(pk).share for pk, size in running)
    return float(done) / total


@db_task()
def work_on(chunk_id: int) -> None:
    _work(chunk_id)


def _work(chunk_id: int) -> None:
    claim = Chunk.objects.filter(pk=chunk_id, state="pending", job__state="running")
    # The row is named by its own columns too, so that of two workers only one gets it.
    if not claim.exists() or not Chunk.objects.filter(pk=chunk_id, state="pending").update(
        state="running", attempts=F("attempts") + 1, claimed_at=timezone.now()
    ):
        return
    chunk = Chunk.objects.select_related("job__user").get(pk=chunk_id)
    job, kind = chunk.job, kind_of(chunk.job)
    own_row = Chunk.objects.filter(pk=chunk_id)
    try:
        with (
            Pulse(job.pk, chunk_id, job.in_background) as own_pulse,
            transaction.atomic() if kind.is_atomic else nullcontext(),
        ):
            if kind.is_atomic and own_row.select_for_update().get().state == "done":
                return
            result = kind.work(Work(Actor(job.user, job.channel), job.params | chunk.params, own_pulse.report))
            own_row.update(state="done", result=result)
    except Cancelled:
        _end(job, "cancelled")
    except UserError as error:
        _end(job, "failed", error.messages)
    except Exception as error:
        logger.exception("Chunk %s of job %s failed", chunk_id, job.pk)
        _end(job, "failed", [f"Technischer Fehler: {error}. Fertige Teile bleiben erhalten; bitte erneut starten."])
    else:
        _finish_if_complete(job)


def _finish_if_complete(job: Job) -> None:
    if not job.chunks.exclude(state="done").exists():
        _end(job, "done")


@transaction.atomic
def _end(job: Job, state: str, errors: Iterable[str] = ()) -> None:
    job = Job.objects.select_for_update().get(pk=job.pk)
    if job.state != "running":
        return
    merged: Result = {"errors": list(errors)} if errors else {}
    for result in job.chunks.filter(state="done").order_by("pk").values_list("result", flat=True):
        for key, value in result.items():
            merged[key] = merged[key] + value if key in merged else value
            if isinstance(value, list):
                merged[key] = merged[key][: limits.REPORTED_ERRORS + 1]
    job.state, job.result, job.ended_at = state, merged, timezone.now()
    job.save()
    if finish := kind_of(job).finish:
        finish(job)
    logger.info("Job %s (%s) ended: %s", job.pk, job.kind, state)


def recover() -> None:
    """Takes up, or ends, every job whose process was killed or whose chunks the queue has lost."""
    settle_restored()
    for job in Job.objects.filter(state="running").order_by("pk"):
        try:
            if job.in_background:
                _resume(job)
            else:
                _settle_if_abandoned(job)
        except QUEUE_ERRORS:
            raise
        except Exception:
            logger.exception("Could not recover job %s", job.pk)


def settle_abandoned() -> None:
    """The part of `recover` that needs no worker, for where only commands run."""
    with suppress(*QUEUE_ERRORS):
        for job in Job.objects.filter(state="running", in_background=False):
            _settle_if_abandoned(job)


def settle_restored() -> list[Job]:
    """Returns the jobs that it ends. To resume them could send an invoice, or give out a number, a second time."""
    ended = []
    for job in Job.objects.filter(state=RESTORED).order_by("pk"):
        with transaction.atomic():
            if not Job.objects.filter(pk=job.pk, state=RESTORED).update(state="running", in_background=True):
                continue
            if kind_of(job).must_finish:
                continue
            if job.kind in AFTER_RESTORE:
                AFTER_RESTORE[job.kind](job)
            _end(job, "cancelled", [_NOT_RESUMED])
        ended.append(job)
    return ended


def _is_silent(key: str, since: datetime | None) -> bool:
    if since and timezone.now() - since < timedelta(seconds=settings.JOB_LEASE_SECONDS):
        return False
    if pulse.last_beat(key).is_fresh:
        return False
    # A Redis that has just come back knows nobody yet, so the living get time to speak up.
    time.sleep(3 * pulse.beat_seconds())
    return not pulse.last_beat(key).is_fresh


def _settle_if_abandoned(job: Job) -> None:
    """For a job that a command or a request was doing itself."""
    if not _is_silent(pulse.job_key(job.pk), job.started_at):
        return
    with transaction.atomic():
        job = Job.objects.select_for_update().get(pk=job.pk)
        if job.in_background:
            return
        _finish_if_complete(job)
        # Whoever kills a command does not expect it to go on issuing or sending.
        if job.channel == "command" and not kind_of(job).must_finish:
            _end(job, "failed", [_COMMAND_KILLED])
        else:
            Job.objects.filter(pk=job.pk, state="running").update(in_background=True)


def _resume(job: Job) -> None:
    for chunk in job.chunks.filter(state="running"):
        if not _is_silent(pulse.chunk_key(chunk.pk), chunk.claimed_at):
            continue
        same_attempt = job.chunks.filter(pk=chunk.pk, state="running", attempts=chunk.attempts)
        if chunk.attempts < MOST_ATTEMPTS:
            same_attempt.update(state="pending")
        elif same_attempt.exists():
            _end(job, "failed", ["Die Aufgabe wurde mehrmals unterbrochen. Bitte das Protokoll des Workers prüfen."])
            return
    # A chunk that is on its way to a worker is enqueued twice. That is harmless: only one claim succeeds.
    queued = {task.args[0] for task in HUEY.pending() if isinstance(task, work_on.task_class)}
    for pk in list(job.chunks.filter(state="pending").order_by("pk").values_list("pk", flat=True)):
        if pk not in queued:
            work_on(pk)
    _finish_if_complete(job)
