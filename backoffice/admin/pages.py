"""Extra pages of an admin. Each names its permission, and gets a route and a button from that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from backoffice.admin.questions import is_confirmed as is_confirmed
from backoffice.admin.questions import refusal_context, with_answer
from backoffice.errors import Question, UserError

View = TypeVar("View", bound=Callable[..., Any])
SHOWN_MESSAGES = 20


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


def page(
    route: str,
    permission: str,
    label: str = "",
    *,
    for_record: bool = True,
    when: Callable[[Any], Any] | None = None,
    primary: bool = False,
    in_menu: bool = False,
) -> Callable[[View], View]:
    """The view gets the request and, `for_record`, the record, which is in the user's networks."""

    def mark(view: View) -> View:
        view.page = Page(view.__name__, route, permission, label, for_record, when, primary, in_menu, view)  # type: ignore[attr-defined]
        return view

    return mark


def show(request: HttpRequest, title: str, template: str = "backoffice/page.html", **context: Any) -> HttpResponse:
    """page.html takes `intro`, `warnings`, `form` with `submit`, `buttons`, `facts`, `charts` and `grids`."""
    trail = getattr(request, "trail", ())
    return render(request, template, {**admin.site.each_context(request), "title": title, "trail": trail, **context})


def ask(
    request: HttpRequest,
    title: str,
    submit: str,
    act: Callable[[dict[str, Any]], HttpResponse],
    form_class: Callable[..., forms.BaseForm] = forms.Form,
    initial: dict[str, Any] | None = None,
    *,
    shown: object = None,
    **context: Any,
) -> HttpResponse:
    """Shows a form, and acts on it once it is valid. A refusal stands above the form, which keeps what was typed."""
    is_sent = request.method == "POST"
    form = form_class(request.POST if is_sent else None, request.FILES if is_sent else None, initial=initial)
    if is_sent and form.is_valid():
        try:
            return with_answer(request, lambda: act(form.cleaned_data))
        except Question as question:
            context |= refusal_context(question)
        except UserError as error:
            for message in error.messages:
                form.add_error(None, message)
    return show(request, title, form=form, submit=submit, **context)


def report_errors(request: HttpRequest, texts: Iterable[str]) -> None:
    for text in list(texts)[:SHOWN_MESSAGES]:
        messages.error(request, text)
