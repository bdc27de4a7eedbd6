"""Huey's worker finds its tasks and hooks through this module."""

from backoffice import jobs, workers  # noqa: F401
