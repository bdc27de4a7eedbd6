from collections.abc import Collection
from copy import copy
from functools import cached_property

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Upper

from backoffice import audit
from backoffice.fields import ExactField, optional_number
from backoffice.models import StoredFile
from backoffice.values.periods import Period
from billing.calculation import kinds
from billing.calculation.bills import CANCELLATION
from billing.calculation.invoice_facts import InvoiceFacts, read_facts
from billing.models.meter_points import MeterPoint
from billing.models.retention import beyond_recalculation
from billing.models.services import ServiceOrder
from billing.models.suppliers import Supplier
from tariffs.models import Network
from tariffs.pricing import terms
from tariffs.pricing.lines import Line

AMOUNTS = ("net", "vat", "gross", "discount", "prepaid", "payable")


def invoice_subject(pk: int, number: str, network_id: int) -> audit.Subject:
    return audit.Subject("billing.invoice", str(pk), f"Rechnung {number}", network_id)


class Party(models.Model):
    """An unchangeable copy of a letterhead or a recipient. Invoices with the same one share the row."""

    digest = models.CharField(max_length=64, unique=True)
    content = models.JSONField()

    class Meta:
        default_permissions = ()


class InvoiceQuerySet(models.QuerySet["Invoice"]):
    def drafts(self) -> "InvoiceQuerySet":
        return self.filter(number=None)

    def drafts_of(self, network: Network, family: kinds.Family | None = None) -> "InvoiceQuerySet":
        """Found among the few drafts, and not among all of the network's invoices."""
        drafts = self.drafts().filter(network__unindexed=network)
        return drafts if family is None else drafts.filter(kind__in=kinds.kinds_of(family))

    def at_points(self, ids: Collection[int | None]) -> "InvoiceQuerySet":
        """None stands for those without a meter point."""
        at_some = Q(meter_point__in=set(filter(None, ids)))
        return self.filter(at_some | Q(meter_point=None) if None in ids else at_some)

    def held(self) -> "InvoiceQuerySet":
        """Drafts that someone should look at first."""
        return self.drafts().exclude(hold_reason="")

    def ready(self) -> "InvoiceQuerySet":
        """Drafts that nothing holds."""
        return self.drafts().filter(hold_reason="")

    def issued(self) -> "InvoiceQuerySet":
        """Issued here, not taken over from the old system."""
        return self.filter(number__isnull=False, is_taken_over=False)

    def standing(self) -> "InvoiceQuerySet":
        """Numbered, and neither cancelled nor a cancellation."""
        return self.filter(number__isnull=False, cancellation=None).exclude(kind=CANCELLATION)

    def recalculable(self) -> "InvoiceQuerySet":
        """Without those whose measurements are erased."""
        return self.exclude(meter_point__erased_past__open_from__gt=F("first_day"))

    def whole(self) -> "InvoiceQuerySet":
        return self.select_related("cancellation").prefetch_related("line_rows", "seller", "buyer")


