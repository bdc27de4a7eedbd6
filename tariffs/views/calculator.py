"""The public calculator's form."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import forms

from backoffice.values import identifiers
from backoffice.values.money import german
from tariffs.origins import EMBEDDED
from tariffs.pricing import terms
from tariffs.pricing.quotes import Enquiry, devices_of, meter_types_of, typed_peak
from tariffs.pricing.sheet import Sheet
from tariffs.views.visitors import QuantityInput

UNKNOWN_SHEET = "Das gesuchte Preisblatt steht nicht zur Wahl. Bitte wählen Sie eines aus der Liste."
MOST_HOURS = 366 * 24


def _choice(label: str, nothing: str, choices: dict[str, str]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=[("", nothing), *choices.items()])


class CalculatorForm(forms.Form):
    """It asks only what one of the sheets has a price for."""

    def __init__(self, sheets: Sequence[Sheet], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.sheets = {sheet.valid_from.isoformat(): sheet for sheet in sheets}
        fields = self.fields
        fields["ab"] = self._sheet_choice()
        fields["kwh"] = QuantityInput(label="Jahresmenge in kWh", unit="kWh")
        fields["kw"] = QuantityInput(
            label="Höchste Stundenleistung in kW",
            unit="kW",
            required=False,
            help_text="Nur mit Leistungsmessung (RLM).",
        )
        self._add_special_terms(sheets)
        if any(sheet.metering for sheet in sheets):
            sizes = {str(size): identifiers.meter_size_text(size) for size in terms.METER_SIZES}
            fields["meter"] = _choice("Zählergröße", "ohne Messentgelte", sizes)
        if types := {code: label for sheet in sheets for code, label in meter_types_of(sheet).items()}:
            fields["meter_type"] = _choice("Zählerart", "üblich", types)
        if any(fee.interval for sheet in sheets for fee in sheet.metering):
            fields["interval"] = _choice("Datenübertragung", "üblich", terms.INTERVALS)
        if any(fee.pressure for sheet in sheets for fee in sheet.metering):
            fields["pressure"] = _choice("Druckebene", "ohne Angabe", terms.PRESSURES)
        if devices := {code: label for sheet in sheets for code, label in devices_of(sheet).items()}:
            fields["devices"] = forms.MultipleChoiceField(
                label="Zusatzgeräte", required=False, choices=devices.items(), widget=forms.CheckboxSelectMultiple
            )
        if any(sheet.concession for sheet in sheets):
            fields["concession"] = _choice("Konzessionsabgabe", "ohne", terms.LEVY_CUSTOMERS)
        if towns := {
            levy.municipality: levy.municipality for sheet in sheets for levy in sheet.concession if levy.municipality
        }:
            fields["municipality"] = _choice("Gemeinde", "übriges Netzgebiet", towns)

    def _add_special_terms(self, sheets: Sequence[Sheet]) -> None:
        if any(sheet.monthly_capacity_percent for sheet in sheets):
            self.fields["month_kw"] = forms.CharField(
                label="Monatsleistungen in kW",
                required=False,
                max_length=300,
                help_text="Nur für das Monatsleistungsentgelt: zwölf Werte mit Semikolon, Januar zuerst.",
            )
        if any(sheet.interruptible_discount_percent for sheet in sheets):
            self.fields["interruptible"] = forms.BooleanField(label="Unterbrechbare Kapazität", required=False)
        points = [point for sheet in sheets for charge in sheet.special_charges for point in charge.metering_points]
        if points:
            label = "Zählpunkt mit gesondertem Entgelt"
            self.fields["metering_point"] = _choice(label, "keiner", {point: point for point in points})

    def clean(self) -> None:
        kwh = self.cleaned_data.get("kwh")
        peak = self.cleaned_data.get("kw")
        if kwh and peak and kwh > peak * MOST_HOURS:
            self.add_error(
                "kw",
                f"Mit {german(peak)} kW lassen sich im Jahr keine {german(kwh)} kWh entnehmen. Ohne Leistungsmessung "
                "bitte das Feld leer lassen.",
            )

    def clean_month_kw(self) -> tuple[Decimal, ...]:
        peak = QuantityInput(unit="kW")
        return tuple(peak.clean(each) for each in self.cleaned_data["month_kw"].split(";") if each.strip())

    def _sheet_choice(self, *first: tuple[str, str]) -> forms.ChoiceField:
        return forms.ChoiceField(
            label="Preisblatt",
            choices=[*first, *((key, sheet.name) for key, sheet in self.sheets.items())],
            error_messages={"invalid_choice": UNKNOWN_SHEET},
        )

    def offer_no_sheet(self) -> None:
        """For an address that names none of the sheets, where a browser would choose the first."""
        self.fields["ab"] = self._sheet_choice(("", "Bitte wählen"))

    def stay_embedded(self) -> None:
        self.fields[EMBEDDED] = forms.CharField(required=False, initial="1", widget=forms.HiddenInput)

    def enquiry(self) -> tuple[Sheet, Enquiry]:
        data = self.cleaned_data
        size = identifiers.meter_size(data["meter"]) if data.get("meter") else None
        meter = (size, data.get("meter_type", ""), data.get("interval", ""), tuple(data.get("devices", ())))
        return self.sheets[data["ab"]], Enquiry(
            data["kwh"],
            typed_peak(data["kwh"], data["kw"]),
            *meter,
            levy_group=data.get("concession", ""),
            municipality=data.get("municipality", ""),
            pressure=data.get("pressure", ""),
            metering_point=data.get("metering_point", ""),
            month_peaks=data.get("month_kw", ()),
            is_interruptible=data.get("interruptible", False),
        )
