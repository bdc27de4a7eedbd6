"""The list of records that each belong to an invoice."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from backoffice.admin.base import ReadOnlyAdmin, link_to
from backoffice.templatetags.figures import cell
from billing.admin.common import FindsIdentifiers


class OfInvoiceAdmin(FindsIdentifiers, ReadOnlyAdmin):
    meter_point_path = "invoice__meter_point"
    invoice_path = "invoice"
    search_fields = ("invoice__number", "invoice__supplier__name")
    search_help_text = "Rechnungsnummer, Marktlokation oder Lieferant"
    list_select_related = ()

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("invoice__supplier")

    @admin.display(description="Rechnung")
    def shown_invoice(self, record: Any) -> str:
        return cell(link_to(record.invoice))

    @admin.display(description="Lieferant")
    def shown_supplier(self, record: Any) -> str:
        return str(record.invoice.supplier)
