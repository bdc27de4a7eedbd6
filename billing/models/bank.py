"""What the bank says, what suppliers announce, and what we ask the bank to pay."""

from django.conf import settings
from django.core.validators import MinValueValidator
from django.db import models
from django.utils import timezone

from backoffice.fields import CentsField, ExactField, IdentifierField, usual_year
from backoffice.models import StoredFile
from backoffice.values import identifiers
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.models.invoices import Invoice
from billing.models.suppliers import Supplier
from tariffs.models import Network


def _amount(label: str, default: int = 0, help_text: str = "") -> CentsField:
    return CentsField(label, default=default, help_text=help_text, validators=[MinValueValidator(0)])


class PaymentRules(models.Model):
    LEVELS = {1: "Zahlungserinnerung", 2: "Mahnung", 3: "Letzte Mahnung"}
    network_path = "network"

    network = models.OneToOneField(Network, models.CASCADE, verbose_name="Netz")
    further_accounts = IdentifierField(
        "Weitere Konten", max_length=400, blank=True, read=identifiers.iban_list, help_text="IBANs, mit Komma getrennt."
    )
    # Another network's, which someone who does not work there had entered before that was refused.
    withheld_accounts = models.CharField(max_length=400, blank=True, editable=False)
    advice_days = models.PositiveSmallIntegerField(
        "Tage vom Avis bis zum Geld", default=10, help_text="Danach wird ein Avis ohne Zahlung ein Klärfall."
    )
    write_off_limit = _amount("Kleine Differenz bis (€)", 500)
    reminder_days = models.PositiveSmallIntegerField("Tage bis zur nächsten Mahnstufe", default=14)
    second_fee = _amount("Gebühr der Mahnung (€)")
    third_fee = _amount("Gebühr der letzten Mahnung (€)")
    interest_level = models.PositiveSmallIntegerField(
        "Verzugszinsen ab", choices=LEVELS, null=True, blank=True, help_text="Leer: keine."
    )
    charges_flat_fee = models.BooleanField(
        "40 € Pauschale mit den Zinsen", default=False, help_text="Einmal je Rechnung, nicht bei Verbrauchern."
    )

    class Meta:
        verbose_name = "Zahlungsregeln"
        verbose_name_plural = "Zahlungsregeln"

    def __str__(self) -> str:
        return f"Zahlungsregeln {self.network}"

    @classmethod
    def of(cls, network: Network) -> "PaymentRules":
        return cls.objects.filter(network=network).first() or cls(network=network)


class BaseRate(models.Model):
    """It extends or corrects the table that comes with the program."""

    valid_from = models.DateField("Gültig ab", unique=True, validators=[usual_year])
    percent = ExactField("Prozent", decimals=2, signed=True, usual_maximum=100)

    class Meta:
        verbose_name = "Basiszinssatz"
        verbose_name_plural = "Basiszinssätze"
        ordering = ("valid_from",)

    def __str__(self) -> str:
        return f"Basiszinssatz ab {german_date(self.valid_from)}"


class Statement(StoredFile):
    """Of an account that several networks share, it is filed under the first that bills."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    iban = models.CharField("Konto", max_length=34)
    number = models.CharField("Kennung", max_length=35)
    digest = models.CharField(max_length=64, unique=True)  # Of what it says, whatever file it comes in.
    file_name = models.CharField("Datei", max_length=200)
    first_day = models.DateField("Von")
    last_day = models.DateField("Bis")
    opening = models.BigIntegerField("Anfangssaldo")
    closing = models.BigIntegerField("Endsaldo")
    gap = models.BigIntegerField(default=0)  # What moved between the statement before and this one.
    is_gap_accepted = models.BooleanField(default=False)

    class Meta:
        verbose_name = "Kontoauszug"
        verbose_name_plural = "Kontoauszüge"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Auszug {self.number} vom {german_date(self.last_day)}"


class RefusedStatement(models.Model):
    """A bank's file that could not be read. A statement that reaches its day ends it, and so can a clerk."""

    network_path = "network"

    network = models.ForeignKey(Network, models.CASCADE, null=True, related_name="+")  # None: it may be any's.
    iban = models.CharField(max_length=34, blank=True)  # Ours, if the file names it.
    file_name = models.CharField(max_length=200)
    sha256 = models.CharField(max_length=64)
    reason = models.TextField()
    day = models.DateField(default=timezone.localdate)  # It can hold nothing later.
    stops_reminders = models.BooleanField(default=True)  # Not if it has only accounts that are not ours.

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Abgewiesener Kontoauszug {self.file_name}"


