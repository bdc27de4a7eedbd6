from django.db import models

from backoffice.models import StoredFile
from backoffice.values.periods import german_date
from billing.models.bank import BankEntry, PaymentRules
from billing.models.invoices import Invoice
from billing.models.suppliers import Supplier
from tariffs.models import Network


class Payment(models.Model):
    """A movement of money, or a write-off: cents received, negative if paid out. It is never changed.

    Invoices and payments are the only things that move a supplier's balance.
    """

    KINDS = {
        "payment": "Zahlung",
        "refund": "Erstattung",
        "opening": "Vorsystem",
        "reversal": "Rücknahme",
        "waived": "Kleine Differenz",
        "bad_debt": "Forderungsausfall",
        "other": "Betrifft keine Rechnung",
    }
    MONEY = ("payment", "refund")
    WRITE_OFFS = ("waived", "bad_debt")
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    # None is the suspense account, for money whose payer is not known.
    supplier = models.ForeignKey(Supplier, models.PROTECT, null=True, verbose_name="Lieferant")
    kind = models.CharField("Art", max_length=8, choices=KINDS)
    day = models.DateField("Datum")
    amount = models.BigIntegerField("Betrag")
    vat = models.BigIntegerField(default=0)  # Of a write-off.
    reference = models.CharField("Vermerk", max_length=200, blank=True)
    # It comes from the bank, or was entered for an invoice.
    entry = models.ForeignKey(BankEntry, models.PROTECT, null=True, related_name="payments")
    invoice = models.ForeignKey(Invoice, models.PROTECT, null=True, related_name="payments", verbose_name="Rechnung")
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")

    class Meta:
        verbose_name = "Zahlung"
        verbose_name_plural = "Gebuchte Zahlungen"
        default_permissions = ("add", "view")
        indexes = [models.Index(fields=["network", "day"], name="payments_by_day")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} vom {german_date(self.day)}"

    @classmethod
    def effective(cls) -> "models.QuerySet[Payment]":
        """Without the mistakes that were reversed on their own day."""
        same_day = cls.objects.filter(day=models.OuterRef("day"))
        is_reversed = models.Exists(same_day.filter(reverses=models.OuterRef("pk")))
        is_reversing = models.Exists(same_day.filter(pk=models.OuterRef("reverses")))
        return cls.objects.filter(~is_reversed, ~is_reversing)


class PaymentAllocation(models.Model):
    """Says which money settles an invoice. It moves no balance, and is deleted when it is undone.

    It names a payment that was entered, or a bank entry, or is one of the two halves of an offset.
    """

    network_path = "invoice__network"

    # Never a cancellation: its invoice holds what settles either.
    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="allocations", verbose_name="Rechnung")
    is_for_cancellation = models.BooleanField(default=False)
    amount = models.BigIntegerField("Betrag")
    day = models.DateField("Datum")  # Of the money. Interest runs until then.
    reference = models.CharField("Vermerk", max_length=200, blank=True)
    payment = models.OneToOneField(Payment, models.PROTECT, null=True, related_name="allocation")
    entry = models.ForeignKey(BankEntry, models.PROTECT, null=True, related_name="allocations")
    first_half = models.OneToOneField("self", models.CASCADE, null=True, related_name="second_half")
    made_room = models.JSONField(default=list)  # The ids of the payments that were booked to make room for it.

    class Meta:
        verbose_name = "Zuordnung"
        verbose_name_plural = "Zuordnungen"
        default_permissions = ("view",)

    def __str__(self) -> str:
        what = self.payment.get_kind_display() if self.payment else "Bankumsatz" if self.entry_id else "Verrechnung"
        return f"{what} vom {german_date(self.day)}"

    @property
    def is_offset(self) -> bool:
        return self.payment_id is None and self.entry_id is None


class OpenItem(models.Model):
    """What is left to pay on an invoice; negative for a credit. Settled ones are removed."""

    network_path = "network"

    invoice = models.OneToOneField(Invoice, models.PROTECT, related_name="open_item", verbose_name="Rechnung")
    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Lieferant")
    due_date = models.DateField("Fällig", db_index=True)
    amount = models.BigIntegerField("Offen")

    class Meta:
        verbose_name = "Offener Posten"
        verbose_name_plural = "Offene Posten"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return str(self.invoice)


class Dispute(models.Model):
    STATES = {"open": "offen", "upheld": "aufrechterhalten", "cancelled": "storniert", "paid": "bezahlt"}
    network_path = "invoice__network"

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="disputes", verbose_name="Rechnung")
    day = models.DateField("Eingang")
    reason = models.TextField("Grund")
    state = models.CharField("Stand", max_length=10, choices=STATES, default="open", db_index=True)
    answer = models.TextField("Entscheidung", blank=True)
    upheld_on = models.DateField("Aufrechterhalten am", null=True, editable=False)

    class Meta:
        verbose_name = "Reklamation"
        verbose_name_plural = "Reklamationen"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Reklamation zu {self.invoice}"


class Reminder(StoredFile):
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Lieferant")
    day = models.DateField("Datum")
    amount = models.BigIntegerField("Betrag")
    invoice_ids = models.JSONField(default=list)
    level = models.PositiveSmallIntegerField("Stufe", choices=PaymentRules.LEVELS, default=1)

    class Meta:
        verbose_name = "Zahlungserinnerung"
        verbose_name_plural = "Zahlungserinnerungen"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Erinnerung an {self.supplier} vom {german_date(self.day)}"


class LateCharge(models.Model):
    """What has been billed for an invoice's late payment."""

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="late_charges")
    billed_with = models.ForeignKey(Invoice, models.PROTECT, related_name="charges_for")
    interest = models.BigIntegerField()
    flat_fee = models.BigIntegerField()
    reminder_fee = models.BigIntegerField(default=0)  # A letter's, noted at its first invoice.

    class Meta:
        default_permissions = ()
