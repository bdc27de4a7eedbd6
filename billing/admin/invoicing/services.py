"""Services done at a meter point, which the next run bills."""

from typing import Any

from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Field, OuterRef, Prefetch, QuerySet, Subquery, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.questions import is_confirmed
from backoffice.fields import FormData
from backoffice.panels import Panels
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.accounts.loading import standing_orders
from billing.admin.common import ISSUE, FindsIdentifiers, MarketLocationInput
from billing.admin.forms import ReasonForm
from billing.calculation.bills import CANCELLATION, SERVICE
from billing.calculation.disconnections import is_usual, pairs_of
from billing.invoicing import services
from billing.invoicing.cancelling import later_months
from billing.models import Invoice, InvoiceLine, ServiceOrder
from tariffs.admin.sheet_rows import OpenChoice
from tariffs.pricing import terms


@admin.register(ServiceOrder)
class ServiceOrderAdmin(FindsIdentifiers, OfficeAdmin):
    menu = ("Abrechnung", 4)
    intro = (
        "Sperrungen, Sonderablesungen und andere Leistungen. Ein Lauf berechnet sie nach dem Preisblatt, "
        "eine Sperrung zusammen mit ihrer Entsperrung."
    )
    list_display = ("__str__", "meter_point", "times", "order_reference", "amount", "standing")
    list_select_related = ("meter_point",)
    search_fields = ("order_reference",)
    fields = ("meter_point", "day", "code", "times", "effort", "order_reference")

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
        if order.withdrawn_on:
            return f"zurückgenommen am {german_date(order.withdrawn_on)}"
        if order.billed_with:
            return f"berechnet mit {order.billed_with}"
        for disconnection, reconnection in pairs_of(order.meter_point.standing_orders):
            if reconnection.id == order.pk and is_usual(reconnection) and disconnection.has_prepaid_reconnection:
                return f"berechnet mit der Sperrung vom {german_date(disconnection.day)}"
        return "noch nicht berechnet"

    def panels(self, request: HttpRequest, order: ServiceOrder) -> Panels:
        facts: list[tuple[str, object]] = [("Stand", self.standing(order))]
        invoice = services.billing_invoice(order)
        if invoice is None:
            return {"facts": facts}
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
        was_editable = "day" in request.POST
        if was_editable or not (obj.withdrawn_on or obj.billed_with):
            return ("meter_point",)
        return self.fields[:-1]

    def save_model(self, request: HttpRequest, obj: ServiceOrder, form: Any, change: bool) -> None:
        if form.has_changed() and "day" in form.fields:
            if change:
                services.free_for_change(actor_of(request), obj)
            obj.code = services.code_meant(obj.code, obj)
            services.check_service(obj, is_confirmed(request))
        if form.has_changed():
            super().save_model(request, obj, form, change)

    def has_delete_permission(self, request: HttpRequest, obj: ServiceOrder | None = None) -> bool:
        return super().has_delete_permission(request) and not (
            obj and (obj.withdrawn_on or services.billing_invoice(obj))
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

    @page("zuruecknehmen", ISSUE, "Zurücknehmen", when=lambda order: not order.withdrawn_on)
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
            intro="Kein Lauf berechnet die Leistung danach noch.",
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
