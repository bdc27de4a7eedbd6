"""The tables on a draft's page."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Field, Model, QuerySet
from django.forms import BaseInlineFormSet, ModelForm
from django.http import HttpRequest
from django.utils.html import format_html, format_html_join

from backoffice import limits
from tariffs import models
from tariffs.operations.tiers import in_order, place_new_tiers
from tariffs.pricing import terms


class SuggestingInput(forms.TextInput):
    def __init__(self, labels: dict[str, str]) -> None:
        super().__init__({"class": "vTextField", "autocomplete": "off"})
        self.labels = labels

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> Any:
        field = super().render(
            name, self.labels.get(value, value), {**(attrs or {}), "list": f"{name}-known"}, renderer
        )
        options = format_html_join("", '<option value="{}">', ((label,) for label in self.labels.values()))
        return format_html('{}<datalist id="{}-known">{}</datalist>', field, name, options)


class OpenChoice(forms.CharField):
    """Suggests the known labels, and takes an operator's own as well."""

    def __init__(self, *, labels: dict[str, str], **kwargs: Any) -> None:
        kwargs["widget"] = SuggestingInput(labels)
        super().__init__(**kwargs)
        self.labels = labels

    def to_python(self, value: object) -> str:
        return terms.code_for(super().to_python(value) or "", self.labels)


class RowInline(admin.TabularInline):
    extra = 0
    max_num = limits.SHEET_LIST_ROWS
    open_choices: dict[str, dict[str, str]] = {}

    # Rows have no permissions of their own: the sheet's page is shown with them only to those who may edit it.
    def has_view_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return True

    def has_add_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return True

    has_change_permission = has_delete_permission = has_view_permission

    def formfield_for_dbfield(self, db_field: Field, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name in self.open_choices:
            return db_field.formfield(form_class=OpenChoice, labels=self.open_choices[db_field.name])
        if db_field.name == "metering_points":
            return db_field.formfield(widget=forms.Textarea)
        return super().formfield_for_dbfield(db_field, request, **kwargs)


class _OfOneTable(RowInline):
    table: str
    labels: dict[str, str] = {}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).filter(table=self.table)

    def get_formset(self, request: HttpRequest, obj: Model | None = None, **kwargs: Any) -> type[BaseInlineFormSet]:
        table = self.table
        prefix = f"{self.table}_{self.model._meta.model_name}"

        class FormSet(forms.BaseInlineFormSet):
            @classmethod
            def get_default_prefix(cls) -> str:
                return prefix

            def save_new(self, form: ModelForm, commit: bool = True) -> Any:
                form.instance.table = table
                return super().save_new(form, commit)

            def save(self, commit: bool = True) -> Any:
                saved = super().save(commit)
                if self.model is models.Tier:
                    self.remarks = place_new_tiers(self.instance, table, self.new_objects)
                return saved

        return super().get_formset(request, obj, formset=FormSet, labels=self.labels, **kwargs)


def _table_inlines(name: str) -> list[type[RowInline]]:
    unit = terms.unit_of(name)

    class Settings(_OfOneTable):
        model = models.PriceTable
        table = name
        template = "admin/edit_inline/stacked.html"
        verbose_name = verbose_name_plural = terms.TABLES[name]
        fields = (("model", "base_price", "fixed_per"), ("open_ended", "show_gross"), ("a", "b", "c", "d"), "decimals")
        classes = ("table-settings",)
        extra = max_num = 1
        can_delete = False

    class Tiers(_OfOneTable):
        model = models.Tier
        table = name
        verbose_name_plural = f"{terms.TABLES[name]}: Zeilen"
        classes = ("tiers",)
        max_num = limits.TIERS
        labels = {
            "up_to": f"bis {unit} (leer: offen)",
            "price": f"Preis {terms.price_unit_of(name)}",
            "fixed": "Grundpreis oder Sockelbetrag €"
            if name == "slp_energy"
            else "Fixe Komponente oder Sockelbetrag €",
            "covered": f"damit abgegolten {unit}",
            "label": "Bezeichnung (optional)",
        }

    return [Settings, Tiers]


class MeteringFeeInline(RowInline):
    model = models.MeteringFee
    open_choices = {"meter_type": terms.METER_TYPES, "device": terms.DEVICES}


class ConcessionRateInline(RowInline):
    model = models.ConcessionRate


class ServicePriceInline(RowInline):
    model = models.ServicePrice
    open_choices = {"code": terms.SERVICES}


class SpecialChargeInline(RowInline):
    model = models.SpecialCharge


class NoteInline(RowInline):
    model = models.Note
    open_choices = {"section": terms.NOTE_SECTIONS}


class ExampleInline(RowInline):
    model = models.Example


INLINES = [
    *(inline for name in terms.TABLES for inline in _table_inlines(name)),
    MeteringFeeInline,
    ConcessionRateInline,
    ServicePriceInline,
    SpecialChargeInline,
    NoteInline,
    ExampleInline,
]


def typed_rows(formsets: Iterable[Any]) -> dict[Any, list[Any]]:
    """By model, the rows as saving these valid formsets would leave them. Nothing is written."""
    by_model: dict[Any, list[Any]] = defaultdict(list)
    for formset in formsets:
        formset.saved_forms = []  # Django notes there what it has not stored.
        added = formset.save_new_objects(commit=False)
        kept = [form.instance for form in formset.initial_forms if form not in formset.deleted_forms]
        by_model[formset.model] += in_order(kept, added) if formset.model is models.Tier else [*kept, *added]
    return by_model
