"""Tells the user which invoices a changed record has flagged."""

from django.contrib import messages
from django.db.models import Model
from django.http import HttpRequest
from django.utils.html import format_html

from backoffice import jobs
from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url
from backoffice.visits import visit_of
from billing.admin.common import report_corrections
from billing.intake.changes import Changes
from billing.intake.settings import follow_change
from billing.models import Correction


def _corrections() -> set[tuple[int, int | None]]:
    return set(Correction.objects.values_list("invoice", "difference"))


def follow_and_tell(request: HttpRequest, before: Model | None, after: Model | None, cause: str) -> None:
    known = _corrections()
    changes = Changes(actor_of(request), cause)
    follow_change(changes, before, after)
    changes.finish()
    report_corrections(request, changes.corrections)
    if any(job.state == "running" for job in changes.reviews):
        text = "Die ausgestellten Rechnungen werden geprüft."
    elif any(jobs.result_of(job)["count"] for job in changes.reviews) and _corrections() - known:
        text = "Ausgestellte Rechnungen fielen jetzt anders aus."
    else:
        return
    messages.warning(request, format_html('{} <a href="{}">Zu den Korrekturen</a>', text, list_url(Correction)))


class FollowsChanges:
    def after_change(self, request: HttpRequest, record: Model) -> None:
        follow_and_tell(request, visit_of(request).record_before, record, f"{record} geändert von {request.user}")
