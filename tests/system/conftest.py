import os
import shutil
from contextlib import suppress

import pytest

from tests.benchmarks import generator
from tests.installation import Installation

SIZE = 300


@pytest.fixture(scope="session")
def city_backup(tmp_path_factory):
    """Made on SQLite, so that with DATABASE_URL set every restore of it is a move to PostgreSQL."""
    whole_run = tmp_path_factory.getbasetemp().parent if "PYTEST_XDIST_WORKER" in os.environ else None
    backup = (whole_run or tmp_path_factory.getbasetemp()) / "city.zip"
    if not backup.exists():
        folder = tmp_path_factory.mktemp("city")
        with Installation(folder / "data", sqlite=True) as installation:
            generator.install(installation, generator.generate(folder / "files", SIZE))
            installation.run("backup", folder / "city.zip")
        with suppress(OSError):  # Another process of this run was first.
            (folder / "data").rename(backup.with_suffix(""))
        (folder / "city.zip").replace(backup)
    return backup


def fill(installation, city_backup):
    if "DATABASE_URL" in installation.env:
        installation.run("restore", city_backup)
    else:
        shutil.copytree(city_backup.with_suffix(""), installation.folder, dirs_exist_ok=True)


@pytest.fixture
def city(tmp_path, city_backup):
    """300 meter points, not yet billed. On PostgreSQL its queue is Redis, as on several machines."""
    with Installation(tmp_path / "data", CHUNK_SIZE=10, JOB_LEASE_SECONDS=1) as installation:
        if "DATABASE_URL" in installation.env and shutil.which("redis-server"):
            installation.start_redis()
        fill(installation, city_backup)
        yield installation


@pytest.fixture(params=["sqlite", "redis"])
def city_on_each_queue(request, tmp_path, city_backup):
    if request.param == "redis" and not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    with Installation(tmp_path / "data", CHUNK_SIZE=10, JOB_LEASE_SECONDS=1) as installation:
        if request.param == "redis":
            installation.start_redis()
        fill(installation, city_backup)
        yield installation
