"""Does one chunk, and ends the job after its last."""

import logging
from collections.abc import Iterable
from contextlib import nullcontext

from django.db import transaction
from django.db.models import F
from django.utils import timezone
from huey.contrib.djhuey import db_task

from backoffice import limits
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.jobs.kinds import Result, Work, kind_of
from backoffice.jobs.pulse import Cancelled, Pulse
from backoffice.models import Chunk, Job

logger = logging.getLogger(__name__)


@db_task()
def work_on(chunk_id: int) -> None:
    work_on_chunk(chunk_id)


def _claim(chunk_id: int) -> bool:
    pending = Chunk.objects.filter(pk=chunk_id, state="pending")
    if not pending.filter(job__state="running").exists():
        return False
    # The update names the row by its own columns only, so that of two workers only one gets it.
    return bool(pending.update(state="running", attempts=F("attempts") + 1, claimed_at=timezone.now()))


def work_on_chunk(chunk_id: int) -> None:
    if not _claim(chunk_id):
        return
    chunk = Chunk.objects.select_related("job__user").get(pk=chunk_id)
    job = chunk.job
    kind = kind_of(job)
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
        end(job, "cancelled")
    except UserError as error:
        end(job, "failed", error.messages)
    except Exception as error:
        logger.exception("Chunk %s of job %s failed", chunk_id, job.pk)
        end(job, "failed", [f"Technischer Fehler: {error}. Fertige Teile bleiben erhalten; bitte erneut starten."])
    else:
        finish_if_complete(job)


def finish_if_complete(job: Job) -> None:
    if not job.chunks.exclude(state="done").exists():
        end(job, "done")


def _merged_result(job: Job, errors: Iterable[str]) -> Result:
    merged: Result = {"errors": list(errors)} if errors else {}
    for result in job.chunks.filter(state="done").order_by("pk").values_list("result", flat=True):
        for key, value in result.items():
            merged[key] = merged[key] + value if key in merged else value
            if isinstance(value, list):
                merged[key] = merged[key][: limits.REPORTED_ERRORS + 1]
    return merged


@transaction.atomic
def end(job: Job, state: str, errors: Iterable[str] = ()) -> None:
    job = Job.objects.select_for_update().get(pk=job.pk)
    if job.state != "running":
        return
    job.state = state
    job.result = _merged_result(job, errors)
    job.ended_at = timezone.now()
    job.save()
    if finish := kind_of(job).finish:
        finish(job)
    logger.info("Job %s (%s) ended: %s", job.pk, job.kind, state)
