"""A line on the start page. Each admin yields its own."""

from typing import NamedTuple


class Todo(NamedTuple):
    text: str
    url: str
    is_urgent: bool = False
