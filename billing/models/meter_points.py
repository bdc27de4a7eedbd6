from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import F, Q

from backoffice import audit
from backoffice.fields import (
    ExactField,
    IdentifierField,
    MeterSizeInput,
    optional_number,
    usual_year,
)
from backoffice.values import identifiers
from backoffice.values.periods import DAY, MONTH_NAMES, Period, german_date
from billing.models.suppliers import Supplier
from tariffs.models import Network
from tariffs.pricing import terms

MOST_DISCOUNT_PERCENT = 10  # § 3 Abs. 1 Nr. 1 KAV


def meter_point_subject(market_location: str, network_id: int) -> audit.Subject:
    return audit.Subject("billing.meterpoint", market_location, f"Marktlokation {market_location}", network_id)


def default_reading_month(supply_start: date) -> int:
    return (supply_start - DAY).month


class MeterPoint(models.Model):
    network_path = "network"

    market_location = IdentifierField("Marktlokation", max_length=11, unique=True, read=identifiers.market_location)
    network = models.ForeignKey(Network, models.PROTECT, related_name="meter_points", verbose_name="Netz")
    metering_point = IdentifierField(
        "Zählpunkt", max_length=33, blank=True, db_index=True, read=identifiers.metering_point
    )
    street = models.CharField("Straße", max_length=100, blank=True)
    postcode = IdentifierField("PLZ", max_length=5, blank=True, read=identifiers.postcode)
    town = models.CharField("Ort", max_length=100, blank=True)
    municipality = models.CharField(
        "Gemeinde", max_length=100, blank=True, help_text="Empfängerin der Konzessionsabgabe."
    )
    reading_month = models.PositiveSmallIntegerField(
        "Ablesemonat",
        null=True,
        blank=True,
        choices=dict(enumerate(MONTH_NAMES, 1)),
        help_text="Leer: jährlich ab Beginn der ersten Belieferung.",
    )
    meter_number = models.CharField(
        "Zählernummer",
        max_length=35,
        blank=True,
        db_index=True,
        help_text="Nach einem Zählerwechsel gilt die Nummer, die bei dessen Zählerstand steht.",
    )
    meter_operator = IdentifierField(
        "Messstellenbetreiber",
        max_length=13,
        blank=True,
        read=identifiers.partner_code,
        help_text="Die Codenummer, wenn es ein fremder ist.",
    )
    altitude = optional_number("Höhe (m)", decimals=2, signed=True, usual_maximum=3000)
    gauge_pressure = optional_number("Gasdruck (mbar)", decimals=2)
    district = models.CharField("Brennwertbezirk", max_length=60, blank=True)
    closed_from = models.DateField(
        "Stillgelegt ab",
        null=True,
        blank=True,
        validators=[usual_year],
        help_text="Von diesem Tag an gibt es keine Anmeldung und keine Ersatzversorgung.",
    )
    successor = IdentifierField(
        "Neuer Netzbetreiber",
        max_length=13,
        blank=True,
        read=identifiers.partner_code,
        help_text="Seine Codenummer, wenn die Marktlokation nicht stillgelegt, sondern abgegeben ist.",
    )
    ended_by_closing = models.JSONField(default=list, editable=False)  # The supply periods as they were, for an undo.

    class Meta:
        verbose_name = "Marktlokation"
        verbose_name_plural = "Marktlokationen"
        constraints = [
            models.UniqueConstraint(
                fields=["metering_point"],
                condition=~Q(metering_point=""),
                name="one_location_per_metering_point",
                violation_error_message="Dieser Zählpunkt gehört zu einer anderen Marktlokation.",
            )
        ]

    def __str__(self) -> str:
        return self.market_location

    @property
    def audit_subject(self) -> audit.Subject:
        return meter_point_subject(self.market_location, self.network_id)

    def audit_state(self) -> audit.State:
        state = audit.field_state(self)
        for supply in self.supply_periods.all():
            state |= audit.field_state(
                supply, f"Belieferung ab {german_date(supply.first_day)}: ", omit=["meter_point"]
            )
        for meter in self.further_meters.all():
            state |= audit.field_state(meter, f"Zähler {meter.number}: ", omit=["meter_point"])
        return state


class OfMeterPoint(models.Model):
    """A record that stands in its meter point's history."""

    network_path = "meter_point__network"
    meter_point: MeterPoint

    class Meta:
        abstract = True

    @property
    def audit_subject(self) -> audit.Subject:
        return self.meter_point.audit_subject


