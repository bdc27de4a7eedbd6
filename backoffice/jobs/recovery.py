"""Takes up or ends the jobs that a kill, a lost queue or a restored backup has left unfinished."""

import logging
import time
from contextlib import suppress
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.utils import timezone
from huey.contrib.djhuey import HUEY

from backoffice.jobs import pulse
from backoffice.jobs.kinds import kind_of
from backoffice.jobs.pulse import QUEUE_ERRORS
from backoffice.jobs.working import end, finish_if_complete, work_on
from backoffice.models import Job

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 3
RESTORED = "restored"  # The state of a backup's running job, from its restore until `settle_restored`.
_NOT_RESUMED = "Die Aufgabe lief, als die zurückgespielte Sicherung entstand. Bitte bei Bedarf erneut starten."
_COMMAND_KILLED = "Der Befehl wurde unterbrochen. Fertige Teile bleiben erhalten; bitte erneut starten."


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
            if after_restore := kind_of(job).after_restore:
                after_restore(job)
            end(job, "cancelled", [_NOT_RESUMED])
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
        finish_if_complete(job)
        # Whoever kills a command does not expect it to go on issuing or sending.
        # The routine's next day catches up by itself.
        if job.channel in ("command", "routine") and not kind_of(job).must_finish:
            end(job, "failed", [_COMMAND_KILLED])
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
            end(job, "failed", ["Die Aufgabe wurde mehrmals unterbrochen. Bitte das Protokoll des Workers prüfen."])
            return
    # A chunk that is on its way to a worker is enqueued twice. That is harmless: only one claim succeeds.
    queued = {task.args[0] for task in HUEY.pending() if isinstance(task, work_on.task_class)}
    for pk in list(job.chunks.filter(state="pending").order_by("pk").values_list("pk", flat=True)):
        if pk not in queued:
            work_on(pk)
    finish_if_complete(job)
