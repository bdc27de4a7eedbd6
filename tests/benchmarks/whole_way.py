"""From import to INVOIC, with Redis and two workers. A step that has ended is noted in the folder, and not done
again.
"""

import json
import os
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from backoffice.values.periods import GERMAN_TIME
from tests.benchmarks import generator
from tests.benchmarks.running import lasting, probe
from tests.installation import Installation

WORKERS = 2


def _peak_megabytes(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def _by_workers(city, name):
    # The day's backup is no part of the way.
    (city.folder / "backups").mkdir(exist_ok=True)
    (city.folder / f"backups/automatisch-{datetime.now(GERMAN_TIME).date()}.zip").touch()
    workers = [city.worker() for _ in range(WORKERS)]
    figures = lasting(city, name)
    figures["megabytes"] = max(map(_peak_megabytes, workers))
    for worker in workers:
        worker.terminate()
        worker.wait()
    return figures


def _imported(city, kind, path):
    parts = [str(each) for each in generator.within_limits(path)]
    figures = probe(city, "import_files", kind, *parts)
    for part in parts:
        os.remove(part)
    return figures


def _disk(city):
    files = sum(path.stat().st_size for path in city.folder.rglob("*") if path.is_file())
    [(database,)] = city.sql("SELECT pg_database_size(current_database())")
    return {"database_megabytes": database / 2**20, "file_megabytes": files / 2**20}


def measure_whole_way(folder, size, last_step):
    """It works in the very database of DATABASE_URL, which must be empty at first."""
    folder.mkdir(parents=True, exist_ok=True)
    notes = folder / "steps.json"
    done = json.loads(notes.read_text()) if notes.exists() else {}
    paths = {kind: folder / "files" / f"{kind}.csv" for kind in generator.KINDS}
    with ExitStack() as stack:
        city = stack.enter_context(Installation(folder / "data", sqlite=True))
        city.env["DATABASE_URL"] = os.environ["DATABASE_URL"]
        city.start_redis()
        steps = {
            "generate": lambda: generator.generate(folder / "files", size) and {},
            "install": lambda: generator.install(city, paths, generator.KINDS[:2]) or {},
            **{kind: lambda kind=kind: _imported(city, kind, paths[kind]) for kind in generator.KINDS[2:]},
            "bill": lambda: _by_workers(city, "workers_bill"),
            "send": lambda: _by_workers(city, "workers_send"),
        }
        for name, step in steps.items():
            if name not in done:
                start = time.perf_counter()
                figures = step()
                done[name] = {"seconds": time.perf_counter() - start} | figures | _disk(city)
                notes.write_text(json.dumps(done))
            print(f"{name}: " + ", ".join(f"{key} {value:.0f}" for key, value in done[name].items()), flush=True)
            if name == last_step:
                return
