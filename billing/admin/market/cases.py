"""The clearing list."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.contrib.auth import get_user_model
from django.db.models import F, Field, Model, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.html import format_html
from django.utils.text import Truncator

from backoffice.access.actors import COMMAND_LINE, actor_of
from backoffice.admin.base import OfficeAdmin, link_to, list_url, record_url, url_of
from backoffice.admin.pages import SHOWN_MESSAGES, ask, page, report_errors
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.panels import Panels
from backoffice.patience import unless_busy
from backoffice.templatetags.figures import cell
from backoffice.todos import Tile, Todo
from backoffice.values.money import german
from backoffice.values.periods import german_date
from billing.clearing.cases import open_count, refresh
from billing.clearing.mending import ACTIONS, assign, is_hopeless
from billing.market.handlers import ANSWERED_KINDS
from billing.market.processing import open_transactions
from billing.models import (
    Advice,
    BankEntry,
    Case,
    Dispatch,
    Dispute,
    FormerSender,
    Interchange,
    Invoice,
    Message,
    MeterPoint,
    Payout,
    Reading,
    ServiceOrder,
    Statement,
    Transaction,
)

MOST_RENEWED = 400  # With more cases, the start page shows them as the list or a worker last saw them.
FIRST_CASES = 6
CHANGE = "billing.change_case"
Kind = Case.Kind
# Where a case of each kind is looked into or mended.
_PLACES: dict[str, tuple[str, type[Model]]] = {
    **dict.fromkeys((Kind.MESSAGE, Kind.PROPOSAL, Kind.REJECTED_MESSAGE, Kind.UNSENT), ("Vorgang", Transaction)),
    **dict.fromkeys((Kind.REQUEST, Kind.ANSWER, Kind.GAP, Kind.STRANGER), ("Vorgang", Transaction)),
    Kind.FORMER_SENDER: ("Nachrichten", Message),
    Kind.WORK_ORDER: ("Auftrag", ServiceOrder),
    Kind.READING: ("Zählerstand erfassen", Reading),
    **dict.fromkeys((Kind.REJECTED_FILE, Kind.MISSING_RECEIPT, Kind.UNWRITTEN_FILE), ("Datei", Interchange)),
    Kind.UNCLEAR_DISPATCH: ("Versand klären", Dispatch),
    **dict.fromkeys((Kind.PARKED, Kind.UNSETTLED, Kind.UNCONVERTED), ("Marktlokation", MeterPoint)),
    Kind.VACANCY: ("Leerstand klären", MeterPoint),
    Kind.HELD: ("Entwurf prüfen", Invoice),
    Kind.DISPUTE: ("Entscheiden", Dispute),
    Kind.MONEY: ("Zuordnen", BankEntry),
    Kind.UNPAID_ADVICE: ("Avis", Advice),
    Kind.MISSING_STATEMENT: ("Auszug", Statement),
    Kind.REFUSED_STATEMENT: ("Kontoauszüge", Statement),
    Kind.PAYOUT: ("Auszahlung", Payout),
}


def _place(case: Case) -> Link:
    label, model = _PLACES[case.kind]
    if case.kind == Kind.FORMER_SENDER:
        return Link(label, list_url(Message, q=case.subject))
    if case.kind == Kind.REFUSED_STATEMENT:
        return Link(label, list_url(Statement))
    if case.kind == Kind.READING:
        return Link(label, list_url(Reading, "enter", meter_point=case.subject.partition(":")[0]))
    return Link(label, record_url(model, case.cause_id, "allocate" if case.kind == Kind.MONEY else "change"))


def _applies(name: str) -> Any:
    return lambda case: case.kind in ACTIONS[name].kinds and not (name == "retry" and is_hopeless(case))


def _carry_out(request: HttpRequest, name: str, chosen: QuerySet[Case]) -> None:
    action = ACTIONS[name]
    kinds = dict(chosen.values_list("pk", "kind"))
    cases = Case.objects.filter(pk__in=[pk for pk, kind in kinds.items() if kind in action.kinds])
    count = cases.count()
    try:
        action.do(actor_of(request), cases)
    except UserError as error:
        report_errors(request, error.messages)
    refresh(plans_again=False)
    left = cases.all().count()
    if left < count:
        messages.success(request, f"Erledigte Fälle: {german(count - left)}.")
    if left:
        messages.warning(request, f"Weiter offen, mit dem heutigen Grund: {german(left)}.")
    if count < len(kinds):
        messages.warning(request, f"Fälle, zu denen „{action.label}“ nicht passt: {german(len(kinds) - count)}.")


class RefusalForm(forms.Form):
    note = forms.CharField(label="Begründung", max_length=500, widget=forms.Textarea(attrs={"rows": 3}))


class AssigneeFilter(admin.SimpleListFilter):
    title = "Zuständig"
    parameter_name = "zustaendig"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> list[tuple[str, str]]:
        return [("ich", "ich"), ("niemand", "niemand")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Case]) -> QuerySet[Case]:
        if not self.value():
            return queryset
        return queryset.filter(assignee=request.user.pk if self.value() == "ich" else None)


@admin.register(Case)
class CaseAdmin(OfficeAdmin):
    guide = "Klärfälle"
    intro = "Alles, was auf Sie wartet, nach Frist. Ein Fall verschwindet, sobald seine Ursache behoben ist."
    list_display = ("shown_subject", "shown_due", "shown_reason", "assignee", "place")
    list_filter = ("kind", AssigneeFilter, "network")
    list_select_related = ("assignee",)
    search_fields = ("subject", "reason", "note")
    fields = ("assignee", "note")
    actions = (
        "assign_selected",
        "retry_selected",
        "accept_selected",
        "trust_selected",
        "release_selected",
        "refuse_selected",
        "resend_selected",
        "dismiss_selected",
    )

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Case | None = None) -> bool:
        return False

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: object) -> Any:
        clerks = get_user_model().objects.with_perm(CHANGE, backend="django.contrib.auth.backends.ModelBackend")
        return db_field.formfield(queryset=clerks.order_by("username"))

    def formfield_for_dbfield(self, db_field: Field, request: HttpRequest, **kwargs: Any) -> Any:
        """Without the buttons that add or change a user."""
        if db_field.is_relation:
            return self.formfield_for_foreignkey(db_field, request)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> HttpResponse:
        if request.method == "GET" and self.has_view_permission(request):
            refresh(plans_again=not request.GET)  # Not for each search, filter and page.
        return super().changelist_view(request, extra_context)

    @admin.display(description="Betrifft", ordering="subject")
    def shown_subject(self, case: Case) -> str:
        return str(case)

    @admin.display(description="Grund")
    def shown_reason(self, case: Case) -> str:
        reason = Truncator(case.reason).chars(300)
        return format_html("{}<br><em>{}</em>", reason, Truncator(case.note).chars(100)) if case.note else reason

    @admin.display(description="Frist", ordering="due")
    def shown_due(self, case: Case) -> str:
        if case.due and case.due <= timezone.localdate():
            return format_html('<span class="badge warning">{}</span>', german_date(case.due))
        return cell(case.due)

    @admin.display(description="Ansehen")
    def place(self, case: Case) -> str:
        return cell(_place(case))

    def panels(self, request: HttpRequest, case: Case) -> Panels:
        facts = [("Netz", str(case.network or "unbekannt")), ("Frist", case.due), ("Ansehen", _place(case))]
        if _PLACES[case.kind][1] is Transaction:
            points = MeterPoint.objects.filter(transactions=case.cause_id)
            facts += [("Marktlokation", link_to(point)) for point in points]
        return {"facts": [fact for fact in facts if fact[1]], "warnings": [case.reason]}

    def tiles(self, request: HttpRequest) -> Iterator[Tile]:
        if open_count(COMMAND_LINE) <= MOST_RENEWED:
            with unless_busy():
                refresh(plans_again=False)
        cases = self.get_queryset(request).order_by(F("due").asc(nulls_last=True), "pk")[:FIRST_CASES]
        rows = [
            [self.shown_due(case), Link(str(case), url_of(case)), Truncator(case.reason).chars(90)] for case in cases
        ]
        if rows:
            yield Tile(
                1, "Klärfälle nach Frist", list_url(Case), {"grids": [Grid("", ("Frist", "Fall", "Grund"), rows)]}
            )

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        actor = actor_of(request)
        due = actor.visible(open_transactions().filter(kind__in=ANSWERED_KINDS, deadline__lte=timezone.localdate()))
        if count := due.filter(verdict="").count():
            url = list_url(Transaction, frist="heute")
            yield Todo(f"Anfragen von Lieferanten, die heute oder früher fällig sind: {german(count)}", url, True)
        if former := list(actor.visible(FormerSender.objects.order_by("code")).values_list("code", flat=True)):
            text = f"Messwerte dieser Absender haben bisher gezählt: {', '.join(former)}. Vertrauen Sie ihnen weiter?"
            yield Todo(text, list_url(Case, kind__exact=Kind.FORMER_SENDER.value), True)
        if count := open_count(actor):
            yield Todo(f"Offene Klärfälle: {german(count)}", list_url(Case), True)

    def _ask(self, request: HttpRequest, case: Case, name: str) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            chosen = Case.objects.filter(pk=case.pk)
            chosen.update(**data)
            _carry_out(request, name, chosen)
            return redirect(url_of(case) if chosen.exists() else list_url(Case))

        action = ACTIONS[name]
        return ask(
            request,
            action.label,
            action.label,
            act,
            RefusalForm if name == "refuse" else forms.Form,
            {"note": case.note},
            intro=action.effect,
            facts=[("Betrifft", case.subject)],
            warnings=[case.reason],
        )

    @page("vertrauen", CHANGE, ACTIONS["trust"].label, when=_applies("trust"), primary=True)
    def trust(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "trust")

    @page("versuchen", CHANGE, ACTIONS["retry"].label, when=_applies("retry"), primary=True)
    def retry(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "retry")

    @page("uebernehmen", CHANGE, ACTIONS["accept"].label, when=_applies("accept"), primary=True)
    def accept(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "accept")

    @page("freigeben", CHANGE, ACTIONS["release"].label, when=_applies("release"), primary=True)
    def release(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "release")

    @page("ablehnen", CHANGE, ACTIONS["refuse"].label, when=_applies("refuse"))
    def refuse(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "refuse")

    @page("senden", CHANGE, ACTIONS["resend"].label, when=_applies("resend"), primary=True)
    def resend(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "resend")

    @page("ablegen", CHANGE, ACTIONS["dismiss"].label, when=_applies("dismiss"))
    def dismiss(self, request: HttpRequest, case: Case) -> HttpResponse:
        return self._ask(request, case, "dismiss")

    @admin.action(description="Mir zuweisen", permissions=["change"])
    def assign_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        messages.success(request, f"Ihnen zugewiesene Fälle: {german(queryset.count())}.")
        assign(actor_of(request), queryset)

    @admin.action(description=ACTIONS["retry"].label, permissions=["change"])
    def retry_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        _carry_out(request, "retry", queryset)

    @admin.action(description=ACTIONS["accept"].label, permissions=["change"])
    def accept_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        _carry_out(request, "accept", queryset)

    @admin.action(description=ACTIONS["trust"].label, permissions=["change"])
    def trust_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        _carry_out(request, "trust", queryset)

    @admin.action(description=ACTIONS["release"].label, permissions=["change"])
    def release_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        _carry_out(request, "release", queryset)

    @admin.action(description=ACTIONS["refuse"].label, permissions=["change"])
    def refuse_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        _carry_out(request, "refuse", queryset)

    @admin.action(description=ACTIONS["resend"].label, permissions=["change"])
    def resend_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        _carry_out(request, "resend", queryset)

    @admin.action(description=ACTIONS["dismiss"].label, permissions=["change"])
    def dismiss_selected(self, request: HttpRequest, queryset: QuerySet[Case]) -> None:
        if not is_confirmed(request):
            question = f"Ausgewählte Fälle: {german(queryset.count())}. {ACTIONS['dismiss'].effect} Wirklich ablegen?"
            raise Question(question, *map(str, queryset[:SHOWN_MESSAGES]))
        _carry_out(request, "dismiss", queryset)
