"""The meters that nobody has read, and their estimation."""

from datetime import date
from functools import partial

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to_list, list_url, record_url
from backoffice.admin.job_hooks import job_home
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.fields import DayInput, FormData, PastDayInput
from backoffice.grid import Cell, Grid, Link
from backoffice.models import Job
from backoffice.responses import download
from backoffice.tables.writer import csv_bytes
from billing.admin.forms import NetworkChoiceForm
from billing.admin.reports import report_page
from billing.books.report_jobs import is_quick
from billing.metering.overdue_readings import ESTIMATE, OVERDUE_HEADS, estimate_job, overdue_cells, overdue_readings
from billing.models import MeterPoint, Run
from tariffs.models import Network

LISTED = 500
HEADS = OVERDUE_HEADS


class OverdueForm(NetworkChoiceForm):
    day = DayInput(label="Stand am", initial=timezone.localdate)


class EstimateForm(NetworkChoiceForm):
    day = PastDayInput(label="Stand am")


def _overdue_rows(network: Network, day: date) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for point, period in overdue_readings(network, day):
        link = Link(point.market_location, record_url(MeterPoint, point.id))
        rows.append([link, *overdue_cells(point, period)])
    return rows


class OverduePages:
    @page("ablesungen", "billing.view_reading", "Überfällige Ablesungen", for_record=False, in_menu=True)
    def overdue(self, request: HttpRequest) -> HttpResponse:
        form = OverdueForm(request.GET or None, request=request)
        context: PageContext = {}
        if form.is_valid():
            network = form.cleaned_data["network"]
            day = form.cleaned_data["day"]
            url = list_url(MeterPoint, "estimate", network=network.pk, day=f"{day:%d.%m.%Y}")
            buttons = [("Alle schätzen", url, True)] if request.user.has_perm("billing.add_reading") else []
            if not is_quick(network) and request.GET.get("do") != "csv":
                return report_page(request, network, "Überfällige Ablesungen", "overdue", {"day": str(day)}, *buttons)
            rows = _overdue_rows(network, day)
            if request.GET.get("do") == "csv":
                return download("ueberfaellige-ablesungen.csv", csv_bytes(HEADS, rows))
            note = f"Gezeigt sind höchstens {LISTED}; die CSV-Datei enthält alle."
            grid = Grid(f"{len(rows)} überfällig", HEADS, rows[:LISTED], note=note)
            context = {"grids": [grid], "buttons": buttons} if rows else {"all_clear": "Keine Ablesung ist überfällig."}
        return show(
            request,
            "Überfällige Ablesungen",
            intro="SLP-Marktlokationen, deren Ablesemonat oder Belieferung ohne Ablesung geendet hat.",
            form=form,
            submit="Anzeigen",
            other_submits=[("csv", "Als CSV")],
            method="get",
            **context,
        )

    @page("schaetzen", "billing.add_reading", for_record=False)
    def estimate(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            return follow(estimate_job(actor_of(request), data["network"], data["day"]))

        intro = (
            "Schätzt nach dem letzten Zeitraum und den Gradtagen, sonst nach der Prognose. Die Rechnung "
            "weist die Schätzung aus."
        )
        return ask(
            request,
            "Ablesungen schätzen",
            "Schätzen",
            act,
            partial(EstimateForm, request=request),
            request.GET.dict(),
            intro=intro,
        )

    @job_home(ESTIMATE)
    def after_estimating(self, job: Job) -> Link:
        return link_to_list(Run)
