"""A clerk says which of a file's columns is which of ours, and what its codes mean."""

from collections.abc import Iterator
from typing import Any

from django import forms

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.tables.columns import Choice, Column, Conventions
from backoffice.tables.glance import Glance
from backoffice.tables.mapping import ColumnMapping, require_its_unit
from backoffice.tables.reader import attempt
from billing.models import Supplier
from tariffs.models import Network

MOST_CODES = 60  # Of one column. With more, it is hardly a column of codes.


def _meanings(actor: Actor, column: Column) -> dict[str, str]:
    """What a cell may say, with its label. Empty where that is free."""
    if isinstance(column, Choice):
        return {} if column.is_open else {label: label for label in column.choices.values()}
    if column.key == "supplier":
        return dict(Supplier.objects.values_list("code", "name"))
    if column.key in ("network", "network_code") and column.heading == "Netz":
        return dict(actor.visible(Network.objects.all()).values_list("code", "name"))
    return {}


class MappingForm(forms.Form):
    """`stored` is what was chosen so far. Its columns decide which codes are asked for."""

    def __init__(
        self, *args: Any, actor: Actor, columns: list[Column], glance: Glance, stored: ColumnMapping, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._actor = actor
        self._glance = glance
        self.columns = sorted(columns, key=lambda column: not column.required)
        chosen = stored.headings if stored.is_complete else glance.proposal(columns)
        theirs = [("", "–"), *((each, each) for each in dict.fromkeys(glance.headings) if each)]
        for column in self.columns:
            self.fields[column.key] = forms.ChoiceField(
                label=column.heading, choices=theirs, required=False, initial=chosen.get(column.heading)
            )
            meanings = _meanings(actor, column)
            is_obvious = column.required and len(meanings) == 1 and column.heading not in chosen
            self.fields[f"{column.key}_value"] = forms.CharField(
                label=f"{column.heading}: fester Wert",
                required=False,
                max_length=200,
                initial=next(iter(meanings)) if is_obvious else stored.values.get(column.heading),
                widget=forms.Select(choices=[("", "–"), *meanings.items()]) if meanings else forms.TextInput,
            )
        self._codes = dict(self._strange_codes(stored))
        for name, (column, code) in self._codes.items():
            self.fields[name] = forms.ChoiceField(
                label=f"{column.heading}: „{code}“ ist",
                choices=[("", "–"), *_meanings(actor, column).items()],
                required=False,
                initial=stored.codes.get(column.heading, {}).get(code),
            )

    def _strange_codes(self, mapping: ColumnMapping) -> Iterator[tuple[str, tuple[Column, str]]]:
        for column in self.columns:
            heading = mapping.headings.get(column.heading)
            meanings = _meanings(self._actor, column) if heading in self._glance.headings else {}
            codes = self._glance.values_under(heading) if heading and meanings else []
            for index, code in enumerate(codes if len(codes) <= MOST_CODES or column.key == "supplier" else ()):
                value = attempt(column, code, Conventions())
                is_known = not isinstance(value, UserError) and (isinstance(column, Choice) or value in meanings)
                if not is_known and index < 5 * MOST_CODES:
                    yield f"{column.key}_code_{self._glance.headings.index(str(heading))}_{index}", (column, code)

    def rows(self) -> list[tuple[Column, forms.BoundField, forms.BoundField]]:
        for field in self.fields.values():
            field.widget.attrs["aria-label"] = field.label
        return [(column, self[column.key], self[f"{column.key}_value"]) for column in self.columns]

    def code_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self._codes]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        taken = set()
        for column in self.columns:
            heading = data.get(column.key)
            value = data.get(f"{column.key}_value")
            try:
                if heading and value:
                    raise UserError("Bitte entweder eine Spalte oder einen festen Wert.")
                if not (heading or value) and (column.required or column.must_be_present):
                    raise UserError("Bitte eine Spalte wählen, oder einen festen Wert angeben.")
                if heading and heading in taken:
                    raise UserError("Diese Spalte ist schon vergeben.")
                require_its_unit(column, heading or "")
            except UserError as error:
                self.add_error(column.key, str(error))
            taken.add(heading)
        mapping = self._mapping()
        strange = (each for _, each in self._strange_codes(mapping))
        return {
            "mapping": mapping,
            "has_open_codes": any(code not in mapping.codes.get(column.heading, ()) for column, code in strange),
        }

    def _mapping(self) -> ColumnMapping:
        data = self.cleaned_data
        codes: dict[str, dict[str, str]] = {}
        for name, (column, code) in self._codes.items():
            if data.get(name):
                codes.setdefault(column.heading, {})[code] = data[name]
        return ColumnMapping(
            headings={each.heading: data[each.key] for each in self.columns if data.get(each.key)},
            values={each.heading: data[f"{each.key}_value"] for each in self.columns if data.get(f"{each.key}_value")},
            codes=codes,
            is_complete=True,
        )
