"""Lets probes take turns, so that a machine whose speed drifts slows all of them alike."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from itertools import accumulate, pairwise

from tests.benchmarks.running import command_for
from tests.installation import ROOT

_TURN = "turn"
_PARTS = 10


class Laps(list):
    """Inside a probe: each step's seconds, with the share of the work that is done after it."""

    def __init__(self):
        self._began = None
        self.wait(0)

    def wait(self, share):
        if os.environ.get("TAKES_TURNS"):
            print(_TURN, share, flush=True)
            sys.stdin.readline()
        self._began = time.perf_counter()

    def end(self, share, seconds=None):
        self.append((share, time.perf_counter() - self._began if seconds is None else seconds))
        self.wait(share)

    def figures(self):
        return {"seconds": sum(seconds for _, seconds in self), "laps": self}


class Probe:
    """It prepares itself beside the others, up to its first turn."""

    def __init__(self, installation, *args, module="probes"):
        command = command_for(module, args)
        env = installation.env | {"TAKES_TURNS": "1"}
        self._process = subprocess.Popen(command, env=env, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.result = None

    def await_turn(self):
        line = self._process.stdout.readline().decode()
        if line.startswith(_TURN):
            self.share = float(line.split()[1])
        else:
            assert self._process.wait() == 0
            self.result = json.loads(line)

    def step(self):
        self._process.stdin.write(b"\n")
        self._process.stdin.flush()
        self.await_turn()


class Command:
    """Another program, which knows nothing of turns. Its result is its CPU time."""

    def __init__(self, arguments, expected_seconds, **options):
        self._process = subprocess.Popen(arguments, stdout=subprocess.PIPE, **options)
        os.kill(self._process.pid, signal.SIGSTOP)
        self._slice = expected_seconds / 100
        self.share = 0
        self.result = None

    def await_turn(self):
        """It stands still from the start."""

    def step(self):
        os.kill(self._process.pid, signal.SIGCONT)
        self.share += 0.01
        if select.select([self._process.stdout], [], [], self._slice)[0]:  # It prints at its end.
            self._process.stdout.read()
            _, status, usage = os.wait4(self._process.pid, 0)
            assert status == 0
            self.result = {"cpu": usage.ru_utime + usage.ru_stime}
        else:
            os.kill(self._process.pid, signal.SIGSTOP)


def in_turns(*workers):
    """Whichever is furthest behind goes next. Returns their results."""
    for each in workers:
        each.await_turn()
    while waiting := [each for each in workers if each.result is None]:
        min(waiting, key=lambda each: each.share).step()
    return [each.result for each in workers]


def _seconds_by_part(laps):
    shares = [0, *(share for share, _ in laps)]
    totals = list(accumulate((seconds for _, seconds in laps), initial=0))

    def until(share):
        place = next(place for place, reached in enumerate(shares) if place and reached >= share)
        part = (share - shares[place - 1]) / (shares[place] - shares[place - 1])
        return totals[place - 1] + part * (totals[place] - totals[place - 1])

    return [later - earlier for earlier, later in pairwise(until(n / _PARTS) for n in range(_PARTS + 1))]


def ratios_by_part(own, baseline):
    """For each tenth of the work, from the lowest."""
    return sorted(map(float.__truediv__, _seconds_by_part(own["laps"]), _seconds_by_part(baseline["laps"])))
