"""A running chunk's sign of life and progress.

These go through the queue's store: the database shows nothing of a transaction until it ends.
"""

import threading
import time
from typing import NamedTuple

from django.conf import settings
from huey.contrib.djhuey import HUEY


class Cancelled(Exception):
    pass


class Beat(NamedTuple):
    at: float = 0
    share: float = 0


def last_pulse(chunk_id: int) -> Beat:
    return Beat(*HUEY.get(f"pulse-{chunk_id}", peek=True) or ())


def ask_to_stop(job_id: int) -> None:
    HUEY.put(f"stop-{job_id}", time.time())


class Pulse:
    def __init__(self, job_id: int, chunk_id: int, is_watched: bool) -> None:
        self._job_id, self._key, self._is_watched = job_id, f"pulse-{chunk_id}", is_watched
        self._share, self._must_stop, self._began = 0.0, False, time.time()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "Pulse":
        if self._is_watched:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_watched:
            self._ended.set()
            self._thread.join()
            HUEY.delete(self._key)

    def report(self, share: float) -> None:
        self._share = share
        if self._must_stop:
            raise Cancelled

    def _beat(self) -> None:
        while not self._ended.wait(min(0.5, settings.JOB_LEASE_SECONDS / 4)):
            HUEY.put(self._key, (time.time(), self._share))
            self._must_stop = (HUEY.get(f"stop-{self._job_id}", peek=True) or 0) > self._began
