"""A sheet's figures in and out: files, single tables, pasted text."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice import limits
from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.pages import ask, page, show
from backoffice.errors import UserError
from backoffice.grid import Grid, Link
from backoffice.responses import download
from backoffice.tables.resources import FORMATS
from backoffice.tables.sources import sources_of
from tariffs.admin.pasting import paste_page
from tariffs.documents.preisblatt import EXTENSIONS, sheet_file
from tariffs.files.sheet_file import read_sheet
from tariffs.files.sheet_tables import PARTS, PartResource, with_part
from tariffs.models import PriceSheet
from tariffs.operations import drafts

VIEW, CHANGE = "tariffs.view_pricesheet", "tariffs.change_pricesheet"
_WHOLE_SHEET = {"xlsx": "Excel", "json": "JSON", "bo4e": "BO4E"}


class SheetUpload(forms.Form):
    file = forms.FileField(label="Datei", help_text="Eine exportierte Excel-Arbeitsmappe oder JSON.")
    as_revision = forms.BooleanField(
        label="Als Revision", required=False, help_text="Korrigiert das freigegebene Preisblatt mit demselben Datum."
    )


class PartUpload(forms.Form):
    part = forms.ChoiceField(
        label="Ersetzt", choices=[("all", "das ganze Preisblatt"), *((key, title) for key, (title, _) in PARTS.items())]
    )
    file = forms.FileField(
        label="Datei", help_text="Das ganze Preisblatt als xlsx oder JSON, eine Tabelle als xlsx oder CSV."
    )


def _content(upload: Any) -> bytes:
    if upload.size > limits.SHEET_BYTES:
        raise UserError(f"{upload.name}: Die Datei ist größer als {limits.SHEET_BYTES // limits.MEGABYTE} MB.")
    return bytes(upload.read())


class FilePages:
    @page("pdf", VIEW, "Preisblatt (PDF)")
    def pdf(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return download(f"{record.file_stem}.pdf", sheet_file(record, "pdf"))

    @page("einfuegen", CHANGE, "Tabelle einfügen", when=lambda each: each.is_draft, locks=True)
    def paste(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return paste_page(request, record)

    @page("einlesen", CHANGE, "Datei einlesen", when=lambda each: each.is_draft, locks=True)
    def upload_part(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            upload = data["file"]
            part = data["part"]
            if part == "all":
                sheet = read_sheet(upload.name, _content(upload))
                if sheet.network != record.network.code:
                    raise UserError(f"Die Datei gehört zum Netz „{sheet.network}“, nicht zu „{record.network.code}“.")
            else:
                sheet = with_part(
                    record.frozen(), part, PartResource(part).read_entries(upload.name, sources_of(_content(upload)))
                )
            drafts.replace_contents(actor_of(request), record, sheet, f"Eingelesen aus {upload.name}")
            messages.success(request, "Die Datei ist eingelesen. Was sich geändert hat, steht im Verlauf.")
            return redirect(url_of(record))

        return ask(
            request, "Datei einlesen", "Einlesen", act, PartUpload, intro="Vorlagen gibt es unter „Exportieren“."
        )

    @page("export", VIEW, "Exportieren")
    def export(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        part = request.GET.get("part")
        kind = request.GET.get("format")
        if part in PARTS and kind in FORMATS:
            dataset = PartResource(part).export(record.frozen())
            return download(f"{record.file_stem}-{part}.{kind}", FORMATS[kind]().export_data(dataset))
        if part is None and kind in _WHOLE_SHEET:
            return download(f"{record.file_stem}.{EXTENSIONS[kind]}", sheet_file(record, kind))
        if part or kind:
            raise Http404
        rows = [
            [title, Link("Excel", f"?part={key}&format=xlsx"), Link("CSV", f"?part={key}&format=csv")]
            for key, (title, _) in PARTS.items()
        ]
        buttons = [
            (f"Ganzes Preisblatt als {label}", f"?format={key}", key == "xlsx") for key, label in _WHOLE_SHEET.items()
        ]
        return show(
            request, "Exportieren", buttons=buttons, grids=[Grid("Einzelne Tabellen", ("Tabelle", "", ""), rows)]
        )

    @page("import", "tariffs.add_pricesheet", "Preisblatt importieren", for_record=False)
    def upload(self, request: HttpRequest) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            upload = data["file"]
            record = drafts.import_sheet(
                actor_of(request), read_sheet(upload.name, _content(upload)), upload.name, data["as_revision"]
            )
            messages.success(
                request,
                "Genau dieses Preisblatt ist bereits freigegeben."
                if record.is_released
                else "Der Entwurf ist eingelesen.",
            )
            return redirect(url_of(record))

        return ask(request, "Preisblatt importieren", "Importieren", act, SheetUpload)
