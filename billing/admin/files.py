"""Import and export on a list's page, at django-import-export's routes.

The export is the library's view. Its two import views read the file inside the request and have no hook to hand it
to a worker, so ours stand in their place and start a job: first the preview, then the import.
"""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from import_export.admin import ImportExportMixin
from import_export.forms import ExportForm

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to_list, list_url, record_url
from backoffice.admin.job_hooks import job_home, job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, report_errors, show
from backoffice.errors import UserError
from backoffice.fields import FormData
from backoffice.grid import Cell, Grid, Link
from backoffice.models import Job
from backoffice.responses import download
from backoffice.tables.columns import Column, key_of
from backoffice.tables.resources import FORMATS
from backoffice.tables.writer import grids_xlsx, with_heads, xlsx_bytes
from backoffice.visits import visit_of
from billing.admin.market.outcomes import outcome_of_file
from billing.admin.uploads.handing_in import handed_in, next_step
from billing.intake.changes import PREVIEW_ROWS, summary_sentence
from billing.models import Case, Correction, Message, OpeningBalance, OpenItem, Payment, Transaction
from billing.models.uploads import Upload
from billing.take_over.shadow_run import shadow_grid
from billing.uploads.jobs import IMPORT, confirmed_job
from billing.uploads.kinds import MESSAGE, RESOURCES, SHADOW_RUN, label_of

BLANK_FILE = ("Vorlage zum Ausfüllen (Excel)", "?vorlage", False)


def blank_file(name: str, heads: Sequence[str], help_grid: Grid | None = None) -> HttpResponse:
    explained = {"Spalten": with_heads(help_grid.heads, help_grid.rows)} if help_grid else {}
    return download(f"vorlage-{key_of(name)}.xlsx", xlsx_bytes({"Daten": with_heads(heads, []), **explained}))


def _columns_grid(columns: Sequence[Column]) -> Grid:
    rows = [
        [each.heading, "ja" if each.required else "", each.hint or ", ".join(getattr(each, "choices", {}).values())]
        for each in columns
    ]
    return Grid("Spalten, in beliebiger Reihenfolge", ("Überschrift", "Pflicht", "Werte"), rows)


class UploadForm(forms.Form):
    """Unlike the library's, it asks for no format: the reader tells that from the content."""

    file = forms.FileField(label="Datei", help_text="CSV oder xlsx. Vor dem Speichern sehen Sie eine Vorschau.")


class ConfirmForm(forms.Form):
    """Names the job that made the preview, and so the file that waits in the storage."""

    preview = forms.IntegerField(widget=forms.HiddenInput)


class FileAdmin(ImportExportMixin):
    resource: Any
    export_resource: Any = None
    import_form_class = UploadForm
    confirm_form_class = ConfirmForm
    export_form_class = ExportForm
    export_template_name = "billing/export.html"

    def get_export_formats(self) -> list[type]:
        return list(FORMATS.values())

    def get_export_resource_classes(self, request: HttpRequest) -> list[type]:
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

    def import_action(self, request: HttpRequest, **kwargs: object) -> HttpResponse:
        if not self.has_import_permission(request):
            raise PermissionDenied
        columns = _columns_grid(self.resource.all_columns())
        if "vorlage" in request.GET:
            return blank_file(self.opts.verbose_name_plural, [each.heading for each in self.resource.columns], columns)
        visit_of(request).trail = self._trail()

        def act(data: FormData) -> HttpResponse:
            return next_step(request, handed_in(request, data["file"], self.resource.kind))

        return ask(
            request,
            f"{self.opts.verbose_name_plural} importieren",
            "Vorschau",
            act,
            self.get_import_form_class(request),
            intro=self.resource.hint,
            buttons=[BLANK_FILE],
            grids=[columns],
        )

    def process_import(self, request: Any, **kwargs: object) -> HttpResponse:
        if request.method != "POST" or not self.has_import_permission(request):
            raise PermissionDenied
        kinds = [kind for kind, resource in RESOURCES.items() if resource.model is self.resource.model]
        previews = Job.objects.filter(user=request.user, kind=IMPORT.name, state="done", params__what__in=kinds)
        form = self.create_confirm_form(request)
        if not form.is_valid():
            raise Http404
        preview = get_object_or_404(previews, pk=form.cleaned_data["preview"])
        return follow(confirmed_job(actor_of(request), preview))

    @job_result(IMPORT)
    def imported(self, request: HttpRequest, job: Job) -> HttpResponse:
        return _import_result(request, job)

    @job_home(IMPORT)
    def after_importing(self, job: Job) -> Link:
        return _upload_page(job)


