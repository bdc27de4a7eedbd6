"""Issued invoices that today's data would bill differently."""

from collections.abc import Iterator

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from backoffice.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, link_to_list, list_url
from backoffice.admin.job_pages import HOMES, follow
from backoffice.admin.pages import ask, page
from backoffice.site import Todo
from billing.admin.common import ISSUE, FindsIdentifiers, money_column
from billing.models import Correction, Invoice
from billing.operations.corrections import REBILL, REVIEW, rebill_job
from tariffs.pricing.money import german
from tariffs.templatetags.figures import cell


@admin.register(Correction)
class CorrectionAdmin(FindsIdentifiers, ReadOnlyAdmin):
    menu = ("Abrechnung", 3)
    intro = "Ausgestellte Rechnungen, die nach geänderten Messwerten, Stammdaten oder Preisen anders ausfielen."
    meter_point_path, invoice_path = "invoice__meter_point", "invoice"
    list_display = ("shown_invoice", "shown_period", "cause", "shown_difference", "remark")
    list_display_links = None
    list_filter = ("invoice__network",)
    list_select_related = ("invoice",)
    search_fields = ("cause",)
    actions = ("rebill",)
    shown_difference = money_column("difference", "Änderung netto")

    def has_issue_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(ISSUE)

    @admin.display(description="Rechnung")
    def shown_invoice(self, correction: Correction) -> str:
        return cell(link_to(correction.invoice))

    @admin.display(description="Marktlokation, Zeitraum")
    def shown_period(self, correction: Correction) -> str:
        return f"{correction.invoice.details['market_location']}, {correction.invoice.period}"

    @admin.action(description="Stornieren und neu abrechnen (alle der Marktlokation)", permissions=["issue"])
    def rebill(self, request: HttpRequest, queryset: QuerySet[Correction]) -> HttpResponse:
        return follow(rebill_job(actor_of(request), queryset))

    @page("alle", ISSUE, "Alle stornieren und neu abrechnen", for_record=False, primary=True)
    def rebill_all(self, request: HttpRequest) -> HttpResponse:
        flagged = self.get_queryset(request)
        intro = (
            f"{german(flagged.count())} Rechnungen werden storniert und mit den heutigen Daten neu ausgestellt, bei "
            "RLM auch die späteren Monate des Jahres."
        )
        return ask(
            request,
            "Stornieren und neu abrechnen",
            "Ausführen",
            lambda _: self.rebill(request, flagged),
            intro=intro,
            shown=flagged,
        )

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if count := self.get_queryset(request).count():
            yield Todo(
                f"Ausgestellte Rechnungen, die nach heutigen Daten anders ausfielen: {german(count)}",
                list_url(Correction),
                True,
            )


HOMES[REBILL.name] = lambda job: link_to_list(Invoice)
HOMES[REVIEW.name] = lambda job: link_to_list(Correction)
