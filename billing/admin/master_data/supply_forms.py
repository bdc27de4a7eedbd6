"""The forms for a meter point's supply. They hand what was typed to its operations."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Field, Model
from django.http import HttpRequest

from backoffice.admin.base import ScopedFields
from backoffice.fields import DayInput, PastDayInput
from backoffice.values.money import german, trimmed
from billing.calculation.supply_history import TERMS, Named, SupplyRow
from billing.models import FurtherMeter, MeterPoint, Supplier, SupplyPeriod
from billing.supply.store import LABELS, Wording, device_labels
from tariffs.admin.sheet_rows import OpenChoice
from tariffs.pricing import terms

_LEVY_GROUPS = list(SupplyPeriod._meta.get_field("levy_group").flatchoices)
_DEVICES_HINT = "Mit Komma, etwa: Mengenumwerter, Fernauslesung"


class DevicesInput(forms.CharField):
    def prepare_value(self, value: Any) -> str:
        return device_labels(value or "")


def _yes_or_no(unanswered: str, **options: Any) -> forms.NullBooleanField:
    choices = [("unknown", unanswered), ("true", "ja"), ("false", "nein")]
    widget = forms.NullBooleanSelect()
    widget.choices = choices
    return forms.NullBooleanField(widget=widget, **options)


def _field_for(model_field: Field, **options: Any) -> Any:
    if model_field.name == "meter_type":
        return model_field.formfield(form_class=OpenChoice, labels=terms.METER_TYPES, **options)
    if model_field.name == "devices":
        return model_field.formfield(form_class=DevicesInput, help_text=_DEVICES_HINT, **options)
    if model_field.name == "is_new_customer":
        return _yes_or_no("", label=model_field.verbose_name, help_text=model_field.help_text, **options)
    return None


def _as_named(values: dict[str, Any]) -> dict[str, object]:
    named = {name: value for name, value in values.items() if name in SupplyRow._fields and name != "id"}
    if values.get("supplier"):
        named["supplier_id"] = values["supplier"].pk
    return named


def filled_in(values: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in _as_named(values).items() if value is not None and value != ""}


class SupplyRowForm(forms.ModelForm):
    def stated(self) -> Named:
        """A stored period names what was changed. A new one names what was filled in, and inherits the rest."""
        dates = {name: self.cleaned_data[name] for name in ("first_day", "last_day")}
        if self.instance.pk:
            named = _as_named({name: self.cleaned_data[name] for name in self.changed_data})
        else:
            named = filled_in(self.cleaned_data)
            named = {name: value for name, value in named.items() if value is not False or name == "is_new_customer"}
        return named | dates


class SupplyInline(ScopedFields, admin.StackedInline):
    model = SupplyPeriod
    form = SupplyRowForm
    extra = 0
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
                "description": "Was in einer neuen Belieferung leer bleibt, übernimmt sie von der vorigen.",
                "fields": (
                    ("is_new_customer", "is_business"),
                    ("meter_type", "interval", "pressure"),
                    "devices",
                    "third_party_meter",
                    ("levy_exemption", "is_for_cooking"),
                    "discount_percent",
                    "instalment_amount",
                    "forecast_kw",
                    ("daily_capacity", "monthly_capacity", "interruptible"),
                    ("load_profile", "customer_value", "station"),
                    ("balancing_group", "balancing_from", "balancing_to"),
                ),
            },
        ),
    )

    def get_min_num(self, request: HttpRequest, obj: Model | None = None, **kwargs: object) -> int:
        return 0 if obj else 1

    def formfield_for_dbfield(self, db_field: Field, request: HttpRequest, **kwargs: Any) -> Any:
        return _field_for(db_field) or super().formfield_for_dbfield(db_field, request, **kwargs)


class FurtherMeterInline(ScopedFields, admin.TabularInline):
    model = FurtherMeter
    extra = 0
    classes = ("collapse",)


class ChangeForm(forms.Form):
    """Every term may stay empty, and then holds on."""

    day = DayInput(label="Erster Tag nach dem Wechsel")

    def __init__(self, *args: Any, latest: SupplyRow | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        so_far = Wording().state(latest) if latest else {}
        for name in dict.fromkeys(("supplier_id", "customer", "is_new_customer", "levy_group", *TERMS)):
            model_field: Any = SupplyPeriod._meta.get_field(name)
            field = _optional_field(model_field)
            if LABELS[name] in so_far and name != "is_new_customer":
                value = getattr(latest, name)
                is_quantity = isinstance(value, Decimal) and name != "meter_size"
                field.help_text = f"Zuletzt: {german(trimmed(value)) if is_quantity else so_far[LABELS[name]]}"
            self.fields[model_field.name] = field
        group = self.fields["levy_group"]
        assert isinstance(group, forms.ChoiceField)
        group.choices = [("", "nach dem Vertrag"), *_LEVY_GROUPS]


def _optional_field(model_field: Any) -> forms.Field:
    label = model_field.verbose_name
    field: forms.Field | None = _field_for(model_field, required=False)
    if field:
        return field
    if model_field.get_internal_type() == "BooleanField":
        return _yes_or_no("wie bisher", label=label, required=False)
    if model_field.get_internal_type() == "DateField":
        return DayInput(label=label, required=False)
    if model_field.choices:
        return forms.ChoiceField(label=label, required=False, choices=[("", "wie bisher"), *model_field.choices])
    if model_field.is_relation:
        return forms.ModelChoiceField(Supplier.objects.all(), label=label, required=False, empty_label="wie bisher")
    plain: forms.Field = model_field.formfield(required=False)
    return plain


class EndForm(forms.Form):
    last_day = DayInput(label="Letzter Tag der Belieferung")


class UndoForm(forms.Form):
    def __init__(self, *args: Any, events: list[tuple[str, str]], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["day"] = forms.TypedChoiceField(label="Zurücknehmen", choices=events, coerce=date.fromisoformat)


class UndoWriteOffForm(forms.Form):
    def __init__(self, *args: Any, point: MeterPoint, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["vacancy"] = forms.ModelChoiceField(point.vacancies.all(), label="Ausgebucht", empty_label=None)


class VacancyForm(forms.Form):
    first_day = DayInput(label="Von")
    last_day = PastDayInput(label="Bis")
    supplier = forms.ModelChoiceField(
        Supplier.objects.all(), label="Diesem Lieferanten berechnen", required=False, empty_label="keinem"
    )
    reason = forms.CharField(label="Oder ausbuchen, weil", required=False, max_length=200)

    def clean(self) -> None:
        if bool(self.cleaned_data.get("supplier")) == bool(self.cleaned_data.get("reason")):
            raise forms.ValidationError("Bitte entweder einen Lieferanten wählen oder einen Grund angeben.")
