"""Makes Django's own forms safe to leave open: adding, changing, deleting and a list's actions."""

import copy
from collections import Counter
from contextlib import suppress
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.contrib.admin.utils import lookup_field, unquote
from django.contrib.admin.views.main import ChangeList
from django.core import signing
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from backoffice import submissions
from backoffice.admin.fingerprints import SEEN_FIELD, Sight, fingerprint, sight_of_confirmation, sight_of_form
from backoffice.admin.pages import PageContext, report_errors, show
from backoffice.admin.questions import refusal_context, rewind_uploads, with_answer
from backoffice.admin.typed_values import BEFORE_FIELD, Blank, Typed
from backoffice.errors import Question, Stale, UserError
from backoffice.visits import visit_of

ROWS_FIELD = "_rows"
WHOLE_LIST = "all"

SAVE_AGAIN = "Unten steht der neue Stand mit Ihren Eingaben. Bitte prüfen Sie ihn und sichern Sie dann erneut."
NO_LONGER_EDITABLE = "Der Eintrag lässt sich jetzt nicht mehr bearbeiten."
LIST_CHANGED = (
    "Seit die Liste angezeigt wurde, sind ausgewählte Zeilen geändert worden, weggefallen oder hinzugekommen. "
    "Die Aktion wurde deshalb nicht ausgeführt. Bitte prüfen Sie die Liste und wählen Sie erneut aus."
)


def _refusing(form_class: Any) -> Any:
    class Refused(form_class):
        """Makes Django show a form again as it was typed, without saving it."""

        def is_valid(self) -> bool:
            super().is_valid()
            return False

    return Refused


def _as_if_opened(request: HttpRequest) -> HttpRequest:
    opened = copy.copy(request)
    opened.method = "GET"
    opened.POST = QueryDict()
    return opened


