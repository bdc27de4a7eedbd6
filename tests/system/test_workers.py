"""`start` looks after its worker, and /health/workers tells of it."""

import json
import os
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from tests.installation import Installation, wait_until
from tests.system.test_processes import BILL

ALIVE = (200, {"status": "ok", "workers": 1})
DEAD = (503, {"status": "no worker", "workers": 0})


def get(url):
    try:
        with urlopen(url) as response:
            return response.status, json.load(response)
    except HTTPError as error:
        return error.code, json.load(error)


def children_of(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for path in lists for pid in path.read_text().split()]


def is_running(pid):
    try:
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_health_follows_the_workers_and_the_queue(city_on_each_queue):
    city = city_on_each_queue
    address, _ = city.serve("--no-worker")
    assert get(f"{address}/health/workers") == DEAD
    worker = city.worker()
    wait_until(lambda: get(f"{address}/health/workers") == ALIVE)
    worker.kill()
    wait_until(lambda: get(f"{address}/health/workers") == DEAD)
    if "REDIS_URL" in city.env:
        city.redis.kill()
        city.redis.wait()
        assert get(f"{address}/health/workers") == (503, {"status": "queue unavailable", "workers": 0})
    assert get(f"{address}/health") == (200, {"status": "ok"})


def test_start_restarts_a_killed_worker_and_leaves_none_behind_when_killed_itself(tmp_path):
    with Installation(tmp_path / "data", JOB_LEASE_SECONDS=1, TLS=1) as installation:
        address, _ = installation.serve()
        wait_until(lambda: get(f"{address}/health/workers") == ALIVE)
        [first] = children_of(installation.server)
        os.kill(first, signal.SIGKILL)
        wait_until(lambda: get(f"{address}/health/workers") == DEAD)
        wait_until(lambda: get(f"{address}/health/workers") == ALIVE)
        [second] = children_of(installation.server)
        installation.server.kill()
        wait_until(lambda: not is_running(second))


def test_a_busy_worker_is_alive_and_finishes_its_chunk_before_it_stops(tmp_path, city_backup):
    with Installation(tmp_path / "data", sqlite=True, CHUNK_SIZE=10, JOB_LEASE_SECONDS=1) as city:
        city.run("restore", city_backup)
        address, _ = city.serve()
        city.spawn(*BILL, "--workers")
        wait_until(lambda: city.count("billing_invoice"))
        [worker] = children_of(city.server)
        with closing(sqlite3.connect(city.folder / "netzentgelt.sqlite3", timeout=0, isolation_level=None)) as writer:
            wait_until(lambda: takes_the_lock(writer))
            time.sleep(2)  # Two leases, for which the chunk cannot go on.
            wait_until(lambda: get(f"{address}/health/workers") == ALIVE)
            city.server.terminate()
            time.sleep(2)  # A worker that drops its chunk is gone by now.
            assert is_running(worker)
        assert city.server.wait(60) == 0
        assert not is_running(worker)
        assert city.count("backoffice_chunk WHERE state = 'running'") == 0
        assert city.count("backoffice_chunk WHERE state = 'pending'") > 0


def takes_the_lock(writer):
    """Between two chunks the lock is free for a moment only, so it is tried without a pause."""
    for _ in range(100_000):
        try:
            writer.execute("BEGIN IMMEDIATE")
            return True
        except sqlite3.OperationalError:
            continue
    return False
