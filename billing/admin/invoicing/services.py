"""Services done at a meter point, which the next run bills."""

from datetime import date
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.db import transaction
from django.db.models import Field, OuterRef, Prefetch, QuerySet, Subquery, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html
from django.utils.text import Truncator

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.questions import is_confirmed
from backoffice.errors import UserError
from backoffice.fields import FormData
from backoffice.panels import Panels
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.accounts.loading import standing_orders
from billing.admin.common import ISSUE, FindsIdentifiers, MarketLocationInput
from billing.admin.forms import ReasonForm
from billing.admin.invoicing.work_orders import WorkOrderPages, order_facts, order_warnings
from billing.calculation.bills import CANCELLATION, SERVICE
from billing.calculation.disconnections import SWITCHINGS, is_usual, pairs_of
from billing.invoicing import services
from billing.invoicing.cancelling import later_months
from billing.market.disconnecting.by_hand import complete_order, require_no_open_order
from billing.market.disconnecting.changes import disconnections_in_force
from billing.models import Invoice, InvoiceLine, ServiceOrder
from billing.models.services import IS_OPEN
from tariffs.admin.sheet_rows import OpenChoice
from tariffs.pricing import terms

_AS_NEVER_DONE = (
    " Sie gilt dann als nicht geschehen, ohne dass der Lieferant davon erfährt. Um nur das Entgelt zu erlassen, "
    "schreiben Sie stattdessen eine freie Rechnung mit Minus."
)


class StandingFilter(admin.SimpleListFilter):
    title = "Stand"
    parameter_name = "stand"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> list[tuple[str, str]]:
        return [("offen", "auszuführen"), ("gesperrt", "noch gesperrt")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[ServiceOrder]) -> QuerySet[ServiceOrder]:
        if self.value() == "offen":
            return queryset.filter(IS_OPEN).order_by("due")
        return queryset.filter(pk__in=disconnections_in_force()) if self.value() else queryset


