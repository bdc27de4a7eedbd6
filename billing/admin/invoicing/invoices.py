"""The list of invoices. Its actions, an invoice's page and its buttons each have a file beside this one."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.contrib.admin import ModelAdmin
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from backoffice.admin.base import ReadOnlyAdmin, link_to, list_url
from backoffice.admin.search import SHOWN_HITS, numbered
from backoffice.grid import Grid
from backoffice.panels import Panels
from backoffice.todos import Todo
from backoffice.values.money import german
from billing.admin.common import FindsIdentifiers, money_column, overviews_for
from billing.admin.invoicing.invoice_actions import InvoiceActions
from billing.admin.invoicing.invoice_pages import InvoicePages
from billing.admin.invoicing.invoice_panels import panels_of, status_badge
from billing.admin.invoicing.old_items import OldItemPages
from billing.invoicing.numbering import numbers_ending_in
from billing.market.dispatch import unsent
from billing.models import Invoice
from billing.routine.overview import as_of


class StatusFilter(admin.SimpleListFilter):
    title = "Status"
    parameter_name = "status"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> Any:
        return [*Invoice.STATUSES.items(), ("held", "Entwurf zur Prüfung"), ("unsent", "nicht versandt")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return {
            "draft": queryset.drafts(),
            "held": queryset.held(),
            "issued": queryset.filter(number__isnull=False, cancellation=None),
            "cancelled": queryset.filter(cancellation__isnull=False),
            "unsent": unsent(queryset),
        }.get(self.value() or "", queryset)


@admin.register(Invoice)
class InvoiceAdmin(InvoicePages, InvoiceActions, OldItemPages, FindsIdentifiers, ReadOnlyAdmin):
    invoice_path = "pk"
    list_display = ("__str__", "standing", "meter_point", "supplier", "shown_period", "shown_payable")
    list_filter = (StatusFilter, "kind", "network", "supplier")
    list_select_related = ()
    search_fields = ("number", "supplier__name")
    search_help_text = "Rechnungsnummer, Marktlokation oder Lieferant"
    actions = ("issue_selected", "discard_selected", "send_selected", "render_selected")
    shown_payable = money_column("payable", "Zu zahlen")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Invoice]:
        return super().get_queryset(request).prefetch_related("meter_point", "supplier", "cancellation")

    @admin.display(description="Zeitraum", ordering="first_day")
    def shown_period(self, invoice: Invoice) -> str:
        return str(invoice.period).replace(" bis", "\u00a0bis")

    @admin.display(description="Status")
    def standing(self, invoice: Invoice) -> str:
        return status_badge(invoice)

    def panels(self, request: HttpRequest, invoice: Invoice) -> Panels:
        return panels_of(invoice)

    def found(self, request: HttpRequest, term: str) -> Iterator[Grid]:
        is_meant = Q(*map(numbered, (term, *numbers_ending_in(term))), _connector=Q.OR)
        invoices = self.get_queryset(request).filter(is_meant)[:SHOWN_HITS]
        rows = [[link_to(each), each.meter_point, each.supplier, str(each.period)] for each in invoices]
        yield Grid("Rechnungen", ("Nummer", "Marktlokation", "Lieferant", "Zeitraum"), rows)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        overviews = overviews_for(request)
        if count := sum(each.sums.drafts for each in overviews):
            yield Todo(
                f"Rechnungsentwürfe, die auf das Ausstellen warten: {german(count)}{as_of(overviews)}",
                list_url(Invoice, status="draft"),
            )
        if count := sum(each.sums.unsent for each in overviews):
            yield Todo(
                f"Ausgestellte Rechnungen, die noch nicht versandt sind: {german(count)}{as_of(overviews)}",
                list_url(Invoice, status="unsent"),
            )
