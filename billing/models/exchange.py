from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Upper
from django.utils import timezone
from django.utils.text import Truncator

from backoffice.models import StoredFile
from billing.models.invoices import Invoice
from billing.models.meter_points import MeterPoint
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
    written_at = models.DateTimeField(null=True)  # As it says itself.

    class Meta:
        verbose_name = "Nachricht"
        verbose_name_plural = "Nachrichten (EDIFACT)"
        default_permissions = ("add", "view")
        indexes = [models.Index(Upper("number"), name="messages_in_any_case")]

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


class Direction(models.TextChoices):
    IN = "in", "Eingang"
    OUT = "out", "Ausgang"


class Interchange(StoredFile):
    """From UNB to UNZ, with the file that held it. A file that cannot be read is one row too."""

    class State(models.TextChoices):
        STORED = "stored", "wird gelesen"
        READ = "read", "gelesen"
        REFUSED = "refused", "nicht übernommen"  # By a command that takes all or nothing, and has said why.
        REJECTED = "rejected", "abgewiesen"
        DISMISSED = "dismissed", "erledigt"
        FAILED = "failed", "nicht im Postausgang"
        SENT = "sent", "gesendet"
        RECEIVED = "received", "angekommen"

    class ReasonKind(models.TextChoices):
        SENT_AGAIN = "sent_again"
        SEEN_BEFORE = "seen_before"  # The partner has rejected it as a repeat.

    network_path = "network"

    direction = models.CharField("Richtung", max_length=3, choices=Direction)
    network = models.ForeignKey(Network, models.PROTECT, null=True, verbose_name="Netz")
    partner = models.CharField("Partner", max_length=35, blank=True)
    kind = models.CharField("Art", max_length=6, blank=True)
    reference = models.CharField("Referenz", max_length=35, blank=True, db_index=True)
    written_at = models.DateTimeField(null=True)
    file_name = models.CharField("Datei", max_length=200)
    position = models.PositiveIntegerField(default=0)  # In its file.
    state = models.CharField("Stand", max_length=10, choices=State, db_index=True)
    reason = models.TextField("Grund", blank=True)
    reason_kind = models.CharField(max_length=11, choices=ReasonKind, blank=True)
    awaits_receipt = models.BooleanField(default=False)

    class Meta:
        verbose_name = "Datei"
        verbose_name_plural = "Übertragungsdateien"
        default_permissions = ("view",)
        constraints = [
            models.UniqueConstraint(fields=["sha256", "position", "direction"], name="one_row_an_interchange")
        ]

    def __str__(self) -> str:
        return self.file_name


class Transaction(models.Model):
    """One matter in a message, such as a meter point's values or an invoice's payment. Each has its own state."""

    class State(models.TextChoices):
        DONE = "done", "verarbeitet"
        WAITING = "waiting", "wartet auf Klärung"
        PENDING = "pending", "läuft"
        PROPOSED = "proposed", "Vorschlag"
        DISMISSED = "dismissed", "erledigt"
        BLOCKED = "blocked", "Angaben fehlen"
        QUEUED = "queued", "wartet auf den Versand"
        SENT = "sent", "gesendet"
        RECEIVED = "received", "angekommen"
        REJECTED = "rejected", "abgewiesen"
        REPLACED = "replaced", "ersetzt"

    class WaitKind(models.TextChoices):
        STRANGER = "stranger"
        GAP = "gap"

    network_path = "network"

    direction = models.CharField("Richtung", max_length=3, choices=Direction)
    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    interchange = models.ForeignKey(Interchange, models.PROTECT, null=True, related_name="transactions")
    message = models.ForeignKey(Message, models.PROTECT, null=True, related_name="transactions")
    partner = models.CharField("Partner", max_length=35)
    kind = models.CharField("Art", max_length=6)
    use_case = models.CharField("Prüfidentifikator", max_length=5, blank=True)
    application = models.CharField(max_length=2, blank=True)  # What UNB must say of an outgoing one.
    message_reference = models.CharField(max_length=14, blank=True)  # UNH
    number = models.CharField("Dokumentnummer", max_length=70, blank=True, db_index=True)  # BGM
    key = models.CharField(max_length=100, blank=True, db_index=True)  # What it is about, or its own id.
    digest = models.CharField(max_length=72, blank=True, db_index=True)
    meter_point = models.ForeignKey(
        MeterPoint, models.SET_NULL, null=True, related_name="transactions", verbose_name="Marktlokation"
    )
    invoice = models.ForeignKey(Invoice, models.PROTECT, null=True, related_name="transactions")
    answers = models.ForeignKey("self", models.PROTECT, null=True, related_name="replies")
    # Of a UTILMD: the day that it is to take effect, its Transaktionsgrund, and how it was answered.
    day = models.DateField(null=True)
    cause = models.CharField(max_length=3, blank=True)
    verdict = models.CharField(max_length=7, blank=True)
    summary = models.TextField("Inhalt")
    state = models.CharField("Stand", max_length=10, choices=State, db_index=True)
    reason = models.TextField("Grund", blank=True)
    wait_kind = models.CharField(max_length=10, choices=WaitKind, blank=True)  # A reason with its own kind of case.
    deadline = models.DateField("Frist", null=True)
    segments = models.TextField(blank=True)  # As JSON, for as long as it waits. The file keeps them for ever.
    at = models.DateTimeField("Zeit", default=timezone.now)

    class Meta:
        verbose_name = "Vorgang"
        verbose_name_plural = "Vorgänge"
        default_permissions = ("view",)
        indexes = [
            models.Index(Upper("number"), name="transactions_in_any_case"),
            models.Index(fields=["network", "day"], condition=Q(kind="SSQNOT"), name="area_reports"),
        ]
        constraints = [models.UniqueConstraint(fields=["digest"], condition=Q(direction="in"), name="taken_in_once")]

    def __str__(self) -> str:
        return Truncator(self.summary).chars(120)

    @classmethod
    def area_reports(cls, network_id: int) -> models.QuerySet["Transaction"]:
        """The SSQNOTs that count. Each has its month as `day`, and its kWh as `key`."""
        standing = cls.State.QUEUED, cls.State.SENT, cls.State.RECEIVED, cls.State.DISMISSED
        counts = Q(state__in=standing) | Q(state=cls.State.REJECTED, invoice__cancellation=None)
        return cls.objects.filter(counts, network=network_id, kind="SSQNOT", direction=Direction.OUT)


