"""A real process is killed at each step of sending, and the gateway empties the outbox before the next one runs."""

import json
import os
import signal
import sys
from datetime import timedelta

from tests.installation import Installation

STEPS = 5  # Creating the stored file, opening, creating and renaming the staged one, and handing that over.


def die_at(step):
    """Just before it. The step after the last is just after that."""
    seen = []

    def listen(event, arguments):
        is_step = event == "os.rename" or (event == "open" and arguments[2] & os.O_CREAT)
        if not is_step or "CONTRL_" not in str(arguments[0]):
            return
        seen.append(event)
        if len(seen) == STEPS < step:
            os.rename(*arguments[:2])
            os.kill(os.getpid(), signal.SIGKILL)
        if len(seen) == step <= STEPS:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(listen)


def kill_at_each_step():
    """Runs inside the installation. Prints how the process ended, and how many files left, for each step."""
    from django.conf import settings
    from django.db import connections
    from django.db.models import F

    from billing.market import outbox
    from billing.models import Interchange
    from tariffs.models import Network

    def collect():
        return len([path.unlink() for path in settings.OUTBOX.glob("CONTRL*")])

    network = Network.objects.create(code="hilden", name="Hilden", market_code="9870000000009")
    outcomes = []
    for step in range(1, STEPS + 2):
        outbox.queue([outbox.letter(network, "9800000000015", "CONTRL", "", [("UCI", f"R{step}")], "")])
        connections.close_all()
        if not (child := os.fork()):
            die_at(step)
            outbox.send_queued(network)
            os._exit(0)
        ending = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        left = collect()
        Interchange.objects.update(stored_at=F("stored_at") - timedelta(hours=1))
        outbox.send_queued(network)
        outcomes.append([ending, left + collect()])
    print(json.dumps(outcomes))


def test_each_file_leaves_once(tmp_path):
    with Installation(tmp_path / "data") as site:
        site.run("migrate", "--verbosity", "0")
        said = site.python("from tests.system.test_killed_sending import kill_at_each_step; kill_at_each_step()")
    assert json.loads(said) == [[-signal.SIGKILL, 1]] * (STEPS + 1)
