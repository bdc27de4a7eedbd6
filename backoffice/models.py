from django.conf import settings
from django.db import models
from django.utils import timezone

from backoffice.access.actors import CHANNELS


class AuditEntry(models.Model):
    """Who changed what, when, and from what to what. Never changed or deleted."""

    at = models.DateTimeField("Zeit", default=timezone.now)
    user_name = models.CharField("Wer", max_length=150)
    channel = models.CharField("Zugang", max_length=10, choices=CHANNELS)
    network_id = models.BigIntegerField(null=True)
    subject_type = models.CharField("Art", max_length=60)
    subject_key = models.CharField("Kennung", max_length=60)
    subject = models.TextField("Betrifft")
    action = models.TextField("Vorgang")
    changes = models.JSONField("Änderungen", default=list)  # [field, before, after]

    class Meta:
        verbose_name = "Protokolleintrag"
        verbose_name_plural = "Änderungsprotokoll"
        default_permissions = ("view",)
        indexes = [models.Index(fields=["subject_key"])]

    def __str__(self) -> str:
        return f"{self.subject}: {self.action}"


class Job(models.Model):
    """Long work, cut into chunks. Its state is kept here because the queue loses a killed worker's task."""

    STATES = {"running": "läuft", "done": "fertig", "failed": "fehlgeschlagen", "cancelled": "abgebrochen"}

    kind = models.CharField(max_length=40)
    title = models.TextField("Aufgabe")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, verbose_name="Wer")
    channel = models.CharField(max_length=10, choices=CHANNELS)
    network_id = models.BigIntegerField(null=True)
    params = models.JSONField(default=dict)
    in_background = models.BooleanField(default=False)
    state = models.CharField("Stand", max_length=10, choices=STATES, default="running")
    result = models.JSONField(default=dict)
    started_at = models.DateTimeField("Begonnen", default=timezone.now)
    ended_at = models.DateTimeField("Beendet", null=True)

    class Meta:
        verbose_name = "Aufgabe"
        verbose_name_plural = "Hintergrundaufgaben"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.title


class Chunk(models.Model):
    job = models.ForeignKey(Job, models.CASCADE, related_name="chunks")
    params = models.JSONField(default=dict)
    size = models.IntegerField()
    state = models.CharField(max_length=10, default="pending")  # Then running, then done.
    attempts = models.IntegerField(default=0)
    claimed_at = models.DateTimeField(null=True)
    result = models.JSONField(default=dict)

    class Meta:
        default_permissions = ()


class StoredFile(models.Model):
    """A document in the storage, kept byte for byte."""

    path = models.CharField(max_length=300)
    sha256 = models.CharField("SHA-256", max_length=64)
    stored_at = models.DateTimeField("Abgelegt", default=timezone.now)

    class Meta:
        abstract = True


class ApiToken(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, verbose_name="Handelt als")
    name = models.CharField("Zweck", max_length=100)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField("Angelegt", default=timezone.now, editable=False)

    class Meta:
        verbose_name = "API-Schlüssel"
        verbose_name_plural = "API-Schlüssel"

    def __str__(self) -> str:
        return self.name


class Submission(models.Model):
    """A form that was sent, kept so that the same request does not act again."""

    form_id = models.CharField(max_length=64, db_index=True)
    digest = models.CharField(max_length=64)  # Of what was entered. Keyed, since that may be a password.
    holds = models.CharField(max_length=64, null=True, unique=True)  # The record's turn, while the request runs.
    at = models.DateTimeField(default=timezone.now)
    location = models.TextField(default="")  # Where it led. Empty while it runs, or if it was killed.
    messages = models.JSONField(default=list)  # [level, HTML]

    class Meta:
        default_permissions = ()


class Identity(models.Model):
    """Who a user is to the identity provider. Names and addresses change; this does not."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, related_name="identity")
    issuer = models.CharField(max_length=255)
    subject = models.CharField(max_length=255)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_user_a_subject")]


class LiftedGuards(models.Model):
    """While a transaction has this row, the triggers let it erase. See `guards.lifted`."""

    # It names no row, so that a transaction which still has it cannot commit.
    nowhere = models.ForeignKey("self", models.DO_NOTHING, related_name="+", db_index=False)

    class Meta:
        default_permissions = ()
