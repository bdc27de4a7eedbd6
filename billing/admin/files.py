"""Import and export on a list's page. Export is django-import-export's; import is a job with a preview."""

from typing import Any

from django import forms
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from import_export.admin import ImportExportMixin
from import_export.forms import ExportForm

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to_list, list_url
from backoffice.admin.job_hooks import job_home, job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, report_errors, show
from backoffice.errors import UserError
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.tables.resources import FORMATS
from billing.admin.common import form_of
from billing.intake.changes import PREVIEW_ROWS, summary_text
from billing.models import Correction, Message, OpeningBalance, OpenItem, Payment
from billing.take_over.shadow_run import shadow_grid
from billing.uploads.jobs import IMPORT, MESSAGE, SHADOW_RUN, confirmed_job, upload_job
from billing.uploads.kinds import RESOURCES


class FileAdmin(ImportExportMixin):
    resource: Any
    export_resource: Any = None
    export_form_class = ExportForm
    export_template_name = "billing/export.html"

    def get_export_formats(self) -> list[Any]:
        return list(FORMATS.values())

    def get_export_resource_classes(self, request: HttpRequest) -> list[Any]:
        return [self.export_resource or self.resource]

    def has_import_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(self.resource.permission())

    def export_action(self, request: HttpRequest) -> HttpResponse:
        try:
            return super().export_action(request)
        except UserError as error:
            report_errors(request, error.messages)
        except (IncorrectLookupParameters, OverflowError):
            report_errors(request, ["Ein Filter in der Adresse ist ungültig. Bitte neu filtern und dann exportieren."])
        return redirect(list_url(self.model))

    def import_action(self, request: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_import_permission(request):
            raise PermissionDenied
        request.trail = self._trail()
        form = form_of(
            file=forms.FileField(label="Datei", help_text="CSV oder xlsx. Vor dem Speichern sehen Sie eine Vorschau.")
        )
        columns = [
            [column.heading, "ja" if column.required else "", ", ".join(getattr(column, "choices", {}).values())]
            for column in self.resource.columns
        ]
        return ask(
            request,
            f"{self.opts.verbose_name_plural} importieren",
            "Vorschau",
            lambda data: follow(upload_job(actor_of(request), self.resource.kind, data["file"])),
            form,
            intro=self.resource.hint,
            grids=[Grid("Spalten, in beliebiger Reihenfolge", ("Überschrift", "Pflicht", "Werte"), columns)],
        )

    def process_import(self, request: Any, **kwargs: Any) -> HttpResponse:
        if request.method != "POST" or not self.has_import_permission(request):
            raise PermissionDenied
        previews = Job.objects.filter(
            user=request.user, kind=IMPORT.name, state="done", params__what=self.resource.kind
        )
        asked = request.POST.get("preview", "")
        return follow(
            confirmed_job(actor_of(request), get_object_or_404(previews, pk=asked if asked.isdecimal() else 0))
        )

    @job_result(IMPORT)
    def imported(self, request: HttpRequest, job: Job) -> HttpResponse:
        return _import_result(request, job)

    @job_home(IMPORT)
    def after_importing(self, job: Job) -> Link:
        return _upload_page(job)


def _listed_model(what: str) -> Any:
    model = {MESSAGE: Message, SHADOW_RUN: OpeningBalance}.get(what) or RESOURCES[what].model
    return OpenItem if model is Payment else model


def _upload_page(job: Job) -> Link:
    what = job.params["what"]
    model = _listed_model(what)
    if what in RESOURCES:
        return Link(f"{model._meta.verbose_name_plural} importieren", list_url(model, "import"))
    return link_to_list(model)


def _import_result(request: HttpRequest, job: Job) -> HttpResponse:
    result = job.result
    if "comparison" in result:
        return show(request, f"Schattenlauf: {job.params['name']}", grids=[shadow_grid(result["comparison"])])
    context: dict[str, Any] = {
        "warnings": result["remarks"],
        "all_clear": f"Gespeichert: {summary_text(result)}",
        "buttons": [],
    }
    if job.params["what"] in RESOURCES:
        model = _listed_model(job.params["what"])
        context["buttons"].append((f"Zur Liste: {model._meta.verbose_name_plural}", list_url(model), False))
        if job.params["dry_run"]:
            confirm = form_of(preview=forms.IntegerField(widget=forms.HiddenInput, initial=job.pk))()
            context |= {
                "all_clear": f"Die Datei ist in Ordnung, aber noch nicht gespeichert: {summary_text(result)}",
                "buttons": [],
            }
            context |= {"form": confirm, "submit": "Import bestätigen", "action": list_url(model, "process_import")}
    if result["affected_invoices"] and not job.params["dry_run"]:
        context["buttons"].append(("Zu den Korrekturen", list_url(Correction), True))
    title = "Änderungen" if len(result["preview"]) < PREVIEW_ROWS else f"Die ersten {PREVIEW_ROWS} Änderungen"
    grids = [Grid(title, ("Betrifft", "Vorgang", "Werte"), result["preview"])] if result["preview"] else []
    return show(request, job.title, grids=grids, **context)
