"""What the processes with suppliers need beyond the meter points."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from backoffice import audit
from backoffice.values.periods import Period, german_date
from billing.models.meter_points import MeterPoint, OfMeterPoint
from billing.models.suppliers import Supplier
from tariffs.models import Network
from tariffs.pricing import terms


class MarketRules(models.Model):
    """What is the same for all of a network's meter points."""

    METERS = {
        "BGZ": "Balgengaszähler",
        "DKZ": "Drehkolbenzähler",
        "TRZ": "Turbinenradzähler",
        "UGZ": "Ultraschallzähler",
        "WGZ": "Wirbelgaszähler",
        "EHZ": "Elektronischer Haushaltszähler",
    }
    CASE_GROUPS = {"GABi-RLMmT": "mit Tagesband", "GABi-RLMoT": "ohne Tagesband", "GABi-RLMNEV": "Nominierungsersatz"}
    network_path = "network"

    network = models.OneToOneField(Network, models.CASCADE, verbose_name="Netz")
    is_on_trial = models.BooleanField(
        "Probebetrieb",
        default=False,
        help_text="Jede UTILMD und jede Antwort wartet unter „Klärfälle“ auf ihre Freigabe.",
    )
    market_area = models.CharField("Marktgebiet", max_length=17, default="37Y005053MH0000R")  # Trading Hub Europe
    gas_quality = models.CharField("Gasqualität", max_length=3, choices={"Y04": "H-Gas", "Y05": "L-Gas"}, default="Y04")
    pressure = models.CharField(
        "Druckebene", max_length=6, choices=terms.PRESSURES, default="low", help_text="Wo die Belieferung keine nennt."
    )
    station = models.CharField(
        "Temperaturstation", max_length=17, blank=True, help_text="Wo die Belieferung keine nennt."
    )
    days_a_year = models.PositiveSmallIntegerField(
        "Jahresmenge je Kundenwert",
        default=365,
        help_text="Wo eine Prognose fehlt, wird der Kundenwert mit dieser Zahl als Jahresmenge gemeldet.",
    )
    slp_meter = models.CharField("Bauart der SLP-Zähler", max_length=3, choices=METERS, default="BGZ")
    rlm_meter = models.CharField("Bauart der RLM-Zähler", max_length=3, choices=METERS, default="DKZ")
    register_digits = models.PositiveSmallIntegerField(
        "Vorkommastellen der Zählwerke", default=5, validators=[MinValueValidator(1), MaxValueValidator(12)]
    )
    register_decimals = models.PositiveSmallIntegerField(
        "Nachkommastellen der Zählwerke", default=3, validators=[MaxValueValidator(3)]
    )
    case_group = models.CharField(
        "Fallgruppe bei RLM",
        max_length=11,
        choices=CASE_GROUPS,
        default="GABi-RLMmT",
        help_text="Wo der Lieferant keine nennt.",
    )
    versions_hold_until = models.DateField("Formate bestätigt bis", null=True, editable=False)
    deadlines = models.JSONField(default=dict, editable=False)  # Those that differ from `Deadlines`.

    class Meta:
        verbose_name = "Marktregeln"
        verbose_name_plural = "Marktregeln und Fristen"

    def __str__(self) -> str:
        return f"Marktregeln {self.network}"

    @classmethod
    def of(cls, network: Network) -> "MarketRules":
        return cls.objects.filter(network=network).first() or cls(network=network)

    def audit_state(self) -> audit.State:
        return audit.field_state(self) | {f"Frist {key}": str(value) for key, value in self.deadlines.items()}


class ReadingRequest(OfMeterPoint):
    """A confirmed change needs the reading that closes the day before it. The row goes once that is there."""

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="reading_requests")
    day = models.DateField("Wechsel zum")
    due = models.DateField("Frist")
    obstacle = models.TextField(blank=True)  # Why it could not be estimated.

    class Meta:
        verbose_name = "Ablesung zum Wechsel"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["meter_point", "day"], name="one_reading_request_a_day")]

    def __str__(self) -> str:
        return f"Ablesung zum Wechsel am {german_date(self.day)}"


class KeptBalancing(OfMeterPoint):
    """Months that stay in a supplier's balancing group although its supply has lapsed: their lists had gone out."""

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="kept_balancings")
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Lieferant")
    first_day = models.DateField("Von")
    last_day = models.DateField("Bis")

    class Meta:
        verbose_name = "Bilanzierung ohne Belieferung"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Bilanzierung ohne Belieferung {Period.inclusive(self.first_day, self.last_day)}"


class FormerSender(models.Model):
    """Its values counted while any sender's did. The row goes once a person has trusted it, or has not."""

    network_path = "network"

    network = models.ForeignKey(Network, models.CASCADE, related_name="+")
    code = models.CharField(max_length=35)
    messages = models.PositiveIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Absender {self.code}"

    @property
    def audit_subject(self) -> audit.Subject:
        return self.network.audit_subject
