"""The revenue cap of a network and year."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.html import format_html

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, record_url, url_of
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.todos import Tile, Todo
from backoffice.values.money import euros, german, german_euros
from billing.admin.common import overviews_for
from billing.admin.files import FileAdmin
from billing.admin.forms import last_year
from billing.admin.prices.next_year import NextYearPages
from billing.admin.reports import job_report, report_page, show_report
from billing.books.report_jobs import FIX_ACCOUNT, REPORT, fix_account_job
from billing.models import CapDifference, CapPart, PlannedPoint, RevenueCap
from billing.models.cap_terms import FURTHER_TERMS, NEEDED_TERMS, TYPED_RESULTS, UPSTREAM
from billing.revenue.account import outdated_text, require_fixable, stored_account
from billing.revenue.account_report import account_report
from billing.revenue.annuities import doubts_about, proposals_for, require_sound, take_annuities
from billing.revenue.cap_report import cap_grid
from billing.revenue.import_caps import RevenueCapResource
from tariffs.admin.sheet_rows import RowInline

VIEW, CHANGE = "billing.view_revenuecap", "billing.change_revenuecap"


class _OfCap(RowInline):
    def has_add_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return request.user.has_perm(CHANGE)

    has_change_permission = has_delete_permission = has_add_permission


class PartInline(_OfCap):
    model = CapPart

    def get_extra(self, request: HttpRequest, obj: Model | None = None, **kwargs: object) -> int:
        return 0 if obj else 3


class DifferenceInline(_OfCap):
    model = CapDifference


class PlannedInline(_OfCap):
    model = PlannedPoint


class FixingForm(forms.Form):
    even_incomplete = forms.BooleanField(
        label="Auch unvollständig festschreiben",
        required=False,
        help_text="Etwa wenn ein fehlender Erlös als weitere Differenz eingetragen ist.",
    )


@admin.register(RevenueCap)
class RevenueCapAdmin(NextYearPages, FileAdmin, OfficeAdmin):
    guide = "Preise für das nächste Jahr"
    intro = (
        "Was ein Netz in einem Jahr erlösen darf. Hier stehen auch Erlösverlauf, Regulierungskonto und Absatzstruktur."
    )
    resource = RevenueCapResource
    list_display = ("__str__", "total", "interest")
    list_filter = ("network",)
    list_select_related = ("network",)
    inlines = (PartInline, PlannedInline, DifferenceInline)
    fieldsets = (
        (None, {"fields": (("network", "year"), ("interest_percent", "first_annuity_after"))}),
        (
            "Nach der Formel, 2023 bis 2027, in €",
            {
                "fields": (
                    NEEDED_TERMS[:3],
                    (*NEEDED_TERMS[3:], "bonus"),
                    FURTHER_TERMS[1:3],
                    FURTHER_TERMS[3:5],
                    "further_amount",
                )
            },
        ),
        ("Vorgelagertes Netz", {"fields": (UPSTREAM[:2], UPSTREAM[2:4], ("further_upstream", "actual_upstream"))}),
        ("Berechnetes überschreiben", {"classes": ["collapse"], "fields": (*TYPED_RESULTS, "typed_upstream")}),
        (
            "Was außer Grundpreis, Arbeit und Leistung zum Erlös zählt",
            {
                "classes": ["collapse"],
                "fields": ("counts_special", "counts_metering", "counts_billing", "counts_devices", "counts_discount"),
            },
        ),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[RevenueCap]:
        return super().get_queryset(request).prefetch_related("parts")

    def get_readonly_fields(self, request: HttpRequest, obj: RevenueCap | None = None) -> tuple[str, ...]:
        return ("network", "year") if obj else ()

    def has_delete_permission(self, request: HttpRequest, obj: RevenueCap | None = None) -> bool:
        return super().has_delete_permission(request) and not (obj and obj.accounts.exists())

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return [str(each) for each in objs], {}, set(), []

    def after_change(self, request: HttpRequest, cap: RevenueCap) -> None:
        require_sound(cap)

    def _response_post_save(self, request: HttpRequest, obj: RevenueCap) -> HttpResponse:
        return redirect(url_of(obj))  # Its sum is on this page.

    @admin.display(description="Betrag")
    def total(self, cap: RevenueCap) -> str:
        amount = cap.amount
        return format_html('<span class="figure">{}</span>', "fehlt" if amount is None else german_euros(amount))

    @admin.display(description="Zinssatz")
    def interest(self, cap: RevenueCap) -> str:
        return "" if cap.interest_percent is None else f"{german(cap.interest_percent)} %"

    def panels(self, request: HttpRequest, cap: RevenueCap) -> Panels:
        warnings = [*filter(None, [outdated_text(cap)]), *doubts_about(cap)]
        if proposals_for(cap):
            warnings.append("Frühere Regulierungskonten ergeben Annuitäten, die hier nicht so eingetragen sind.")
        accounts = [[Link(str(fixed), f"{url_of(cap, 'fixed')}?fassung={fixed.pk}")] for fixed in cap.accounts.all()]
        grids = [Grid("", ("Festgeschrieben; die letzte Fassung gilt",), accounts)] if accounts else []
        working = [cap_grid(cap)] if cap.has_terms or cap.upstream.working else []
        return {"facts": [("Erlösobergrenze", self.total(cap))], "warnings": warnings, "grids": [*working, *grids]}

    @page("annuitaeten", CHANGE, "Annuitäten übernehmen", when=proposals_for, primary=True, locks=True)
    def annuities(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            take_annuities(actor_of(request), cap)
            messages.success(request, "Die Annuitäten sind als Bestandteile eingetragen.")
            return redirect(url_of(cap))

        rows = [
            [str(year), None if taken is None else euros(taken), euros(due)] for year, taken, due in proposals_for(cap)
        ]
        grid = Grid("", ("Regulierungskonto", "Bisher eingetragen €", "Annuität €"), rows)
        return ask(request, "Annuitäten übernehmen", "Übernehmen", act, grids=[grid], warnings=doubts_about(cap))

    @page("verlauf", VIEW, "Erlösverlauf")
    def outlook(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        return report_page(request, cap.network, f"Erlösverlauf {cap.year}", "outlook", {"year": cap.year})

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        for figures in overviews_for(request):
            for cap_id, text in figures.outlook.outdated_accounts:
                yield Todo(f"{figures.network}: {text}{figures.outlook_as_of}", record_url(RevenueCap, cap_id), True)

    def tiles(self, request: HttpRequest) -> Iterator[Tile]:
        by_network = {figures.network.pk: figures for figures in overviews_for(request)}
        for cap in self.get_queryset(request).filter(year=timezone.localdate().year):
            figures = by_network[cap.network_id]
            panels: Panels = {"facts": figures.outlook.revenue_facts, "charts": figures.outlook.revenue_charts}
            if not figures.outlook.revenue_facts:
                panels = {"text": "Der Erlösverlauf lässt sich hier berechnen."}
            yield Tile(2, f"Erlös gegen Plan, {figures.network}{figures.outlook_as_of}", url_of(cap, "outlook"), panels)

    @page("konto", VIEW, "Regulierungskonto")
    def account(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        return report_page(request, cap.network, f"Regulierungskonto {cap.year}", "account", {"year": cap.year})

    @page("absatz", VIEW, "Absatzstruktur")
    def sales(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        return report_page(request, cap.network, f"Absatzstruktur {cap.year}", "sales", {"year": cap.year})

    @page("festschreiben", "billing.fix_account", "Konto festschreiben", when=lambda cap: cap.year <= last_year())
    def fix(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        require_fixable(cap)
        intro = (
            "Hält das Regulierungskonto mit den heutigen Zahlen fest und schlägt seine Annuitäten für die späteren "
            "Obergrenzen vor. Nach einer Korrektur schreiben Sie es erneut fest; frühere Fassungen bleiben lesbar."
        )
        return ask(
            request,
            f"Regulierungskonto {cap.year} festschreiben",
            "Festschreiben",
            lambda data: follow(fix_account_job(actor_of(request), cap, data["even_incomplete"])),
            FixingForm,
            intro=intro,
        )

    @page("fassung", VIEW, when=lambda cap: cap.accounts.exists())
    def fixed(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        versions = list(cap.accounts.all())
        chosen = next((each for each in versions if str(each.pk) == request.GET.get("fassung")), versions[-1])
        stamp = (
            chosen.stamp if chosen is versions[-1] else f"{chosen.stamp}, inzwischen durch eine neue Fassung ersetzt"
        )
        return show_report(request, account_report(cap.network, stored_account(chosen), stamp))

    @job_result(FIX_ACCOUNT)
    def after_fixing(self, request: HttpRequest, job: Job) -> HttpResponse:
        return redirect(f"{record_url(RevenueCap, job.params['cap'], 'fixed')}?fassung={job.result['id']}")

    @job_result(REPORT)
    def computed(self, request: HttpRequest, job: Job) -> HttpResponse:
        return job_report(request, job)