class SupplyPeriod(OfMeterPoint):
    """Supplier, meter and levy terms for a period. A change of any of them begins a new row."""

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="supply_periods", db_index=False)
    first_day = models.DateField("Von", validators=[usual_year])
    last_day = models.DateField("Bis", null=True, blank=True, validators=[usual_year])
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Lieferant")
    customer = models.CharField("Kunde", max_length=170, blank=True)
    is_new_customer = models.BooleanField(
        "Neuer Kunde",
        null=True,
        blank=True,
        help_text="Ja bei einem Einzug, nein bei einem neuen Namen. Leer: ja, wenn Lieferant und Kunde wechseln.",
    )
    profile = models.CharField("Messverfahren", max_length=3, choices=terms.PROFILES, default="slp")
    meter_size = ExactField("Zählergröße", input_class=MeterSizeInput)
    meter_type = models.CharField("Zählerart", max_length=60, blank=True)
    interval = models.CharField("Datenübertragung", max_length=12, choices=terms.INTERVALS, blank=True)
    devices = models.CharField("Zusatzgeräte", max_length=300, blank=True)  # Codes, with commas between them.
    third_party_meter = models.BooleanField("Fremder Messstellenbetreiber", default=False)
    levy_group = models.CharField("Konzessionsgruppe", max_length=8, choices={**terms.LEVY_GROUPS, "none": "keine"})
    levy_exemption = models.CharField(
        "Befreiungsgrund", max_length=200, blank=True, help_text="Mit Grund entfällt die Konzessionsabgabe."
    )
    is_for_cooking = models.BooleanField(
        "Kochgas", default=False, help_text="Nur für Kochen und Warmwasser: Die Menge folgt nicht dem Wetter."
    )
    is_business = models.BooleanField(
        "Unternehmen", default=False, help_text="Keine natürliche Person: Die Messwerte bleiben so lange wie Belege."
    )
    forecast_kwh = optional_number("Prognose kWh")
    forecast_kw = optional_number("Prognose kW")
    daily_capacity = models.BooleanField("Tagesleistung", default=False)
    monthly_capacity = models.BooleanField("Monatsleistung", default=False)
    interruptible = models.BooleanField("Unterbrechbar", default=False)
    pressure = models.CharField("Druckebene", max_length=6, choices=terms.PRESSURES, blank=True)
    discount_percent = optional_number("Kommunalrabatt %", decimals=2, usual_maximum=100)
    instalments_from = models.DateField("Abschlag ab", null=True, blank=True, validators=[usual_year])
    instalment_amount = optional_number(
        "Abschlagsbetrag", decimals=2, help_text="Netto im Monat. Leer: aus der Prognose."
    )
    load_profile = IdentifierField("Lastprofil", max_length=5, blank=True, read=identifiers.load_profile)
    customer_value = optional_number("Kundenwert", decimals=4)
    station = models.CharField("Temperaturstation", max_length=17, blank=True)
    balancing_group = IdentifierField("Bilanzkreis", max_length=17, blank=True, read=identifiers.balancing_group)
    balancing_from = models.DateField(
        "Bilanzierung von", null=True, blank=True, validators=[usual_year], help_text="Leer: wie die Belieferung."
    )
    balancing_to = models.DateField(
        "Bilanzierung bis", null=True, blank=True, validators=[usual_year], help_text="Leer: wie die Belieferung."
    )
    own_terms = models.CharField(max_length=300, blank=True, editable=False)  # See `SupplyRow`.
    source = models.CharField("Herkunft", max_length=200, blank=True, editable=False)

    class Meta:
        verbose_name = "Belieferung"
        verbose_name_plural = "Belieferungen"
        ordering = ("first_day",)
        indexes = [models.Index(fields=["meter_point", "first_day"])]
        constraints = [
            models.CheckConstraint(
                condition=Q(last_day=None) | Q(last_day__gte=F("first_day")),
                name="supply_ends_after_start",
                violation_error_message="„Bis“ liegt vor „Von“.",
            )
        ]

    def __str__(self) -> str:
        return str(self.period)

    @property
    def period(self) -> Period:
        return Period.inclusive(self.first_day, self.last_day)

    def clean(self) -> None:
        if errors := terms_errors(vars(self)) | discount_errors(vars(self)):
            raise ValidationError(errors)


class WrittenOffVacancy(OfMeterPoint):
    """Days without a supplier whose gas nobody is billed for."""

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="vacancies")
    first_day = models.DateField("Von")
    last_day = models.DateField("Bis")
    reason = models.CharField("Grund", max_length=200)

    class Meta:
        verbose_name = "Ausgebuchter Leerstand"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Leerstand {Period.inclusive(self.first_day, self.last_day)}"


_ONLY_FOR_RLM = {
    "daily_capacity": "Tagesleistung",
    "monthly_capacity": "Monatsleistung",
    "interruptible": "Unterbrechbare Kapazität",
}


def terms_errors(values: dict[str, object]) -> dict[str, str]:
    """By field, what contradicts in a supply period's values."""
    errors = {}
    percent = values.get("discount_percent")
    if isinstance(percent, Decimal | int) and percent > MOST_DISCOUNT_PERCENT:
        errors["discount_percent"] = f"Der Kommunalrabatt beträgt höchstens {MOST_DISCOUNT_PERCENT} % (§ 3 KAV)."
    for name, label in _ONLY_FOR_RLM.items():
        if values.get(name) and values.get("profile") != "rlm":
            errors[name] = f"{label} gibt es nur bei RLM."
    if values.get("daily_capacity") and values.get("monthly_capacity"):
        errors["monthly_capacity"] = "Tagesleistung und Monatsleistung schließen sich aus. Bitte nur eine wählen."
    if values.get("instalments_from") and values.get("profile") != "slp":
        errors["instalments_from"] = "Abschläge gibt es nur bei SLP."
    return errors


def discount_errors(values: Mapping[str, object]) -> dict[str, str]:
    """Apart from `terms_errors`, since earlier releases stored such a pair, and its other terms must stay editable."""
    if values.get("discount_percent") and values.get("pressure") in terms.ABOVE_LOW_PRESSURE:
        return {
            "discount_percent": "Kommunalrabatt gibt es nur im Niederdruck (§ 3 Abs. 1 Nr. 1 KAV). Bitte den Rabatt "
            "auf 0 setzen oder die Druckebene prüfen."
        }
    return {}
