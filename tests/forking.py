"""Runs the command in a process of its own, forked from one that has loaded the libraries already."""

import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path

from config.cli import main

LIBRARIES = """
django.contrib.admin django.core.management.commands.migrate django.core.management.commands.shell django.test
bs4 django.contrib.auth.hashers django.core.management.commands.runserver django.forms django.db.backends.sqlite3.base
huey lxml.etree openpyxl psycopg pydantic.main redis requests scipy.optimize tablib waitress weasyprint
"""
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(LIBRARIES.split())


class Process:
    """What the tests need of `subprocess.Popen`. `prepare` runs in the new process, before the command."""

    def __init__(self, arguments, environment, prepare=None):
        self._folder = tempfile.TemporaryDirectory()
        self._outputs = [Path(self._folder.name, name) for name in ("out", "err")]
        for path in self._outputs:
            path.touch()
        self._fork = _forks.Process(target=_run, args=(arguments, environment, self._outputs, prepare))
        self._fork.start()
        self.pid = self._fork.pid

    @property
    def returncode(self):
        return self._fork.exitcode

    def said(self):
        """Standard output and standard error so far."""
        return tuple(path.read_text() for path in self._outputs)

    def wait(self, timeout=300):
        self._fork.join(timeout)
        assert self.returncode is not None, "timed out"
        return self.returncode

    def communicate(self, timeout=300):
        self.wait(timeout)
        return self.said()

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, environment, outputs, prepare):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    if prepare:
        prepare()
    sys.argv = arguments
    main()
