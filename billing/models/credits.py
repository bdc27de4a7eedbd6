"""What biogas credits and free invoices are made from."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone

from backoffice import audit
from backoffice.fields import ExactField, as_validation_error, require_past, usual_year
from backoffice.values.periods import Period, german_date
from billing.calculation.bills import FREE
from billing.calculation.conversion import month_name
from billing.calculation.credits import biogas_years
from billing.models.meter_points import MeterPoint, OfMeterPoint
from billing.models.suppliers import Supplier
from tariffs.models import Network


class FeedIn(OfMeterPoint):
    meter_point = models.OneToOneField(MeterPoint, models.PROTECT, related_name="feed_in", verbose_name="Marktlokation")
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Einspeiser")
    connected_on = models.DateField("Inbetriebnahme des Anschlusses", validators=[usual_year])
    bears_vat = models.BooleanField("Mit Umsatzsteuer", default=True)

    class Meta:
        verbose_name = "Biogaseinspeisung"
        verbose_name_plural = "Biogaseinspeisungen"

    def __str__(self) -> str:
        return f"Einspeisung {self.meter_point}"

    def audit_state(self) -> audit.State:
        return audit.field_state(self) | {
            f"kWh im {each}": f"{audit.shown(each.kwh)} ({each.supplier})" for each in self.months.all()
        }


class FedMonth(models.Model):
    network_path = "feed_in__meter_point__network"

    feed_in = models.ForeignKey(FeedIn, models.CASCADE, related_name="months")
    month = models.DateField("Monat", validators=[usual_year], help_text="Ein Tag darin.")
    kwh = ExactField("kWh", help_text="Im ersten und letzten Monat nur die Tage, die vergütet werden.")
    supplier = models.ForeignKey(
        Supplier, models.PROTECT, blank=True, verbose_name="Einspeiser", help_text="Leer: der heutige."
    )

    class Meta:
        verbose_name = "Monatsmenge"
        verbose_name_plural = "Monatsmengen"
        ordering = ("month",)
        constraints = [models.UniqueConstraint(fields=["feed_in", "month"], name="one_quantity_a_month")]

    def __str__(self) -> str:
        return month_name(self.month)

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.supplier_id = self.supplier_id or self.feed_in.supplier_id  # A later feeder does not get this month.
        super().save(*args, **kwargs)

    def clean(self) -> None:
        if self.month is None:
            return
        self.month = self.month.replace(day=1)
        days = Period.month_of(self.month)
        connected_on = getattr(getattr(self, "feed_in", None), "connected_on", None)
        if days.end > timezone.localdate():
            raise ValidationError({"month": "Dieser Monat ist noch nicht vorbei."})
        if connected_on and not days.overlaps(biogas_years(connected_on)):
            raise ValidationError({"month": f"Vergütet wird nur {biogas_years(connected_on)}."})


class FreeOrder(models.Model):
    """It becomes one invoice, and is not billed again once that is cancelled."""

    network_path = "network"

    network = models.ForeignKey(
        Network,
        models.PROTECT,
        blank=True,
        related_name="+",
        verbose_name="Netz",
        help_text="Nur ohne Marktlokation.",
    )
    meter_point = models.ForeignKey(
        MeterPoint, models.PROTECT, null=True, blank=True, related_name="free_orders", verbose_name="Marktlokation"
    )
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Empfänger")
    day = models.DateField("Tag der Leistung", validators=[usual_year])
    subject = models.CharField("Betreff", max_length=200)

    class Meta:
        verbose_name = "Freie Rechnung"
        verbose_name_plural = "Freie Rechnungen"

    def __str__(self) -> str:
        return f"{self.subject}, {german_date(self.day)}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.network_id = self.meter_point.network_id if self.meter_point else self.network_id
        super().save(*args, **kwargs)

    @property
    def audit_subject(self) -> audit.Subject:
        own = audit.Subject("billing.freeorder", str(self.pk), str(self), self.network_id)
        return self.meter_point.audit_subject if self.meter_point else own

    def clean(self) -> None:
        if self.day:
            with as_validation_error():
                require_past(self.day)

    def audit_state(self) -> audit.State:
        state = audit.field_state(self)
        for number, line in enumerate(self.lines.all(), 1):
            state |= audit.field_state(line, f"Position {number}: ", omit=["order"])
        return state


class FreeLine(models.Model):
    network_path = "order__network"

    order = models.ForeignKey(FreeOrder, models.CASCADE, related_name="lines")
    label = models.CharField("Text", max_length=200)
    quantity = ExactField("Menge", default=1)
    price = ExactField("Preis netto €", decimals=4, signed=True, help_text="Mit Minus für eine Gutschrift.")
    is_vat_free = models.BooleanField("Ohne Umsatzsteuer", default=False)
    part = models.CharField(max_length=20, default=FREE, editable=False)  # Late charges have articles of their own.

    class Meta:
        verbose_name = "Position"
        verbose_name_plural = "Positionen"
        ordering = ("pk",)

    def __str__(self) -> str:
        return self.label
