"""The page of a report that prices every meter point: at once for a small network, by a job for a large one."""

from typing import Any

from django.http import HttpRequest, HttpResponse

from backoffice import jobs
from backoffice.access.actors import actor_of
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, show
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.responses import download
from billing.books.report_jobs import BUILDERS, Params, is_quick, report_job, stored_file, stored_panels
from billing.revenue.presenting import FILE_KINDS, Report
from tariffs.models import Network

Button = tuple[str, str, bool]


def _file_buttons(request: HttpRequest) -> list[Button]:
    query = request.GET.copy()
    buttons = []
    for kind, label in FILE_KINDS.items():
        query["do"] = kind
        buttons.append((label, f"?{query.urlencode()}", False))
    return buttons


def show_report(request: HttpRequest, report: Report, *buttons: Button, **context: Any) -> HttpResponse:
    if (kind := request.GET.get("do")) in FILE_KINDS:
        return download(f"{report.file_stem}.{kind}", report.file(kind))
    offered = [*buttons, *(() if "other_submits" in context else _file_buttons(request))]
    return show(request, report.title, buttons=offered, **report.panels(), **context)


def report_page(
    request: HttpRequest, network: Network, title: str, name: str, params: Params, *buttons: Button, **context: Any
) -> HttpResponse:
    """`name` is a key of BUILDERS. `context` is for the form that stands above a quick one."""
    if is_quick(network) or request.GET.get("do") in FILE_KINDS:
        try:
            report = BUILDERS[name](network, params, jobs.no_progress)
        except UserError as error:
            if "form" not in context:
                raise
            return show(request, title, problems=error.messages, buttons=buttons, **context)
        return show_report(request, report, *buttons, **context)
    return ask(
        request,
        title,
        "Berechnen",
        lambda _: follow(report_job(actor_of(request), network, title, name, params)),
        intro="Die Berechnung läuft als Aufgabe. Ihr Ergebnis bleibt eine Woche abrufbar.",
        buttons=buttons,
    )


def job_report(request: HttpRequest, job: Job) -> HttpResponse:
    if (kind := request.GET.get("do")) in FILE_KINDS:
        return download(f"{job.result['file_stem']}.{kind}", stored_file(job, kind))
    return show(request, job.title, buttons=_file_buttons(request), **stored_panels(job))
