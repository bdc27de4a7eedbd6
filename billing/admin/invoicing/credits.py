"""Biogas feed-ins and free invoices."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Field, Model
from django.forms import BaseInlineFormSet, ModelForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ScopedFields, link_to, url_of
from backoffice.fields import IdentifierInput
from backoffice.panels import Panels
from backoffice.values import identifiers
from billing.admin.common import MarketLocationInput
from billing.admin.reviews import FollowsChanges
from billing.invoicing.free_invoices import draft_free_invoices, invoice_of
from billing.invoicing.parties import missing_letterhead
from billing.models import FedMonth, FeedIn, FreeLine, FreeOrder, MeterPoint
from tariffs.models import Network


class FedMonthInline(ScopedFields, admin.TabularInline):
    model = FedMonth
    extra = 1


class NewFeedInForm(forms.ModelForm):
    """A feeding location has no supply, so it is made here if it is new."""

    location = IdentifierInput(label="Marktlokation", read=identifiers.market_location)

    def clean(self) -> None:
        super().clean()
        known = MeterPoint.objects.filter(market_location=self.cleaned_data.get("location")).first()
        if known and (known.network != self.cleaned_data.get("network") or hasattr(known, "feed_in")):
            self.add_error("location", "Diese Marktlokation speist schon ein oder gehört zu einem anderen Netz.")


@admin.register(FeedIn)
class FeedInAdmin(FollowsChanges, OfficeAdmin):
    intro = "Tragen Sie jeden Monat die Menge ein; der nächste Lauf entwirft die Gutschrift nach § 20a GasNEV."
    list_display = ("meter_point", "supplier", "connected_on")
    list_select_related = ("meter_point", "supplier")
    inlines = (FedMonthInline,)

    def get_fields(self, request: HttpRequest, obj: FeedIn | None = None) -> Any:
        return (*(() if obj else ("network", "location")), "supplier", "connected_on", "bears_vat")

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        if obj is None:
            network = forms.ModelChoiceField(actor_of(request).visible(Network.objects.all()), label="Netz")
            kwargs["form"] = type("NewFeedInForm", (NewFeedInForm,), {"network": network})
        return super().get_form(request, obj, change, **kwargs)

    def has_delete_permission(self, request: HttpRequest, obj: FeedIn | None = None) -> bool:
        return super().has_delete_permission(request) and not (obj and obj.meter_point.invoices.exists())

    def save_model(self, request: Any, obj: FeedIn, form: Any, change: bool) -> None:
        if not change:
            place = {"market_location": form.cleaned_data["location"], "network": form.cleaned_data["network"]}
            obj.meter_point, _ = MeterPoint.objects.get_or_create(**place)
        super().save_model(request, obj, form, change)

    def panels(self, request: HttpRequest, record: FeedIn) -> Panels:
        return {"facts": [("Anschrift und Gutschriften", link_to(record.meter_point))]}


class FreeLineInline(ScopedFields, admin.TabularInline):
    model = FreeLine
    min_num = 1
    extra = 2

    def get_formset(self, request: HttpRequest, obj: Model | None = None, **kwargs: Any) -> type[BaseInlineFormSet]:
        return super().get_formset(request, obj, validate_min=True, **kwargs)


class FreeOrderForm(forms.ModelForm):
    def clean(self) -> None:
        super().clean()
        field = self.fields.get("network")
        if not isinstance(field, forms.ModelChoiceField) or field.queryset is None or self.errors:
            return
        point = self.cleaned_data["meter_point"]
        chosen = self.cleaned_data["network"]
        candidates = [point.network] if point else [chosen] if chosen else list(field.queryset)
        if len(candidates) != 1:
            self.add_error("network", "Bitte eine Marktlokation angeben, oder das Netz wählen.")
        elif missing := missing_letterhead(candidates[0]):
            self.add_error(None, missing)
        else:
            self.cleaned_data["network"] = candidates[0]


def _is_issued(order: FreeOrder | None) -> bool:
    invoice = invoice_of(order) if order else None
    return bool(invoice and invoice.number)


@admin.register(FreeOrder)
class FreeOrderAdmin(OfficeAdmin):
    intro = "Für alles, was keine Regel abdeckt. Beim Sichern entsteht der Entwurf; das Original ist die E-Rechnung."
    form = FreeOrderForm
    fields = ("meter_point", "network", "supplier", "day", "subject")
    list_display = ("subject", "meter_point", "supplier", "day")
    list_select_related = ("meter_point", "supplier")
    search_fields = ("subject", "meter_point__market_location")
    inlines = (FreeLineInline,)

    def formfield_for_dbfield(self, db_field: Field, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "meter_point":
            return MarketLocationInput(request, required=False)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def get_readonly_fields(self, request: HttpRequest, obj: FreeOrder | None = None) -> tuple[str, ...]:
        return ("meter_point", "network") if obj else ()

    def has_change_permission(self, request: HttpRequest, obj: FreeOrder | None = None) -> bool:
        return super().has_change_permission(request) and not _is_issued(obj)

    def has_delete_permission(self, request: HttpRequest, obj: FreeOrder | None = None) -> bool:
        return super().has_delete_permission(request) and not _is_issued(obj)

    def save_related(
        self, request: HttpRequest, form: ModelForm, formsets: Sequence[BaseInlineFormSet], change: bool
    ) -> None:
        super().save_related(request, form, formsets, change)
        draft_free_invoices(form.instance)

    def delete_model(self, request: HttpRequest, obj: FreeOrder) -> None:
        super().delete_model(request, obj)
        draft_free_invoices(obj)

    def response_add(self, request: HttpRequest, obj: FreeOrder, post_url_continue: object = None) -> HttpResponse:
        return self.response_change(request, obj)

    def response_change(self, request: HttpRequest, obj: FreeOrder) -> HttpResponse:
        messages.success(request, "Der Entwurf ist gespeichert. Bitte prüfen und ausstellen.")
        return redirect(url_of(invoice_of(obj) or obj))

    def panels(self, request: HttpRequest, record: FreeOrder) -> Panels:
        invoice = invoice_of(record)
        return {"facts": [("Rechnung", link_to(invoice))] if invoice else []}
