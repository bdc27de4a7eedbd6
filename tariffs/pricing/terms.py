"""Each concept's name in code, with its German label."""

import re
from decimal import Decimal

from tariffs.pricing.charges import KINDS_OF_FEE, Charge
from tariffs.pricing.labelled import Labelled


class Profile(Labelled):
    SLP = "slp", "SLP"
    RLM = "rlm", "RLM"


class TableName(Labelled):
    SLP_ENERGY = "slp_energy", "SLP Arbeit"
    RLM_ENERGY = "rlm_energy", "RLM Arbeit"
    RLM_CAPACITY = "rlm_capacity", "RLM Leistung"


class LevyGroup(Labelled):
    COOKING = "cooking", "Kochen"
    TARIFF = "tariff", "Tarif"
    SPECIAL = "special", "Sondervertrag"


CHARGES = Charge.labels()
NETWORK_CHARGES = (Charge.BASE.value, Charge.ENERGY.value, Charge.CAPACITY.value)
PROFILES = Profile.labels()
TABLES = TableName.labels()
TABLES_OF_PROFILE = {"slp": ("slp_energy",), "rlm": ("rlm_energy", "rlm_capacity")}
MODELS = {"steps": "Stufen", "zones": "Zonen", "sigmoid": "Sigmoid"}
FIXED_PER = {"year": "Jahr", "month": "Monat"}
SHEET_KINDS = {"final": "endgültig", "provisional": "vorläufig"}
UPSTREAM_COSTS = {"included": "enthalten", "excluded": "nicht enthalten"}
FEE_KINDS = {key: kind.label for key, kind in KINDS_OF_FEE.items()}
INTERVALS = {
    "yearly": "jährlich",
    "half_yearly": "halbjährlich",
    "quarterly": "vierteljährlich",
    "monthly": "monatlich",
    "daily": "täglich",
    "hourly": "stündlich",
}
PRESSURES = {"low": "Niederdruck", "medium": "Mitteldruck", "high": "Hochdruck"}
ABOVE_LOW_PRESSURE = ("medium", "high")
METER_TYPES = {"temperature_compensated": "temperaturkompensiert", "smart": "Smart Meter"}
DEVICES = {"volume_converter": "Mengenumwerter", "remote_reading": "Fernauslesung"}
LEVY_GROUPS = LevyGroup.labels()
LEVY_CUSTOMERS = {
    "cooking": "Tarifkunden, nur Kochen und Warmwasser",
    "tariff": "Tarifkunden",
    "special": "Sondervertragskunden",
}
SERVICES = {
    "disconnection": "Sperrung",
    "reconnection": "Entsperrung",
    "failed_disconnection": "Erfolglose Sperrung",
    "cancelled_before_day": "Stornierung bis zum Vortag",
    "cancelled_on_day": "Stornierung am Tag der Sperrung",
    "reconnection_out_of_hours": "Entsperrung außerhalb der Arbeitszeit",
    "special_reading": "Sonderablesung",
    "manual_reading": "Handauslesung",
}
HIDEABLE_SECTIONS = {"concession": "Konzessionsabgabe", "services": "Dienstleistungen"}
NOTE_SECTIONS = {
    "preamble": "Vorbemerkung",
    **TABLES,
    "daily_capacity": "Tagesleistungsentgelt",
    "monthly_capacity": "Monatsleistungsentgelt",
    "interruptible": "Unterbrechbare Kapazität",
    "metering": "Messentgelte",
    "slp_metering": "Messentgelte SLP",
    "rlm_metering": "Messentgelte RLM",
    "special_charges": "Gesonderte Entgelte",
    **HIDEABLE_SECTIONS,
    "vat": "Umsatzsteuer",
    "general": "Allgemeine Hinweise",
}
METER_SIZES = tuple(
    Decimal(size) for size in ("2.5", 4, 6, 10, 16, 25, 40, 65, 100, 160, 250, 400, 650, 1000, 1600, 2500, 4000, 6500)
)


def unit_of(table: str) -> str:
    return "kW" if table == TableName.RLM_CAPACITY else "kWh"


def price_unit_of(table: str) -> str:
    return "€/kW" if table == TableName.RLM_CAPACITY else "ct/kWh"


def code_for(text: str, labels: dict[str, str]) -> str:
    """The code of a known label. Operators name further ones of their own, which stay as they are."""
    wanted = " ".join(text.split())
    return next((code for code, label in labels.items() if wanted.casefold() in (code, label.casefold())), wanted)


def citing(text: str, year: int) -> str:
    """ARegV and GasNEV end with 2027, so a later document does not name their paragraphs."""
    return text if year <= 2027 else re.sub(r" nach §§? [\w ]+ (ARegV|GasNEV)", "", text)
