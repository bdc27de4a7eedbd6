"""The start page and a job's page say when no worker runs."""

import time

import pytest
from huey.contrib.djhuey import HUEY

from backoffice.access import roles
from backoffice.admin.base import url_of
from backoffice.models import Job

WARNING = "Es läuft kein Worker"


@pytest.fixture
def last_seen():
    yield lambda seconds_ago: HUEY.put("worker-test", (time.time() - seconds_ago, 0))
    HUEY.delete("worker-test")


@pytest.mark.parametrize(("seconds_ago", "is_dead"), [(0, False), (61, True)])  # The lease is 60 seconds.
def test_a_clerk_is_told_of_a_dead_worker(client, staff, last_seen, seconds_ago, is_dead):
    clerk = staff(roles.BILLING_CLERK)
    client.force_login(clerk)
    job = Job.objects.create(kind="run", title="Lauf", user=clerk, channel="browser", in_background=True)
    last_seen(seconds_ago)
    assert (WARNING in client.get("/admin/").text) == is_dead
    assert (WARNING in client.get(url_of(job, "progress")).text) == is_dead
