"""The forms of the simulation and of the solver."""

from typing import Any

from django import forms

from backoffice.fields import NumberInput
from billing.admin.common import CentsInput, year_input
from billing.admin.forms import last_year, offer
from billing.calculation.levers import holdable
from billing.models import Consumption
from tariffs.models import Network, PriceSheet


def predecessor_of(record: PriceSheet) -> PriceSheet | None:
    earlier = record.network.sheets.in_force().filter(valid_from__lte=record.valid_from).exclude(pk=record.pk)
    return record.corrects or earlier.first()


def _latest_measured_year(network: Network) -> int:
    newest_first = Consumption.objects.filter(meter_point__network=network).order_by("-pk")
    last_day = newest_first.values_list("last_day", flat=True).first()
    return min(last_year(), last_day.year) if last_day else last_year()


class BasisForm(forms.Form):
    """Which quantities are priced."""

    year = year_input()
    source = forms.ChoiceField(
        label="Mengen",
        choices=[
            ("measured", "gemessen; wo sie fehlen, hochgerechnet"),
            ("forecast", "Prognosen; wo sie fehlen, gemessen"),
        ],
    )
    slp = NumberInput(label="SLP-Menge ändern um %", required=False, signed=True, usual_maximum=999)
    rlm = NumberInput(label="RLM-Menge ändern um %", required=False, signed=True, usual_maximum=999)

    def __init__(self, *args: Any, record: PriceSheet, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["year"].initial = _latest_measured_year(record.network)


class SimulationForm(BasisForm):
    current = forms.ModelChoiceField(PriceSheet.objects.none(), label="Bisheriges Preisblatt", required=False)
    cap = CentsInput(label="Erlösobergrenze in €", required=False)

    def __init__(self, *args: Any, record: PriceSheet, **kwargs: Any) -> None:
        super().__init__(*args, record=record, **kwargs)
        offer(self, "current", record.network.sheets.in_force())
        self.fields["current"].initial = predecessor_of(record)


class SolveForm(BasisForm):
    field_order = ("revenue", "slp_revenue")

    revenue = CentsInput(label="Zielerlös in €")
    slp_revenue = CentsInput(
        label="Davon aus SLP", required=False, help_text="Leer: Alle freien Preise ändern sich im selben Verhältnis."
    )

    def __init__(self, *args: Any, record: PriceSheet, **kwargs: Any) -> None:
        super().__init__(*args, record=record, **kwargs)
        self.fields["held"] = forms.MultipleChoiceField(
            label="Festhalten",
            required=False,
            choices=holdable(record.frozen()).items(),
            widget=forms.CheckboxSelectMultiple,
        )
