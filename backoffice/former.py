"""Functions of release 1.0.0 that a library has replaced, for programs that import them through moved.py."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from more_itertools import chunked

Item = TypeVar("Item")


def batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    return chunked(items, size)
