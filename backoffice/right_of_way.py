"""On SQLite, a request that wants to write goes before the next chunk of any job.

SQLite lets a waiting writer try again now and then, and a worker's chunks follow each other without a gap.
"""

import fcntl
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from django.conf import settings
from django.db.backends.base.base import BaseDatabaseWrapper
from django.http import HttpRequest, HttpResponse

LONGEST_YIELD_SECONDS = 1  # So that a slow request, or a stream of them, does not stop the work.
_WRITING = ("BEGIN", "INSER", "UPDAT", "DELET")
_this_thread = threading.local()


def _sign() -> Any:
    return open(settings.DATA_DIR / "writers.lock", "a")


def _claim(held: ExitStack) -> None:
    fcntl.flock(held.enter_context(_sign()), fcntl.LOCK_SH)


def _give_way() -> None:
    deadline = time.monotonic() + LONGEST_YIELD_SECONDS
    with _sign() as sign:
        while time.monotonic() < deadline:
            try:
                return fcntl.flock(sign, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.005)


def _before_writing(execute: Callable[..., Any], sql: str, params: object, many: bool, context: dict[str, Any]) -> Any:
    if sql[:5] in _WRITING and not context["connection"].connection.in_transaction:
        if (held := getattr(_this_thread, "held", None)) is None:
            _give_way()
        elif not _this_thread.has_claimed:
            _claim(held)
            _this_thread.has_claimed = True
    return execute(sql, params, many, context)


def watch(connection: BaseDatabaseWrapper, **_: object) -> None:
    if connection.vendor == "sqlite" and _before_writing not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _before_writing)


def for_requests(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """From its first write until its answer, so that a form's several transactions wait for one chunk at most."""

    def middleware(request: HttpRequest) -> HttpResponse:
        _this_thread.has_claimed = False
        with ExitStack() as _this_thread.held:
            try:
                return get_response(request)
            finally:
                _this_thread.held = None

    return middleware