@admin.register(ServiceOrder)
class ServiceOrderAdmin(WorkOrderPages, FindsIdentifiers, OfficeAdmin):
    intro = (
        "Sperraufträge, Sonderablesungen und andere Leistungen. Ein Lauf berechnet sie nach dem Preisblatt, "
        "eine Sperrung zusammen mit ihrer Entsperrung."
    )
    list_display = ("__str__", "address", "meter_point", "order_reference", "amount", "standing")
    list_select_related = ("meter_point",)
    search_fields = ("order_reference",)
    fields = ("meter_point", "day", "code", "times", "effort", "order_reference", "planned_on", "instructions")
    list_filter = (StandingFilter,)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and obj.is_open:
            return "meter_point", "order_reference", "planned_on", "instructions"
        if obj and obj.result:
            return "meter_point", "times", "effort", "order_reference"
        return self.fields[:-2] if obj else self.fields

    @admin.display(description="Anschrift")
    def address(self, order: ServiceOrder) -> str:
        return f"{order.meter_point.street}, {order.meter_point.town}".strip(", ")

    def get_queryset(self, request: HttpRequest) -> QuerySet[ServiceOrder]:
        billing = Invoice.objects.standing().filter(
            meter_point=OuterRef("meter_point"), line_rows__service=OuterRef("pk")
        )
        lines = InvoiceLine.objects.filter(service=OuterRef("pk"), invoice__cancellation=None)
        charged = lines.exclude(invoice__kind=CANCELLATION).order_by().values("service").annotate(cents=Sum("amount"))
        neighbours = Prefetch("meter_point__services", standing_orders(), to_attr="standing_orders")
        return (
            super()
            .get_queryset(request)
            .annotate(billed_with=Subquery(billing.values("number")[:1]), cents=Subquery(charged.values("cents")))
            .prefetch_related(neighbours)
        )

    @admin.display(description="Betrag netto")
    def amount(self, order: Any) -> str:
        return (
            "" if order.cents is None else format_html('<span class="figure">{}</span>', german_euros(int(order.cents)))
        )

    @admin.display(description="Stand")
    def standing(self, order: Any) -> str:
        if order.is_open:
            return "auszuführen"
        if order.withdrawn_on and order.result:
            return f"nicht berechnet ({Truncator(order.result).chars(60)})"
        if order.withdrawn_on:
            return f"zurückgenommen am {german_date(order.withdrawn_on)}"
        if order.billed_with:
            return f"berechnet mit {order.billed_with}"
        for disconnection, reconnection in pairs_of(order.meter_point.standing_orders):
            if reconnection.id == order.pk and is_usual(reconnection) and disconnection.has_prepaid_reconnection:
                return f"berechnet mit der Sperrung vom {german_date(disconnection.day)}"
        return "noch nicht berechnet"

    def panels(self, request: HttpRequest, order: ServiceOrder) -> Panels:
        facts: list[tuple[str, object]] = [("Stand", self.standing(order)), *order_facts(order)]
        invoice = services.billing_invoice(order)
        if invoice is None:
            return {"facts": facts, "warnings": order_warnings(order)}
        text = "Um die Leistung zu ändern oder zu löschen, stornieren Sie bitte zuerst die Rechnung."
        return {"facts": [*facts, ("Rechnung", link_to(invoice))], "text": text}

    def formfield_for_dbfield(self, db_field: Field, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "code":
            return db_field.formfield(
                form_class=OpenChoice,
                labels=terms.SERVICES,
                help_text="Wie im Preisblatt, etwa Sperrung oder Sonderablesung.",
            )
        if db_field.name == "meter_point":
            return MarketLocationInput(request)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        if obj is None:
            return ()
        # A form that was opened before the invoice was issued must be refused, not saved in part.
        was_editable = "times" in request.POST
        as_told = ("order_reference",) if obj.is_from_message else ()
        if was_editable or not (obj.withdrawn_on or obj.billed_with):
            return "meter_point", *as_told
        return *self.fields[:-3], *as_told

    def save_model(self, request: HttpRequest, obj: ServiceOrder, form: Any, change: bool) -> None:
        if obj.day is None and change and "day" in form.fields:
            raise UserError("Bitte angeben, wann die Leistung ausgeführt wurde.")
        if obj.is_open and change and obj.earliest and not obj.earliest <= obj.latest_day < date.max:
            raise UserError(f"Bitte einen Tag ab dem {german_date(obj.earliest)} planen.")
        if form.has_changed() and "times" in form.fields:
            if change:
                services.free_for_change(actor_of(request), obj)
            obj.code = services.code_meant(obj.code, obj)
            if obj.day is None:
                complete_order(actor_of(request), obj, is_confirmed(request))
            else:
                services.check_service(obj, is_confirmed(request))
            if obj.day and not change:
                require_no_open_order(obj)
        if form.has_changed():
            super().save_model(request, obj, form, change)

    def has_delete_permission(self, request: HttpRequest, obj: ServiceOrder | None = None) -> bool:
        return super().has_delete_permission(request) and not (
            obj and (obj.withdrawn_on or obj.is_from_message or obj.result or services.billing_invoice(obj))
        )

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return [str(each) for each in objs], {}, set(), []

    @transaction.atomic
    def delete_model(self, request: HttpRequest, obj: ServiceOrder) -> None:
        services.free_for_change(actor_of(request), obj)
        if obj.lines.exists():
            services.withdraw_service(actor_of(request), obj)
            messages.info(request, "Wegen ihrer stornierten Rechnung bleibt sie als zurückgenommen in der Liste.")
        else:
            super().delete_model(request, obj)

    @page("zuruecknehmen", ISSUE, "Zurücknehmen", when=lambda order: order.day and not order.withdrawn_on)
    def withdraw(self, request: HttpRequest, order: ServiceOrder) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            for cancellation in services.cancel_and_withdraw(actor_of(request), order, data["reason"]):
                messages.success(request, f"Die Rechnung {cancellation.cancels} ist mit {cancellation} storniert.")
            messages.success(request, f"{order} ist zurückgenommen und wird nicht mehr berechnet.")
            return redirect(url_of(order))

        warnings = _consequences(services.billing_invoice(order))
        return ask(
            request,
            f"{order} zurücknehmen",
            "Stornieren und zurücknehmen" if warnings else "Zurücknehmen",
            act,
            ReasonForm,
            shown=warnings,
            intro="Kein Lauf berechnet die Leistung danach noch."
            + (_AS_NEVER_DONE if order.code in SWITCHINGS else ""),
            warnings=warnings,
        )


def _consequences(invoice: Invoice | None) -> list[str]:
    if invoice is None:
        return []
    numbers = ", ".join(each.number for each in (invoice, *later_months(invoice)) if each.number)
    warnings = [f"Dazu wird storniert: {numbers}. Der Grund steht auf dem Storno."]
    if invoice.kind != SERVICE:
        warnings.append("Der nächste Lauf rechnet den Zeitraum ohne die Leistung neu ab.")
    return warnings
