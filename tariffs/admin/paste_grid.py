"""A pasted table as a grid of inputs, in which the clerk repairs what was read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from django import forms

from backoffice import limits
from backoffice.errors import UserError
from backoffice.fields import FormData, NumberInput
from tariffs.models.rows import USUAL_UNIT_PRICE
from tariffs.pricing import terms
from tariffs.reading.paste import ROLES, STORED_ROLES, Proposal

MOST_COLUMNS = 20
_READ_ROLES = ("lower", *STORED_ROLES)
_NO_NUMBER = ("-", "–", "—", "offen", "∞")


class CellInput(NumberInput):
    def to_python(self, value: object) -> Any:
        return None if str(value).strip() in _NO_NUMBER else super().to_python(value)


@dataclass
class TypedRow:
    label: str
    cells: list[str]
    is_left_out: bool = False

    @property
    def is_taken(self) -> bool:
        return not self.is_left_out and any(cell.strip() for cell in self.cells)


@dataclass
class TypedGrid:
    """The texts in the inputs, whether or not they are numbers."""

    roles: list[str]
    rows: list[TypedRow]

    @classmethod
    def proposed(cls, proposal: Proposal) -> "TypedGrid":
        rows = [
            TypedRow(label[:60], [_cell_text(cell, role) for cell, role in zip(row, proposal.roles, strict=True)])
            for label, row in zip(proposal.labels, proposal.rows, strict=True)
        ]
        return cls(list(proposal.roles), rows)

    @classmethod
    def sent(cls, post: Mapping[str, Any]) -> "TypedGrid":
        columns = range(_count(post, "columns", MOST_COLUMNS))
        rows = [
            TypedRow(
                post.get(f"label_{row}", ""),
                [post.get(f"cell_{row}_{column}", "") for column in columns],
                is_left_out=f"omit_{row}" in post,
            )
            for row in range(_count(post, "rows", limits.TIERS))
        ]
        return cls([post.get(f"role_{column}", "") for column in columns], rows)

    @property
    def has_room_for_row(self) -> bool:
        return len(self.rows) < limits.TIERS

    @property
    def has_room_for_column(self) -> bool:
        return len(self.roles) < MOST_COLUMNS

    def insert_row(self, index: int) -> None:
        if self.has_room_for_row:
            self.rows.insert(index, TypedRow("", [""] * len(self.roles)))

    def add_column(self) -> None:
        if not self.has_room_for_column:
            return
        self.roles.append("")
        for row in self.rows:
            row.cells.append("")

    def form_data(self) -> dict[str, object]:
        data: FormData = {f"role_{column}": role for column, role in enumerate(self.roles)}
        for index, row in enumerate(self.rows):
            data[f"label_{index}"] = row.label
            data[f"omit_{index}"] = row.is_left_out
            data |= {f"cell_{index}_{column}": cell for column, cell in enumerate(row.cells)}
        return data


def _count(post: Mapping[str, Any], name: str, most: int) -> int:
    text = post.get(name, "")[:6]
    return min(int(text), most) if text.isdecimal() else 0


def _cell_text(value: Decimal | None, role: str) -> str:
    return "" if value is None else str(_number_input(role).prepare_value(value))


def _number_input(role: str) -> CellInput:
    return CellInput(
        required=False,
        decimals=6 if role in ("price", "fixed") else 3,
        usual_maximum=USUAL_UNIT_PRICE if role == "price" else None,
    )


@dataclass(frozen=True)
class RowFields:
    label: forms.BoundField
    cells: list[forms.BoundField]
    omit: forms.BoundField


class GridForm(forms.Form):
    """Always bound, so that a cell that could not be read shows its error from the start."""

    model = forms.ChoiceField(label="Preismodell", choices=[(key, terms.MODELS[key]) for key in ("steps", "zones")])
    fixed_per = forms.ChoiceField(label="Grundpreise je", choices=terms.FIXED_PER.items())
    base_price = NumberInput(
        label="Grundpreis für alle Zeilen (€)",
        decimals=6,
        required=False,
        help_text="Kommt zu den Beträgen der Zeilen hinzu. Leer: keiner.",
    )

    def __init__(self, grid: TypedGrid, settings: Mapping[str, object]) -> None:
        super().__init__({**settings, **grid.form_data()})
        self.grid = grid
        for column in range(len(grid.roles)):
            choice = forms.ChoiceField(choices=ROLES.items(), required=False)
            self._add(f"role_{column}", choice, f"Spalte {column + 1}")
        for index, row in enumerate(grid.rows):
            place = f"Zeile {index + 1}"
            self._add(f"label_{index}", forms.CharField(required=False, max_length=60), f"{place}, Bezeichnung")
            self._add(f"omit_{index}", forms.BooleanField(required=False), f"{place} weglassen")
            for column, role in enumerate(grid.roles):
                is_read = row.is_taken and role in _READ_ROLES
                cell = _number_input(role) if is_read else _unread_input()
                self._add(f"cell_{index}_{column}", cell, f"{place}, Spalte {column + 1}")

    def _add(self, name: str, field: forms.Field, label: str) -> None:
        field.widget.attrs["aria-label"] = label
        self.fields[name] = field

    def clean(self) -> None:
        taken = self._taken_rows()
        self._require("price", taken, "Der Preis fehlt.")
        self._require("up_to", taken[:-1], "Nur die letzte Zeile ist offen.")
        if "up_to" not in self.grid.roles:
            self._require("lower", taken[1:], "Die Grenze fehlt.")

    def _require(self, role: str, rows: list[int], message: str) -> None:
        if self.grid.roles.count(role) != 1:
            return
        for row in rows:
            name = f"cell_{row}_{self.grid.roles.index(role)}"
            if name not in self.errors and self.cleaned_data[name] is None:
                self.add_error(name, message)

    def _taken_rows(self) -> list[int]:
        return [index for index, row in enumerate(self.grid.rows) if row.is_taken]

    def entries(self, proposal: Proposal) -> list[dict[str, Any]]:
        taken = self._taken_rows()
        if not taken:
            raise UserError("Die Tabelle hat noch keine Zeile. Bitte Grenzen und Preise eintragen.")
        repaired = replace(
            proposal,
            rows=[self._numbers_of(row) for row in taken],
            labels=[self.cleaned_data[f"label_{row}"] for row in taken],
            roles=self.grid.roles,
        )
        return repaired.entries(self.grid.roles, self.cleaned_data["model"])

    def _numbers_of(self, row: int) -> list[Decimal | None]:
        return [
            self.cleaned_data[f"cell_{row}_{column}"] if role in _READ_ROLES else None
            for column, role in enumerate(self.grid.roles)
        ]

    def roles(self) -> list[forms.BoundField]:
        return [self[f"role_{column}"] for column in range(len(self.grid.roles))]

    def rows(self) -> list[RowFields]:
        columns = range(len(self.grid.roles))
        return [
            RowFields(self[f"label_{row}"], [self[f"cell_{row}_{column}"] for column in columns], self[f"omit_{row}"])
            for row in range(len(self.grid.rows))
        ]

    def settings(self) -> list[forms.BoundField]:
        return [self[name] for name in self.base_fields]


def _unread_input() -> forms.CharField:
    return forms.CharField(required=False, widget=forms.TextInput({"class": "decimal", "autocomplete": "off"}))
