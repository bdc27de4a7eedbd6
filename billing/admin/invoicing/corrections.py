"""Issued invoices that today's data would bill differently."""

from collections.abc import Iterator
from functools import partial

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ActionForm
from django.db.models import F, Q, QuerySet, Sum
from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponse

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, link_to_list, list_url
from backoffice.admin.job_hooks import job_home, job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import SHOWN_MESSAGES, ask, page, show
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.templatetags.figures import cell
from backoffice.todos import Todo
from backoffice.values.money import euros, german, german_euros
from billing.admin.common import ISSUE, FindsIdentifiers, money_column
from billing.admin.forms import NetworkChoiceForm
from billing.calculation.bills import INSTALMENT
from billing.invoicing.corrections import REBILL, rebill_job
from billing.invoicing.reviewing import REVIEW, let_stand, review_job
from billing.models import Correction, Invoice


class ReasonedActionForm(ActionForm):
    reason = forms.CharField(
        label=" Grund ", required=False, max_length=200, widget=forms.TextInput(attrs={"placeholder": "zum Belassen"})
    )


def _only_cancelled(flagged: QuerySet[Correction]) -> list[str]:
    stuck = flagged.filter(difference=None).select_related("invoice").order_by("pk")
    if count := stuck.count():
        reasons = [f"{each.invoice}: {each.remark}" for each in stuck[:SHOWN_MESSAGES]]
        return [
            f"Rechnungen, die sich zurzeit nicht neu abrechnen lassen und nur storniert werden: {german(count)}.",
            *reasons,
        ]
    return []


@admin.register(Correction)
class CorrectionAdmin(FindsIdentifiers, ReadOnlyAdmin):
    intro = "Ausgestellte Rechnungen, die nach geänderten Messwerten, Stammdaten oder Preisen anders ausfielen."
    meter_point_path = "invoice__meter_point"
    invoice_path = "invoice"
    list_display = ("shown_invoice", "shown_period", "remark", "shown_difference", "cause")
    list_display_links = None
    list_filter = ("invoice__network",)
    list_select_related = ("invoice",)
    search_fields = ("cause",)
    action_form = ReasonedActionForm
    actions = ("rebill", "accept")
    shown_difference = money_column("difference", "Änderung netto")

    def has_issue_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(ISSUE)

    @admin.display(description="Rechnung")
    def shown_invoice(self, correction: Correction) -> str:
        return cell(link_to(correction.invoice))

    @admin.display(description="Marktlokation, Zeitraum")
    def shown_period(self, correction: Correction) -> str:
        invoice = correction.invoice
        return f"{invoice.facts.place.market_location}, {invoice.period}"

    @admin.action(description="Stornieren und neu abrechnen (alle der Marktlokation)", permissions=["issue"])
    def rebill(self, request: HttpRequest, queryset: QuerySet[Correction]) -> HttpResponse:
        of_their_points = Correction.objects.filter(invoice__meter_point__in=queryset.values("invoice__meter_point"))
        if not is_confirmed(request) and (warnings := _only_cancelled(of_their_points)):
            raise Question(*warnings, "Trotzdem stornieren?")
        return follow(rebill_job(actor_of(request), queryset))

    @admin.action(description="Ohne Storno belassen", permissions=["issue"])
    def accept(self, request: HttpRequest, queryset: QuerySet[Correction]) -> None:
        count = let_stand(actor_of(request), queryset, request.POST.get("reason", ""))
        messages.success(request, f"Rechnungen, die bleiben, wie sie sind: {german(count)}")

    @page("alle", ISSUE, "Alle stornieren und neu abrechnen", for_record=False, primary=True)
    def rebill_all(self, request: HttpRequest) -> HttpResponse:
        flagged = self.get_queryset(request)
        or_cancelled = Coalesce("difference", -F("invoice__net"))  # What cannot be billed again falls away.
        change = flagged.aggregate(cents=Sum(or_cancelled, default=0))["cents"]
        intro = (
            f"Betroffene Rechnungen: {german(flagged.count())}. Änderung netto: {german_euros(change)}. "
            "Sie werden storniert und mit den heutigen Daten neu ausgestellt, bei "
            "RLM auch die späteren Monate des Jahres. Ein unplausibler neuer Entwurf wartet auf Ihre Prüfung."
        )
        return ask(
            request,
            "Stornieren und neu abrechnen",
            "Ausführen",
            lambda _: follow(rebill_job(actor_of(request), flagged)),
            intro=intro,
            warnings=_only_cancelled(flagged),
            shown=flagged,
        )

    @page("pruefen", ISSUE, "Alle Rechnungen neu prüfen", for_record=False)
    def review_all(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            job = review_job(actor_of(request), data["network"], "Erneute Prüfung")
            if job is None:
                raise UserError("In diesem Netz gibt es noch keine Rechnung.")
            return follow(job)

        intro = "Rechnet jede ausgestellte Rechnung mit den heutigen Daten nach. Storniert wird dabei nichts."
        form = partial(NetworkChoiceForm, request=request)
        return ask(request, "Alle Rechnungen neu prüfen", "Prüfen", act, form, intro=intro)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        flagged = self.get_queryset(request)
        if not flagged.exists():
            return
        if count := flagged.exclude(invoice__kind=INSTALMENT).count():
            text = f"Ausgestellte Rechnungen, die nach heutigen Daten anders ausfielen: {german(count)}"
            yield Todo(text, list_url(Correction), True)
        if count := flagged.filter(invoice__kind=INSTALMENT).count():
            text = (
                f"Abschläge, die keine Rechnung mehr abzieht: {german(count)}. Bitte unter „Korrekturen“ stornieren; "
                "was bezahlt ist, wird zum Guthaben."
            )
            yield Todo(text, list_url(Correction), True)

    @job_result(REBILL)
    def rebilled(self, request: HttpRequest, job: Job) -> HttpResponse:
        cancelled = german(job.result.get("cancelled", 0))
        issued = german(job.result.get("count", 0))
        is_its = Q(pk__in=job.result.get("cancellations", ())) | Q(number__in=job.result.get("numbers", ()))
        listed = actor_of(request).visible(Invoice.objects.issued().filter(is_its)).select_related("cancels")
        rows = [
            [
                link_to(each),
                f"Storno von {each.cancels}" if each.cancels else "neu",
                each.facts.place.market_location,
                str(each.period),
                euros(each.gross),
            ]
            for each in listed.order_by("meter_point", "pk")
        ]
        is_whole = len(rows) == job.result.get("cancelled", 0) + job.result.get("count", 0)
        total = ["Summe", "", "", "", euros(sum(each.gross for each in listed))] if is_whole else ()
        grid = Grid(
            "" if is_whole else "Die ersten", ("Beleg", "Art", "Marktlokation", "Zeitraum", "Brutto €"), rows, total
        )
        buttons = [("Weiter: Rechnungen", list_url(Invoice), False)]
        if job.result.get("held") and actor_of(request).visible(Invoice.objects.held()).exists():
            buttons.insert(0, ("Entwürfe zur Prüfung", list_url(Invoice, status="held"), True))
        return show(
            request,
            job.title,
            grids=[grid] if rows else [],
            all_clear=f"Fertig. Stornierte Rechnungen und Abschläge: {cancelled}. Neu ausgestellte: {issued}.",
            problems=job.result.get("errors", ()),
            warnings=job.result.get("warnings", ()),
            buttons=buttons,
        )

    @job_home(REBILL)
    def after_rebilling(self, job: Job) -> Link:
        return link_to_list(Invoice)

    @job_home(REVIEW)
    def after_reviewing(self, job: Job) -> Link:
        return link_to_list(Correction)
