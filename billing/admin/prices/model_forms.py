"""The forms of the derivation and of the price path."""

from decimal import Decimal
from typing import Any

from django import forms

from backoffice.errors import UserError
from backoffice.fields import CentsInput, FormData, NumberInput, as_validation_error
from backoffice.values.money import german, plain, to_cents
from billing.admin.forms import offer
from billing.calculation.cost_model import FIGURES, FORMAT, SHAPE_FIGURES, SIDES, CostModel, model_in
from billing.calculation.price_path import MOST_YEARS
from billing.models import RevenueCap
from tariffs.models import PriceSheet
from tariffs.pricing.terms import SHEET_KINDS

_UNITS = {"energy": " in kWh", "capacity": " in kW"}
_LEAST_TYPED = {"slp_hours": Decimal(200), "energy_turning_point": Decimal(1000)}  # Less is a slip of the unit.
_HINTS = {
    "transport_percent": "Der eigenen Kosten. Mehr belastet große Kunden.",
    "energy_percent": "Der Rest wird über die Leistung erlöst.",
    "turning_point": "Hier zahlt ein Kunde die halbe Verteilung.",
    "last_bound": "Nur für eine offene letzte Zeile.",
}


def initial_of(model: CostModel) -> FormData:
    shapes = {f"{side}_{key}": each for side in SIDES for key, each in getattr(model, side)._asdict().items()}
    return {key: getattr(model, key) for key in FIGURES} | shapes


def _limits_of(name: str) -> tuple[Decimal, Decimal] | None:
    figure = FIGURES.get(name) or SHAPE_FIGURES.get(name.partition("_")[2])
    return figure and (_LEAST_TYPED.get(name, figure[1]), figure[2])


class FrameInput(forms.ModelChoiceField):
    def label_from_instance(self, record: PriceSheet) -> str:
        return f"{record}: {record.name}" if record.is_draft else str(record)


def _percent(label: str) -> NumberInput:
    return NumberInput(label=label, required=False, signed=True, usual_maximum=999)


class ModelForm(forms.Form):
    frame = FrameInput(
        PriceSheet.objects.none(), label="Vorlage", help_text="Gibt Grenzen, Grundpreise, Messentgelte und Texte vor."
    )

    def __init__(self, *args: Any, cap: RevenueCap, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        sheets = cap.network.sheets
        offer(self, "frame", sheets.filter(pk__in=sheets.in_force().values("pk")) | sheets.exclude(status="released"))
        for key, (label, _, _) in FIGURES.items():
            most = None if key == "slp_hours" else 100
            self.fields[key] = NumberInput(label=label, decimals=8, usual_maximum=most, help_text=_HINTS.get(key, ""))
        for side, name in SIDES.items():
            for key, (label, _, _) in SHAPE_FIGURES.items():
                is_exponent = key == "exponent"
                self.fields[f"{side}_{key}"] = NumberInput(
                    label=f"{name}: {label}{'' if is_exponent else _UNITS[side]}",
                    decimals=8 if is_exponent else 3,
                    usual_maximum=20 if is_exponent else None,
                    required=key != "last_bound",
                    help_text=_HINTS.get(key, ""),
                )
        self.fields["slp"] = _percent("SLP-Menge ändern um %")
        self.fields["rlm"] = _percent("RLM-Menge ändern um %")
        self.fields["kind"] = forms.ChoiceField(label="Art des Preisblatts", choices=SHEET_KINDS.items())
        if cap.upstream.amount:
            label = "Ohne vorgelagertes Netz, nur zur Information"
            self.fields["without_upstream"] = forms.BooleanField(label=label, required=False)

    def clean(self) -> None:
        for name, value in list(self.cleaned_data.items()):
            if (limits := _limits_of(name)) and value is not None and not limits[0] <= value <= limits[1]:
                self.add_error(name, f"Bitte zwischen {german(limits[0])} und {german(limits[1])} angeben.")
        if self.errors:
            return
        typed = {name: plain(each) for name, each in self.cleaned_data.items() if isinstance(each, Decimal)}
        shapes = {side: {key: typed.get(f"{side}_{key}") for key in SHAPE_FIGURES} for side in SIDES}
        self.cleaned_data["model"] = model_in({"format": FORMAT, **{key: typed[key] for key in FIGURES}, **shapes})


class PathForm(forms.Form):
    lost_connections = NumberInput(label="Verlorene Anschlüsse, % im Jahr", usual_maximum=100)
    savings = NumberInput(label="Einsparung, % im Jahr", usual_maximum=100)
    caps = forms.CharField(
        label="Obergrenzen in €",
        widget=forms.Textarea({"rows": 10}),
        max_length=1000,
        help_text=f"Ein Betrag je Zeile, von diesem Jahr an, für höchstens {MOST_YEARS} Jahre.",
    )

    def clean_caps(self) -> list[int]:
        lines = [line for line in self.cleaned_data["caps"].splitlines() if line.strip()]
        caps = []
        with as_validation_error():
            if len(lines) > MOST_YEARS:
                raise UserError(f"Bitte höchstens {MOST_YEARS} Jahre angeben.")
            for number, line in enumerate(lines, 1):
                try:
                    caps.append(to_cents(CentsInput().read(line.strip())))
                except UserError as error:
                    raise error.within(f"Zeile {number}") from None
        return caps

    def clean(self) -> None:
        for name in ("lost_connections", "savings"):
            if self.cleaned_data.get(name, 0) > 50:
                self.add_error(name, "Bitte höchstens 50 % angeben.")
