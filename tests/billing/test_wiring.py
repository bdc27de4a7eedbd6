"""A worker knows every kind of job, whichever modules it happens to import."""

import pkgutil
from importlib import import_module

import billing
from backoffice import jobs
from backoffice.models import Job

# Stored jobs bear these names.
NAMES = {"dispatch", "estimate", "export", "import", "issue", "rebill", "render", "review", "run", "verify", "year_end"}
NAMES |= {
    "backup",
    "daily",
    "fix_account",
    "keep_proof",
    "match",
    "mend_terms",
    "report",
    "solve",
    "undo_import",
    "retention",
    "erase",
}


def test_every_kind_of_job_in_the_code_is_registered():
    modules = (import_module(each.name) for each in pkgutil.walk_packages(billing.__path__, "billing."))
    defined = {value for module in modules for value in vars(module).values() if isinstance(value, jobs.Kind)}
    assert {kind.name for kind in defined} == NAMES
    assert {jobs.kind_of(Job(kind=name)) for name in NAMES} == defined
