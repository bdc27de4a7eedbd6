"""Work goes on after a kill, with the queue in SQLite and in Redis."""

import signal
import time

import pytest

from tests.installation import wait_until
from tests.system.test_processes import BILL, PERIODS, assert_billed_once_without_gaps, finished

RUNNING = "backoffice_job WHERE state = 'running'"
QUEUE = "from huey.contrib.djhuey import HUEY; from billing import tasks; "
REQUEST = f"""
from datetime import date
from backoffice import jobs
from backoffice.access.actors import Actor
from billing.invoicing.runs import create_run
from tariffs.models import Network
run = create_run(Actor(None, "browser"), Network.named("{BILL[2]}"), date.fromisoformat("{BILL[4]}"))
jobs.launch(run.job, in_background=False)
"""


@pytest.fixture
def city(city_on_each_queue):
    return city_on_each_queue


def freeze_in_a_chunk(city, process):
    def is_caught():
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.02)
        if city.count("backoffice_chunk WHERE state = 'running'") and city.count("billing_invoice"):
            return True
        process.send_signal(signal.SIGCONT)
        return False

    wait_until(is_caught)


def test_a_lost_chunk_is_enqueued_once_though_the_queue_is_not_empty(city):
    run = city.spawn(*BILL, "--workers")
    # 300 meter points in chunks of 20, twice the usual.
    wait_until(lambda: city.python(QUEUE + "print(HUEY.pending_count())") == "15")
    lose_and_recover = "HUEY.dequeue(); from backoffice.jobs import recover; recover(); recover(); "
    queued = city.python(QUEUE + lose_and_recover + "print(*[task.args[0] for task in HUEY.pending()])")
    assert len(queued.split()) == len(set(queued.split())) == 15
    city.worker()
    assert finished([run])
    assert city.count("billing_invoice") == PERIODS


def test_a_worker_that_starts_within_the_lease_takes_up_the_killed_ones_chunk_later(city):
    city.env["NETZENTGELT_JOB_LEASE_SECONDS"] = "4"
    victim = city.worker()
    run = city.spawn(*BILL, "--workers", "--issue")
    freeze_in_a_chunk(city, victim)
    victim.kill()
    city.worker()
    assert finished([run])
    assert city.count("backoffice_chunk WHERE attempts > 1") == 1
    assert_billed_once_without_gaps(city)


@pytest.mark.parametrize("city_on_each_queue", ["redis"], indirect=True)
def test_a_run_outlives_a_redis_that_comes_back_empty(city):
    worker = city.worker()
    run = city.spawn(*BILL, "--workers")
    freeze_in_a_chunk(city, worker)
    city.redis.kill()
    city.redis.wait()
    worker.send_signal(signal.SIGCONT)
    wait_until(lambda: not city.count("backoffice_chunk WHERE state = 'running'"))
    assert city.count("backoffice_chunk WHERE state = 'pending'") > 0
    city.start_redis()
    assert finished([run])
    assert city.count("billing_invoice") == PERIODS


def test_a_worker_ends_a_killed_commands_job_and_the_command_goes_on_when_run_again(city):
    command = city.spawn(*BILL, "--issue")
    freeze_in_a_chunk(city, command)
    command.kill()
    city.worker()
    wait_until(lambda: not city.count(RUNNING))
    [(state, result)] = city.sql("SELECT state, result FROM backoffice_job WHERE kind = 'run'")
    assert state == "failed"
    assert "unterbrochen" in str(result)
    city.run(*BILL, "--issue")
    assert_billed_once_without_gaps(city)


@pytest.mark.parametrize("city_on_each_queue", ["sqlite"], indirect=True)
def test_without_a_worker_the_next_command_ends_a_killed_ones_job(city):
    command = city.spawn(*BILL)
    freeze_in_a_chunk(city, command)
    command.kill()
    time.sleep(1.1)  # Its lease runs out.
    city.run(*BILL)
    assert city.sql("SELECT state FROM backoffice_job WHERE kind = 'run' ORDER BY id") == [("failed",), ("done",)]


@pytest.mark.parametrize("city_on_each_queue", ["sqlite"], indirect=True)
def test_a_terminated_command_ends_its_job_itself(city):
    command = city.spawn(*BILL)
    freeze_in_a_chunk(city, command)
    command.terminate()
    command.send_signal(signal.SIGCONT)
    assert command.wait() == 128 + signal.SIGTERM
    assert city.sql("SELECT state FROM backoffice_job WHERE kind = 'run'") == [("cancelled",)]


def test_the_workers_finish_what_a_killed_request_began(city):
    request = city.spawn("shell", "--command", REQUEST)
    freeze_in_a_chunk(city, request)
    request.kill()
    city.worker()
    wait_until(lambda: not city.count(RUNNING))
    assert city.sql("SELECT state FROM backoffice_job WHERE kind = 'run'") == [("done",)]
    assert city.count("billing_invoice") == PERIODS
