"""The day's routine, and the notes that spare it work. Triggers delete a note whose facts have changed."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from backoffice.fields import CentsField
from backoffice.values.periods import german_date
from billing.models.meter_points import MeterPoint
from tariffs.models import Network


class Horizon(models.Model):
    """See `calculation.attention.Horizon`. Without one, a meter point's whole past is loaded."""

    meter_point = models.OneToOneField(MeterPoint, models.CASCADE, primary_key=True, related_name="+")
    open_from = models.DateField()
    measured_from = models.DateField()

    class Meta:
        default_permissions = ()


class Appointment(models.Model):
    """When the routine next looks at a meter point. Without one, that is tonight."""

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="+", db_index=False)
    family = models.CharField(max_length=10)
    day = models.DateField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["meter_point", "family"], name="one_appointment_a_family")]


def _limit(label: str) -> CentsField:
    return CentsField(label, default=1_000_000, validators=[MinValueValidator(0)])


class Routine(models.Model):
    network_path = "network"

    network = models.OneToOneField(Network, models.CASCADE, verbose_name="Netz")
    reads_inbox = models.BooleanField("Posteingang lesen", default=True)
    answers = models.BooleanField("Nachrichten beantworten und nachhalten", default=True)
    matches_money = models.BooleanField("Zahlungen zuordnen", default=True)
    estimates = models.BooleanField("Überfällige Ablesungen schätzen", default=True)
    grace_days = models.PositiveSmallIntegerField(
        "Tage bis zur Schätzung", default=28, validators=[MaxValueValidator(300)]
    )
    estimate_limit = _limit("Grenze je geschätzter Rechnung (€)")
    drafts = models.BooleanField("Rechnungen entwerfen", default=True)
    issues = models.BooleanField("Rechnungen ausstellen", default=True)
    issue_limit = _limit("Grenze je Rechnung (€)")
    settles = models.BooleanField("Mehr- und Mindermengen abrechnen", default=True)
    settle_limit = _limit("Grenze je Mehr- oder Mindermenge (€)")
    sends = models.BooleanField("Rechnungen versenden", default=True)
    reminds = models.BooleanField("Mahnungen vorbereiten", default=True)
    remind_limit = _limit("Grenze je gemahntem Posten (€)")
    report_to = models.EmailField("Bericht an", blank=True, help_text="Leer: an die E-Mail-Adresse des Netzes.")

    class Meta:
        verbose_name = "Tagesablauf"
        verbose_name_plural = "Tagesablauf"

    def __str__(self) -> str:
        return f"Tagesablauf {self.network}"

    @classmethod
    def of(cls, network: Network) -> "Routine":
        return cls.objects.filter(network=network).first() or cls(network=network)


class DailyReport(models.Model):
    network_path = "network"

    network = models.ForeignKey(Network, models.CASCADE, verbose_name="Netz")
    at = models.DateTimeField("Zeit", default=timezone.now)
    done = models.JSONField(default=dict)  # Counts, by step.
    waiting = models.JSONField(default=dict)
    errors = models.JSONField(default=list)

    class Meta:
        verbose_name = "Tagesbericht"
        verbose_name_plural = "Tagesberichte"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return f"Tagesbericht {self.network} vom {german_date(timezone.localdate(self.at))}"


class Overview(models.Model):
    """A large network's figures for the start page. A worker renews them."""

    network = models.OneToOneField(Network, models.CASCADE, related_name="+")
    at = models.DateTimeField(default=timezone.now)
    figures = models.JSONField()

    class Meta:
        default_permissions = ()
