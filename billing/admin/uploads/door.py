"""Takes any file, says what it is, and lists what was handed in."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import Actor, actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to_list, list_url, url_of
from backoffice.admin.job_hooks import job_home, job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.errors import UserError
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.packing import unpacked
from backoffice.panels import Panels
from backoffice.tables.glance import Glance
from backoffice.tables.mapping import ColumnMapping
from backoffice.templatetags.figures import cell
from backoffice.todos import Todo
from backoffice.values.money import euros
from billing.admin.files import listed_model
from billing.admin.forms import NetworkChoiceForm
from billing.admin.payments.statements import take_statement
from billing.admin.uploads.handing_in import handed_in, next_step
from billing.admin.uploads.mapping_form import MappingForm
from billing.banking.camt import read_statements
from billing.market.edifact import codes
from billing.models import Supplier
from billing.models.uploads import Upload
from billing.receivables.bank_accounts import networks_of
from billing.uploads import kinds
from billing.uploads.jobs import content_of, note_stored, upload_job
from billing.uploads.recognising import header_faults, is_understood, likeliest_kind, needs_station, uploads_of
from billing.uploads.undoing import UNDO, can_undo, undo_job
from tariffs.files.sheet_file import read_sheet
from tariffs.models import PriceSheet
from tariffs.operations import drafts, reviews

VIEW = "billing.view_upload"
MOST_FILES = 50
SHOWN_ROWS = 5


class _SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class _FilesField(forms.FileField):
    widget = _SeveralFiles

    def clean(self, data: Any, initial: object = None) -> list[Any]:
        if len(data or ()) > MOST_FILES:
            raise forms.ValidationError(f"Bitte höchstens {MOST_FILES} Dateien auf einmal.")
        return [super(_FilesField, self).clean(each) for each in data or [None]]


class DoorForm(forms.Form):
    uploads = _FilesField(label="Dateien", help_text="Tabellen, EDIFACT, Kontoauszüge oder Preisblätter.")


class RevisionForm(forms.Form):
    as_revision = forms.BooleanField(
        label="Als Revision", required=False, help_text="Korrigiert das freigegebene Preisblatt mit demselben Datum."
    )


class StationForm(NetworkChoiceForm):
    station = forms.CharField(label="Station", required=False, max_length=17, help_text="Leer: wie in der Datei.")


def _is_waiting(upload: Upload) -> bool:
    return upload.state == Upload.State.WAITING


def _is_table(upload: Upload) -> bool:
    return upload.kind in ("", *kinds.RESOURCES)


def _message_grid(content: bytes) -> Grid:
    """By a look at its text, since parsing a large one takes a minute."""
    text = b"".join(unpacked(content)).translate(None, b"\r\n\0").decode("latin-1")
    senders = dict.fromkeys(re.findall(r"UNB\+[^+]*\+(\d{13})", text))
    names = dict(Supplier.objects.filter(code__in=list(senders)[:100]).values_list("code", "name"))
    use_cases = Counter(re.findall(r"RFF\+Z13:(\d{5})", text))
    rows = [[codes.name_of("Prüfidentifikator", key), count] for key, count in use_cases.most_common(20)]
    rows += [
        [codes.name_of(kind, ""), text.count(f"+{kind}:D:")] for kind in ("CONTRL", "APERAK") if f"+{kind}:D:" in text
    ]
    title = ", ".join(names.get(code, code) for code in list(senders)[:5])
    return Grid(f"Von {title}" if title else "", ("Inhalt", "Anzahl"), rows)


def _statement_grid(request: HttpRequest, content: bytes) -> Grid:
    def is_ours(iban: str) -> bool:
        return any(actor_of(request).may_use(each.pk) for each in networks_of(iban))

    statements, others = read_statements(content, is_ours)
    rows = [
        [each.iban, each.last_day, len(each.items), euros(each.opening), euros(each.closing)] for each in statements
    ]
    note = f"Konten, die zu keinem Ihrer Netze gehören: {', '.join(others)}." if others else ""
    return Grid("", ("Konto", "Bis", "Umsätze", "Anfangssaldo €", "Endsaldo €"), rows, note=note)


@admin.register(Upload)
class UploadAdmin(ReadOnlyAdmin):
    intro = (
        "Was eingelesen wurde oder darauf wartet. Ein Import lässt sich zurücknehmen, solange nichts auf ihm beruht."
    )
    list_display = ("name", "content", "state", "summary", "user", "at", "next_page")
    list_filter = ("state",)
    list_select_related = ("user",)
    search_fields = ("name",)
    paginator = NewestOnly

    def get_queryset(self, request: HttpRequest) -> QuerySet[Upload]:
        return uploads_of(actor_of(request))

    @admin.display(description="Inhalt")
    def content(self, upload: Upload) -> str:
        return kinds.label_of(upload.kind)

    @admin.display(description="Weiter")
    def next_page(self, upload: Upload) -> str:
        return cell(Link("Ansehen und speichern", url_of(upload, "look"))) if _is_waiting(upload) else ""

    def panels(self, request: HttpRequest, upload: Upload) -> Panels:
        facts = [("Inhalt", self.content(upload)), ("Stand", upload.get_state_display()), ("Zeit", upload.at)]
        rows = [[ours, f"Spalte „{theirs}“"] for ours, theirs in upload.mapping.get("headings", {}).items()]
        rows += [[ours, value] for ours, value in upload.mapping.get("values", {}).items()]
        grids = [Grid("Zuordnung", ("Angabe", "Aus"), rows)] if rows else []
        return {"facts": facts, "text": upload.summary, "grids": grids}

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        own = self.get_queryset(request).filter(Q(user=request.user.pk) | Q(user=None), state=Upload.State.WAITING)
        if (
            count := own.filter(kind__in=("", *kinds.kinds_for(actor_of(request)))).count()
            if self.door_url(request)
            else 0
        ):
            url = list_url(Upload, state__exact=Upload.State.WAITING.value)
            yield Todo(f"Dateien, die noch nicht gespeichert sind: {count}", url)

    def buttons(self, request: HttpRequest, record: Model | None) -> Iterator[tuple[str, str, bool]]:
        if url := self.door_url(request):
            yield from super().buttons(request, record) if record else [("Dateien einlesen", url, True)]

    def door_url(self, request: HttpRequest) -> str:
        return (
            list_url(Upload, "door") if self.has_view_permission(request) and kinds.kinds_for(actor_of(request)) else ""
        )

    @page("einlesen", VIEW, for_record=False)
    def door(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            if len(data["uploads"]) == 1:
                return next_step(request, handed_in(request, data["uploads"][0]))
            for file in data["uploads"]:
                try:
                    handed_in(request, file)
                except UserError as error:
                    messages.error(request, f"Nicht angenommen: {error}")
            return redirect(list_url(Upload, state__exact=Upload.State.WAITING.value))

        allowed = kinds.kinds_for(actor_of(request))
        lists = [(label, listed_model(kind)) for kind, label in allowed.items() if kind in kinds.RESOURCES]
        rows = [[Link(label, list_url(model, "import"))] for label, model in lists if label != "Ableseliste"]
        intro = "Das Programm erkennt, was eine Datei ist, und zeigt es Ihnen, bevor es etwas speichert."
        grids = [Grid("", ("Spalten und Vorlagen",), rows)] if rows else []
        if not allowed:
            raise PermissionDenied
        return ask(request, "Dateien einlesen", "Weiter", act, DoorForm, intro=intro, grids=grids)

    def _allowed_content(self, request: HttpRequest, upload: Upload) -> bytes:
        allowed = kinds.kinds_for(actor_of(request))
        if not allowed or upload.kind not in ("", *allowed):
            raise PermissionDenied
        return content_of(upload)

    @page("ansehen", VIEW, "Ansehen und speichern", when=_is_waiting, primary=True)
    def look(self, request: HttpRequest, upload: Upload) -> HttpResponse:
        actor = actor_of(request)
        content = self._allowed_content(request, upload)
        title = f"{upload}: {self.content(upload)}"
        if _is_table(upload) and not is_understood(upload, content):
            return redirect(url_of(upload, "assign"))
        if needs_station(upload, content):
            return self._ask_for_station(request, upload)
        if _is_table(upload):
            return ask(request, title, "Vorschau", lambda _: follow(upload_job(actor, upload)))
        if upload.kind == kinds.MESSAGE:
            intro = "Beim Einlesen wird gebucht und geantwortet. Was sich nicht verarbeiten lässt, wird ein Klärfall."
            act = lambda _: follow(upload_job(actor, upload))  # noqa: E731
            return ask(request, title, "Einlesen", act, intro=intro, grids=[_message_grid(content)])
        if upload.kind == kinds.STATEMENT:
            grids = [_statement_grid(request, content)]
            return ask(
                request, title, "Einlesen", lambda _: self._take_statement(request, upload, content), grids=grids
            )
        if upload.kind == kinds.PUBLISHED_SHEET:
            intro = "Sie sehen jede Zahl neben ihrer Fundstelle, bevor ein Entwurf entsteht."
            return ask(request, title, "Lesen", lambda _: self._review_sheet(actor, upload, content), intro=intro)
        sheet = read_sheet(upload.name, content)

        def draft(data: FormData) -> HttpResponse:
            record = drafts.import_sheet(actor, sheet, upload.name, data["as_revision"])
            note_stored(upload.pk, f"Der Entwurf {record} ist angelegt.")
            return redirect(url_of(record))

        facts = [("Netz", sheet.network), ("Herausgeber", sheet.publisher), ("Gültig ab", sheet.valid_from)]
        return ask(request, title, "Entwurf anlegen", draft, RevisionForm, facts=facts)

    def _ask_for_station(self, request: HttpRequest, upload: Upload) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            station = {"Station": data["station"]} if data["station"] else {}
            upload.mapping = {"values": {"Netz": data["network"].code, **station}}
            return follow(upload_job(actor_of(request), upload))

        return ask(
            request, f"{upload}: Tageswerte des Wetterdienstes", "Vorschau", act, partial(StationForm, request=request)
        )

    def _take_statement(self, request: HttpRequest, upload: Upload, content: bytes) -> HttpResponse:
        response = take_statement(request, upload.name, content)
        note_stored(upload.pk, "Eingelesen. Die Umsätze stehen unter „Bank“.")
        return response

    def _review_sheet(self, actor: Actor, upload: Upload, content: bytes) -> HttpResponse:
        review = reviews.begin_review(actor, upload.name, content)
        note_stored(upload.pk, "Gelesen und zur Durchsicht vorgelegt.")
        return redirect(list_url(PriceSheet, "review", datei=review.token))

    @page("zuordnen", VIEW, "Spalten zuordnen", when=lambda upload: _is_waiting(upload) and _is_table(upload))
    def assign(self, request: HttpRequest, upload: Upload) -> HttpResponse:
        actor = actor_of(request)
        glance = Glance(content := self._allowed_content(request, upload))
        offered = {kind: label for kind, label in kinds.kinds_for(actor).items() if kind in kinds.RESOURCES}
        kind = next(
            each for each in (request.GET.get("art"), upload.kind, likeliest_kind(actor, glance)) if each in offered
        )
        stored = ColumnMapping(**upload.mapping if kind == upload.kind else {})

        def act(data: FormData) -> HttpResponse:
            upload.kind = kind
            upload.mapping = asdict(data["mapping"])
            upload.save(update_fields=["kind", "mapping"])
            if data["has_open_codes"]:
                messages.warning(request, "Die Datei verwendet eigene Kürzel. Bitte angeben, was sie bedeuten.")
                return redirect(url_of(upload, "assign"))
            return follow(upload_job(actor, upload))

        resource = kinds.RESOURCES[kind]
        return ask(
            request,
            f"{upload}: Spalten zuordnen",
            "Vorschau",
            act,
            partial(MappingForm, actor=actor, columns=resource.all_columns(), glance=glance, stored=stored),
            template="billing/mapping.html",
            intro="Bitte den Vorschlag prüfen. Er gilt künftig für Dateien mit diesen Überschriften.",
            warnings=header_faults(upload, content) if kind == upload.kind and not upload.mapping else [],
            kinds=offered,
            kind=kind,
            first_rows=Grid("Die ersten Zeilen", [each or "–" for each in glance.headings], glance.rows(SHOWN_ROWS)),
        )

    @page("verwerfen", VIEW, "Verwerfen", when=_is_waiting)
    def drop(self, request: HttpRequest, upload: Upload) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            if upload.user_id != request.user.pk and not request.user.is_superuser:
                raise PermissionDenied
            Upload.objects.filter(pk=upload.pk, state=Upload.State.WAITING).delete()
            messages.success(request, f"{upload} ist verworfen. Gespeichert war daraus nichts.")
            return redirect(list_url(Upload))

        return ask(request, f"{upload} verwerfen", "Verwerfen", act)

    @page("zuruecknehmen", VIEW, "Import zurücknehmen", when=can_undo)
    def undo(self, request: HttpRequest, upload: Upload) -> HttpResponse:
        if upload.kind not in kinds.kinds_for(actor_of(request)):
            raise PermissionDenied
        intro = (
            "Alles wird, wie es vor dem Import war; Messwerte bleiben als zurückgezogen lesbar. Entwürfe an seinen "
            "Marktlokationen werden verworfen. Beruht sonst etwas auf ihm, erfahren Sie es, und nichts ändert sich."
        )
        act = lambda _: follow(undo_job(actor_of(request), upload))  # noqa: E731
        return ask(request, f"{upload} zurücknehmen", "Zurücknehmen", act, intro=intro, text=upload.summary)

    @job_result(UNDO)
    def undone(self, request: HttpRequest, job: Job) -> HttpResponse:
        buttons = [("Zu den Dateien", list_url(Upload), False)]
        text = f"Der Import ist zurückgenommen. Er hatte gespeichert: {job.result['summaries'][0]}"
        kept = f"Marktlokationen, die ohne Belieferung bleiben, weil sie Messwerte haben: {job.result['kept']}."
        return show(request, job.title, all_clear=text, warnings=[kept] if job.result["kept"] else [], buttons=buttons)

    @job_home(UNDO)
    def after_undoing(self, job: Job) -> Link:
        return link_to_list(Upload)
