"""Meter points with their supply periods."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.db.models import Exists, Model, OuterRef, QuerySet
from django.forms import BaseInlineFormSet
from django.http import HttpRequest
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, link_to, list_url, url_of
from backoffice.admin.pages import SHOWN_MESSAGES
from backoffice.admin.search import SHOWN_HITS
from backoffice.grid import Grid
from backoffice.panels import Panels
from backoffice.todos import Todo
from backoffice.values.money import german
from backoffice.values.periods import german_date
from billing.accounts.loading import find_points, histories
from billing.admin.common import (
    FindsIdentifiers,
    overviews_for,
    report_corrections,
)
from billing.admin.files import FileAdmin
from billing.admin.master_data.disclosure import DisclosurePages
from billing.admin.master_data.meter_point_axis import consumption_charts, time_axes
from billing.admin.master_data.meter_point_story import load_charts, timeline
from billing.admin.master_data.overdue_readings import OverduePages
from billing.admin.master_data.substitutes import SubstitutePages
from billing.admin.master_data.supplies import BY_HAND, SupplyPages
from billing.admin.master_data.supply_forms import FurtherMeterInline, SupplyInline
from billing.calculation.supply_history import overlap_text, overlaps_in
from billing.intake.changes import Before, Changes
from billing.market.disconnecting.changes import disconnections_in_force
from billing.metering.further_meters import meter_numbers
from billing.models import (
    Consumption,
    MeterPoint,
    Reading,
    Run,
    ServiceOrder,
    Supplier,
    SupplyPeriod,
)
from billing.models.services import IS_OPEN
from billing.search import in_natural_order, is_behind, points_with
from billing.supply.import_meter_points import MeterPointResource
from billing.supply.supplies import Supplies
from tariffs.pricing import terms


def _supply_filter(field: str, label: str, choices: Any) -> type[admin.SimpleListFilter]:
    class Filter(admin.SimpleListFilter):
        title = label
        parameter_name = field

        def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> Any:
            return [(str(key), name) for key, name in choices()]

        def queryset(self, request: HttpRequest, queryset: QuerySet[Model]) -> QuerySet[Any]:
            if self.value() not in dict(self.lookup_choices):
                return queryset
            return queryset.filter(
                Exists(SupplyPeriod.objects.filter(meter_point=OuterRef("pk"), **{field: self.value()}))
            )

    return Filter


@admin.register(MeterPoint)
class MeterPointAdmin(
    SupplyPages, SubstitutePages, OverduePages, DisclosurePages, FindsIdentifiers, FileAdmin, OfficeAdmin
):
    first_step = (4, "Importieren Sie die Marktlokationen.", "import")
    guide = "Suchen und nachsehen"
    resource = MeterPointResource
    meter_point_path = "pk"
    invoice_path = "invoices"
    inlines = (SupplyInline, FurtherMeterInline)
    list_display = ("market_location", "customer", "address", "supplier", "profile")
    list_filter = (
        "network",
        _supply_filter("profile", "Messverfahren", terms.PROFILES.items),
        _supply_filter("supplier", "Lieferant", lambda: Supplier.objects.values_list("pk", "name")),
        "reading_month",
    )
    search_fields = ("market_location", "meter_number", "street", "town", "supply_periods__customer")
    search_help_text = "Marktlokation, Zählpunkt, Zähler, Rechnungsnummer, Kunde oder Anschrift"
    ordering = ("market_location",)
    list_select_related = ()
    fields = (
        ("market_location", "network"),
        "metering_point",
        "street",
        ("postcode", "town"),
        ("municipality", "reading_month"),
        ("meter_number", "meter_operator"),
        ("altitude", "gauge_pressure"),
        "district",
        ("closed_from", "successor"),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[MeterPoint]:
        return super().get_queryset(request).prefetch_related("supply_periods__supplier")

    def get_readonly_fields(self, request: HttpRequest, obj: MeterPoint | None = None) -> tuple[str, ...]:
        return ("market_location", "network") if obj else ()

    @staticmethod
    def _latest(point: MeterPoint) -> SupplyPeriod | None:
        """Today's, else the last that has ended, else the first to come."""
        periods = sorted(point.supply_periods.all(), key=lambda each: each.first_day)
        begun = [each for each in periods if each.first_day <= timezone.localdate()]
        return begun[-1] if begun else next(iter(periods), None)

    @admin.display(description="Kunde")
    def customer(self, point: MeterPoint) -> str | None:
        return getattr(self._latest(point), "customer", None)

    @admin.display(description="Anschrift")
    def address(self, point: MeterPoint) -> str:
        return f"{point.street}, {point.town}".strip(", ")

    @admin.display(description="Lieferant")
    def supplier(self, point: MeterPoint) -> Supplier | None:
        return getattr(self._latest(point), "supplier", None)

    @admin.display(description="Verfahren")
    def profile(self, point: MeterPoint) -> str:
        return terms.PROFILES.get(getattr(self._latest(point), "profile", ""), "–")

    def save_model(self, request: Any, obj: MeterPoint, form: Any, change: bool) -> None:
        form.changes = Changes(actor_of(request), BY_HAND)
        for point in find_points(pk=obj.pk) if change else ():
            form.changes.before[point.id] = Before(point, histories([point.id])[point.id])
        super().save_model(request, obj, form, change)

    def save_formset(self, request: Any, form: Any, formset: Any, change: bool) -> None:
        """The form's own audit entry and `save_related` cover the periods too."""
        if formset.model is not SupplyPeriod:
            super().save_formset(request, form, formset, change)
            return
        formset.new_objects = formset.changed_objects = formset.deleted_objects = []
        if not formset.has_changed():
            return
        kept = [row for row in formset.forms if row.cleaned_data and row not in formset.deleted_forms]
        [point] = find_points(pk=form.instance.pk)
        supplies = Supplies([point.id], Changes(actor_of(request), BY_HAND, estimates=form.changes.estimates))
        supplies.restate(point, [(row.instance.pk, row.stated()) for row in kept])
        supplies.save()
        typed_groups = {row.instance.pk: row.cleaned_data["levy_group"] for row in kept}
        for row in supplies.history(point):
            if row.id and row.levy_group != typed_groups[row.id]:
                messages.info(request, f"{row.period}: Mit dem neuen Lieferanten gilt die Gruppe „Sondervertrag“.")

    def save_related(
        self, request: HttpRequest, form: Any, formsets: Sequence[BaseInlineFormSet], change: bool
    ) -> None:
        super().save_related(request, form, formsets, change)
        changes = form.changes
        changes.source = f"Stammdaten geändert von {request.user}"
        changes.touch([form.instance.pk])
        changes.finish()
        for remark in changes.remarks:
            messages.info(request, remark)
        report_corrections(request, changes.corrections)

    def panels(self, request: HttpRequest, record: MeterPoint) -> Panels:
        overlaps = overlaps_in(histories([record.pk])[record.pk])
        number = meter_numbers(find_points(pk=record.pk))[record.pk]
        meter = number and f"Zähler {number}"
        off = disconnections_in_force().filter(meter_point=record)
        orders = record.services.filter(IS_OPEN)
        return {
            "facts": [*(("Gesperrt", link_to(each)) for each in off), *(("Offen", link_to(each)) for each in orders)],
            "text": " · ".join(filter(None, (self.customer(record), self.address(record), meter))),
            "warnings": [overlap_text(earlier.period, later.period) for earlier, later in overlaps],
            "axes": time_axes(record),
            "charts": [*consumption_charts(record), *load_charts(record)],
            "grids": [timeline(record)],
        }

    def found(self, request: HttpRequest, term: str) -> Iterator[Grid]:
        visible = self.get_queryset(request)
        ranks = points_with(term, visible, SHOWN_HITS)
        points = sorted(
            visible.filter(pk__in=ranks),
            key=lambda each: (ranks[each.pk], each.town, in_natural_order(each.street), each.market_location),
        )
        numbers = meter_numbers(find_points(pk__in=ranks))
        rows = [
            [link_to(each), self.customer(each), self.address(each), numbers[each.pk], self.supplier(each)]
            for each in points
        ]
        note = "Es kann mehr geben. Bitte genauer suchen." if len(rows) == SHOWN_HITS else ""
        if is_behind():
            note = "Nach einer großen Änderung wird der Index noch aufgebaut. Bitte gleich erneut suchen."
        yield Grid("Marktlokationen", ("Marktlokation", "Kunde", "Anschrift", "Zähler", "Lieferant"), rows, note=note)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        yield from super().todos(request)
        for figures in overviews_for(request):
            network = figures.network
            if count := figures.outlook.overdue_readings:
                url = list_url(MeterPoint, "overdue", network=network.pk, day=german_date(timezone.localdate()))
                yield Todo(f"{network}: Überfällige Ablesungen: {german(count)}{figures.outlook_as_of}", url)
            if count := figures.outlook.due_settlements:
                text = f"{network}: Fällige Mehr- und Mindermengen: {german(count)}{figures.outlook_as_of}"
                yield Todo(text, list_url(Run, "start", mengen=1))
        overlapping = [pk for figures in overviews_for(request) for pk in figures.sums.overlapping]
        for point in actor_of(request).visible(MeterPoint.objects.filter(pk__in=overlapping))[:SHOWN_MESSAGES]:
            text = (
                f"Marktlokation {point}: Belieferungen überschneiden sich, deshalb wird nichts abgerechnet. Bitte die "
                "frühere mit „Bis“ beenden oder die falsche löschen."
            )
            yield Todo(text, url_of(point), True)

    def buttons(self, request: HttpRequest, record: Any) -> Iterator[tuple[str, str, bool]]:
        yield from super().buttons(request, record)
        for model, name in ((Reading, "enter"), (Consumption, "enter"), (ServiceOrder, "add")) if record else ():
            if request.user.has_perm(f"billing.add_{model._meta.model_name}"):
                yield f"{model._meta.verbose_name} erfassen", list_url(model, name, meter_point=record), False
