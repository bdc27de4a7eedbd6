"""Each concept's name in code, with its German label."""

from decimal import Decimal

CHARGES = {
    "base": "Grundpreis",
    "energy": "Arbeitsentgelt",
    "capacity": "Leistungsentgelt",
    "special": "Gesondertes Netzentgelt",
    "metering": "Messstellenbetrieb und Messung",
    "meter_operation": "Messstellenbetrieb",
    "reading": "Messung",
    "device": "Zusatzgerät",
    "concession": "Konzessionsabgabe",
    "service": "Dienstleistung",
    "municipal_discount": "Kommunalrabatt",
}
NETWORK_CHARGES = ("base", "energy", "capacity")
PROFILES = {"slp": "SLP", "rlm": "RLM"}
TABLES = {"slp_energy": "SLP Arbeit", "rlm_energy": "RLM Arbeit", "rlm_capacity": "RLM Leistung"}
TABLES_OF_PROFILE = {"slp": ("slp_energy",), "rlm": ("rlm_energy", "rlm_capacity")}
MODELS = {"steps": "Stufen", "zones": "Zonen", "sigmoid": "Sigmoid"}
FIXED_PER = {"year": "Jahr", "month": "Monat"}
SHEET_KINDS = {"final": "endgültig", "provisional": "vorläufig"}
UPSTREAM_COSTS = {"included": "enthalten", "excluded": "nicht enthalten"}
FEE_KINDS = {"operation": "Messstellenbetrieb", "reading": "Messung", "device": "Zusatzgerät"}
INTERVALS = {"yearly": "jährlich", "monthly": "monatlich", "hourly": "stündlich"}
METER_TYPES = {"temperature_compensated": "temperaturkompensiert", "smart": "Smart Meter"}
DEVICES = {"volume_converter": "Mengenumwerter", "remote_reading": "Fernauslesung"}
LEVY_GROUPS = {"cooking": "Kochen", "tariff": "Tarif", "special": "Sondervertrag"}
LEVY_CUSTOMERS = {
    "cooking": "Tarifkunden, nur Kochen und Warmwasser",
    "tariff": "Tarifkunden",
    "special": "Sondervertragskunden",
}
SERVICES = {
    "disconnection": "Sperrung",
    "reconnection": "Entsperrung",
    "special_reading": "Sonderablesung",
    "manual_reading": "Handauslesung",
}
HIDEABLE_SECTIONS = {"concession": "Konzessionsabgabe", "services": "Dienstleistungen"}
NOTE_SECTIONS = {
    "preamble": "Vorbemerkung",
    **TABLES,
    "daily_capacity": "Tagesleistungsentgelt",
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
    return "kW" if table == "rlm_capacity" else "kWh"


def price_unit_of(table: str) -> str:
    return "€/kW" if table == "rlm_capacity" else "ct/kWh"


def code_for(text: str, labels: dict[str, str]) -> str:
    """The code of a known label. Operators name further ones of their own, which stay as they are."""
    wanted = " ".join(text.split())
    return next((code for code, label in labels.items() if wanted.casefold() in (code, label.casefold())), wanted)
