"""What the starter of a job does: create it, launch it, watch it and cancel it."""

import time
from collections.abc import Iterable
from contextlib import suppress

from django.conf import settings
from django.db import transaction
from django.db.models import Sum
from more_itertools import chunked

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.jobs import pulse
from backoffice.jobs.kinds import Kind, Progress, Result, kind_of, no_progress
from backoffice.jobs.pulse import QUEUE_ERRORS, Heartbeat, ask_to_stop, last_pulse
from backoffice.jobs.working import end, finish_if_complete, work_on, work_on_chunk
from backoffice.models import Chunk, Job


def chunk_size() -> int:
    return int(settings.CHUNK_SIZE)


def id_chunks(ids: Iterable[int], size: int | None = None, weight: int = 1) -> list[tuple[dict[str, object], int]]:
    """`weight` is the cost of one id, counted in meter points billed."""
    return [({"ids": batch}, len(batch) * weight) for batch in chunked(ids, size or chunk_size())]


def create(
    kind: Kind,
    title: str,
    actor: Actor,
    network_id: int | None,
    chunks: list[tuple[dict[str, object], int]],
    **params: object,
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
            work_on_chunk(pk)
            progress(done / len(chunk_ids))
    except (KeyboardInterrupt, SystemExit):
        if not kind_of(job).must_finish:
            cancel(job)
        raise
    finish_if_complete(job)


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
    end(job, "cancelled")


def share_done(job: Job) -> float:
    total = job.chunks.aggregate(size=Sum("size"))["size"] or 1
    done = job.chunks.filter(state="done").aggregate(size=Sum("size"))["size"] or 0
    running = job.chunks.filter(state="running").values_list("pk", "size")
    with suppress(*QUEUE_ERRORS):
        done += sum(size * last_pulse(pk).share for pk, size in running)
    return float(done) / total