class BankEntry(models.Model):
    """One transfer. Its payments sum to its amount, and so do its allocations and its rest."""

    class State(models.TextChoices):
        BOOKED = "booked", "gebucht"
        FOREIGN = "foreign", "betrifft keine Rechnung"
        RETURNED = "returned", "zurückgegeben"  # So is its counterpart, and the two sum to nothing.
        SPLIT = "split", "durch Einzelumsätze ersetzt"

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    statement = models.ForeignKey(Statement, models.PROTECT, related_name="entries")
    day = models.DateField("Buchungstag", db_index=True)
    amount = models.BigIntegerField("Betrag")
    name = models.CharField("Name", max_length=140, blank=True)
    iban = models.CharField("IBAN", max_length=34, blank=True, db_index=True)
    text = models.TextField("Verwendungszweck", blank=True)
    end_to_end = models.CharField(max_length=35, blank=True)
    bank_reference = models.CharField(max_length=70, blank=True)
    own_reference = models.CharField(max_length=70, blank=True)  # Of a transfer within a batch.
    is_of_batch = models.BooleanField(default=False)  # A part of one, or a whole one without details.
    is_return = models.BooleanField(default=False)

    rest = models.BigIntegerField("Nicht zugeordnet")
    state = models.CharField("Stand", max_length=8, choices=State, default=State.BOOKED)
    supplier = models.ForeignKey(Supplier, models.PROTECT, null=True, verbose_name="Lieferant")
    counterpart = models.OneToOneField("self", models.PROTECT, null=True, related_name="+")
    hint = models.TextField(blank=True)  # Why it is not matched.
    is_payer_assumed = models.BooleanField(default=False)  # Only its allocation makes it that supplier's.
    is_left_to_clerk = models.BooleanField(default=False)  # What a person has undone is not matched again.
    was_counted_twice = models.BooleanField(default=False)  # By release 1.1.0, in a month that is closed.

    class Meta:
        verbose_name = "Umsatz"
        verbose_name_plural = "Bankumsätze"
        default_permissions = ("view",)
        indexes = [
            models.Index(fields=["state"], condition=~models.Q(rest=0), name="entries_with_a_rest"),
            models.Index(fields=["network"], condition=models.Q(was_counted_twice=True), name="entries_counted_twice"),
        ]

    def __str__(self) -> str:
        return (
            f"{'Rückgabe' if self.is_return else 'Umsatz'} vom {german_date(self.day)} über {german_euros(self.amount)}"
        )

    @property
    def is_open(self) -> bool:
        return self.state == self.State.BOOKED and self.rest != 0

    @classmethod
    def unallocated(cls) -> "models.QuerySet[BankEntry]":
        return cls.objects.filter(state=cls.State.BOOKED).exclude(rest=0)


class Advice(models.Model):
    """A supplier's word that it pays these invoices. It books nothing."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Lieferant")
    number = models.CharField("Nummer", max_length=70)
    day = models.DateField("Datum")
    total = models.BigIntegerField("Betrag")
    entry = models.ForeignKey(BankEntry, models.PROTECT, null=True, related_name="advices", verbose_name="Umsatz")
    is_dismissed = models.BooleanField(default=False)

    class Meta:
        verbose_name = "Zahlungsavis"
        verbose_name_plural = "Zahlungsavise"
        default_permissions = ("view",)
        constraints = [models.UniqueConstraint(fields=["supplier", "number", "day", "total"], name="one_advice")]

    def __str__(self) -> str:
        return f"Avis {self.number}"


class AdviceLine(models.Model):
    advice = models.ForeignKey(Advice, models.CASCADE, related_name="lines")
    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="+")  # Or a cancellation. It is paid whole.

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["advice", "invoice"], name="one_line_an_invoice")]


class Payout(models.Model):
    class State(models.TextChoices):
        PROPOSED = "proposed", "wartet auf Freigabe"
        RELEASED = "released", "freigegeben"
        DISCARDED = "discarded", "verworfen"

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    day = models.DateField("Erstellt")
    total = models.BigIntegerField("Betrag")
    state = models.CharField("Stand", max_length=9, choices=State, default=State.PROPOSED)
    author = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", verbose_name="Von"
    )
    released_by = models.CharField("Freigegeben von", max_length=150, blank=True)

    class Meta:
        verbose_name = "Auszahlung"
        verbose_name_plural = "Auszahlungen"
        default_permissions = ("add", "view")
        permissions = [("release_payout", "Auszahlungen freigeben")]

    def __str__(self) -> str:
        return f"Auszahlung {self.pk} vom {german_date(self.day)}"


class PayoutFile(StoredFile):
    payout = models.OneToOneField(Payout, models.PROTECT, related_name="file")

    class Meta:
        default_permissions = ()


class Transfer(models.Model):
    """A payout's credits for one supplier."""

    payout = models.ForeignKey(Payout, models.CASCADE, related_name="transfers")
    supplier = models.ForeignKey(Supplier, models.PROTECT)
    iban = models.CharField(max_length=34)
    amount = models.BigIntegerField()
    entry = models.ForeignKey(BankEntry, models.PROTECT, null=True, related_name="transfers")

    class Meta:
        default_permissions = ()

    @property
    def reference(self) -> str:
        return f"AUSZ-{self.payout_id}-{self.pk}"


class TransferLine(models.Model):
    transfer = models.ForeignKey(Transfer, models.CASCADE, related_name="lines")
    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="+")
    amount = models.BigIntegerField()  # Negative, as its open item.

    class Meta:
        default_permissions = ()

    @classmethod
    def under_way(cls) -> "models.QuerySet[TransferLine]":
        return cls.objects.filter(transfer__entry=None).exclude(transfer__payout__state=Payout.State.DISCARDED)
