"""Signs of life and progress, of chunks, jobs and workers.

These go through the queue's store: the database shows nothing of a transaction until it ends.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import NamedTuple

from django.conf import settings
from huey.contrib.djhuey import HUEY
from redis import RedisError

logger = logging.getLogger(__name__)

QUEUE_ERRORS = (RedisError, sqlite3.Error)


class Cancelled(Exception):
    pass


class Beat(NamedTuple):
    at: float = 0
    share: float = 0

    @property
    def is_fresh(self) -> bool:
        return bool(time.time() - self.at < settings.JOB_LEASE_SECONDS)


def beat_seconds() -> float:
    return float(min(0.5, settings.JOB_LEASE_SECONDS / 4))


def chunk_key(chunk_id: int) -> str:
    return f"pulse-{chunk_id}"


def job_key(job_id: int) -> str:
    return f"job-{job_id}"


def last_beat(key: str) -> Beat:
    return Beat(*HUEY.get(key, peek=True) or ())


def last_pulse(chunk_id: int) -> Beat:
    return last_beat(chunk_key(chunk_id))


def ask_to_stop(job_id: int) -> None:
    HUEY.put(f"stop-{job_id}", time.time())


class Heartbeat:
    """Beats from a thread of its own, so that whoever is busy, or waits for the database, still counts as alive."""

    def __init__(self, key: str, seconds: float | None = None) -> None:
        self._key = key
        self._seconds = seconds or beat_seconds()
        self._share = 0.0
        self._has_beaten = False
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> "Heartbeat":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        if self._has_beaten:
            with suppress(*QUEUE_ERRORS):
                HUEY.delete(self._key)

    def beat(self) -> None:
        HUEY.put(self._key, (time.time(), self._share))
        self._has_beaten = True

    def _keep_beating(self) -> None:
        while not self._ended.wait(self._seconds):
            try:
                self.beat()
            except QUEUE_ERRORS as error:
                logger.info("The queue took no sign of life: %s", error)


def unless_running(work: Callable[[], None]) -> Callable[[], None]:
    """For slow work by the clock. Its tasks pile up behind a long job, and would then take all workers at once."""

    @wraps(work)
    def alone() -> None:
        key = f"alone-{work.__name__}"
        if not last_beat(key).is_fresh:
            with Heartbeat(key) as heartbeat:
                heartbeat.beat()
                work()

    return alone


class Pulse(Heartbeat):
    """A chunk's heartbeat, which carries its progress out and the wish to cancel in."""

    def __init__(self, job_id: int, chunk_id: int, is_watched: bool) -> None:
        super().__init__(chunk_key(chunk_id))
        self._job_id = job_id
        self._is_watched = is_watched
        self._must_stop = False
        self._began = time.time()

    def __enter__(self) -> "Pulse":
        super().__enter__()
        return self

    def report(self, share: float) -> None:
        self._share = share
        if self._must_stop:
            raise Cancelled

    def beat(self) -> None:
        if self._is_watched:
            super().beat()
            self._must_stop = (HUEY.get(f"stop-{self._job_id}", peek=True) or 0) > self._began
