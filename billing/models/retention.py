"""How long a network keeps its records, its erasures, and what they leave in the place of what went."""

from datetime import date
from typing import Any, NamedTuple

from django.conf import settings
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from backoffice.errors import UserError
from backoffice.values.periods import DAY, german_date
from billing.models.meter_points import MeterPoint
from billing.models.suppliers import Supplier
from tariffs.models import Network

MEASUREMENTS, CONTACTS, MESSAGES, VOUCHERS, JOURNAL = "measurements", "contacts", "messages", "vouchers", "journal"
CLASSES = {
    MEASUREMENTS: "Messwerte",
    CONTACTS: "Namen früherer Kunden",
    MESSAGES: "Nachrichten",
    VOUCHERS: "Rechnungen und andere Belege",
    JOURNAL: "Journal und Abgrenzungen",
}


class Cuts(NamedTuple):
    """For each class of records, the first day that stays. Each is a 1 January."""

    measurements: date = date.min
    contacts: date = date.min
    messages: date = date.min
    vouchers: date = date.min
    journal: date = date.min


def _years(label: str, usual: int, least: int, source: str) -> Any:
    limits = [MinValueValidator(least), MaxValueValidator(30)]
    return models.PositiveSmallIntegerField(f"{label} (Jahre)", default=usual, validators=limits, help_text=source)


class RetentionRules(models.Model):
    network_path = "network"

    network = models.OneToOneField(Network, models.CASCADE, verbose_name="Netz")
    measurements = _years("Messwerte natürlicher Personen", 3, 2, "§§ 60 Abs. 6, 66 Abs. 3 MsbG")
    contacts = _years(CLASSES[CONTACTS], 3, 2, "Angenommen, nach § 195 BGB")
    messages = _years(CLASSES[MESSAGES], 6, 6, "§ 147 Abs. 3 AO")
    vouchers = _years(CLASSES[VOUCHERS], 8, 8, "§ 147 Abs. 3 AO, § 14b UStG")
    journal = _years(CLASSES[JOURNAL], 10, 10, "§ 147 Abs. 3 AO")
    held_from = models.PositiveSmallIntegerField(
        "Löschsperre ab dem Jahr",
        null=True,
        blank=True,
        validators=[MinValueValidator(1990), MaxValueValidator(2089)],
        help_text="Etwa für eine Betriebsprüfung. Aus diesem Jahr und den späteren wird nichts gelöscht.",
    )

    class Meta:
        verbose_name = "Aufbewahrungsfristen"
        verbose_name_plural = "Aufbewahrungsfristen"

    def __str__(self) -> str:
        return f"Aufbewahrungsfristen {self.network}"

    @classmethod
    def of(cls, network: Network) -> "RetentionRules":
        return cls.objects.filter(network=network).first() or cls(network=network)

    def cuts(self, today: date) -> Cuts:
        """A period starts at the end of the year in which a record arose."""
        return Cuts(*(date(today.year - getattr(self, name), 1, 1) for name in Cuts._fields))


class Erasure(models.Model):
    """It holds counts, and none of the data."""

    class State(models.TextChoices):
        PROPOSED = "proposed", "vorgeschlagen"
        RELEASED = "released", "freigegeben, nicht beendet"
        DONE = "done", "gelöscht"
        DISCARDED = "discarded", "verworfen"

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="erasures", verbose_name="Netz")
    state = models.CharField("Stand", max_length=9, choices=State, default=State.PROPOSED)
    first_years = models.JSONField()  # Of its cuts.
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", verbose_name="Vorschlag von")
    proposed_at = models.DateTimeField("Vorgeschlagen", default=timezone.now)
    released_by = models.CharField("Freigabe von", max_length=150, blank=True)
    expected = models.JSONField()  # [class, year, count]
    erased = models.JSONField(default=list)
    backed_up_on = models.DateField(null=True)  # Nothing is erased before this is set.
    ended_on = models.DateField("Beendet", null=True)

    class Meta:
        verbose_name = "Löschung"
        verbose_name_plural = "Löschungen"
        default_permissions = ("add", "view")
        permissions = [("release_erasure", "Löschungen freigeben"), ("disclose_customer", "Auskunft erteilen")]

    def __str__(self) -> str:
        return f"Löschung vom {german_date(timezone.localdate(self.proposed_at))}"

    @property
    def cuts(self) -> Cuts:
        return Cuts(*(date(year, 1, 1) for year in self.first_years))


def erased_before(network_id: int) -> Cuts:
    """Records before these days may be gone."""
    begun = Erasure.objects.filter(network=network_id, backed_up_on__isnull=False)
    return Cuts(*map(max, zip(Cuts(), *(each.cuts for each in begun), strict=True)))


def require_vouchers(network_id: int, day: date) -> None:
    if day < (first := erased_before(network_id).vouchers):
        raise UserError(f"Die Belege bis zum {german_date(first - DAY)} sind nach ihrer Aufbewahrungsfrist gelöscht.")


class ErasedPast(models.Model):
    """A meter point's days before `open_from` count as settled, and cannot be calculated again."""

    meter_point = models.OneToOneField(MeterPoint, models.CASCADE, related_name="erased_past")
    open_from = models.DateField()

    class Meta:
        default_permissions = ()


def beyond_recalculation(open_from: date) -> str:
    return (
        f"Die Zeit bis zum {german_date(open_from - DAY)} lässt sich nicht mehr berechnen: Ihre Messwerte sind nach "
        "der Aufbewahrungsfrist gelöscht. Berichtigen können Sie mit einer freien Rechnung."
    )


class CarriedBalance(models.Model):
    """A supplier's erased invoices less its erased payments, in cents."""

    network = models.ForeignKey(Network, models.PROTECT)
    supplier = models.ForeignKey(Supplier, models.PROTECT)
    amount = models.BigIntegerField(default=0)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["network", "supplier"], name="one_carried_balance")]


class KeptYear(models.Model):
    """A year's revenue by tier and municipality, from before its invoices were erased."""

    network = models.ForeignKey(Network, models.PROTECT)
    year = models.SmallIntegerField()
    document = models.TextField()
    sha256 = models.CharField(max_length=64)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["network", "year"], name="one_kept_year")]

    def __str__(self) -> str:
        return f"Jahressummen {self.year}, {self.network}"


class DoomedFile(models.Model):
    """Its row is erased. The file goes once no other row names it, also after a kill."""

    path = models.CharField(max_length=300, unique=True)

    class Meta:
        default_permissions = ()
