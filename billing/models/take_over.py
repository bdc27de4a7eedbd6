from django.db import models

from backoffice import audit
from backoffice.fields import optional_number
from backoffice.values.money import german_euros
from billing.calculation.rlm import OPENING_CHARGES
from billing.models.meter_points import MeterPoint, OfMeterPoint


class OpeningBalance(OfMeterPoint):
    """What the old system had billed. Amounts are net euros, of the current supplier's year so far."""

    meter_point = models.OneToOneField(MeterPoint, models.PROTECT, related_name="opening", verbose_name="Marktlokation")
    billed_until = models.DateField("Abgerechnet bis")
    kwh = optional_number("kWh")
    kw = optional_number("kW")
    previous_year_kw = optional_number("Vorjahr kW")
    earlier_supply_kwh = optional_number("kWh früherer Lieferanten")
    daily_capacity_kw = optional_number("Tagesleistung kW")
    energy = models.BigIntegerField("Arbeit", null=True)
    capacity = models.BigIntegerField("Leistung", null=True)
    metering = models.BigIntegerField("Messung", null=True)
    concession = models.BigIntegerField("Konzessionsabgabe", null=True)

    class Meta:
        verbose_name = "Anfangsbestand"
        verbose_name_plural = "Anfangsbestände"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Anfangsbestand {self.meter_point}"

    def audit_state(self) -> audit.State:
        state = audit.field_state(self, omit=("meter_point", *OPENING_CHARGES))
        for field in self._meta.fields:
            if field.name in OPENING_CHARGES and (cents := getattr(self, field.name)) is not None:
                state[str(field.verbose_name)] = german_euros(cents)
        return state
