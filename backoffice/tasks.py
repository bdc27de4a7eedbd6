"""Huey's worker finds its tasks and hooks through this module."""

from backoffice import jobs  # noqa: F401
from backoffice.jobs import workers  # noqa: F401
