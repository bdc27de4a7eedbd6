"""Every file that went in or out, and each transaction in it."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.pages import ask, page, report_errors
from backoffice.admin.search import SHOWN_HITS, numbered
from backoffice.errors import UserError
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.panels import Panels
from backoffice.responses import download
from backoffice.todos import Todo
from backoffice.values.money import german
from backoffice.values.periods import german_date
from billing.admin.common import ISSUE, FindsIdentifiers
from billing.admin.market.outcomes import outcome_of, with_outcomes
from billing.clearing.mending import can_reopen, reopen
from billing.market import validity
from billing.market.edifact import codes
from billing.market.edifact.interchange import stored_segments
from billing.market.edifact.versions import latest
from billing.market.originals import original_file
from billing.market.processing import OPEN_STATES
from billing.market.sending import send_messages
from billing.models import Interchange, Message, Supplier, Transaction
from billing.models.exchange import Direction
from tariffs.models import Network

LISTED = 100


def _partner(code: str) -> str:
    supplier = Supplier.objects.filter(code=code).first()
    return f"{supplier} ({code})" if supplier else code


def _with_ending_versions(request: HttpRequest) -> list[Network]:
    networks = actor_of(request).visible(Network.objects.exclude(market_code="").filter(is_dormant=False))
    return list(filter(validity.is_ending, networks))


def _transactions_grid(title: str, transactions: QuerySet[Transaction]) -> Grid:
    rows = [
        [each.at, each.get_direction_display(), link_to(each), outcome_of(each)]
        for each in with_outcomes(transactions).order_by("pk")[:LISTED]
    ]
    return Grid(title, ("Zeit", "Richtung", "Inhalt", "Stand"), rows)


@admin.register(Interchange)
class InterchangeAdmin(ReadOnlyAdmin):
    intro = "Jede Datei, die kam oder ging, unverändert."
    list_display = ("file_name", "direction", "kind", "shown_partner", "state", "stored_at")
    list_filter = ("direction", "state", "network")
    search_fields = ("=reference", "=partner", "file_name")
    paginator = NewestOnly

    @admin.display(description="Partner")
    def shown_partner(self, file: Interchange) -> str:
        return _partner(file.partner)

    def found(self, request: HttpRequest, term: str) -> Iterator[Grid]:
        files = self.get_queryset(request).filter(reference__in={term, term.upper()})[:SHOWN_HITS]
        rows = [[link_to(each), each.partner, each.stored_at] for each in files]
        yield Grid("Übertragungsdateien", ("Datei", "Partner", "Zeit"), rows)

    def panels(self, request: HttpRequest, file: Interchange) -> Panels:
        transactions = actor_of(request).visible(file.transactions.all())
        facts = [
            (file.get_direction_display(), file.stored_at),
            ("Partner", _partner(file.partner)),
            ("Referenz", file.reference),
            ("Stand", file.get_state_display()),
            ("Vorgänge", Link(german(transactions.count()), list_url(Transaction, interchange__id__exact=file.pk))),
        ]
        grid = _transactions_grid("", transactions)
        return {"facts": facts, "warnings": [file.reason] if file.reason else [], "grids": [grid] if grid.rows else []}

    @page("datei", "billing.view_interchange", "Originaldatei")
    def original(self, request: HttpRequest, file: Interchange) -> HttpResponse:
        name = file.file_name if file.direction == Direction.OUT else f"nachricht-{file.pk}.edi"
        return download(name, original_file(actor_of(request), file))

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if ending := _with_ending_versions(request) if request.user.has_perm(ISSUE) else []:
            last_day = min(map(validity.holds_until, ending))
            is_over = last_day < timezone.localdate()
            text = (
                f"Die Nachrichtenformate sind nur bis zum {german_date(last_day)} bekannt. "
                f"{'Seitdem' if is_over else 'Danach'} geht keine Nachricht hinaus. Bitte das Programm aktualisieren."
            )
            yield Todo(text, list_url(Interchange, "versions"), is_over)

    @page("formate", ISSUE, for_record=False)
    def versions(self, request: HttpRequest) -> HttpResponse:
        ending = _with_ending_versions(request)

        def act(_: FormData) -> HttpResponse:
            for network in ending:
                validity.confirm(actor_of(request), network)
            messages.success(
                request, "Die Formate sind bestätigt. Wartende Nachrichten gehen mit dem nächsten Versand."
            )
            return redirect(list_url(Interchange))

        if not ending:
            raise UserError("Die Formate gelten noch länger als 90 Tage.")
        intro = (
            "EDI@Energy kann die Formate zum 1. April und zum 1. Oktober ändern. Bestätigen Sie nur, wenn Sie dort "
            "gesehen haben, dass diese Versionen weiter gelten. Sonst aktualisieren Sie bitte das Programm."
        )
        facts = [(f"{network}: dann bestätigt bis", validity.next_end(network)) for network in ending]
        grid = Grid("", ("Nachricht", "Version"), [[kind, version] for kind, version in latest().items()])
        return ask(
            request, "Nachrichtenformate bestätigen", "Sie gelten weiter", act, intro=intro, facts=facts, grids=[grid]
        )

    @page("senden", ISSUE, "Fällige Nachrichten senden", for_record=False)
    def send(self, request: HttpRequest) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            actor = actor_of(request)
            count, errors = send_messages(actor, actor.visible(Network.objects.all()))
            messages.success(request, f"Gesendete Nachrichten: {german(count)}.")
            report_errors(request, errors)
            return redirect(list_url(Interchange))

        intro = "Für Netze mit Marktkommunikation. Ein laufender Worker tut das alle fünf Minuten."
        return ask(request, "Fällige Nachrichten senden", "Senden", act, intro=intro)


class DeadlineFilter(admin.SimpleListFilter):
    title = "Frist"
    parameter_name = "frist"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> list[tuple[str, str]]:
        return [("heute", "heute oder früher"), ("offen", "läuft")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Transaction]) -> QuerySet[Transaction]:
        if not self.value():
            return queryset
        unanswered = queryset.filter(direction=Direction.IN, state__in=OPEN_STATES, verdict="")
        return unanswered.filter(deadline__lte=timezone.localdate()) if self.value() == "heute" else unanswered


@admin.register(Transaction)
class TransactionAdmin(FindsIdentifiers, ReadOnlyAdmin):
    intro = "Was die Nachrichten sagen, und was daraus wurde."
    takes_files = "billing.add_message"
    list_display = ("__str__", "direction", "meter_point", "shown_partner", "shown_state", "at")
    list_filter = ("direction", DeadlineFilter, "state", "network")
    list_select_related = ("meter_point",)
    search_fields = ("=number", "=key", "=partner")
    paginator = NewestOnly

    def get_queryset(self, request: HttpRequest) -> QuerySet[Transaction]:
        return with_outcomes(super().get_queryset(request))

    @admin.display(description="Partner")
    def shown_partner(self, record: Any) -> str:
        return str(record.partner_name or record.partner)

    @admin.display(description="Stand")
    def shown_state(self, record: Transaction) -> str:
        return outcome_of(record)

    def buttons(self, request: HttpRequest, record: Model | None) -> Iterator[tuple[str, str, bool]]:
        yield from super().buttons(request, record)
        for model in (Message, Interchange) if record is None else ():
            yield from self.admin_site.get_model_admin(model).buttons(request, None)  # type: ignore[attr-defined]

    @page("oeffnen", "billing.change_case", "Wieder öffnen", when=can_reopen)
    def reopen(self, request: HttpRequest, record: Transaction) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            reopen(actor_of(request), record)
            record.refresh_from_db()
            messages.success(request, f"Der Vorgang ist wieder geöffnet. Sein Stand: {record.get_state_display()}.")
            return redirect(url_of(record))

        intro = "Der Vorgang wird mit den heutigen Daten verarbeitet, oder er steht wieder unter „Klärfälle“."
        return ask(request, "Vorgang wieder öffnen", "Wieder öffnen", act, intro=intro)

    def found(self, request: HttpRequest, term: str) -> Iterator[Grid]:
        """An INVOIC bears its invoice's number, and is found on the invoice's page."""
        is_meant = numbered(term) | Q(key__in={term, term.upper()})
        rows = self.get_queryset(request).exclude(kind="INVOIC").filter(is_meant)
        yield Grid(
            "Nachrichten",
            ("Vorgang", "Partner", "Zeit"),
            [[link_to(each), self.shown_partner(each), each.at] for each in rows[:SHOWN_HITS]],
        )

    def panels(self, request: HttpRequest, record: Transaction) -> Panels:
        related = {
            "Marktlokation": record.meter_point,
            "Rechnung": record.invoice,
            "Antwort auf": record.answers,
            "Datei": record.interchange,
        }
        facts = [
            ("Art", f"{codes.name_of(record.kind, record.use_case)} ({record.kind} {record.use_case}".strip() + ")"),
            (record.get_direction_display(), record.at),
            ("Partner", _partner(record.partner)),
            ("Stand", outcome_of(record)),
            *([("Frist", record.deadline)] if record.deadline and record.state in OPEN_STATES else []),
            *((label, link_to(other)) for label, other in related.items() if other),
        ]
        grids = [_transactions_grid("Antworten", record.replies.all())]
        if record.direction == Direction.IN and record.segments:
            grids.append(
                Grid("Wortlaut", ("Segment",), [[each.place] for each in stored_segments(record.segments)[:LISTED]])
            )
        return {
            "facts": facts,
            "text": record.summary if record.summary != str(record) else "",
            "warnings": [record.reason] if record.reason else [],
            "grids": [grid for grid in grids if grid.rows],
        }
