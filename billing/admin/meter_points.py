"""Meter points with their supply periods."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ScopedFields, list_url, url_of
from backoffice.admin.pages import ask, page
from backoffice.errors import UserError
from billing.admin.common import (
    FindsIdentifiers,
    form_of,
    report_corrections,
)
from billing.admin.files import FileAdmin
from billing.admin.meter_point_story import load_charts, timeline
from billing.admin.overdue_readings import OverduePages
from billing.imports.meter_point_columns import device_labels
from billing.imports.meter_points import MeterPointResource
from billing.models import (
    Consumption,
    MeterPoint,
    Reading,
    ServiceOrder,
    Supplier,
    SupplyPeriod,
)
from billing.operations.corrections import review
from billing.operations.equipment import Equipment
from billing.operations.supplies import split_supply
from tariffs.admin.sheet_rows import OpenChoice
from tariffs.models.fields import DayInput
from tariffs.pricing import terms


class SupplyFormSet(forms.BaseInlineFormSet):
    def clean(self) -> None:
        super().clean()
        if any(self.errors) or not self.instance.network_id:
            return
        kept = [form for form in self.forms if form.cleaned_data and not form.cleaned_data.get("DELETE")]
        equipment = Equipment(self.instance.network)
        for form in kept:
            for name in ("meter_type", "devices"):
                try:
                    setattr(form.instance, name, equipment.codes(name, getattr(form.instance, name)))
                except UserError as error:
                    form.add_error(name, str(error))
        for earlier, later in pairwise(sorted(form.instance.period for form in kept)):
            if earlier.overlaps(later):
                raise ValidationError(
                    f"Die Belieferungen {earlier} und {later} überschneiden sich. Bitte die frühere mit „Bis“ beenden."
                )


class DevicesInput(forms.CharField):
    def prepare_value(self, value: Any) -> str:
        return device_labels(value or "")


class SupplyInline(ScopedFields, admin.StackedInline):
    model, formset, extra = SupplyPeriod, SupplyFormSet, 0
    min_num = 1
    fieldsets = (
        (
            None,
            {
                "fields": (
                    ("first_day", "last_day"),
                    ("supplier", "customer"),
                    ("profile", "meter_size", "levy_group"),
                    ("forecast_kwh", "instalments_from"),
                )
            },
        ),
        (
            "Weitere Angaben",
            {
                "classes": ["collapse"],
                "fields": (
                    ("meter_type", "interval"),
                    "devices",
                    "third_party_meter",
                    "levy_exemption",
                    "discount_percent",
                    "instalment_amount",
                    "forecast_kw",
                    "daily_capacity",
                ),
            },
        ),
    )

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "meter_type":
            return db_field.formfield(form_class=OpenChoice, labels=terms.METER_TYPES)
        if db_field.name == "devices":
            return db_field.formfield(
                form_class=DevicesInput, help_text="Mit Komma, etwa: Mengenumwerter, Fernauslesung"
            )
        return super().formfield_for_dbfield(db_field, request, **kwargs)


def _supply_filter(field: str, label: str, choices: Any) -> type[admin.SimpleListFilter]:
    class Filter(admin.SimpleListFilter):
        title, parameter_name = label, field

        def lookups(self, request: HttpRequest, model_admin: Any) -> Any:
            return [(str(key), name) for key, name in choices()]

        def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
            if self.value() not in dict(self.lookup_choices):
                return queryset
            return queryset.filter(
                Exists(SupplyPeriod.objects.filter(meter_point=OuterRef("pk"), **{field: self.value()}))
            )

    return Filter


@admin.register(MeterPoint)
class MeterPointAdmin(OverduePages, FindsIdentifiers, FileAdmin, OfficeAdmin):
    menu = ("Stammdaten", 1)
    resource, meter_point_path, invoice_path = MeterPointResource, "pk", "invoices"
    inlines = (SupplyInline,)
    list_display = ("market_location", "customer", "address", "supplier", "profile")
    list_filter = (
        "network",
        _supply_filter("profile", "Messverfahren", terms.PROFILES.items),
        _supply_filter("supplier", "Lieferant", lambda: Supplier.objects.values_list("pk", "name")),
        "reading_month",
    )
    search_fields = ("market_location", "street", "town", "supply_periods__customer")
    search_help_text = "Marktlokation, Zählpunkt, Rechnungsnummer, Kunde oder Anschrift"
    ordering = ("market_location",)
    list_select_related = ()
    fields = (
        ("market_location", "network"),
        "metering_point",
        "street",
        ("postcode", "town"),
        ("municipality", "reading_month"),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[MeterPoint]:
        return super().get_queryset(request).prefetch_related("supply_periods__supplier")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return ("market_location", "network") if obj else ()

    @staticmethod
    def _latest(point: MeterPoint) -> SupplyPeriod | None:
        return max(point.supply_periods.all(), key=lambda each: each.first_day, default=None)

    @admin.display(description="Kunde")
    def customer(self, point: MeterPoint) -> str | None:
        return getattr(self._latest(point), "customer", None)

    @admin.display(description="Anschrift")
    def address(self, point: MeterPoint) -> str:
        return f"{point.street}, {point.town}".strip(", ")

    @admin.display(description="Letzter Lieferant")
    def supplier(self, point: MeterPoint) -> Supplier | None:
        return getattr(self._latest(point), "supplier", None)

    @admin.display(description="Verfahren")
    def profile(self, point: MeterPoint) -> str:
        return terms.PROFILES.get(getattr(self._latest(point), "profile", ""), "–")

    def after_change(self, request: HttpRequest, record: MeterPoint) -> None:
        report_corrections(request, review([record.pk], f"Stammdaten geändert von {request.user}"))

    def panels(self, request: HttpRequest, record: MeterPoint) -> dict[str, Any]:
        return {"charts": load_charts(record), "grids": [timeline(record)]}

    def buttons(self, request: HttpRequest, record: Any) -> Iterator[tuple[str, str, bool]]:
        yield from super().buttons(request, record)
        for model, name in ((Reading, "enter"), (Consumption, "enter"), (ServiceOrder, "add")) if record else ():
            if request.user.has_perm(f"billing.add_{model._meta.model_name}"):
                yield f"{model._meta.verbose_name} erfassen", list_url(model, name, meter_point=record), False

    @page("teilen", "billing.change_meterpoint", "Wechsel ab Stichtag")
    def split(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            split_supply(actor_of(request), point, data["day"])
            return redirect(url_of(point))

        intro = (
            "Teilt die Belieferung an diesem Tag. Ändern Sie danach im zweiten Teil Lieferant, Kunde, Zähler "
            "oder Konzessionsgruppe."
        )
        return ask(
            request,
            "Wechsel ab Stichtag",
            "Belieferung teilen",
            act,
            form_of(day=DayInput(label="Erster Tag nach dem Wechsel")),
            intro=intro,
        )
