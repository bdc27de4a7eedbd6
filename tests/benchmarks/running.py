"""Starts a probe in a process of its own."""

import json
import subprocess
import sys
from functools import partial

from tests.installation import ROOT


def command_for(module, args):
    return [sys.executable, "-m", f"tests.benchmarks.{module}", *map(str, args)]


def probe(installation, *args, module="probes"):
    command = command_for(module, args)
    return json.loads(
        subprocess.run(command, env=installation.env, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    )


lasting = partial(probe, module="lasting")
