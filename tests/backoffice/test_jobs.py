"""What recovery decides, and jobs that are launched inside a transaction."""

from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone
from huey.contrib.djhuey import HUEY

from backoffice import jobs
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.jobs import pulse
from backoffice.models import Job

pytestmark = pytest.mark.django_db
BROWSER = Actor(None, "browser")
COUNTING = jobs.register(jobs.Kind("test-counting", lambda work: {"count": 1}))
DUTY = jobs.register(jobs.Kind("test-duty", lambda work: {"count": 1}, must_finish=True))


@pytest.fixture(autouse=True)
def empty_queue(settings):
    settings.JOB_LEASE_SECONDS = 10
    HUEY.flush()
    yield
    HUEY.flush()


def old_job(kind=COUNTING, actor=COMMAND_LINE, **fields):
    job = jobs.create(kind, "Zählen", actor, None, [({}, 1), ({}, 1)])
    Job.objects.filter(pk=job.pk).update(started_at=timezone.now() - timedelta(hours=1), **fields)
    return job


def after_the_workers(job):
    """The first round hands a job over, and the second enqueues it."""
    jobs.recover()
    jobs.recover()
    while task := HUEY.dequeue():
        jobs.work_on.call_local(*task.args)
    job.refresh_from_db()
    return job.state, job.result.get("count")


def test_a_job_launched_in_a_transaction_is_enqueued_when_that_commits(django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True), transaction.atomic():
        assert jobs.launch(old_job(actor=BROWSER)).result == {"count": 2}
        job = jobs.launch(old_job(actor=BROWSER), in_background=True)
        assert HUEY.pending_count() == 0
    assert HUEY.pending_count() == 2
    assert after_the_workers(job) == ("done", 2)


def test_a_long_command_that_lives_is_left_alone():
    job = old_job()
    with pulse.Heartbeat(pulse.job_key(job.pk)):
        assert after_the_workers(job) == ("running", None)
    assert after_the_workers(job) == ("failed", None)


@pytest.mark.parametrize("state", ["running", jobs.RESTORED])
def test_work_that_nobody_can_start_again_is_finished_after_a_kill_or_a_restore(state):
    assert after_the_workers(old_job(DUTY, state=state)) == ("done", 2)


@pytest.mark.parametrize(("attempts", "outcome"), [(2, ("done", 2)), (3, ("failed", None))])
def test_a_chunk_gets_three_attempts(attempts, outcome):
    job = old_job(in_background=True)
    first = job.chunks.filter(pk=job.chunks.earliest("pk").pk)
    first.update(state="running", attempts=attempts, claimed_at=timezone.now() - timedelta(hours=1))
    assert after_the_workers(job) == outcome


def test_a_job_that_cannot_be_ended_holds_up_no_other():
    old_job(kind=jobs.Kind("unknown", COUNTING.work), in_background=True).chunks.update(state="done")
    assert after_the_workers(old_job(in_background=True)) == ("done", 2)
