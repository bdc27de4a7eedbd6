"""A real installation in a folder of its own, driven through its command as an operator would."""

import json
import os
import re
import shutil
import socket
import subprocess
import tarfile
import time
import uuid
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlsplit

from tests.forking import Process

ROOT = Path(__file__).parent.parent


def free_port():
    with closing(socket.socket()) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


class Installation(ExitStack):
    """On a new database of the server in DATABASE_URL, if that is set and `sqlite` is not."""

    def __init__(self, folder, sqlite=False, template="template1", **settings):
        super().__init__()
        self.folder = Path(folder)
        inherited = {
            k: v
            for k, v in os.environ.items()
            if not k.startswith(("NETZENTGELT_", "DJANGO_", "DATABASE_URL", "REDIS_URL"))
        }
        self.env = inherited | {
            f"NETZENTGELT_{name}": str(value) for name, value in (settings | {"DATA_DIR": folder}).items()
        }
        if (server := os.environ.get("DATABASE_URL")) and not sqlite:
            name = f"test_{uuid.uuid4().hex}"
            _on_server(server, f"CREATE DATABASE {name} TEMPLATE {template}")
            self.callback(_on_server, server, f"DROP DATABASE {name} WITH (FORCE)")
            self.env["DATABASE_URL"] = urlsplit(server)._replace(path=f"/{name}").geturl()

    def copy_to(self, folder):
        """While nothing runs in this one."""
        shutil.copytree(self.folder, folder)
        return Installation(folder, template=urlsplit(self.env.get("DATABASE_URL", "")).path.lstrip("/"))

    def spawn(self, *args, prepare=None):
        process = Process([str(each) for each in (ROOT / "manage.py", *args)], self.env, prepare)
        self.callback(_stop, process)
        return process

    def attempt(self, *args, **options):
        process = self.spawn(*args, **options)
        out, err = process.communicate(timeout=3000)
        return subprocess.CompletedProcess(args, process.returncode, out, err)

    def run(self, *args):
        done = self.attempt(*args)
        assert (done.returncode, done.stderr) == (0, ""), done.stderr
        return json.loads(done.stdout) if "--json" in args else done.stdout

    def start_redis(self):
        """An empty Redis without persistence, which is the queue of all that is spawned from now on."""
        address = self.folder.parent / "redis"
        address.unlink(missing_ok=True)
        self.redis = subprocess.Popen(
            ["redis-server", "--port", "0", "--unixsocket", address, "--save", ""], stdout=subprocess.DEVNULL
        )
        self.callback(_stop, self.redis)
        wait_until(address.exists)
        self.env["REDIS_URL"] = f"unix://{address}"

    def python(self, code):
        """Runs code inside the installation, and returns what it prints."""
        return self.run("shell", "--verbosity=0", "--command", code).strip()

    def worker(self):
        return self.spawn("run_huey", "--quiet")

    def serve(self, *options):
        """Returns the server's address and the first login's password."""
        port = free_port()
        self.server = self.spawn("start", "--port", port, *options)
        wait_until(lambda: "läuft auf" in self.server.said()[0] or self.server.returncode is not None, seconds=300)
        said, complaints = self.server.said()
        assert self.server.returncode is None, complaints
        password = re.search(r"Passwort: (\S+)", said)
        return f"http://127.0.0.1:{port}", password and password[1]

    def sql(self, statement):
        if url := self.env.get("DATABASE_URL"):
            return _on_server(url, statement)
        import sqlite3

        with closing(
            sqlite3.connect(self.folder / "netzentgelt.sqlite3", timeout=60, isolation_level=None)
        ) as database:
            return database.execute(statement).fetchall()

    def count(self, source):
        return self.sql(f"SELECT COUNT(*) FROM {source}")[0][0]


def unpack(archive, folder):
    """A data directory that an earlier release left."""
    with tarfile.open(archive) as files:
        files.extractall(folder)


def _stop(process):
    process.terminate()
    process.wait(30)


def _on_server(url, statement):
    import psycopg

    with psycopg.connect(url, autocommit=True) as server:
        cursor = server.execute(statement)
        return cursor.fetchall() if cursor.description else []
