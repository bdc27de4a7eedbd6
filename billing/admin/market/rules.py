"""A network's defaults for confirmations, and its deadlines."""

from dataclasses import fields
from typing import Any

from django import forms
from django.contrib import admin

from backoffice.admin.base import OfficeAdmin
from billing.market.deadlines import Deadlines
from billing.models import MarketRules

_DEADLINES = fields(Deadlines)


class RulesForm(forms.ModelForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial = {**self.initial, **vars(Deadlines(**self.instance.deadlines))}

    def save(self, commit: bool = True) -> Any:
        given = {each.name: self.cleaned_data[each.name] for each in _DEADLINES}
        self.instance.deadlines = {name: value for name, value in given.items() if value != getattr(Deadlines, name)}
        return super().save(commit)


for _each in _DEADLINES:
    RulesForm.declared_fields[_each.name] = forms.IntegerField(
        label=_each.metadata["label"],
        min_value=0,
        max_value=18 if _each.metadata["unit"] == "Werktag" else 120,
        help_text=f"{_each.metadata['unit']}. Vorgabe: {_each.default} ({_each.metadata['source']}).",
    )


@admin.register(MarketRules)
class MarketRulesAdmin(OfficeAdmin):
    intro = "Was für alle Marktlokationen eines Netzes gilt. Ein Netz ohne Eintrag arbeitet mit den Vorgaben."
    form = RulesForm
    list_display = ("network", "is_on_trial", "gas_quality")
    fieldsets = (
        (None, {"fields": ("network", "is_on_trial")}),
        (
            "Angaben in Bestätigungen",
            {
                "fields": (
                    "market_area",
                    "gas_quality",
                    "pressure",
                    "station",
                    "days_a_year",
                    "slp_meter",
                    "rlm_meter",
                    "register_digits",
                    "register_decimals",
                    "case_group",
                )
            },
        ),
        ("Fristen", {"fields": [each.name for each in _DEADLINES]}),
    )
