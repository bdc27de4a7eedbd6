"""A program written against release 1.0.0 still finds what it imports.

released_names.txt has each module of that release, with the public names that it defined or that its tests imported.
"""

import re
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT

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
