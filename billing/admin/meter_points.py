"""Meter points with their supply periods, services and opening balances."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ReadOnlyAdmin, ScopedFields, list_url, record_url, url_of
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.errors import UserError
from backoffice.grid import Grid, Link
from backoffice.responses import download
from billing.admin.common import (
    FindsIdentifiers,
    MarketLocationInput,
    form_of,
    money_column,
    network_form,
    number_column,
    report_corrections,
)
from billing.admin.files import FileAdmin
from billing.admin.meter_point_story import load_charts, timeline
from billing.imports.meter_point_columns import device_labels
from billing.imports.meter_points import MeterPointResource
from billing.imports.take_over import OpeningBalanceResource
from billing.imports.uploads import SHADOW_RUN, upload_job
from billing.models import (
    Consumption,
    Invoice,
    MeterPoint,
    OpeningBalance,
    Reading,
    ServiceOrder,
    Supplier,
    SupplyPeriod,
)
from billing.operations.corrections import review
from billing.operations.drafts import discard
from billing.operations.equipment import Equipment
from billing.operations.overdue_readings import estimate_job, overdue_readings
from billing.operations.supplies import split_supply
from tariffs.admin.sheet_rows import OpenChoice
from tariffs.files.writer import csv_bytes
from tariffs.models.fields import DayInput
from tariffs.pricing import terms

LISTED = 500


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
class MeterPointAdmin(FindsIdentifiers, FileAdmin, OfficeAdmin):
    menu = ("Stammdaten", 1)
    resource, meter_point_path, invoice_path = MeterPointResource, "pk", "invoices"
    inlines = (SupplyInline,)
    list_display = ("market_location", "customer", "street", "town", "supplier", "profile", "network")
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
        return super().get_queryset(request).prefetch_related("supply_periods__supplier", "network")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return ("market_location", "network") if obj else ()

    @staticmethod
    def _latest(point: MeterPoint) -> SupplyPeriod | None:
        return max(point.supply_periods.all(), key=lambda each: each.first_day, default=None)

    @admin.display(description="Kunde")
    def customer(self, point: MeterPoint) -> str | None:
        return getattr(self._latest(point), "customer", None)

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

    @page("ablesungen", "billing.view_reading", "Überfällige Ablesungen", for_record=False)
    def overdue(self, request: HttpRequest) -> HttpResponse:
        form = network_form(request, day=DayInput(label="Stand am", initial=timezone.localdate()))(request.GET or None)
        context: dict[str, Any] = {
            "intro": "SLP-Marktlokationen, deren Ablesemonat oder Belieferung ohne Ablesung geendet hat."
        }
        if form.is_valid():
            network, day = form.cleaned_data["network"], form.cleaned_data["day"]
            heads = ("Marktlokation", "Anschrift", "Ohne Messwert ab", "Ablesung fällig zum")
            rows = [
                [
                    Link(point.market_location, record_url(MeterPoint, point.id)),
                    f"{point.street}, {point.town}".strip(", "),
                    period.start,
                    period.last_day,
                ]
                for point, period in overdue_readings(network, day)
            ]
            if request.GET.get("do") == "csv":
                return download("ueberfaellige-ablesungen.csv", csv_bytes(heads, rows))
            context["grids"] = [
                Grid(
                    f"{len(rows)} überfällig",
                    heads,
                    rows[:LISTED],
                    note=f"Gezeigt sind höchstens {LISTED}; die CSV-Datei enthält alle.",
                )
            ]
            if rows and request.user.has_perm("billing.add_reading"):
                context["buttons"] = [
                    ("Alle schätzen", list_url(MeterPoint, "estimate", network=network.pk, day=f"{day:%d.%m.%Y}"), True)
                ]
        return show(
            request,
            "Überfällige Ablesungen",
            form=form,
            submit="Anzeigen",
            other_submits=[("csv", "Als CSV")],
            method="get",
            **context,
        )

    @page("schaetzen", "billing.add_reading", for_record=False)
    def estimate(self, request: HttpRequest) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            if data["day"] > timezone.localdate():
                raise UserError("Für die Zukunft lässt sich nichts schätzen.")
            return follow(estimate_job(actor_of(request), data["network"], data["day"]))

        intro = (
            "Schätzt nach dem letzten Zeitraum und den Gradtagen, sonst nach der Prognose. Die Rechnung "
            "weist die Schätzung aus."
        )
        return ask(
            request,
            "Ablesungen schätzen",
            "Schätzen",
            act,
            network_form(request, day=DayInput(label="Stand am")),
            request.GET.dict(),
            intro=intro,
        )


@admin.register(ServiceOrder)
class ServiceOrderAdmin(FindsIdentifiers, OfficeAdmin):
    menu = ("Abrechnung", 4)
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


@admin.register(OpeningBalance)
class OpeningBalanceAdmin(FindsIdentifiers, FileAdmin, ReadOnlyAdmin):
    menu = ("Stammdaten", 4)
    resource = OpeningBalanceResource
    list_display = ("meter_point", "billed_until", "shown_kwh", "shown_kw", "shown_energy", "shown_capacity")
    list_display_links = None
    list_select_related = ("meter_point",)
    search_fields = ("meter_point__market_location",)
    shown_kwh, shown_kw = number_column("kwh", "kWh"), number_column("kw", "kW")
    shown_energy, shown_capacity = money_column("energy", "Arbeit"), money_column("capacity", "Leistung")

    @page("schattenlauf", "billing.view_invoice", "Schattenlauf", for_record=False)
    def shadow_run(self, request: HttpRequest) -> HttpResponse:
        form = network_form(
            request,
            file=forms.FileField(
                label="Datei des Vorsystems", help_text="CSV oder xlsx mit Marktlokation, Von, Bis, Netto."
            ),
        )
        intro = (
            "Rechnet dieselben Zeiträume mit den hier gespeicherten Messwerten nach und listet die Abweichungen. "
            "Nichts wird gespeichert."
        )
        return ask(
            request,
            "Schattenlauf",
            "Vergleichen",
            lambda data: follow(upload_job(actor_of(request), SHADOW_RUN, data["file"], network=data["network"].pk)),
            form,
            intro=intro,
        )
