from django.db import models

from backoffice.fields import usual_year
from backoffice.models import Job
from backoffice.values.periods import german_date
from billing.calculation.kinds import Family
from billing.models.invoices import Invoice
from billing.models.meter_points import MeterPoint
from tariffs.models import Network


class Run(models.Model):
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="runs", verbose_name="Netz")
    until = models.DateField("Abrechnen bis", validators=[usual_year])
    is_settlement = models.BooleanField("Mehr- und Mindermengen", default=False)
    job = models.OneToOneField(Job, models.PROTECT, null=True, editable=False)
    summary = models.JSONField(
        default=dict, editable=False
    )  # Totals, kept so that its page need not sum a million lines.

    class Meta:
        verbose_name = "Abrechnungslauf"
        verbose_name_plural = "Abrechnungsläufe"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        what = ", Mehr- und Mindermengen" if self.is_settlement else ""
        return f"Lauf {self.pk}: {self.network}{what} bis {german_date(self.until)}"

    @property
    def family(self) -> Family:
        return Family.SETTLEMENT if self.is_settlement else Family.NETWORK


class Parked(models.Model):
    network_path = "run__network"

    run = models.ForeignKey(Run, models.CASCADE, related_name="parked", verbose_name="Lauf")
    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, verbose_name="Marktlokation")
    reason = models.TextField("Grund")
    mend_at = models.CharField(max_length=12)
    is_mended = models.BooleanField(default=False)

    class Meta:
        verbose_name = "Zurückgestellte Marktlokation"
        verbose_name_plural = "Zurückgestellt"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return str(self.meter_point)


class Correction(models.Model):
    """An issued invoice that today's data would bill differently."""

    network_path = "invoice__network"

    invoice = models.OneToOneField(Invoice, models.PROTECT, related_name="correction", verbose_name="Rechnung")
    cause = models.CharField("Anlass", max_length=300)
    difference = models.BigIntegerField("Änderung netto", null=True)  # None if it cannot be billed again as things are.
    remark = models.TextField("Hinweis", blank=True)
    may_stand = models.BooleanField(default=False)  # Only a name, an address, a country or a description has changed.
    has_same_days = models.BooleanField(default=False)  # And the same supplier. So it may stand with a reason.
    awaits_invoice = models.BooleanField(default=False)  # A settlement whose network invoice is cancelled.

    class Meta:
        verbose_name = "Korrektur"
        verbose_name_plural = "Korrekturen"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return f"Korrektur zu {self.invoice}"


class AcceptedDifference(models.Model):
    """A change that someone has decided not to reissue an invoice for."""

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="+")
    remark = models.TextField()
    difference = models.BigIntegerField(null=True)  # None where only the wording differs.

    class Meta:
        default_permissions = ()
