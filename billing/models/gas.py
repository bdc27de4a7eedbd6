"""What turns m³ into kWh, and what the standard load profiles go by."""

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Q

from backoffice.fields import ExactField, IdentifierField, optional_number, usual_year
from backoffice.values import identifiers
from backoffice.values.periods import Period, german_date
from billing.calculation.conversion import month_name
from billing.models.invoices import Invoice
from billing.models.measurements import CURRENT, Measurement
from billing.models.meter_points import MeterPoint, OfMeterPoint
from tariffs.models import Network


class CalorificValue(models.Model):
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="calorific_values", verbose_name="Netz")
    district = models.CharField("Bezirk", max_length=60, blank=True)
    month = models.DateField("Monat")  # Its first day.
    value = ExactField("Brennwert", decimals=6, usual_maximum=20)
    volume = optional_number("Menge (m³)")

    class Meta:
        verbose_name = "Brennwert"
        verbose_name_plural = "Brennwerte"
        default_permissions = ("add", "view")
        constraints = [models.UniqueConstraint(fields=["network", "district", "month"], name="one_value_a_month")]

    def __str__(self) -> str:
        return " ".join(filter(None, ("Brennwert", self.district, month_name(self.month))))


class Temperature(models.Model):
    """As it was used for the day's allocation."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="temperatures", verbose_name="Netz")
    station = models.CharField("Station", max_length=17)
    day = models.DateField("Tag")
    value = ExactField("Temperatur", decimals=6, signed=True, usual_maximum=50)

    class Meta:
        verbose_name = "Temperatur"
        verbose_name_plural = "Temperaturen"
        default_permissions = ("add", "view")
        constraints = [models.UniqueConstraint(fields=["network", "station", "day"], name="one_temperature_a_day")]

    def __str__(self) -> str:
        return f"Temperatur {self.station} am {german_date(self.day)}"


class NetworkInput(models.Model):
    """The gas that came into a network in a month, from upstream and from biogas plants."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="inputs", verbose_name="Netz")
    month = models.DateField("Monat")  # Its first day.
    kwh = ExactField("kWh")
    peak_kw = optional_number("Höchstlast kW")
    peak_at = models.DateTimeField("Zeitpunkt", null=True, blank=True)

    class Meta:
        verbose_name = "Einspeisung"
        verbose_name_plural = "Einspeisungen ins Netz"
        default_permissions = ("add", "view", "delete")
        constraints = [models.UniqueConstraint(fields=["network", "month"], name="one_input_a_month")]

    def __str__(self) -> str:
        return f"Einspeisung {month_name(self.month)}"


class BalancingPrice(models.Model):
    """The market area manager's, the same for all networks."""

    month = models.DateField("Monat", unique=True)  # Its first day.
    value = ExactField("Preis (ct/kWh)", decimals=4, usual_maximum=100)

    class Meta:
        verbose_name = "Mehr- und Mindermengenpreis"
        verbose_name_plural = "Mehr- und Mindermengenpreise"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Preis für {month_name(self.month)}"


class Allocation(OfMeterPoint):
    """What was really allocated. It wins over the computed quantity."""

    meter_point = models.ForeignKey(
        MeterPoint, models.CASCADE, related_name="allocations", verbose_name="Marktlokation"
    )
    first_day = models.DateField("Von")
    last_day = models.DateField("Bis")
    kwh = ExactField("kWh")

    class Meta:
        verbose_name = "Allokation"
        verbose_name_plural = "Allokationen"
        default_permissions = ("add", "view", "delete")

    def __str__(self) -> str:
        return f"Allokation {self.period}"

    @property
    def period(self) -> Period:
        return Period.inclusive(self.first_day, self.last_day)


class CustomerValue(OfMeterPoint):
    """A Kundenwert from a reading period. It holds until the next, or until a supply names another."""

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="customer_values")
    valid_from = models.DateField("Gültig ab")
    value = ExactField("Kundenwert")
    invoice = models.ForeignKey(Invoice, models.PROTECT, null=True, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["meter_point", "valid_from"], name="one_customer_value_a_day")]


class FurtherMeter(OfMeterPoint):
    """One that counts beside the meter point's first."""

    IS_THE_FIRST = "Das ist der erste Zähler der Marktlokation. Hierher gehören nur die weiteren."

    meter_point = models.ForeignKey(MeterPoint, models.CASCADE, related_name="further_meters")
    number = models.CharField("Zählernummer", max_length=35)
    metering_point = IdentifierField(
        "Zählpunkt", max_length=33, blank=True, db_index=True, read=identifiers.metering_point
    )
    first_day = models.DateField("Von", validators=[usual_year])
    last_day = models.DateField("Bis", null=True, blank=True, validators=[usual_year])

    class Meta:
        verbose_name = "Weiterer Zähler"
        verbose_name_plural = "Weitere Zähler"
        constraints = [models.UniqueConstraint(fields=["meter_point", "number"], name="one_further_meter_a_number")]

    def __str__(self) -> str:
        return f"Zähler {self.number}"

    def clean(self) -> None:
        if (
            self.number
            and hasattr(self, "meter_point")
            and self.number.casefold() == self.meter_point.meter_number.casefold()
        ):
            raise ValidationError({"number": self.IS_THE_FIRST})
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValidationError({"last_day": "„Bis“ liegt vor „Von“."})


class FurtherReading(Measurement):
    meter = models.ForeignKey(FurtherMeter, models.PROTECT, related_name="readings")
    day = models.DateField("Datum")
    value = ExactField("Zählerstand")
    rollover_at = optional_number("Überlauf bei")

    class Meta:
        verbose_name = "Stand eines weiteren Zählers"
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["meter", "day"], condition=Q(state=CURRENT), name="one_current_further")
        ]

    def __str__(self) -> str:
        return f"Stand des Zählers {self.meter.number} vom {german_date(self.day)}"


class VolumeDay(OfMeterPoint):
    """A gas day's hours in m³. They are converted once their month has its Brennwert, and again if that changes."""

    meter_point = models.ForeignKey(
        MeterPoint, models.PROTECT, related_name="volume_days", verbose_name="Marktlokation"
    )
    day = models.DateField("Gastag")
    litres = models.TextField()  # As a load profile's `watt_hours`.
    obstacle = models.TextField("Nicht umgerechnet, weil", blank=True)

    class Meta:
        verbose_name = "Lastgang in m³"
        verbose_name_plural = "Lastgänge in m³"
        default_permissions = ("add", "view")
        constraints = [models.UniqueConstraint(fields=["meter_point", "day"], name="one_volume_day")]

    def __str__(self) -> str:
        return f"Lastgang in m³ vom {german_date(self.day)}"
