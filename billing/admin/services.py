"""Services done at a meter point, which the next run bills."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from backoffice.admin.base import OfficeAdmin
from billing.admin.common import (
    FindsIdentifiers,
    MarketLocationInput,
)
from billing.models import (
    Invoice,
    ServiceOrder,
)
from billing.operations.drafts import discard
from tariffs.admin.sheet_rows import OpenChoice
from tariffs.pricing import terms


@admin.register(ServiceOrder)
class ServiceOrderAdmin(FindsIdentifiers, OfficeAdmin):
    menu = ("Abrechnung", 4)
    intro = "Sperrungen, Sonderablesungen und andere Leistungen. Ein Lauf berechnet sie nach dem Preisblatt."
    list_display = ("__str__", "meter_point", "times", "order_reference")
    list_select_related = ("meter_point",)
    search_fields = ("order_reference",)
    fields = ("meter_point", "day", "code", "times", "effort", "order_reference")

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "code":
            return db_field.formfield(
                form_class=OpenChoice,
                labels=terms.SERVICES,
                help_text="Wie im Preisblatt, etwa Sperrung oder Sonderablesung.",
            )
        return (
            MarketLocationInput(request)
            if db_field.name == "meter_point"
            else super().formfield_for_dbfield(db_field, request, **kwargs)
        )

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        is_billed = obj and Invoice.objects.standing().filter(line_rows__service=obj).exists()
        return self.fields[:-1] if is_billed else ("meter_point",) if obj else ()

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return super().has_delete_permission(request) and not (
            obj and obj.lines.filter(invoice__number__isnull=False).exists()
        )

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return [str(each) for each in objs], {}, set(), []

    def delete_model(self, request: HttpRequest, obj: ServiceOrder) -> None:
        discard(list(obj.lines.values_list("invoice", flat=True)))
        super().delete_model(request, obj)
