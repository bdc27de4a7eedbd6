"""What a worker does beside its tasks: it shows that it lives, and looks for work that has stopped."""

import logging
import secrets
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from django.conf import settings
from django.db import close_old_connections, connection
from huey.contrib.djhuey import HUEY, on_shutdown, on_startup

from backoffice import jobs
from backoffice.jobs.pulse import QUEUE_ERRORS, Heartbeat, last_beat
from backoffice.jobs.supervisor import stop_with_supervisor

logger = logging.getLogger(__name__)

_KEY_PREFIX = "worker-"
_this_worker = threading.local()


def _keys() -> list[str]:
    return [key for key in HUEY.all_results() if key.startswith(_KEY_PREFIX)]


def count_living() -> int:
    """Raises one of QUEUE_ERRORS if the queue cannot be reached."""
    return sum(last_beat(key).is_fresh for key in _keys())


def _forget_the_dead() -> None:
    for key in _keys():
        if not last_beat(key).is_fresh:
            HUEY.delete(key)


def _keep_recovering(ended: threading.Event, seconds: float) -> None:
    while not ended.is_set():
        try:
            close_old_connections()
            jobs.recover()
            _forget_the_dead()
        except Exception:
            logger.exception("Could not look for stopped work")
        ended.wait(seconds)
    connection.close()


@contextmanager
def _on_duty() -> Iterator[None]:
    """Neither duty is a task, which would wait behind all that is queued and be lost with the queue."""
    seconds = settings.JOB_LEASE_SECONDS / 4
    ended = threading.Event()
    with Heartbeat(_KEY_PREFIX + secrets.token_hex(8), seconds) as heartbeat:
        with suppress(*QUEUE_ERRORS):
            heartbeat.beat()
        threading.Thread(target=_keep_recovering, args=(ended, seconds), daemon=True).start()
        yield
        ended.set()


@on_startup()
def begin_duty() -> None:
    stop_with_supervisor()
    _this_worker.duty = ExitStack()
    _this_worker.duty.enter_context(_on_duty())


@on_shutdown()
def end_duty() -> None:
    _this_worker.duty.close()
