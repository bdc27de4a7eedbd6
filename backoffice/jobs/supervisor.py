"""Keeps one worker running beside the server."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

logger = logging.getLogger(__name__)

SUPERVISED = "NETZENTGELT_SUPERVISED"
STOP_SECONDS = 60  # For the chunk in hand. deploy/ allows a little more.
LONGEST_PAUSE_SECONDS = 30


def _spawn() -> subprocess.Popen[bytes]:
    # -P keeps a folder named "config" in the working directory from being imported in place of ours.
    paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths)), SUPERVISED: "1"}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "config", "run_huey", "--quiet"],
        env=environment,
        stdin=subprocess.PIPE,
        start_new_session=True,  # Ctrl+C would reach it too, and Huey takes a second SIGINT for "stop at once".
    )


def _stop(worker: subprocess.Popen[bytes]) -> None:
    try:
        worker.communicate(timeout=STOP_SECONDS)  # Closes its standard input: see `stop_with_supervisor`.
    except subprocess.TimeoutExpired:
        logger.warning("The worker did not stop in time. Its chunk will be taken up again")
        worker.kill()
        worker.wait()


def stop_with_supervisor() -> None:
    """Called in the worker. The pipe from its supervisor closes however that one ends, even by SIGKILL."""

    def wait_and_stop() -> None:
        os.read(sys.stdin.fileno(), 1)
        time.sleep(0.2)  # Huey sets its signal handlers just after it has started its workers.
        os.kill(os.getpid(), signal.SIGINT)  # Huey's signal to finish the task in hand, and then exit.

    if os.environ.pop(SUPERVISED, None):
        threading.Thread(target=wait_and_stop, daemon=True).start()


class Supervisor:
    def __init__(self) -> None:
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._supervise, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    def _supervise(self) -> None:
        pause = 1
        while not self._ended.is_set():
            began = time.monotonic()
            self._run_worker()
            has_failed_at_once = time.monotonic() - began < LONGEST_PAUSE_SECONDS
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS) if has_failed_at_once else 1
            self._ended.wait(pause)

    def _run_worker(self) -> None:
        try:
            worker = _spawn()
        except OSError:
            logger.exception("The worker could not be started")
            return
        with worker:
            while worker.poll() is None:
                if self._ended.wait(0.5):
                    _stop(worker)
                    return
        logger.error("The worker ended with code %s, and is started again", worker.returncode)
