"""Extra pages of an admin. Each names its permission, and gets a route and a button from that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backoffice import submissions
from backoffice.admin.fingerprints import sight_of_confirmation
from backoffice.admin.questions import refusal_context, with_answer
from backoffice.errors import Question, Stale, UserError
from backoffice.fields import FormData
from backoffice.visits import visit_of

View = TypeVar("View", bound=Callable[..., Any])
PageContext = dict[str, Any]  # What `show` and `ask` pass on to the template.
SHOWN_MESSAGES = 20
LOOK_AGAIN = "Die Seite zeigt jetzt den neuen Stand. Bitte prüfen Sie, ob Ihre Angaben noch passen."
_SHOWN_PARTS = ("intro", "warnings", "problems", "facts", "text", "grids")


@dataclass(frozen=True)
class Page:
    name: str
    route: str
    permission: str
    label: str  # Without one, no button.
    is_for_record: bool
    when: Callable[[Any], Any] | None
    is_primary: bool
    in_menu: bool
    view: Callable[..., HttpResponse]
    locks: bool = False


def page(
    route: str,
    permission: str,
    label: str = "",
    *,
    for_record: bool = True,
    when: Callable[[Any], Any] | None = None,
    primary: bool = False,
    in_menu: bool = False,
    locks: bool = False,
) -> Callable[[View], View]:
    """The view gets the request and, `for_record`, the record, which is in the user's networks.

    With `locks`, a POST runs in one transaction that holds the record. That does not suit a page that starts a job.
    """

    def mark(view: View) -> View:
        view.page = Page(view.__name__, route, permission, label, for_record, when, primary, in_menu, view, locks)  # type: ignore[attr-defined]
        return view

    return mark


def show(request: HttpRequest, title: str, template: str = "backoffice/page.html", **context: Any) -> HttpResponse:
    """page.html takes `intro`, `warnings`, `form` with `submit`, `buttons`, `facts`, `charts` and `grids`."""
    trail = visit_of(request).trail
    return render(request, template, {**admin.site.each_context(request), "title": title, "trail": trail, **context})


def ask(
    request: HttpRequest,
    title: str,
    submit: str,
    act: Callable[[FormData], HttpResponse],
    form_class: Callable[..., forms.BaseForm] = forms.Form,
    initial: dict[str, Any] | None = None,
    *,
    shown: object = None,
    **context: Any,
) -> HttpResponse:
    """Shows a form, and acts on it once it is valid. A refusal stands above the form, which keeps what was typed.

    It acts only if the page's record, texts, grids and initial values are as they were when it was opened. `shown`
    adds to those: plain values, records, or a queryset of the rows that `act` works on.
    """
    is_sent = request.method == "POST"
    form = form_class(request.POST if is_sent else None, request.FILES if is_sent else None, initial=initial)
    parts = [context.get(name) for name in _SHOWN_PARTS]
    sight = sight_of_confirmation(visit_of(request).record, [title, parts, _initial_values(form), shown])
    try:
        sight.check(request)
        if submissions.was_sent_before(request):
            raise Stale(submissions.SENT_WITH_OTHER_ENTRIES)
        if is_sent and form.is_valid():
            submissions.note_outcome(request, has_acted=True)
            response = with_answer(request, lambda: act(dict(form.cleaned_data)))
            return response
    except Stale as stale:
        context |= refusal_context(request, Stale(*stale.messages, LOOK_AGAIN, grids=stale.grids))
    except Question as question:
        context |= refusal_context(request, question)
    except UserError as error:
        for message in error.messages:
            form.add_error(None, message)
    submissions.note_outcome(request, has_acted=False)
    return show(request, title, form=form, submit=submit, seen=sight, **context)


def _initial_values(form: forms.BaseForm) -> list[object]:
    """Without the clock's: a form does not go stale at midnight."""
    values = (field.initial for field in form)
    return [value for value in values if not isinstance(value, datetime) and value != timezone.localdate()]


def report_errors(request: HttpRequest, texts: Iterable[str]) -> None:
    submissions.note_outcome(request, has_acted=False)
    for text in list(texts)[:SHOWN_MESSAGES]:
        messages.error(request, text)
