"""The kinds of job: what each does with a chunk, and what it gets and returns."""

from collections.abc import Callable
from dataclasses import dataclass

from backoffice.access.actors import Actor
from backoffice.models import Job
from backoffice.values.documents import Json

Result = Json  # The chunks' numbers are summed, and their lists joined.
Progress = Callable[[float], None]  # Takes the share that is done.


def no_progress(share: float) -> None:
    pass


@dataclass(frozen=True)
class Work:
    """What a chunk's function gets."""

    actor: Actor
    params: Json
    progress: Progress


@dataclass(frozen=True)
class Kind:
    name: str
    work: Callable[[Work], Result]
    is_atomic: bool = True  # False for slow work that must not hold SQLite's write lock.
    finish: Callable[[Job], None] | None = None
    counted: str = "Bearbeitet"  # What the result's "count" is of.
    must_finish: bool = False  # True for work that nobody can start again: the workers take it up, whoever began it.
    after_restore: Callable[[Job], None] | None = None  # For one that may have gone on after the backup was made.


_KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> Kind:
    _KINDS[kind.name] = kind
    return kind


def kind_of(job: Job) -> Kind:
    return _KINDS[job.kind]
