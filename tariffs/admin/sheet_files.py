"""A sheet's figures in and out: files, single tables, pasted text."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice import limits
from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.fingerprints import SEEN_FIELD
from backoffice.admin.pages import ask, page, show
from backoffice.errors import UserError
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.responses import download
from backoffice.tables.resources import FORMATS
from backoffice.tables.sources import sources_of
from backoffice.values.periods import german_date
from tariffs.admin.pasting import paste_page
from tariffs.admin.previews import base_price_note, tried
from tariffs.documents.preisblatt import EXTENSIONS, sheet_file
from tariffs.files.sheet_file import read_sheet
from tariffs.files.sheet_json import json_text, read_json
from tariffs.files.sheet_tables import PARTS, PartResource, with_file
from tariffs.models import PriceSheet
from tariffs.operations import drafts
from tariffs.pricing.sheet import Sheet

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


def _waiting_key(record: PriceSheet) -> str:
    return f"upload-for-sheet-{record.pk}"


def _waiting_upload(request: HttpRequest, record: PriceSheet) -> tuple[str, Sheet, list[str]]:
    """The file's name, the draft as it would be with the file, and what to look at."""
    if _waiting_key(record) not in request.session:
        raise UserError("Es wartet keine Datei auf die Übernahme. Bitte „Datei einlesen“ wählen.")
    name, part, document = request.session[_waiting_key(record)]
    read = read_json(document.encode())
    if part == "all":
        is_other_date = read.valid_from != record.valid_from
        dates = f"Die Datei gilt ab {german_date(read.valid_from)}, der Entwurf ab {german_date(record.valid_from)}."
        return name, read, [f"{dates} Ist es die richtige Datei?"] if is_other_date else []
    # The other parts are taken as they are now, since a colleague may have changed them.
    draft = record.frozen()
    if part not in read.tables:
        return name, replace(draft, **{part: getattr(read, part)}), []
    note = base_price_note(draft.tables.get(part), read.tables[part])
    return name, replace(draft, tables={**draft.tables, part: read.tables[part]}), [note] if note else []


def _take_upload(request: HttpRequest, record: PriceSheet) -> HttpResponse:
    name, sheet, _ = _waiting_upload(request, record)
    drafts.replace_contents(actor_of(request), record, sheet, f"Eingelesen aus {name}")
    del request.session[_waiting_key(record)]
    messages.success(request, "Die Datei ist eingelesen. Was sich geändert hat, steht im Verlauf.")
    return redirect(url_of(record))


def _ask_with_preview(
    request: HttpRequest,
    record: PriceSheet,
    sheet: Sheet,
    title: str,
    submit: str,
    act: Callable[[FormData], HttpResponse],
    intro: str,
    notes: list[str],
) -> HttpResponse:
    grids, findings = tried(record, sheet)
    return ask(
        request,
        title,
        submit,
        act,
        intro=intro if grids else f"{intro} Am Entwurf ändert sich dadurch nichts.",
        problems=findings.errors,
        warnings=[*notes, *findings.warnings],
        grids=grids,
    )


class FilePages:
    @page("pdf", VIEW, "Preisblatt (PDF)")
    def pdf(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return download(f"{record.file_stem}.pdf", sheet_file(record, "pdf"))

    @page("einfuegen", CHANGE, "Tabelle einfügen", when=lambda each: each.is_draft, locks=True)
    def paste(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return paste_page(request, record)

    @page("einlesen", CHANGE, "Datei einlesen", when=lambda each: each.is_draft, locks=True)
    def upload_part(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            upload = data["file"]
            part = data["part"]
            if part == "all":
                sheet = read_sheet(upload.name, _content(upload))
                if sheet.network != record.network.code:
                    raise UserError(f"Die Datei gehört zum Netz „{sheet.network}“, nicht zu „{record.network.code}“.")
            else:
                sheet = with_file(record.frozen(), part, upload.name, sources_of(_content(upload), as_shown=True))
            request.session[_waiting_key(record)] = [upload.name, part, json_text(sheet)]
            if SEEN_FIELD in request.POST:
                return redirect(url_of(record, "preview_upload"))
            return _take_upload(request, record)  # A script has no use for a preview.

        intro = "Vor dem Übernehmen sehen Sie, was sich ändert. Vorlagen gibt es unter „Exportieren“."
        return ask(request, "Datei einlesen", "Einlesen", act, PartUpload, intro=intro)

    @page("einlesen/vorschau", CHANGE, when=lambda each: each.is_draft, locks=True)
    def preview_upload(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        name, sheet, notes = _waiting_upload(request, record)
        own = record.frozen()
        known = tried(record, own)[1].errors
        in_own_days = replace(sheet, valid_from=own.valid_from, valid_to=own.valid_to, kind=own.kind)
        if added := [each for each in tried(record, in_own_days)[1].errors if each not in known]:
            intro = (
                "Mit dieser Datei ließe sich der Entwurf nicht freigeben. Bitte sie berichtigen; "
                "gespeichert ist nichts."
            )
            buttons = [("Datei einlesen", url_of(record, "upload_part"), True)]
            return show(request, f"{name} übernehmen", intro=intro, problems=added, buttons=buttons)
        return _ask_with_preview(
            request,
            record,
            sheet,
            f"{name} übernehmen",
            "Übernehmen",
            lambda _: _take_upload(request, record),
            "Noch ist nichts gespeichert.",
            notes,
        )

    @page("zuruecknehmen", CHANGE, "Einlesen zurücknehmen", when=drafts.latest_replacement, locks=True)
    def undo_reading(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        earlier = drafts.latest_replacement(record)
        assert earlier

        def act(_: FormData) -> HttpResponse:
            drafts.undo_replacement(actor_of(request), record)
            messages.success(request, f"Zurückgenommen: {earlier.replaced_by}.")
            return redirect(url_of(record))

        intro = f"Stellt den Stand vor „{earlier.replaced_by}“ wieder her. Auch was seither getippt wurde, entfällt."
        sheet = drafts.sheet_in(earlier)
        return _ask_with_preview(request, record, sheet, "Einlesen zurücknehmen", "Zurücknehmen", act, intro, [])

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

    @page("import", "tariffs.add_pricesheet", for_record=False)
    def upload(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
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
