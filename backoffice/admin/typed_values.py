"""Carries what a user typed into a stale form over to the record as it is now.

The form sends the values that it was opened with. Only fields that differ from those are the user's; all others take
today's value, so that saving again undoes nothing of a colleague's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from django import forms
from django.core import signing
from django.core.exceptions import ValidationError
from django.forms import BaseInlineFormSet
from django.http import QueryDict

from backoffice.grid import Grid

BEFORE_FIELD = "_before"

Values = dict[str, list[str]]  # By field, as a browser sends them.


def _as_sent(field: forms.BoundField) -> list[str]:
    widget = field.field.widget
    if isinstance(widget, forms.CheckboxInput):
        return ["on"] if field.value() else []
    value = widget.format_value(field.value())
    if isinstance(value, list):
        return [each for each in value if each]
    return [str(value)] if value not in (None, "") else []


def _typeable(form: forms.BaseForm) -> list[forms.BoundField]:
    return [each for each in form if not each.field.disabled and not isinstance(each.field, forms.FileField)]


def _values(form: forms.BaseForm) -> Values:
    return {field.name: _as_sent(field) for field in _typeable(form)}


def _meaning(field: forms.Field, texts: list[str]) -> object:
    """A field may show a label for a stored code."""
    texts = [text.replace("\r\n", "\n").strip() for text in texts if text]
    if len(texts) != 1 or isinstance(field, forms.ChoiceField):
        return sorted(texts)
    try:
        return str(field.to_python(texts[0]))
    except ValidationError:
        return texts


def _in_words(field: forms.Field, texts: list[str]) -> str:
    if isinstance(field, forms.BooleanField):
        return "ja" if texts else "nein"
    labels = {str(key): str(label) for key, label in getattr(field, "choices", ())}
    return ", ".join(labels.get(text, text) for text in texts)


@dataclass(frozen=True)
class Blank:
    """A change page's forms as they are when it is opened."""

    form: forms.BaseForm
    formsets: Sequence[Any]

    def packed(self) -> str:
        rows = {row.prefix: _values(row) for formset in self.formsets for row in formset.initial_forms}
        return signing.dumps({"": _values(self.form), **rows}, compress=True)


class Typed:
    """A sent change form, read against the values that it was opened with."""

    def __init__(self, sent: QueryDict, blank: Blank) -> None:
        self.sent = sent
        self.blank = blank
        try:
            self.before: dict[str, Values] = signing.loads(sent.get(BEFORE_FIELD, ""))
        except signing.BadSignature:
            self.before = {}

    def grid(self) -> Grid:
        rows = self._described(self.blank.form, "", "")
        for formset in self.blank.formsets:
            for index, prefix in enumerate(self._sent_rows(formset), 1):
                place = f"{formset.model._meta.verbose_name} {index}: "
                rows += self._described(formset.empty_form, prefix, place)
        return Grid("Ihre Eingaben, noch nicht gespeichert", ("Feld", "Eingabe"), rows)

    def on_current_record(self) -> QueryDict:
        """What the browser would send if the user had typed the same into a fresh page."""
        data = self.sent.copy()
        for name, texts in (_values(self.blank.form) | self._edits(self.blank.form, "")).items():
            data.setlist(name, texts)
        for formset in self.blank.formsets:
            for name in [name for name in data if name.startswith(f"{formset.prefix}-")]:
                del data[name]
            rows = self._merged_rows(formset)
            data[f"{formset.prefix}-TOTAL_FORMS"] = str(len(rows))
            data[f"{formset.prefix}-INITIAL_FORMS"] = str(formset.initial_form_count())
            data[f"{formset.prefix}-MAX_NUM_FORMS"] = str(formset.max_num)
            for index, row in enumerate(rows):
                for name, texts in row.items():
                    data.setlist(f"{formset.prefix}-{index}-{name}", texts)
        return data

    def _merged_rows(self, formset: Any) -> list[Values]:
        key = formset.model._meta.pk.name
        rows = [_values(form) for form in formset.initial_forms]
        current_keys = [row[key] for row in rows]
        sent_rows = list(self._sent_rows(formset))
        shown_keys = [self.sent.getlist(f"{prefix}-{key}") for prefix in sent_rows]
        for index, prefix in enumerate(sent_rows):
            edits = self._edits(formset.empty_form, prefix)
            if not edits:
                continue
            if shown_keys[index] in current_keys:
                rows[current_keys.index(shown_keys[index])] |= edits
            elif forms.formsets.DELETION_FIELD_NAME in edits:
                continue  # It is gone already.
            elif self._has_successor(formset, prefix, current_keys[index : index + 1], shown_keys):
                rows[index] |= edits
            else:
                rows.append(self._opened_with(formset.empty_form, prefix) | edits | {key: []})
        return rows or [_values(form) for form in formset.extra_forms]

    def _has_successor(
        self, formset: BaseInlineFormSet, prefix: str, in_place: list[list[str]], shown: list[list[str]]
    ) -> bool:
        """A file replaces all rows. What was typed into the third then goes into the new third."""
        if not in_place or in_place[0] in shown:
            return False
        return prefix in self.before or formset.initial_form_count() >= formset.max_num

    def _sent_rows(self, formset: BaseInlineFormSet) -> Iterator[str]:
        total = self.sent.get(f"{formset.prefix}-TOTAL_FORMS", "")
        count = int(total[:6]) if total.isdecimal() else 0
        return (f"{formset.prefix}-{index}" for index in range(min(count, formset.absolute_max)))

    def _opened_with(self, form: forms.BaseForm, prefix: str) -> Values:
        return self.before.get(prefix) or _values(form)

    def _edits(self, form: forms.BaseForm, prefix: str) -> Values:
        before = self._opened_with(form, prefix)
        edits = {}
        for field in _typeable(form):
            if field.is_hidden or field.name not in before:
                continue
            texts = self.sent.getlist(f"{prefix}-{field.name}" if prefix else field.name)
            if _meaning(field.field, texts) != _meaning(field.field, before[field.name]):
                edits[field.name] = texts
        return edits

    def _described(self, form: forms.BaseForm, prefix: str, place: str) -> list[list[str]]:
        edits = self._edits(form, prefix).items()
        return [[f"{place}{form[name].label}", _in_words(form.fields[name], texts)] for name, texts in edits]
