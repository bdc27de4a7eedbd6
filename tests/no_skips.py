"""The option with which CI makes sure that every test has run."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail the run if a test is skipped")


def pytest_sessionfinish(session):
    if not session.config.getoption("--no-skips"):
        return
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    is_xdist_worker = hasattr(session.config, "workerinput")
    if not is_xdist_worker and reporter.stats.get("skipped") and session.exitstatus == pytest.ExitCode.OK:
        reporter.write_line("")
        reporter.write_line("A test was skipped, so --no-skips fails this run.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
