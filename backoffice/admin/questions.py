"""An operation's question, and the tick that answers it."""

import hashlib
from collections.abc import Callable
from typing import TypeVar

from django.http import HttpRequest

from backoffice.errors import Question, Stale, UserError
from backoffice.visits import visit_of

Result = TypeVar("Result")
ANSWER_FIELD = "_confirmed"


def is_confirmed(request: HttpRequest) -> bool:
    """Whether the user has ticked the very question that the operation asks."""
    return visit_of(request).is_confirmed


def _answer_to(question: Question) -> str:
    return hashlib.sha256(str(question).encode()).hexdigest()


def with_answer(request: HttpRequest, act: Callable[[], Result]) -> Result:
    """Acts unconfirmed first, so that a tick never answers a question that the user has not read."""
    try:
        return act()
    except Question as question:
        if request.POST.get(ANSWER_FIELD) != _answer_to(question):
            raise
    visit_of(request).is_confirmed = True
    rewind_uploads(request)
    return act()


def rewind_uploads(request: HttpRequest) -> None:
    for _, uploads in request.FILES.lists():
        for upload in uploads:
            upload.seek(0)


def refusal_context(request: HttpRequest, error: UserError) -> dict[str, object]:
    """For backoffice/refusal.html."""
    context: dict[str, object] = {"has_lost_upload": bool(request.FILES)}
    if isinstance(error, Question):
        return context | {"question": error.messages, "answer": _answer_to(error)}
    return context | {"refusal": error.messages, "refusal_grids": error.grids if isinstance(error, Stale) else []}
