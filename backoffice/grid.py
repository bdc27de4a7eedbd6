"""A table of results that screens, PDFs and workbooks all show."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal


@dataclass(frozen=True)
class Link:
    text: str
    url: str

    def __str__(self) -> str:
        return self.text


class Figure(str):
    """Text that is set flush right, like the numbers above and below it."""


Cell = str | int | Decimal | date | Link | None


@dataclass(frozen=True)
class Grid:
    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[object]]  # Cells, and whatever else has a text.
    total: Sequence[object] = ()
    note: str = ""

    def numeric_columns(self) -> set[int]:
        rows = [*self.rows[:200], self.total]
        return {index for row in rows for index, cell in enumerate(row) if isinstance(cell, int | Decimal | Figure)}
