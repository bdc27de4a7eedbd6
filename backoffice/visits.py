"""What the parts of a page tell each other while one request is served."""

from dataclasses import dataclass, field

from django.db.models import Model
from django.http import HttpRequest

from backoffice.grid import Link


@dataclass
class Visit:
    trail: list[Link] = field(default_factory=list)
    record: Model | None = None  # What the page is about. A form is stale once that has changed.
    record_before: Model | None = None  # As it was stored before its form was saved.
    state_before: dict[str, str] = field(default_factory=dict)  # The same, for the audit trail.
    is_refused: bool = False
    is_confirmed: bool = False
    was_sent_before: bool = False
    has_acted: bool | None = None  # None: a redirect counts as having acted.
    cached: dict[type, object] = field(default_factory=dict)


def visit_of(request: HttpRequest) -> Visit:
    visit: Visit = vars(request).setdefault("visit", Visit())
    return visit
