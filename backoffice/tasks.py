"""Huey's worker finds its tasks through this module."""

from backoffice import jobs  # noqa: F401
