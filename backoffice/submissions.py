"""A form that is sent twice acts once.

Every form carries a random id. Requests about one record take turns, and each first looks whether the same id has acted
with the same entries. The turn is a committed row and not a lock, because some pages must not run in one transaction.
"""

import json
import secrets
import time
from collections.abc import Callable
from datetime import timedelta

from django.contrib import messages
from django.contrib.messages.storage.base import Message
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.html import conditional_escape
from django.utils.safestring import mark_safe

from backoffice.models import Submission
from backoffice.visits import visit_of

ID_FIELD = "_form"
SECRET = "secret"  # Tags a message that must not be stored.
LONGEST_TURN = timedelta(seconds=60)  # After that, its holder is taken for dead.
KEPT_FOR = timedelta(days=7)  # Far longer than a login, which a form does not outlive.
POLL_SECONDS = 0.05

SENT_TWICE = "Dieses Formular war schon gesendet. Es wurde nur einmal ausgeführt."
OUTCOME_UNKNOWN = (
    "Dieses Formular war schon gesendet, doch die Ausführung dauert noch an oder wurde unterbrochen. "
    "Bitte prüfen Sie, ob die Angaben gespeichert sind, bevor Sie sie neu eingeben."
)
SENT_WITH_OTHER_ENTRIES = (
    "Dieses Formular wurde schon einmal mit anderen Angaben ausgeführt, und dabei bleibt es. "
    "Die jetzigen Angaben sind nicht gespeichert. Sollen auch sie gelten, senden Sie das Formular noch einmal."
)

# Fields that say how a form was shown and sent, not what was entered.
_NOT_ENTERED = {"csrfmiddlewaretoken", "_seen", "_before", "_rows", "_confirmed", "_save", "_continue", "_addanother"}


def keyed_digest(value: object) -> str:
    return salted_hmac(__name__, json.dumps(value), algorithm="sha256").hexdigest()


def form_id_for(request: HttpRequest) -> str:
    """A refused form keeps its id, so that all its versions in the browser's history are one form."""
    if _sent_id(request) and not was_sent_before(request):
        return _sent_id(request)
    return secrets.token_urlsafe(16)


def was_sent_before(request: HttpRequest) -> bool:
    """Whether this form has acted already, with other entries."""
    return visit_of(request).was_sent_before


def note_outcome(request: HttpRequest, *, has_acted: bool) -> None:
    """Without this, a redirect counts as having acted, and any other response as a refusal."""
    visit_of(request).has_acted = has_acted


def act_once(request: HttpRequest, view: Callable[[], HttpResponse]) -> HttpResponse:
    if not _sent_id(request):
        return view()
    own = _take_turn(request)
    try:
        earlier = Submission.objects.filter(form_id=own.form_id).exclude(pk=own.pk)
        if first := earlier.filter(digest=own.digest).first():
            return _land_like(first, request)
        visit_of(request).was_sent_before = earlier.exists()
        response = view()
        if _has_acted(request, response):
            own.location = response.get("Location", request.get_full_path())
            own.messages = _messages_to_keep(request)
        return response
    finally:
        _end_turn(own)


def _has_acted(request: HttpRequest, response: HttpResponse) -> bool:
    if "Content-Disposition" in response:
        return False  # A download may be fetched again.
    has_acted = visit_of(request).has_acted
    return isinstance(response, HttpResponseRedirect) if has_acted is None else has_acted


def _sent_id(request: HttpRequest) -> str:
    sent = request.POST.get(ID_FIELD, "")
    return "".join(filter(str.isprintable, sent[:64]))


def _entries_digest(request: HttpRequest) -> str:
    fields = sorted(each for each in request.POST.lists() if each[0] not in _NOT_ENTERED)
    files = []
    for name, uploads in request.FILES.lists():
        for upload in uploads:
            content = salted_hmac(__name__, name, algorithm="sha256")
            for chunk in upload.chunks():
                content.update(chunk)
            upload.seek(0)
            files.append(content.hexdigest())
    return keyed_digest([request.user.pk, request.path, fields, files])


def _place(request: HttpRequest) -> str:
    """A record's pages share the start of their path, as in /admin/billing/invoice/7/."""
    return keyed_digest(request.path.split("/")[:5])


def _take_turn(request: HttpRequest) -> Submission:
    place = _place(request)
    digest = _entries_digest(request)
    while True:
        holder = Submission.objects.filter(holds=place).first()
        if holder is None:
            try:
                with transaction.atomic():
                    return Submission.objects.create(form_id=_sent_id(request), digest=digest, holds=place)
            except IntegrityError:
                continue
        if holder.at < timezone.now() - LONGEST_TURN:
            Submission.objects.filter(pk=holder.pk).update(holds=None)
        else:
            time.sleep(POLL_SECONDS)


@transaction.atomic
def _end_turn(own: Submission) -> None:
    if not own.location:
        own.delete()
        return
    own.holds = None
    own.save()
    Submission.objects.filter(at__lt=timezone.now() - KEPT_FOR).delete()


def _pending_messages(request: HttpRequest) -> list[Message]:
    storage = messages.get_messages(request)
    pending = list(storage)
    storage.used = False  # type: ignore[union-attr]
    return pending


def _messages_to_keep(request: HttpRequest) -> list[tuple[int, str]]:
    kept = (each for each in _pending_messages(request) if each.extra_tags != SECRET)
    return [(each.level, conditional_escape(each.message)) for each in kept]


def _land_like(first: Submission, request: HttpRequest) -> HttpResponse:
    if not first.location:
        messages.warning(request, OUTCOME_UNKNOWN)
        return HttpResponseRedirect(request.get_full_path())
    # After a double click the browser drops the first response, and with it what that had to say.
    pending = _messages_to_keep(request)
    for level, html in first.messages:
        if (level, html) not in pending:
            messages.add_message(request, level, mark_safe(html))
    messages.info(request, SENT_TWICE)
    return HttpResponseRedirect(first.location)
