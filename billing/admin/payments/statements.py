"""Bank statements, and the advices that wait for their money."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.db.models import Exists, Model, OuterRef, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice import limits, storage
from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to, list_url
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.errors import UserError
from backoffice.fields import FormData, PastDayInput
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.responses import download
from backoffice.templatetags.figures import cell
from backoffice.todos import Todo
from backoffice.values.money import euros, german, german_euros
from billing.admin.common import money_column
from billing.banking.advices import awaited_advices, book_advice, booked_text
from billing.banking.matching import MATCH, match_job, tally
from billing.banking.statements import gap_text, store_statements
from billing.models import Advice, BankEntry, Statement
from billing.receivables.bank_accounts import networks_of

SHOWN_ROWS = 200


class StatementForm(forms.Form):
    file = forms.FileField(label="Datei", help_text="camt.053, auch als ZIP. Kein Umsatz wird doppelt gebucht.")


def take_statement(request: HttpRequest, name: str, content: bytes) -> HttpResponse:
    stored = store_statements(actor_of(request), name, content)
    for warning in stored.warnings:
        messages.warning(request, warning)
    return follow(match_job(actor_of(request), stored.entry_ids))


@admin.register(Statement)
class StatementAdmin(ReadOnlyAdmin):
    intro = "Was eindeutig ist, wird beim Einlesen zugeordnet. Der Rest steht unter „Klärfälle“."
    list_display = ("last_day", "number", "iban", "shown_opening", "shown_closing")
    list_filter = ("network",)
    ordering = ("-last_day", "-pk")
    shown_opening = money_column("opening", "Anfangssaldo")
    shown_closing = money_column("closing", "Endsaldo")
    takes_files = "billing.add_statement"

    def panels(self, request: HttpRequest, statement: Statement) -> Panels:
        facts = [
            ("Konto", statement.iban),
            ("Anfangssaldo", german_euros(statement.opening)),
            ("Endsaldo", german_euros(statement.closing)),
            ("Neue Umsätze", Link(german(statement.entries.count()), list_url(BankEntry, statement=statement.pk))),
        ]
        return {"facts": facts, "warnings": [gap_text(statement)] if statement.gap else []}

    @page("datei", "billing.view_statement", "Originaldatei")
    def original(self, request: HttpRequest, statement: Statement) -> HttpResponse:
        ibans = set(Statement.objects.filter(path=statement.path).values_list("iban", flat=True)) - {statement.iban}
        if not all(any(actor_of(request).may_use(each.pk) for each in networks_of(iban)) for iban in ibans):
            raise UserError("Die Datei enthält auch Konten anderer Netze.")
        return download(statement.file_name, storage.content_of(statement))

    @page("import", "billing.add_statement", for_record=False)
    def upload(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            return take_statement(request, data["file"].name, data["file"].read(limits.MESSAGE_BYTES + 1))

        return ask(request, "Kontoauszug einlesen", "Einlesen", act, StatementForm)

    @job_result(MATCH)
    def matched(self, request: HttpRequest, job: Job) -> HttpResponse:
        counts = tally(job.params.get("new", []))
        text = "Neue Umsätze: {entries}. Davon zugeordnet: {matched}. Noch zu klären: {open}.".format(**counts)
        buttons = [("Offene Umsätze klären", list_url(BankEntry, stand="offen"), True)] if counts["open"] else []
        return show(
            request, job.title, all_clear=text, buttons=[*buttons, ("Kontoauszüge", list_url(Statement), False)]
        )


class ArrivalForm(forms.Form):
    day = PastDayInput(label="Eingegangen am", initial=timezone.localdate)


class AwaitedFilter(admin.SimpleListFilter):
    title = "Geld"
    parameter_name = "geld"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> list[tuple[str, str]]:
        return [("offen", "steht aus")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Model]) -> QuerySet[Any]:
        return queryset.filter(is_awaited=True) if self.value() else queryset


@admin.register(Advice)
class AdviceAdmin(ReadOnlyAdmin):
    intro = (
        "Ein Avis kündigt eine Zahlung nur an. Das Geld bringt der Kontoauszug; wird er anderswo gelesen, bestätigen "
        "Sie den Eingang hier."
    )
    list_display = ("number", "supplier", "day", "shown_total", "money")
    list_filter = (AwaitedFilter, "network")
    list_select_related = ("supplier", "entry")
    search_fields = ("number", "supplier__name")
    paginator = NewestOnly
    shown_total = money_column("total", "Betrag")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Advice]:
        return super().get_queryset(request).annotate(is_awaited=Exists(awaited_advices().filter(pk=OuterRef("pk"))))

    @admin.display(description="Geld")
    def money(self, advice: Any) -> str:
        if advice.entry:
            return cell(link_to(advice.entry))
        return "steht aus" if advice.is_awaited else "nichts mehr offen" if not advice.is_dismissed else "abgelegt"

    @page("buchen", "billing.add_payment", "Geld ist eingegangen", when=lambda advice: not advice.entry, primary=True)
    def book(self, request: HttpRequest, advice: Advice) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            cents = book_advice(actor_of(request), advice, data["day"])
            if cents is None:
                raise UserError(booked_text(advice, cents))
            messages.success(request, booked_text(advice, cents))
            return redirect(list_url(Advice))

        intro = (
            f"Bucht {german_euros(advice.total)} von {advice.supplier} auf die Rechnungen des Avises. Kommt später der "
            "Kontoauszug, tritt sein Umsatz an die Stelle dieser Buchung."
        )
        return ask(request, "Geld ist eingegangen", "Buchen", act, ArrivalForm, intro=intro)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        reading_statements = Statement.objects.values("network")
        awaited = actor_of(request).visible(awaited_advices().exclude(network__in=reading_statements))
        if request.user.has_perm("billing.add_payment") and (count := awaited.count()):
            text = f"Avise ohne Geld: {german(count)}. Bitte den Kontoauszug einlesen oder den Eingang bestätigen."
            yield Todo(text, list_url(Advice, geld="offen"))

    def panels(self, request: HttpRequest, advice: Advice) -> Panels:
        facts = [
            ("Lieferant", link_to(advice.supplier)),
            ("Datum", advice.day),
            ("Betrag", german_euros(advice.total)),
            ("Geld", link_to(advice.entry) if advice.entry else self.money(advice)),
            ("Rechnungen", advice.lines.count()),
        ]
        lines = advice.lines.select_related("invoice").order_by("pk")[:SHOWN_ROWS]
        rows = [[link_to(line.invoice), euros(line.invoice.payable)] for line in lines]
        return {"facts": facts, "grids": [Grid("", ("Rechnung", "€"), rows)]}
