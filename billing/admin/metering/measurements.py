"""Consumption, readings and load profiles."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.questions import is_confirmed
from backoffice.errors import UserError
from backoffice.fields import DayInput, FormData
from backoffice.grid import Grid
from backoffice.panels import Panels
from backoffice.responses import download
from backoffice.values.money import german
from backoffice.values.periods import Period, hour_text
from billing.admin.common import FindsIdentifiers, MarketLocationInput, number_column, report_corrections
from billing.admin.files import FileAdmin, UploadForm
from billing.admin.forms import NetworkChoiceForm
from billing.admin.uploads.handing_in import handed_in, next_step
from billing.calculation.account import ACTUAL, ESTIMATED
from billing.intake.changes import Changes
from billing.metering.import_load_profiles import LoadProfileResource
from billing.metering.import_measurements import ConsumptionResource, ReadingResource
from billing.metering.load_profiles import kwh_text
from billing.metering.measurements import DEFAULTS, USUAL_FACTORS, enter, withdraw
from billing.metering.reading_rounds import ReadingRoundResource, round_xlsx
from billing.models import Consumption, FurtherMeter, LoadDay, Reading, VolumeDay
from billing.models.measurements import CURRENT, hours_of

ENTER = "billing.add_reading"


def _is_current(record: Any) -> bool:
    return bool(record.state == CURRENT)


def _report(request: HttpRequest, changes: Changes) -> None:
    for remark in changes.remarks:
        messages.warning(request, remark)
    report_corrections(request, changes.corrections)


class MeasurementForm(forms.Form):
    """The meter point, and the model's fields that a clerk types."""

    def __init__(self, *args: Any, request: HttpRequest, model_admin: "MeasurementAdmin", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["meter_point"] = MarketLocationInput(request)
        for model_field in model_admin.opts.concrete_fields:
            if model_field.name not in DEFAULTS[model_admin.model] or not model_field.editable:
                continue
            options = {"validators": model_field.validators} if "day" in model_field.name else {}
            field = model_admin.formfield_for_dbfield(model_field, request, **options)
            assert field
            field.label = "Zählerstand in m³" if model_field.name == "value" else field.label
            self.fields[model_field.name] = field


class RoundForm(NetworkChoiceForm):
    until = DayInput(label="Fällig bis", initial=lambda: Period.month_of(timezone.localdate()).last_day)


class MeasurementAdmin(FindsIdentifiers, FileAdmin, ReadOnlyAdmin):
    list_filter = ("meter_point__network", "state", "status")
    list_select_related = ("meter_point",)
    search_fields = ("meter_point__market_location",)
    search_help_text = "Marktlokation oder Zählpunkt"
    sortable_by = ()
    paginator = NewestOnly

    def panels(self, request: HttpRequest, record: Any) -> Panels:
        shown = (*DEFAULTS.get(self.model, ("day", "kwh", "status")), "state", "source")
        facts: list[tuple[Any, Any]] = [("Marktlokation", link_to(record.meter_point))]
        for field in self.opts.concrete_fields:
            if field.name not in shown or field.name == "register":
                continue
            stored = getattr(record, field.name)
            value = dict(field.flatchoices).get(stored, stored)
            if value is None or value is False or value == "":
                continue
            facts.append((field.verbose_name, "ja" if value is True else value))
        facts.append(("Erfasst", record.recorded_at))
        return {"facts": facts}

    @page("zurueckziehen", ENTER, "Zurückziehen", when=_is_current)
    def withdraw(self, request: HttpRequest, record: Any) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            changes = withdraw(actor_of(request), [record])
            messages.success(request, f"Der {record} ist zurückgezogen.")
            _report(request, changes)
            return redirect(url_of(record.meter_point))

        return ask(
            request,
            f"{record} zurückziehen",
            "Zurückziehen",
            act,
            intro="Der Wert bleibt lesbar, wird aber nicht mehr abgerechnet.",
        )


class TypedMeasurementAdmin(MeasurementAdmin):
    def _ask(self, request: HttpRequest, title: str, initial: dict[str, object], replaced: Any = None) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            point = data.pop("meter_point")
            changes = enter(actor_of(request), self.model, point.pk, data, replaced, is_confirmed(request))
            if not changes.created and not changes.changed:
                raise UserError(*changes.remarks or ["Es gilt weiter der gespeicherte Wert; nichts hat sich geändert."])
            messages.success(request, f"Der {self.opts.verbose_name} ist gespeichert.")
            _report(request, changes)
            return redirect(url_of(point))

        form = partial(MeasurementForm, request=request, model_admin=self)
        current = actor_of(request).visible(self.model.objects.filter(state=CURRENT))
        own = current.filter(meter_point__market_location=str(initial["meter_point"] or "").replace("\0", ""))
        last = own.order_by("day" if self.model is Reading else "last_day").last()
        value = last and (f"{german(last.value)} m³" if self.model is Reading else f"{german(last.kwh)} kWh")
        return ask(request, title, "Speichern", act, form, initial, outlook=last and f"Zuletzt: {last}, {value}.")

    @page("erfassen", ENTER, "Erfassen", for_record=False, primary=True)
    def enter(self, request: HttpRequest) -> HttpResponse:
        return self._ask(request, f"{self.opts.verbose_name} erfassen", {"meter_point": request.GET.get("meter_point")})

    @page("berichtigen", ENTER, "Berichtigen", when=_is_current, primary=True)
    def correct(self, request: HttpRequest, record: Any) -> HttpResponse:
        # What is typed over an estimate is mostly the real value.
        initial = vars(record) | {"meter_point": str(record.meter_point), "status": ACTUAL}
        if record.status == ESTIMATED:
            initial |= dict.fromkeys(USUAL_FACTORS)
        return self._ask(request, f"{record} berichtigen", initial, record)


@admin.register(Consumption)
class ConsumptionAdmin(TypedMeasurementAdmin):
    first_step = (5, "Importieren Sie Verbräuche, Zählerstände oder Lastgänge.", "import")
    intro = "Mengen in kWh für einen Zeitraum. Einen einzelnen Wert erfassen Sie auf der Seite seiner Marktlokation."
    resource = ConsumptionResource
    list_display = ("meter_point", "first_day", "last_day", "shown_kwh", "shown_kw", "status", "state")
    shown_kwh = number_column("kwh", "Menge kWh")
    shown_kw = number_column("kw", "Leistung kW")

    def has_begun(self, request: HttpRequest) -> bool:
        return any(actor_of(request).visible(model.objects.all()).exists() for model in (Consumption, Reading, LoadDay))


@admin.register(Reading)
class ReadingAdmin(TypedMeasurementAdmin):
    intro = "Stände in m³. Einen einzelnen Wert erfassen Sie auf der Seite seiner Marktlokation."
    resource = ReadingResource
    takes_files = ENTER
    list_display = ("meter_point", "day", "shown_value", "shown_calorific", "shown_factor", "status", "state")
    shown_value = number_column("value", "Stand m³")
    shown_calorific = number_column("calorific_value", "Brennwert")
    shown_factor = number_column("state_factor", "Zustandszahl")

    @page("ableseliste", "billing.view_reading", "Ableseliste", for_record=False)
    def reading_round(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            return download(f"ableseliste-{data['until']}.xlsx", round_xlsx(data["network"], data["until"]))

        intro = "Alle SLP-Zähler, die bis zu diesem Tag abzulesen sind, mit dem erwarteten Stand."
        return ask(request, "Ableseliste", "Herunterladen", act, partial(RoundForm, request=request), intro=intro)

    @page("ableseliste-einlesen", ENTER, for_record=False)
    def filled_round(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            return next_step(request, handed_in(request, data["file"], ReadingRoundResource.kind))

        return ask(request, "Ableseliste einlesen", "Vorschau", act, UploadForm, intro=ReadingRoundResource.hint)

    def buttons(self, request: HttpRequest, record: Any) -> Iterator[tuple[str, str, bool]]:
        yield from super().buttons(request, record)
        if record is None:
            yield "Weitere Zähler", list_url(FurtherMeter), False


@admin.register(LoadDay)
class LoadDayAdmin(MeasurementAdmin):
    resource = LoadProfileResource
    list_display = ("meter_point", "day", "shown_kwh", "shown_peak", "is_complete", "status", "state")
    shown_kwh = number_column("kwh", "Menge kWh")
    shown_peak = number_column("peak", "Höchste Stunde kW")

    def buttons(self, request: HttpRequest, record: Any) -> Iterator[tuple[str, str, bool]]:
        yield from super().buttons(request, record)
        if record is None:
            yield "Lastgänge in m³", list_url(VolumeDay), False

    @admin.display(description="Vollständig", boolean=True)
    def is_complete(self, record: LoadDay) -> bool:
        return record.first_gap is None

    def panels(self, request: HttpRequest, record: LoadDay) -> Panels:
        rows = [
            (hour_text(record.day, i), "fehlt" if wh is None else Decimal(kwh_text(wh)))
            for i, wh in enumerate(hours_of(record.watt_hours))
        ]
        return super().panels(request, record) | {"grids": [Grid("Stundenwerte", ("Beginn", "kWh"), rows)]}
