"""What an operator must publish about its network, and the duties that it has met."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from backoffice import audit, limits
from backoffice.fields import ExactField, optional_number
from backoffice.values.money import german
from backoffice.values.periods import german_date
from tariffs.models import Network

_COMPUTED = "Leer: wird berechnet."


def _count(label: str) -> "models.PositiveIntegerField[int | None, int | None]":
    return models.PositiveIntegerField(label, null=True, blank=True, validators=[MaxValueValidator(99_999_999)])


class FiguresManager(models.Manager["NetworkFigures"]):
    def released(self) -> "models.QuerySet[NetworkFigures]":
        return self.filter(released_at__isnull=False)


class NetworkFigures(models.Model):
    """A year's figures of § 23c Abs. 4 EnWG, as far as staff type them. Only `published` is public."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="figures", verbose_name="Netz")
    year = models.PositiveSmallIntegerField(
        "Jahr", validators=[MinValueValidator(limits.YEARS[0]), MaxValueValidator(limits.YEARS[-1])]
    )
    low_km = optional_number("Leitungen im Niederdruck (km)")
    medium_km = optional_number("Leitungen im Mitteldruck (km)")
    high_km = optional_number("Leitungen im Hochdruck (km)")
    low_points = _count("Ausspeisepunkte im Niederdruck")
    medium_points = _count("Ausspeisepunkte im Mitteldruck")
    high_points = _count("Ausspeisepunkte im Hochdruck")
    offtake_kwh = optional_number("Entnommene Jahresarbeit (kWh)", help_text=_COMPUTED)
    peak_kw = optional_number("Zeitgleiche Jahreshöchstlast (kW)", help_text="Leer: aus den Einspeisungen.")
    peak_at = models.DateTimeField("Ihr Zeitpunkt", null=True, blank=True)
    published = models.JSONField(null=True, editable=False)
    released_by = models.CharField("Freigegeben von", max_length=150, blank=True, editable=False)
    released_at = models.DateTimeField("Freigegeben am", null=True, editable=False)

    objects = FiguresManager()

    class Meta:
        verbose_name = "Netzdaten"
        verbose_name_plural = "Netzdaten"
        ordering = ("network__name", "-year")
        unique_together = [("network", "year")]
        permissions = [("release_networkfigures", "Netzdaten veröffentlichen")]

    def __str__(self) -> str:
        return f"Netzdaten {self.year}, {self.network}"

    def audit_state(self) -> audit.State:
        return audit.field_state(self) | {str(each): f"{german(each.km)} km" for each in self.diameters.all()}


class DiameterClass(models.Model):
    figures = models.ForeignKey(NetworkFigures, models.CASCADE, related_name="diameters")
    name = models.CharField("Durchmesserklasse", max_length=60)
    km = ExactField("Länge (km)")

    class Meta:
        verbose_name = "Durchmesserklasse"
        verbose_name_plural = "Hochdruckleitungen nach Durchmesser"
        ordering = ("pk",)
        default_permissions = ()

    def __str__(self) -> str:
        return self.name


class MetDuty(models.Model):
    """A person's word that a date of the calendar was met outside the product."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="met_duties", verbose_name="Netz")
    key = models.CharField(max_length=40)
    title = models.CharField("Was", max_length=200)
    noted_by = models.CharField("Vermerkt von", max_length=150)
    noted_at = models.DateTimeField("Am", default=timezone.now)

    class Meta:
        verbose_name = "Frist"
        verbose_name_plural = "Fristen"
        default_permissions = ("add", "view")
        unique_together = [("network", "key")]

    def __str__(self) -> str:
        return f"{self.title}, erledigt am {german_date(timezone.localdate(self.noted_at))}"
