"""What the list does with the selected invoices."""

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url, url_of
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import SHOWN_MESSAGES, report_errors
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question
from backoffice.models import Job
from backoffice.values.money import german
from billing.admin.common import ISSUE
from billing.invoicing import issuing
from billing.invoicing.rendering import render_job
from billing.invoicing.stored_drafts import discard_drafts
from billing.invoicing.summaries import refresh_summaries
from billing.market.dispatch import dispatch_job
from billing.models import Invoice, Run


def _ask_about_held(invoices: QuerySet[Invoice]) -> None:
    held = Invoice.objects.held().filter(pk__in=invoices).select_related("meter_point").order_by("pk")
    if count := held.count():
        reasons = [f"{draft.meter_point}, {draft.period}: {draft.hold_reason}" for draft in held[:SHOWN_MESSAGES]]
        raise Question(
            f"Zur Prüfung zurückgehaltene Entwürfe in der Auswahl: {german(count)}. Trotzdem ausstellen?", *reasons
        )


class InvoiceActions:
    def has_issue_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(ISSUE)

    @admin.action(description="Ausgewählte Entwürfe ausstellen", permissions=["issue"])
    def issue_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> HttpResponse:
        chosen = queryset.prefetch_related(None)
        if not is_confirmed(request):
            _ask_about_held(chosen)
        return follow(issuing.issue_job(actor_of(request), chosen))

    @admin.action(description="Ausgewählte Entwürfe verwerfen", permissions=["issue"])
    def discard_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> None:
        drafts = dict(queryset.filter(number=None).values_list("pk", "run"))
        are_all_of_runs = not queryset.filter(number=None, run=None).exists()
        count = discard_drafts(actor_of(request), list(drafts))
        refresh_summaries(set(drafts.values()))
        fate = "Der nächste Lauf erstellt sie neu, auch der der Automatik"
        fate += "." if are_all_of_runs else "; freie Rechnungen und die an den MGV aber nicht."
        messages.success(request, f"Verworfene Entwürfe: {german(count)}. {fate}")

    @admin.action(description="Ausgewählte Rechnungen versenden", permissions=["issue"])
    def send_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> HttpResponse:
        return follow(dispatch_job(actor_of(request), queryset.prefetch_related(None)))

    @admin.action(description="PDFs der ausgewählten Rechnungen erzeugen", permissions=["issue"])
    def render_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> HttpResponse:
        return follow(render_job(actor_of(request), queryset.prefetch_related(None)))

    @job_result(issuing.ISSUE)
    def issued(self, request: HttpRequest, job: Job) -> HttpResponse:
        messages.success(request, f"Ausgestellte Rechnungen: {german(job.result.get('count', 0))}")
        report_errors(request, job.result.get("errors", ()))
        run_ids = [run_id for run_id in job.params["runs"] if run_id]
        runs = list(Run.objects.filter(pk__in=run_ids))
        return redirect(url_of(runs[0]) if len(runs) == 1 else list_url(Invoice))
