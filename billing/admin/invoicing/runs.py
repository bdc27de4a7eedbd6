"""Runs, and what they parked."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page
from backoffice.fields import DayInput, FormData
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.templatetags.figures import cell
from backoffice.values.money import euros, german
from billing.admin.common import ISSUE, FindsIdentifiers, total_row
from billing.admin.forms import NetworkChoiceForm, end_of_last_month
from billing.calculation.bills import ALL_CHARGES
from billing.invoicing.issuing import issue_job
from billing.invoicing.runs import RUN, create_run
from billing.market.dispatch import dispatch_job
from billing.models import Invoice, NumberRange, Parked, Run
from tariffs.models import Network, PriceSheet

LISTED = 50


def _mend_link(parked: Parked) -> Link:
    if parked.mend_at == "sheets":
        return Link("Preisblätter", list_url(PriceSheet, network__id__exact=parked.meter_point.network_id))
    return Link("Messwerte" if parked.mend_at == "measurements" else "Stammdaten", url_of(parked.meter_point))


def _ready(run: Run) -> int:
    return int(run.summary.get("drafts", 0) - run.summary.get("held", 0))


def _counts(run: Run) -> list[tuple[str, Link]]:
    def count(key: str, model: type[Model], **query: str) -> Link:
        return Link(german(run.summary[key]), list_url(model, run__id__exact=run.pk, **query))

    return [
        ("Rechnungen", count("invoices", Invoice)),
        ("Davon Entwürfe", count("drafts", Invoice, status="draft")),
        ("Zur Prüfung", count("held", Invoice, status="held")),
        ("Zurückgestellt", count("parked", Parked)),
    ]


def _parked_grid(run: Run) -> Grid:
    listed = run.parked.select_related("meter_point").order_by("pk")[:LISTED]
    rows = [[link_to(parked.meter_point), parked.reason, _mend_link(parked)] for parked in listed]
    note = "Starten Sie nach dem Beheben einen neuen Lauf."
    return Grid("Zurückgestellt", ("Marktlokation", "Grund", "Beheben"), rows, note=note)


def _held_grid(run: Run) -> Grid:
    held = Invoice.objects.filter(pk__in=run.summary["first_held"], number=None).order_by("pk")
    rows = [[link_to(draft), str(draft.period), draft.hold_reason] for draft in held]
    return Grid("Zur Prüfung", ("Entwurf", "Zeitraum", "Zweifel"), rows)


def _suppliers_grid(run: Run) -> Grid:
    rows = [
        [name, count, euros(net), euros(vat), euros(payable)]
        for name, count, net, vat, payable in run.summary["suppliers"]
    ]
    return Grid("Nach Lieferant", ("Lieferant", "Rechnungen", "Netto €", "USt €", "Zu zahlen €"), rows, total_row(rows))


def _charges_grid(run: Run) -> Grid:
    cents = run.summary["charges"]
    rows = [[label, euros(cents[charge])] for charge, label in ALL_CHARGES.items() if charge in cents]
    total = ["Summe", euros(sum(cents.values()))]
    return Grid("Nach Entgelt", ("Entgelt", "Netto €"), rows, total, "Abschläge zählen als Dienstleistung.")


class RunForm(NetworkChoiceForm):
    until = DayInput(label="Abrechnen bis", initial=end_of_last_month)
    is_settlement = forms.BooleanField(label="Mehr- und Mindermengen statt der Netznutzung", required=False)


@admin.register(Run)
class RunAdmin(ReadOnlyAdmin):
    first_step = (6, "Starten Sie einen Lauf, und stellen Sie die erste Rechnung aus.", "start")
    intro = "Ein Lauf entwirft die fälligen Rechnungen eines Netzes. Sie sehen sie durch und stellen sie aus."
    list_display = ("__str__", "started", "state", "invoice_count", "draft_count", "parked_count")
    list_filter = ("network",)
    list_select_related = ("network", "job")

    @admin.display(description="Begonnen")
    def started(self, run: Run) -> Any:
        return run.job and run.job.started_at

    @admin.display(description="Stand")
    def state(self, run: Run) -> Any:
        return run.job and run.job.get_state_display()

    @admin.display(description="Rechnungen")
    def invoice_count(self, run: Run) -> str:
        return cell(run.summary.get("invoices"))

    @admin.display(description="Davon Entwürfe")
    def draft_count(self, run: Run) -> str:
        return cell(run.summary.get("drafts"))

    @admin.display(description="Zurückgestellt")
    def parked_count(self, run: Run) -> str:
        return cell(run.summary.get("parked"))

    def panels(self, request: HttpRequest, run: Run) -> Panels:
        job = run.job
        if not run.summary or job is None:
            return {
                "warnings": ["Der Lauf ist noch nicht fertig. Seinen Fortschritt zeigen die „Hintergrundaufgaben“."]
            }
        grids = [_parked_grid(run), _held_grid(run), _suppliers_grid(run), _charges_grid(run)]
        problems = []
        if job.state != "done":
            problems = [f"Der Lauf ist unvollständig ({job.get_state_display()}).", *job.result.get("errors", ())]
        return {"facts": _counts(run), "grids": [grid for grid in grids if grid.rows], "problems": problems}

    def has_begun(self, request: HttpRequest) -> bool:
        return NumberRange.objects.filter(network__in=actor_of(request).visible(Network.objects.all())).exists()

    @page("neu", "billing.add_run", "Lauf starten", for_record=False, primary=True)
    def start(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            job = create_run(actor_of(request), data["network"], data["until"], data["is_settlement"]).job
            assert job
            return follow(job)

        intro = (
            "Der Lauf entwirft eine Rechnung für jeden offenen Zeitraum, der bis zu diesem Tag endet. "
            "Ausgestellt wird noch nichts."
        )
        return ask(
            request,
            "Lauf starten",
            "Entwürfe erstellen",
            act,
            partial(RunForm, request=request),
            {"is_settlement": "mengen" in request.GET},
            intro=intro,
        )

    @page("ausstellen", ISSUE, "Alle ausstellen", when=_ready, primary=True)
    def issue(self, request: HttpRequest, run: Run) -> HttpResponse:
        ready = Invoice.objects.ready().filter(run=run)
        intro = (
            f"Entwürfe, die ihre Nummer erhalten und sich danach nur noch stornieren lassen: {german(ready.count())}."
        )
        warnings = []
        if run.summary["held"]:
            warnings.append(
                "Entwürfe zur Prüfung bleiben liegen. Stellen Sie diese einzeln oder in der Rechnungsliste aus."
            )
        return ask(
            request,
            "Alle ausstellen",
            "Ausstellen",
            lambda _: follow(issue_job(actor_of(request), ready)),
            intro=intro,
            warnings=warnings,
            shown=list(ready.order_by("pk").values_list("pk", flat=True)),
        )

    @page(
        "versenden", ISSUE, "Versenden", when=lambda run: run.summary.get("invoices", 0) > run.summary.get("drafts", 0)
    )
    def send(self, request: HttpRequest, run: Run) -> HttpResponse:
        intro = (
            "Jede ausgestellte Rechnung geht einmal hinaus: als INVOIC in den Postausgang oder als "
            "E-Rechnung per E-Mail."
        )
        return ask(
            request,
            "Rechnungen versenden",
            "Versenden",
            lambda _: follow(dispatch_job(actor_of(request), run.invoices.all())),
            intro=intro,
        )

    @job_result(RUN)
    def drafted(self, request: HttpRequest, job: Job) -> HttpResponse:
        return redirect(url_of(Run.objects.get(job=job)))


@admin.register(Parked)
class ParkedAdmin(FindsIdentifiers, ReadOnlyAdmin):
    list_display = ("meter_point", "reason", "mend", "run")
    list_display_links = None
    list_select_related = ("meter_point", "run__network")
    search_fields = ("reason",)

    @admin.display(description="Beheben")
    def mend(self, parked: Parked) -> str:
        return cell(_mend_link(parked))