def listed_model(what: str) -> Any:
    model = {MESSAGE: Message, SHADOW_RUN: OpeningBalance}.get(what) or RESOURCES[what].model
    return OpenItem if model is Payment else model


def _upload_page(job: Job) -> Link:
    what = job.params["what"]
    model = listed_model(what)
    if Upload.objects.filter(pk=job.params.get("upload", 0), state=Upload.State.WAITING).exclude(headings="").exists():
        return Link("Spalten zuordnen", record_url(Upload, job.params["upload"], "assign"))
    if what in RESOURCES:
        return Link(f"{model._meta.verbose_name_plural} importieren", list_url(model, "import"))
    return link_to_list(Transaction if what == MESSAGE else model)


def _import_result(request: HttpRequest, job: Job) -> HttpResponse:
    result = job.result
    if "comparison" in result:
        title = f"Schattenlauf: {job.params['name']}"
        grids = [shadow_grid(result["comparison"])]
        if "xlsx" in request.GET:
            return download("schattenlauf.xlsx", grids_xlsx(title, grids))
        return show(request, title, grids=grids, buttons=[("Als Excel", "?xlsx", False)])
    context = _asking_to_confirm(job) if job.params["dry_run"] else _leading_on(job)
    grids = _changes_grids(result["preview"])
    if "sha256" in result:
        sentence, grid = outcome_of_file(actor_of(request), result["sha256"])
        context |= {"all_clear": "", "intro": sentence} if result.get("waiting") else {"all_clear": sentence}
        grids.insert(0, grid)
    return show(request, job.title, grids=[each for each in grids if each.rows], warnings=result["remarks"], **context)


def _changes_grids(rows: list[list[Cell]]) -> list[Grid]:
    if not rows:
        return []
    title = "Änderungen" if len(rows) < PREVIEW_ROWS else f"Die ersten {PREVIEW_ROWS} Änderungen"
    return [Grid(title, ("Betrifft", "Vorgang", "Werte"), rows)]


def _of_upload(job: Job, page_name: str, label: str, **conditions: object) -> list[tuple[str, str, bool]]:
    if not Upload.objects.filter(pk=job.params.get("upload", 0), **conditions).exists():
        return []
    return [(label, record_url(Upload, job.params["upload"], page_name), False)]


def _asking_to_confirm(preview: Job) -> dict[str, Any]:
    is_empty = not any(preview.result[key] for key in ("created", "changed", "unchanged"))
    if is_empty and preview.params["what"] in RESOURCES:
        return {"intro": "Die Datei enthält keine Einträge. Es gibt nichts zu speichern."}
    return {
        "all_clear": f"Die Datei ist in Ordnung, aber noch nicht gespeichert: {summary_sentence(preview.result)}",
        "intro": f"Gelesen als: {label_of(preview.params['what'])}.",
        "buttons": _of_upload(preview, "assign", "Anders zuordnen", state=Upload.State.WAITING),
        "form": ConfirmForm(initial={"preview": preview.pk}),
        "submit": "Import bestätigen",
        "action": list_url(listed_model(preview.params["what"]), "process_import"),
    }


def _leading_on(job: Job) -> dict[str, Any]:
    buttons = []
    if job.params["what"] in RESOURCES:
        model = listed_model(job.params["what"])
        buttons.append((f"Zur Liste: {model._meta.verbose_name_plural}", list_url(model), False))
        buttons += _of_upload(job, "undo", "Import zurücknehmen", state=Upload.State.STORED, changes__isnull=False)
    if job.result.get("waiting"):
        buttons.append(("Zu den Klärfällen", list_url(Case), True))
    if job.result["affected_invoices"]:
        buttons.append(("Zu den Korrekturen", list_url(Correction), True))
    return {"all_clear": f"Gespeichert: {summary_sentence(job.result)}", "buttons": buttons}