class SafeForms(admin.ModelAdmin):
    def lock_record(self, record: Any) -> None:
        """Makes others who change the record wait until this transaction ends."""
        list(self.model._default_manager.filter(pk=record.pk).select_for_update(no_key=True).values_list("pk"))

    def locked_object(self, request: HttpRequest, object_id: str | None) -> Any:
        if record := self._object(request, object_id):
            self.lock_record(record)
        return self._object(request, object_id)

    def _object(self, request: HttpRequest, object_id: str | None) -> Any:
        return None if object_id is None else self.get_object(request, unquote(object_id))

    # Adding and changing

    def changeform_view(
        self,
        request: HttpRequest,
        object_id: str | None = None,
        form_url: str = "",
        extra_context: dict[str, object] | None = None,
    ) -> Any:
        context = dict(extra_context or {})
        if request.method != "POST":
            context |= self._opening(request, self._object(request, object_id))
            return super().changeform_view(request, object_id, form_url, context)
        try:
            return with_answer(request, lambda: self._save(request, object_id, form_url, context))
        except UserError as error:
            return self._refuse(request, object_id, form_url, context, error)

    @transaction.atomic
    def _save(
        self, request: HttpRequest, object_id: str | None, form_url: str, context: dict[str, object]
    ) -> HttpResponseBase:
        record = self.locked_object(request, object_id)
        if record is not None and SEEN_FIELD in request.POST and self.has_change_permission(request):
            self._sight(request, record).check(request)
        if object_id is None and submissions.was_sent_before(request):
            raise UserError(submissions.SENT_WITH_OTHER_ENTRIES)
        return super().changeform_view(request, object_id, form_url, context | self._still_open(request))

    def _refuse(
        self, request: Any, object_id: str | None, form_url: str, context: dict[str, Any], error: UserError
    ) -> Any:
        record = self._object(request, object_id)
        if isinstance(error, Stale) and record is not None:
            if not self.has_change_permission(request, record):
                typed = Typed(request.POST, self._blank(request, None))
                problems = [*error.messages, NO_LONGER_EDITABLE]
                buttons = [("Zum neuen Stand", request.path, True)]
                return show(
                    request, str(record), problems=problems, grids=[*error.grids, typed.grid()], buttons=buttons
                )
            context |= self._opening(request, record)
            typed = Typed(request.POST, self._blank(request, record))
            error = Stale(*error.messages, SAVE_AGAIN, grids=[*error.grids, typed.grid()])
            request.POST = typed.on_current_record()
        else:
            context |= self._still_open(request)
        visit_of(request).is_refused = True
        rewind_uploads(request)
        context |= refusal_context(request, error)
        return super().changeform_view(request, object_id, form_url, context)

    def get_form(self, request: HttpRequest, obj: Model | None = None, change: bool = False, **kwargs: Any) -> Any:
        form_class = super().get_form(request, obj, change=change, **kwargs)
        if visit_of(request).is_refused:
            return _refusing(form_class)
        return form_class

    def _opening(self, request: HttpRequest, record: Model | None) -> dict[str, object]:
        if record is None or not self.has_change_permission(request, record):
            return {}
        return {"seen": self._sight(request, record), "before": self._blank(request, record).packed()}

    def _still_open(self, request: HttpRequest) -> dict[str, object]:
        return {"seen": request.POST.get(SEEN_FIELD), "before": request.POST.get(BEFORE_FIELD)}

    def _sight(self, request: HttpRequest, record: Model) -> Sight:
        return sight_of_form(record, [list(formset.get_queryset()) for formset in self._formsets(request, record)])

    def _blank(self, request: HttpRequest, record: Model | None) -> Blank:
        form = self.get_form(request, record, change=record is not None)(instance=record)
        return Blank(form, self._formsets(request, record))

    def _formsets(self, request: HttpRequest, record: Model | None) -> list[Any]:
        """The inlines as they stand on a page that has just been opened."""
        opened = _as_if_opened(request)
        instance = record or self.model()
        formsets = []
        uses: Counter[str] = Counter()
        for formset_class, inline in self.get_formsets_with_inlines(opened, record):
            prefix = formset_class.get_default_prefix()
            uses[prefix] += 1
            if uses[prefix] > 1:  # Django numbers the further inlines of one model.
                prefix = f"{prefix}-{uses[prefix]}"
            formsets.append(formset_class(**self.get_formset_kwargs(opened, instance, inline, prefix)))
        return formsets

    # Deleting

    def delete_view(self, request: HttpRequest, object_id: str, extra_context: dict[str, object] | None = None) -> Any:
        context = dict(extra_context or {})
        if request.method == "POST":
            try:
                return with_answer(request, lambda: self._delete(request, object_id, context))
            except UserError as error:
                context |= refusal_context(request, error)
        context["seen"] = sight_of_confirmation(self._object(request, object_id))
        return super().delete_view(_as_if_opened(request), object_id, context)

    @transaction.atomic
    def _delete(self, request: HttpRequest, object_id: str, context: dict[str, object]) -> HttpResponseBase:
        record = self.locked_object(request, object_id)
        if record is not None and self.has_delete_permission(request, record):
            sight_of_confirmation(record).check(request)
        return super().delete_view(request, object_id, context)

    # A list's actions

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> HttpResponse:
        submissions.note_outcome(request, has_acted=False)  # Django redirects even if nothing was selected.
        response = super().changelist_view(request, extra_context)
        context = getattr(response, "context_data", None) or {}
        if context.get("action_form"):
            listed = context["cl"]
            prints = self._row_prints(request, listed.result_list) | {WHOLE_LIST: fingerprint(listed.queryset)}
            context["shown_rows"] = signing.dumps(prints, compress=True)
        return response

    def complete_rows(self, rows: QuerySet[Any]) -> None:
        """For what a list looks up for all its rows at once, and notes on them."""

    def get_changelist_instance(self, request: HttpRequest) -> ChangeList:
        changelist = super().get_changelist_instance(request)
        self.complete_rows(changelist.result_list)
        return changelist

    def response_action(
        self, request: HttpRequest, queryset: QuerySet[Model], *args: Any, **kwargs: Any
    ) -> HttpResponse | None:
        try:
            if ROWS_FIELD in request.POST and not self._is_as_listed(request, queryset):
                raise Stale(LIST_CHANGED)
            submissions.note_outcome(request, has_acted=True)
            response = with_answer(request, partial(super().response_action, request, queryset, *args, **kwargs))
        except Question as question:
            response = self._ask_about_selection(request, question)
        except UserError as error:
            report_errors(request, error.messages)
            return redirect(request.get_full_path())
        if response is None or "Location" not in response:  # It may have asked for more.
            submissions.note_outcome(request, has_acted=False)
        return response

    def _ask_about_selection(self, request: HttpRequest, question: Question) -> HttpResponse:
        """The form sends the action and its selection once more, under Django's names."""
        form = forms.Form(initial=dict(request.POST.lists()))
        for name in (*self.action_form.base_fields, ACTION_CHECKBOX_NAME, ROWS_FIELD):
            form.fields[name] = forms.Field(widget=forms.MultipleHiddenInput)
        label = str(self.get_actions(request)[request.POST["action"]][2])
        context: PageContext = refusal_context(request, question)
        return show(request, label, form=form, submit="Ausführen", **context)

    def _is_as_listed(self, request: HttpRequest, queryset: QuerySet[Model]) -> bool:
        selected = request.POST.getlist(ACTION_CHECKBOX_NAME)
        with suppress(signing.BadSignature, ValidationError, ValueError):
            shown = signing.loads(request.POST.get(ROWS_FIELD, ""))
            selects_all = self.action_form.base_fields["select_across"].clean(request.POST.get("select_across"))
            if selects_all and shown[WHOLE_LIST] != fingerprint(queryset):
                return False
            rows = queryset.filter(pk__in=selected)
            self.complete_rows(rows)
            current = self._row_prints(request, rows)
            return all(key in current and current[key] == shown.get(key) for key in selected)
        return False

    def _row_prints(self, request: HttpRequest, rows: QuerySet[Model]) -> dict[str, str]:
        columns = self.get_list_display(request)
        return {
            str(row.pk): fingerprint([row, [str(lookup_field(column, row, self)[2]) for column in columns]])
            for row in rows
        }
