"""Has the issued invoices checked after a change that may concern many of them, and tells the user."""

from collections.abc import Iterable
from datetime import date

from django.contrib import messages
from django.http import HttpRequest
from django.utils.html import format_html

from backoffice import jobs
from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url
from billing.invoicing.reviewing import review_job
from billing.models import Correction
from tariffs.models import Network


def _corrections() -> set[tuple[int, int | None]]:
    return set(Correction.objects.values_list("invoice", "difference"))


def review_invoices(request: HttpRequest, cause: str, first_day: date, networks: Iterable[Network]) -> None:
    known = _corrections()
    planned = (review_job(actor_of(request), network, cause, first_day) for network in networks)
    reviews = [jobs.launch(job) for job in planned if job]
    if any(job.state == "running" for job in reviews):
        text = "Die ausgestellten Rechnungen werden geprüft."
    elif any(jobs.result_of(job)["count"] for job in reviews) and _corrections() - known:
        text = "Ausgestellte Rechnungen fielen jetzt anders aus."
    else:
        return
    messages.warning(request, format_html('{} <a href="{}">Zu den Korrekturen</a>', text, list_url(Correction)))
