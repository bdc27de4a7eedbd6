"""CI's --no-skips, in a run of its own whose tests run in a worker, as those of bin/test do."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

SKIPS = "import pytest\ndef test_it(): pytest.skip()"
SKIPS_MODULE = "import pytest\npytest.skip(allow_module_level=True)"


@pytest.mark.parametrize(
    ("source", "options", "status"),
    [(SKIPS, ["--no-skips"], 1), (SKIPS_MODULE, ["--no-skips"], 1), (SKIPS, [], 0), ("", ["--no-skips"], 0)],
    ids=["a test", "a module", "without the option", "no skip"],
)
def test_a_skip_fails_the_run(tmp_path, source, options, status):
    (tmp_path / "test_passing.py").write_text("def test_it(): pass")
    (tmp_path / "test_trial.py").write_text(source)
    plugins = ["--disable-plugin-autoload", "-p", "xdist.plugin", "-p", "tests.no_skips"]
    command = [sys.executable, "-m", "pytest", *plugins, "-n", "1", *options]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == status, result.stdout + result.stderr
    assert ("--no-skips fails this run" in result.stdout) == bool(status)