class Invoice(models.Model):
    """A draft until it has a number; from then on the row never changes. Amounts are cents."""

    KINDS = {kind.key: kind.label for kind in kinds.KINDS.values()}
    STATUSES = {"draft": "Entwurf", "issued": "ausgestellt", "cancelled": "storniert"}
    network_path = "network"
    is_mirrored = False  # See `as_shown`.

    network = models.ForeignKey(Network, models.PROTECT, related_name="invoices", verbose_name="Netz")
    meter_point = models.ForeignKey(
        MeterPoint, models.PROTECT, null=True, related_name="invoices", verbose_name="Marktlokation", db_index=False
    )
    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name="Lieferant")
    run = models.ForeignKey("billing.Run", models.PROTECT, null=True, related_name="invoices", verbose_name="Lauf")
    kind = models.CharField("Art", max_length=12, choices=KINDS)
    cancels = models.OneToOneField("self", models.PROTECT, null=True, related_name="cancellation")
    is_taken_over = models.BooleanField(default=False)
    # The removed item of the old system whose number this one bears.
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replacement")

    number = models.CharField("Nummer", max_length=35, null=True, db_index=True)
    sequence = models.IntegerField(null=True)
    issue_date = models.DateField("Datum", null=True)
    due_date = models.DateField("Fällig", null=True)

    first_day = models.DateField("Von")
    last_day = models.DateField("Bis")
    profile = models.CharField("Messverfahren", max_length=3, choices=terms.PROFILES)
    municipality = models.CharField("Gemeinde", max_length=100, blank=True)
    kwh = ExactField("kWh")
    seller = models.ForeignKey(Party, models.PROTECT, related_name="+", db_index=False)
    buyer = models.ForeignKey(Party, models.PROTECT, related_name="+", db_index=False)
    details = models.JSONField()  # Read it through `facts`.
    # Of all that the calculation gave; issuing computes it again. What is issued at once needs none.
    fingerprint = models.CharField(max_length=64, blank=True)
    hold_kind = models.CharField(max_length=12, blank=True)  # A `HoldKind`.
    hold_reason = models.CharField("Zur Prüfung", max_length=200, blank=True)

    vat_percent = ExactField("Umsatzsteuer %")
    net = models.BigIntegerField("Netto")
    vat = models.BigIntegerField("Umsatzsteuer")
    gross = models.BigIntegerField("Brutto")
    discount = models.BigIntegerField("Kommunalrabatt", default=0)
    prepaid = models.BigIntegerField("Abschläge", default=0)
    payable = models.BigIntegerField("Zu zahlen")

    objects = InvoiceQuerySet.as_manager()

    class Meta:
        verbose_name = "Rechnung"
        verbose_name_plural = "Rechnungen"
        default_permissions = ("view",)
        permissions = [("issue_invoice", "Rechnungen ausstellen, stornieren und versenden")]
        indexes = [
            models.Index(fields=["network", "issue_date"]),
            models.Index(fields=["meter_point", "kind", "last_day"]),
            models.Index(fields=["meter_point"], condition=Q(number=None), name="drafts_of_a_point"),
            models.Index(Upper("number"), name="invoices_in_any_case"),
        ]
        constraints = [
            models.UniqueConstraint(fields=["number"], condition=Q(is_taken_over=False), name="one_invoice_per_number"),
            models.UniqueConstraint(
                fields=["network", "number"],
                condition=Q(is_taken_over=True, replaces=None, cancels=None),
                name="one_per_old_number",
            ),
        ]

    def __str__(self) -> str:
        return self.number or f"Entwurf {self.pk}"

    @property
    def period(self) -> Period:
        return Period.inclusive(self.first_day, self.last_day)

    @property
    def at_point(self) -> MeterPoint:
        """Of a kind that always has one."""
        assert self.meter_point
        return self.meter_point

    @property
    def status(self) -> str:
        if self.number is None:
            return "draft"
        return "cancelled" if hasattr(self, "cancellation") else "issued"

    @property
    def why_not_recalculable(self) -> str:
        past = getattr(self.meter_point, "erased_past", None)
        return beyond_recalculation(past.open_from) if past and self.first_day < past.open_from else ""

    @cached_property
    def facts(self) -> InvoiceFacts:
        return read_facts(self.details, self.kind, self.profile)

    @property
    def subject_kind(self) -> str:
        """Its kind, or for a cancellation that of the cancelled invoice."""
        return self.facts.cancels.kind if self.facts.cancels else self.kind

    def as_shown(self) -> "Invoice":
        """A self-billed one, and its cancellation, as its documents show it: from the side of whoever has supplied."""
        if not kinds.kind_named(self.subject_kind).is_self_billed:
            return self
        mirrored = copy(self)
        vars(mirrored).update({name: -getattr(self, name) for name in AMOUNTS}, is_mirrored=not self.is_mirrored)
        return mirrored

    @property
    def audit_subject(self) -> audit.Subject:
        return invoice_subject(self.pk, str(self), self.network_id)

    def lines(self) -> list[Line]:
        lines = [Line(*(getattr(row, name) for name in Line._fields)) for row in self.line_rows.all()]
        return [line.negated() for line in lines] if self.is_mirrored else lines


class InvoiceLine(models.Model):
    """A stored `Line`."""

    invoice = models.ForeignKey(Invoice, models.CASCADE, related_name="line_rows")
    charge = models.CharField(max_length=20)
    part = models.CharField(max_length=60, blank=True)
    label = models.TextField()
    tier = models.TextField(blank=True)
    sheet = models.CharField(max_length=60, blank=True)
    first_day = models.DateField()
    last_day = models.DateField()
    quantity = ExactField()
    unit = models.CharField(max_length=5)
    price = ExactField()
    days = models.SmallIntegerField(null=True)
    year_days = models.SmallIntegerField(null=True)
    amount = models.BigIntegerField()
    discount_percent = optional_number("")
    discount = models.BigIntegerField(default=0)
    is_reversal = models.BooleanField(default=False)
    service = models.ForeignKey(ServiceOrder, models.PROTECT, null=True, related_name="lines", db_index=False)
    is_vat_free = models.BooleanField(default=False)

    class Meta:
        ordering = ("pk",)
        default_permissions = ()
        indexes = [models.Index(fields=["service"], condition=Q(service__isnull=False), name="lines_of_services")]


class Deduction(models.Model):
    invoice = models.ForeignKey(Invoice, models.CASCADE, related_name="deductions")
    instalment = models.ForeignKey(Invoice, models.PROTECT, related_name="deducted_by")

    class Meta:
        default_permissions = ()


class ForecastChange(models.Model):
    """What a yearly invoice did to the forecast, so that cancelling it can undo that."""

    invoice = models.OneToOneField(Invoice, models.PROTECT, related_name="+")
    before = optional_number("")
    after = ExactField()

    class Meta:
        default_permissions = ()


class InvoiceDocument(StoredFile):
    invoice = models.OneToOneField(Invoice, models.PROTECT, related_name="pdf")

    class Meta:
        default_permissions = ()


class NumberRange(models.Model):
    network = models.ForeignKey(Network, models.PROTECT)
    year = models.SmallIntegerField()
    last = models.IntegerField(default=0)
    erased = models.IntegerField(default=0)  # How many of its numbers.

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["network", "year"], name="one_number_range_a_year")]
