"""What one step of an erasure takes, and how that is counted."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import TypedDict

from django.db.models import Model

from backoffice.grid import Grid
from billing.calculation.attention import Horizon
from billing.calculation.supply_history import SupplyRow
from billing.models.retention import CLASSES


class DueJson(TypedDict):
    records: str
    until: str
    count: int
    held: int


@dataclass
class Tally:
    """By class and year. What is held also has its reason."""

    due: Counter[tuple[str, int]] = field(default_factory=Counter)
    held: Counter[tuple[str, int, str]] = field(default_factory=Counter)

    @classmethod
    def from_rows(cls, due: Iterable[list[object]], held: Iterable[list[object]] = ()) -> "Tally":
        return cls(*(Counter({tuple(key): count for *key, count in rows}) for rows in (due, held)))  # type: ignore[arg-type]

    def rows(self) -> dict[str, list[list[object]]]:
        return {name: [[*key, count] for key, count in counts.items()] for name, counts in vars(self).items()}

    def add(self, other: "Tally") -> None:
        self.due.update(other.due)
        self.held.update(other.held)

    def as_json(self) -> list[DueJson]:
        held: Counter[tuple[str, int]] = Counter()
        for (records, year, _), count in self.held.items():
            held[records, year] += count
        keys = sorted(self.due.keys() | held.keys(), key=lambda key: (list(CLASSES).index(key[0]), key[1]))
        return [DueJson(records=key[0], until=f"{key[1]}-12-31", count=self.due[key], held=held[key]) for key in keys]

    def grids(self, title: str) -> list[Grid]:
        due = [[CLASSES[row["records"]], row["until"][:4], row["count"]] for row in self.as_json() if row["count"]]
        held = [[CLASSES[records], str(year), why, count] for (records, year, why), count in sorted(self.held.items())]
        grids = (
            Grid(title, ("Was", "Jahr", "Anzahl"), due),
            Grid("Bleibt noch", ("Was", "Jahr", "Grund", "Anzahl"), held),
        )
        return [grid for grid in grids if grid.rows]


@dataclass
class Due:
    tally: Tally = field(default_factory=Tally)
    rows: dict[type[Model], list[int]] = field(default_factory=lambda: defaultdict(list))
    horizons: dict[int, Horizon] = field(default_factory=dict)  # By meter point.
    forgotten: dict[int, list[SupplyRow]] = field(default_factory=lambda: defaultdict(list))

    def count(self, records: str, day: date, hold: str) -> bool:
        """Returns whether it goes."""
        if hold:
            self.tally.held[records, day.year, hold] += 1
        else:
            self.tally.due[records, day.year] += 1
        return not hold

    def note(self, records: str, day: date, hold: str, model: type[Model], pk: int) -> None:
        if self.count(records, day, hold):
            self.rows[model].append(pk)
