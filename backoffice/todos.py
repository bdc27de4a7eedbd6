"""What stands on the start page. Each admin yields its own."""

from typing import NamedTuple

from backoffice.panels import Panels


class Todo(NamedTuple):
    text: str
    url: str
    is_urgent: bool = False


class Tile(NamedTuple):
    place: int
    title: str
    url: str
    panels: Panels  # See backoffice/panels.html.


class FirstStep(NamedTuple):
    place: int
    text: str
    url: str
    is_done: bool