class Case(models.Model):
    """An entry of the clearing list. It mirrors its cause, and goes when that is gone."""

    class Kind(models.TextChoices):
        MESSAGE = "message", "Nachricht"
        PROPOSAL = "proposal", "Wert des Lieferanten"
        STRANGER = "stranger", "Unbekannter Absender"
        FORMER_SENDER = "former_sender", "Bisheriger Absender"
        ANSWER = "answer", "Zur Freigabe"
        REQUEST = "request", "Anfrage eines Lieferanten"
        READING = "reading", "Ablesung zum Wechsel"
        WORK_ORDER = "work_order", "Sperrauftrag"
        REJECTED_FILE = "rejected_file", "Abgewiesene Datei"
        REJECTED_MESSAGE = "rejected_message", "Vom Partner abgewiesen"
        MISSING_RECEIPT = "missing_receipt", "Empfang nicht bestätigt"
        UNSENT = "unsent", "Nicht gesendet"
        GAP = "gap", "Lücke ohne Ersatzversorgung"
        UNWRITTEN_FILE = "unwritten_file", "Postausgang gestört"
        UNCLEAR_DISPATCH = "unclear_dispatch", "Versand unklar"
        PARKED = "parked", "Zurückgestellt"
        UNSETTLED = "unsettled", "Mehr- oder Mindermenge"
        UNCONVERTED = "unconverted", "Lastgang in m³"
        VACANCY = "vacancy", "Leerstand"
        HELD = "held", "Entwurf zur Prüfung"
        DISPUTE = "dispute", "Reklamation"
        MONEY = "money", "Umsatz ohne Zuordnung"
        UNPAID_ADVICE = "unpaid_advice", "Avis ohne Zahlung"
        MISSING_STATEMENT = "missing_statement", "Kontoauszug fehlt"
        REFUSED_STATEMENT = "refused_statement", "Kontoauszug abgewiesen"
        PAYOUT = "payout", "Auszahlung"

    network_path = "network"

    network = models.ForeignKey(Network, models.CASCADE, null=True, editable=False, verbose_name="Netz")
    kind = models.CharField("Art", max_length=20, choices=Kind, editable=False)
    cause_id = models.BigIntegerField(editable=False)  # Of the record that its kind is about.
    subject = models.TextField("Betrifft", editable=False)
    reason = models.TextField("Grund", editable=False)
    due = models.DateField("Frist", null=True, editable=False)
    assignee = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="+", verbose_name="Zuständig"
    )
    note = models.TextField("Notiz", blank=True, max_length=2000)

    class Meta:
        verbose_name = "Klärfall"
        verbose_name_plural = "Klärfälle"
        default_permissions = ("view", "change")
        ordering = (F("due").asc(nulls_last=True), "pk")
        constraints = [models.UniqueConstraint(fields=["kind", "cause_id"], name="one_case_a_cause")]

    def __str__(self) -> str:
        return Truncator(f"{self.get_kind_display()}: {self.subject}").chars(120)
