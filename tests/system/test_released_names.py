"""A program written against release 1.0.0 still finds what it imports.

released_names.txt has each module of that release, with the public names that it defined or that its tests imported.
"""

import json
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
from huey.contrib.djhuey import HUEY

from billing.accounts.loading import load_accounts, tariff_of
from billing.calculation.planning import plan_bills
from billing.models import MeterPoint
from tariffs.models import Network
from tests.support import ROOT, consume, supply

RELEASED = [line.split() for line in (Path(__file__).parent / "released_names.txt").read_text().splitlines()]


def test_every_released_name_is_importable_where_it_was():
    missing = []
    for path, *names in RELEASED:
        module = __import__(path, fromlist=names or ["__name__"])
        missing += [f"{path}.{name}" for name in names if not hasattr(module, name)]
    assert missing == []


def test_an_old_path_gives_the_same_module_without_django_being_set_up():
    code = "import tariffs.pricing.money as old, backoffice.values.money as new; assert old is new"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_projects_own_code_uses_no_old_path():
    gone = [
        path
        for path, *_ in RELEASED
        if not any((ROOT / f"{path.replace('.', '/')}{end}").exists() for end in (".py", "/__init__.py"))
    ]
    old_import = re.compile(rf"^\s*(from|import) ({'|'.join(gone)})\b", re.MULTILINE)
    files = (path for app in ("backoffice", "billing", "config", "tariffs") for path in (ROOT / app).rglob("*.py"))
    assert [path for path in files if "migrations" not in path.parts and old_import.search(path.read_text())] == []


def test_what_the_release_queued_still_has_its_task():
    import billing.tasks  # noqa: F401

    queued = (
        "backoffice.jobs.work_on",
        "billing.imports.inbox.read_inbox",
        "billing.imports.uploads.remove_old_transfers",
    )
    assert all(HUEY._registry.string_to_task(name) for name in queued)


@pytest.mark.django_db
def test_a_bills_facts_are_still_json_values():
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    [(_, account)] = load_accounts(MeterPoint.objects.values_list("pk", flat=True))
    [bill] = plan_bills(account, tariff_of(Network.named("hilden")), date(2022, 12, 31)).bills
    assert json.loads(json.dumps(bill.facts)) == {"yearly_kwh": "35000", "weighting": "days", "estimated": False}
