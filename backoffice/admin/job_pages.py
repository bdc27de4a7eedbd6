"""A job's progress, and what it came to."""

from collections import ChainMap
from collections.abc import Iterator

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice import backup_schedule, jobs
from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, list_url, url_of
from backoffice.admin.job_hooks import ResultPage
from backoffice.admin.pages import PageContext, page, show
from backoffice.grid import Link
from backoffice.jobs import workers
from backoffice.jobs.pulse import QUEUE_ERRORS
from backoffice.models import Job
from backoffice.site import OfficeSite
from backoffice.todos import Todo
from backoffice.visits import visit_of


def follow(job: Job) -> HttpResponse:
    return redirect(url_of(jobs.launch(job), "progress"))


def _time_left(job: Job, share: float) -> str:
    elapsed = (timezone.now() - job.started_at).total_seconds()
    if not share:
        return "Restzeit wird ermittelt …" if elapsed < 30 else "Noch kein Fortschritt. Läuft der Worker?"
    seconds = round(elapsed * (1 - share) / share)
    return f"noch etwa {seconds} Sekunden" if seconds < 120 else f"noch etwa {round(seconds / 60)} Minuten"


def _worker_trouble() -> str:
    try:
        if workers.count_living():
            return ""
        cause = "Es läuft kein Worker"
    except QUEUE_ERRORS:
        cause = "Die Warteschlange der Worker ist nicht erreichbar"
    return f"{cause}: Größere Aufgaben und der Posteingang bleiben liegen. Bitte die Administration verständigen."


@admin.register(Job)
class JobAdmin(ReadOnlyAdmin):
    admin_site: OfficeSite
    list_display = ("title", "user", "state", "started_at", "ended_at")
    list_filter = ("state",)
    list_select_related = ("user",)
    ordering = ("-pk",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Job]:
        actor = actor_of(request)
        rows = super().get_queryset(request)
        return rows if actor.network_ids is None else rows.filter(user=actor.user)

    def change_view(self, request: HttpRequest, object_id: str, *args: object, **kwargs: object) -> HttpResponse:
        return redirect(url_of(self._visible_record(request, object_id), "progress"))

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if trouble := _worker_trouble():
            yield Todo(trouble, list_url(Job), True)
        if request.user.is_superuser and (trouble := backup_schedule.trouble()):
            yield Todo(f"Automatische Sicherung: {trouble}", list_url(Job), True)
        for job in self.get_queryset(request).filter(state="running", in_background=True)[:5]:
            yield Todo(f"Läuft gerade: {job}", url_of(job, "progress"))

    def _result_page_of(self, job: Job) -> ResultPage | None:
        declared = (model_admin.job_results for model_admin in self.admin_site.model_admins())
        return ChainMap(*declared).get(job.kind)

    def _home_of(self, job: Job) -> Link | None:
        declared = (model_admin.job_homes for model_admin in self.admin_site.model_admins())
        home = ChainMap(*declared).get(job.kind)
        return home(job) if home else None

    @page("fortschritt", "backoffice.view_job")
    def progress(self, request: HttpRequest, job: Job) -> HttpResponse:
        home = self._home_of(job)
        visit_of(request).trail = [home] if home else visit_of(request).trail[:1]
        if job.state == "done" and (result_page := self._result_page_of(job)):
            return result_page(request, job)
        context: PageContext = {
            "job": job,
            "errors": job.result.get("errors", ()),
            "warnings": job.result.get("warnings", ()),
            "counted": jobs.kind_of(job).counted,
        }
        if job.state == "running":
            share = jobs.share_done(job)
            context |= {"percent": int(100 * share), "time_left": _time_left(job, share)}
            context["worker_trouble"] = _worker_trouble()
        elif home:
            context["buttons"] = [(f"Weiter: {home.text}", home.url, False)]
        return show(request, job.title, "backoffice/job.html", **context)

    @page("abbrechen", "backoffice.view_job")
    def cancel(self, request: HttpRequest, job: Job) -> HttpResponse:
        if request.method != "POST":
            raise PermissionDenied
        jobs.cancel(job)
        return redirect(url_of(job, "progress"))
