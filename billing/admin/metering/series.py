"""Brennwerte, temperatures, balancing prices, allocations, further meters and load profiles in m³."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to, list_url
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.fields import DayInput, FormData, NumberInput, as_validation_error
from backoffice.panels import Panels
from billing.admin.common import FindsIdentifiers, number_column, report_corrections, year_input
from billing.admin.files import FileAdmin
from billing.admin.forms import NetworkChoiceForm, last_year
from billing.admin.reports import report_page
from billing.calculation.conversion import month_name
from billing.intake.changes import Changes
from billing.invoicing.reviewing import review
from billing.metering import import_series, series
from billing.metering.import_load_profiles import VolumeProfileResource
from billing.metering.import_weather import TemperatureResource
from billing.models import (
    Allocation,
    BalancingPrice,
    CalorificValue,
    FurtherMeter,
    NetworkInput,
    Temperature,
    VolumeDay,
)

REPLACES = "Ein neuer Wert ersetzt den gespeicherten; betroffene Rechnungen erscheinen unter „Korrekturen“."


class MonthInput(DayInput):
    def widget_attrs(self, widget: forms.Widget) -> dict[str, object]:
        return {"placeholder": "MM.JJJJ", "size": 10}

    def to_python(self, value: Any) -> Any:
        with as_validation_error():
            return import_series.read_month(str(value or "").strip()) or super().to_python(value)


class CalorificForm(NetworkChoiceForm):
    district = forms.CharField(label="Bezirk", max_length=60, required=False)
    month = MonthInput(label="Monat")
    value = NumberInput(label="Brennwert (kWh/m³)", decimals=6, usual_maximum=20)
    volume = NumberInput(label="Menge (m³)", required=False, help_text="In den Bezirk eingespeist.")


class PriceForm(forms.Form):
    month = MonthInput(label="Monat")
    value = NumberInput(label="Preis (ct/kWh)", decimals=4, usual_maximum=100)


class SeriesAdmin(FileAdmin, ReadOnlyAdmin):
    list_display_links = None
    paginator = NewestOnly

    def _enter(self, request: HttpRequest, form: Callable[..., forms.Form], store: Callable[..., None]) -> HttpResponse:
        @transaction.atomic
        def act(data: FormData) -> HttpResponse:
            changes = Changes(actor_of(request), "Von Hand erfasst")
            store(**data, changes=changes)
            changes.finish()
            messages.success(request, f"Der Wert für {month_name(data['month'])} ist gespeichert.")
            report_corrections(request, changes.corrections)
            return redirect(list_url(self.model))

        return ask(request, f"{self.opts.verbose_name} erfassen", "Speichern", act, form, intro=REPLACES)

    @admin.display(description="Monat", ordering="month")
    def shown_month(self, record: Any) -> str:
        return month_name(record.month)


@admin.register(CalorificValue)
class CalorificValueAdmin(SeriesAdmin):
    guide = "Von m³ zu kWh"
    intro = "Je Bezirk und Monat. Sie stehen auch auf der öffentlichen Seite des Netzes."
    resource = import_series.CalorificValueResource
    list_display = ("shown_month", "network", "district", "shown_value", "shown_volume")
    list_filter = ("network",)
    search_fields = ("district",)
    ordering = ("-month", "district")
    shown_value = number_column("value", "Brennwert")
    shown_volume = number_column("volume", "Menge m³")

    @page("erfassen", "billing.add_calorificvalue", "Erfassen", for_record=False, primary=True)
    def enter(self, request: HttpRequest) -> HttpResponse:
        return self._enter(request, partial(CalorificForm, request=request), series.set_calorific_value)


@admin.register(Temperature)
class TemperatureAdmin(SeriesAdmin):
    guide = "Mehr- und Mindermengen"
    intro = "Nach ihnen wird die Allokation jedes Tages berechnet, und in der Abgrenzung der offene Verbrauch."
    resource = TemperatureResource
    list_display = ("day", "network", "station", "shown_value")
    list_filter = ("network",)
    search_fields = ("station",)
    ordering = ("-day", "station")
    shown_value = number_column("value", "°C")


class YearForm(NetworkChoiceForm):
    year = year_input(last_year)


@admin.register(NetworkInput)
class NetworkInputAdmin(SeriesAdmin):
    intro = "Was je Monat ins Netz kam. Die Abgrenzung gleicht ihre Schätzung damit ab."
    resource = import_series.NetworkInputResource
    list_display = ("shown_month", "network", "shown_kwh", "shown_peak", "peak_at")
    list_display_links = ("shown_month",)  # type: ignore[assignment]
    list_filter = ("network",)
    ordering = ("-month",)
    shown_kwh = number_column("kwh", "Menge kWh")
    shown_peak = number_column("peak_kw", "Höchstlast kW")

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return request.user.has_perm("billing.delete_networkinput")

    def panels(self, request: HttpRequest, record: NetworkInput) -> Panels:
        return {"facts": [("Netz", str(record.network)), ("kWh", record.kwh)]}

    @page("bilanz", "billing.view_networkinput", "Netzbilanz", for_record=False, primary=True)
    def balance(self, request: HttpRequest) -> HttpResponse:
        form = YearForm(request.GET or None, request=request)
        context: PageContext = {"form": form, "submit": "Anzeigen", "method": "get"}
        if not form.is_valid():
            return show(request, "Netzbilanz", **context)
        network = form.cleaned_data["network"]
        year = form.cleaned_data["year"]
        return report_page(request, network, f"Netzbilanz {year}", "balance", {"year": year}, **context)


@admin.register(BalancingPrice)
class BalancingPriceAdmin(SeriesAdmin):
    resource = import_series.BalancingPriceResource
    list_display = ("shown_month", "shown_value")
    ordering = ("-month",)
    shown_value = number_column("value", "ct/kWh")

    @page("erfassen", "billing.add_balancingprice", "Erfassen", for_record=False, primary=True)
    def enter(self, request: HttpRequest) -> HttpResponse:
        return self._enter(request, PriceForm, series.set_balancing_price)


class OfPointAdmin(FindsIdentifiers, SeriesAdmin):
    list_filter = ("meter_point__network",)
    list_select_related = ("meter_point",)
    search_fields = ("meter_point__market_location",)


@admin.register(Allocation)
class AllocationAdmin(OfPointAdmin):
    intro = "Wo eine steht, gilt sie anstelle der berechneten Menge."
    resource = import_series.AllocationResource
    list_display = ("meter_point", "first_day", "last_day", "shown_kwh")
    list_display_links = ("meter_point",)  # type: ignore[assignment]
    shown_kwh = number_column("kwh", "Menge kWh")

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return request.user.has_perm("billing.delete_allocation")

    def panels(self, request: HttpRequest, record: Allocation) -> Panels:
        return {"facts": [("Marktlokation", link_to(record.meter_point)), ("kWh", record.kwh)]}

    def delete_model(self, request: HttpRequest, obj: Allocation) -> None:
        super().delete_model(request, obj)
        report_corrections(request, review([obj.meter_point_id], "Allokation gelöscht"))


@admin.register(FurtherMeter)
class FurtherMeterAdmin(OfPointAdmin):
    resource = import_series.FurtherMeterResource
    list_display = ("meter_point", "number", "first_day", "last_day")


@admin.register(VolumeDay)
class VolumeDayAdmin(OfPointAdmin):
    resource = VolumeProfileResource
    list_display = ("meter_point", "day", "obstacle")
