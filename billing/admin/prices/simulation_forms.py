"""The forms of the simulation and of the solver."""

from decimal import Decimal
from functools import partial
from typing import Any

from django import forms

from backoffice.fields import CentsInput, FormData, NumberInput, as_validation_error
from backoffice.values.money import plain
from backoffice.values.numbers import Style, read_number
from billing.admin.common import year_input
from billing.admin.forms import offer
from billing.calculation.levers import holdable
from billing.calculation.simulation import Basis
from billing.revenue.plans import basis_of
from billing.revenue.sheet_work import Asked
from billing.revenue.simulating import Target
from tariffs.models import PriceSheet
from tariffs.pricing.terms import PROFILES


def predecessor_of(record: PriceSheet) -> PriceSheet | None:
    earlier = record.network.sheets.in_force().filter(valid_from__lte=record.valid_from).exclude(pk=record.pk)
    return record.corrects or earlier.first()


def todays_sheet(record: PriceSheet) -> PriceSheet | None:
    """What a percentage is a change of."""
    return record if record.is_released else predecessor_of(record)


def initial_of(basis: Basis) -> dict[str, Any]:
    source = "planned" if basis.is_planned else "forecast" if basis.use_forecasts else "measured"
    return {"year": basis.year, "source": source, **basis.percents}


def _plain(value: object) -> Any:
    if isinstance(value, Target):
        return [value.cents, _plain(value.percent)]
    if isinstance(value, PriceSheet):
        return value.pk
    return plain(value) if isinstance(value, Decimal) else value


class TargetInput(forms.CharField):
    def to_python(self, value: object) -> Any:
        text = super().to_python(value)
        with as_validation_error():
            return Target.read(text, partial(read_number, style=Style.GERMAN, units=("€",))) if text else None

    def run_validators(self, value: object) -> None:
        pass


class BasisForm(forms.Form):
    """Which quantities are priced."""

    year = year_input()
    source = forms.ChoiceField(
        label="Mengen",
        choices=[
            ("measured", "gemessen; wo sie fehlen, hochgerechnet"),
            ("forecast", "Prognosen; wo sie fehlen, gemessen"),
            ("planned", "geplant: heutige Marktlokationen in einem Normaljahr"),
        ],
    )
    slp = NumberInput(label="SLP-Menge ändern um %", required=False, signed=True, usual_maximum=999)
    rlm = NumberInput(label="RLM-Menge ändern um %", required=False, signed=True, usual_maximum=999)

    def __init__(self, *args: Any, record: PriceSheet, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["year"].label = "Mengen des Jahres"
        for name, value in initial_of(basis_of(record)).items():
            self.fields[name].initial = value

    def clean(self) -> None:
        for profile in PROFILES:
            if not -100 < (self.cleaned_data.get(profile) or 0) <= 1000:
                self.add_error(profile, "Die Änderung muss über -100 % liegen und darf höchstens 1000 % betragen.")


def asked_for(record: PriceSheet, data: FormData) -> Asked:
    return {"sheet": record.pk, **{name: _plain(value) for name, value in data.items()}}


class SimulationForm(BasisForm):
    current = forms.ModelChoiceField(PriceSheet.objects.none(), label="Bisheriges Preisblatt", required=False)
    cap = CentsInput(label="Erlösobergrenze in €", required=False, help_text="Leer: die erfasste.")
    cold = NumberInput(
        label="Kaltes Jahr, %", help_text="So viel mehr SLP-Menge.", required=False, signed=True, usual_maximum=99
    )
    warm = NumberInput(
        label="Warmes Jahr, %", help_text="So viel weniger.", required=False, signed=True, usual_maximum=99
    )

    def __init__(self, *args: Any, record: PriceSheet, **kwargs: Any) -> None:
        super().__init__(*args, record=record, **kwargs)
        offer(self, "current", record.network.sheets.in_force())
        self.fields["current"].initial = predecessor_of(record)


class SolveForm(BasisForm):
    field_order = ("revenue", "aim", "slp_revenue")

    revenue = TargetInput(label="Zielerlös", help_text="In Euro, oder als Änderung gegen heute, etwa +3 %.")
    aim = forms.ChoiceField(
        label="Das Ziel gilt für",
        initial="whole",
        choices=[
            ("whole", "den ganzen Erlös unter der Obergrenze"),
            ("tables", "Grundpreis, Arbeit und Leistung allein"),
        ],
    )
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
