from datetime import date

from django.db import models
from django.db.models import Q

from backoffice import audit
from backoffice.fields import optional_number, usual_year
from backoffice.values.periods import german_date
from billing.models.meter_points import MeterPoint, OfMeterPoint
from billing.models.suppliers import Supplier
from tariffs.pricing import terms

IS_OPEN = Q(day=None, withdrawn_on=None)


class ServiceOrder(OfMeterPoint):
    """A service that is done, or a disconnection or reconnection still to do. Its result may change its code."""

    meter_point = models.ForeignKey(MeterPoint, models.PROTECT, related_name="services", verbose_name="Marktlokation")
    day = models.DateField(
        "Ausgeführt am",
        null=True,
        blank=True,
        validators=[usual_year],
        help_text="Leer bei einer Sperrung oder Entsperrung, die noch auszuführen ist.",
    )
    code = models.CharField("Leistung", max_length=60)
    times = models.PositiveSmallIntegerField("Anzahl", default=1, choices={n: str(n) for n in range(1, 21)})
    effort = optional_number("Betrag nach Aufwand (€ netto)", decimals=2, help_text="Leer: der Preis des Preisblatts.")
    order_reference = models.CharField(
        "Auftragsnummer", max_length=70, blank=True, help_text="Aus dem Sperrauftrag des Lieferanten."
    )
    withdrawn_on = models.DateField("Zurückgenommen am", null=True, editable=False)

    # None for a service that was entered when done, and for a reconnection that a change of supply calls for.
    supplier = models.ForeignKey(Supplier, models.PROTECT, null=True, editable=False, verbose_name="Auftraggeber")
    is_from_message = models.BooleanField("Per Nachricht beauftragt", default=False, editable=False)
    ordered_on = models.DateField("Beauftragt am", null=True, editable=False)
    earliest = models.DateField("Frühestens am", null=True, editable=False)
    due = models.DateField("Spätestens am", null=True, editable=False)
    planned_on = models.DateField(
        "Geplant am", null=True, blank=True, validators=[usual_year], help_text="Nur, wenn sie noch auszuführen ist."
    )
    instructions = models.TextField("Hinweise", blank=True, max_length=4000)
    outcome = models.CharField("Code des Ergebnisses", max_length=6, blank=True, editable=False)
    result = models.TextField("Ergebnis", blank=True, editable=False)

    class Meta:
        verbose_name = "Dienstleistung"
        verbose_name_plural = "Dienstleistungen"
        indexes = [models.Index(fields=["due"], condition=IS_OPEN, name="open_orders")]

    def __str__(self) -> str:
        name = terms.SERVICES.get(self.code, self.code)
        if self.day and self.result and self.withdrawn_on:
            return f"Auftrag zur {name}, beendet am {german_date(self.day)}"
        if self.day:
            return f"{name} am {german_date(self.day)}"
        return f"Auftrag zur {name} bis {german_date(self.due)}" if self.due else f"Auftrag zur {name}"

    @property
    def is_open(self) -> bool:
        return self.day is None and self.withdrawn_on is None

    @property
    def latest_day(self) -> date:
        """Of its work: done, or planned."""
        return self.day or self.planned_on or date.max

    def audit_state(self) -> audit.State:
        return audit.field_state(self) | {"Leistung": terms.SERVICES.get(self.code, self.code)}
