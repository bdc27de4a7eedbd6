"""The files that people hand in, and what an import has changed."""

from django.conf import settings
from django.db import models
from django.utils import timezone


class Upload(models.Model):
    class State(models.TextChoices):
        WAITING = "waiting", "noch nicht gespeichert"
        STORED = "stored", "gespeichert"
        UNDONE = "undone", "zurückgenommen"

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+", verbose_name="Wer")
    at = models.DateTimeField("Zeit", default=timezone.now)
    name = models.CharField("Datei", max_length=200)
    path = models.CharField(max_length=100, blank=True)  # Among the transfers, which are kept for a week.
    size = models.BigIntegerField(default=0)
    kind = models.CharField(max_length=20, blank=True)  # Empty until a person has said.
    headings = models.CharField(max_length=64, blank=True, db_index=True)  # Their digest.
    mapping = models.JSONField(default=dict)
    state = models.CharField("Stand", max_length=7, choices=State, default=State.WAITING)
    summary = models.TextField("Ergebnis", blank=True)
    old_items = models.JSONField(default=list)  # The ids of the invoices that it took over.

    class Meta:
        verbose_name = "Datei"
        verbose_name_plural = "Dateien"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.name


class RecordingUpload(models.Model):
    """It has a row only inside an import's transaction. See `Recording`."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="+")

    class Meta:
        default_permissions = ()


class RecordedChange(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="changes")
    model = models.CharField(max_length=40)
    row_id = models.BigIntegerField()
    old = models.TextField(null=True)  # JSON by column. None for a new row.
    new = models.TextField(null=True)  # None for a deleted row.

    class Meta:
        default_permissions = ()
