from django.db import models
from django.db.models import Q

from backoffice.models import StoredFile
from billing.models.invoices import Invoice
from billing.models.suppliers import Supplier
from tariffs.models import Network


class Message(StoredFile):
    """One EDIFACT message that was taken in, with the file that it came in."""

    USE_CASES = {
        "13002": "Zählerstände",
        "13008": "Lastgang",
        "13009": "Energiemenge",
        "13006": "Storno von Messwerten",
        "33001": "Zahlungsavis",
        "33002": "Abweisung",
    }
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    sender = models.CharField("Absender", max_length=35)
    number = models.CharField("Dokumentnummer", max_length=70, db_index=True)
    use_case = models.CharField("Inhalt", max_length=5, choices=USE_CASES)
    digest = models.CharField(
        max_length=64, unique=True
    )  # Of its segments, so that a new envelope makes no new message.
    file_name = models.CharField("Datei", max_length=200)

    class Meta:
        verbose_name = "Nachricht"
        verbose_name_plural = "Nachrichten (EDIFACT)"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"{self.get_use_case_display()} {self.number}"


class Dispatch(models.Model):
    """Written before anything is sent, so that nothing is sent twice."""

    STATES = {"sending": "unklar", "sent": "versandt", "failed": "fehlgeschlagen"}
    network_path = "invoice__network"

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="dispatches", verbose_name="Rechnung")
    channel = models.CharField("Weg", max_length=6, choices=Supplier.CHANNELS)
    state = models.CharField("Stand", max_length=8, choices=STATES, default="sending", db_index=True)
    target = models.CharField("An", max_length=300, blank=True)
    remark = models.TextField("Hinweis", blank=True)
    at = models.DateTimeField("Zeit")

    class Meta:
        verbose_name = "Versand"
        verbose_name_plural = "Versandprotokoll"
        default_permissions = ("view",)
        constraints = [models.UniqueConstraint(fields=["invoice"], condition=~Q(state="failed"), name="sent_once")]

    def __str__(self) -> str:
        return f"Versand von {self.invoice}"
