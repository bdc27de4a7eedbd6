"""The revenue cap, and what is kept to justify prices before it and to account for it afterwards."""

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from backoffice import audit, limits
from backoffice.fields import CentsField, ExactField, optional_number, usual_year
from backoffice.models import StoredFile
from backoffice.values.money import german, german_euros
from backoffice.values.periods import german_date
from billing.calculation.revenue_cap import CapLine
from billing.models.cap_terms import CapTerms
from tariffs.models import Network, PriceSheet
from tariffs.pricing.charges import Charge
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import NETWORK_CHARGES

MOST_INTEREST_PERCENT = 25
MOST_HOURS = 366 * 24
_CHARGES_BY_SWITCH = {
    "counts_special": (Charge.SPECIAL,),
    "counts_metering": (Charge.METERING, Charge.METER_OPERATION, Charge.READING),
    "counts_billing": (Charge.BILLING,),
    "counts_devices": (Charge.DEVICE,),
    "counts_discount": (Charge.MUNICIPAL_DISCOUNT,),
}


def _year(label: str = "Jahr") -> "models.PositiveSmallIntegerField[int, int]":
    bounds = [MinValueValidator(limits.YEARS[0]), MaxValueValidator(limits.YEARS[-1])]
    return models.PositiveSmallIntegerField(label, validators=bounds)


class RevenueCap(CapTerms):
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="caps", verbose_name="Netz")
    year = _year()
    interest_percent = optional_number(
        "Zinssatz %",
        decimals=4,
        usual_maximum=MOST_INTEREST_PERCENT,
        signed=True,
        help_text="Nach § 5 Abs. 2 ARegV. Erst für das Regulierungskonto nötig.",
    )
    first_annuity_after = models.PositiveSmallIntegerField(
        "Erste Annuität",
        default=3,
        choices={years: f"im {years}. Jahr danach" for years in range(1, 6)},
    )
    counts_special = models.BooleanField("Gesonderte Entgelte nach § 20 GasNEV", default=True)
    counts_metering = models.BooleanField("Messstellenbetrieb und Messung", default=True)
    counts_billing = models.BooleanField("Abrechnung", default=True)
    counts_devices = models.BooleanField("Zusatzgeräte", default=True)
    counts_discount = models.BooleanField("Abzug des Kommunalrabatts", default=True)

    class Meta:
        verbose_name = "Erlösobergrenze"
        verbose_name_plural = "Erlösobergrenzen"
        ordering = ("network__name", "-year")
        unique_together = [("network", "year")]
        permissions = [("fix_account", "Regulierungskonto festschreiben")]

    def __str__(self) -> str:
        return f"Erlösobergrenze {self.year}, {self.network}"

    def clean(self) -> None:
        if abs(self.interest_percent or 0) > MOST_INTEREST_PERCENT:
            raise ValidationError({"interest_percent": f"Bitte höchstens {MOST_INTEREST_PERCENT} % angeben."})
        super().clean()

    @classmethod
    def of(cls, network: Network, year: int) -> "RevenueCap":
        """An unsaved one where staff have entered none. It has no amount, and counts every charge."""
        return cls.objects.filter(network=network, year=year).first() or cls(network=network, year=year)

    @property
    def amount(self) -> int | None:
        """None until it has its terms, or a part other than annuities."""
        is_entered = self.has_terms or (self.pk and any(part.annuity_of is None for part in self.parts.all()))
        return sum(line.amount for line in self.lines()) if is_entered else None

    def amount_for(self, sheet: Sheet) -> int | None:
        """What that sheet may earn."""
        amount = self.amount
        return amount - self.upstream.amount if amount and sheet.upstream_costs == "excluded" else amount

    def lines(self) -> list[CapLine]:
        """They sum to the amount. Without terms, the parts include the upstream costs."""
        parts = self.parts.all() if self.pk else ()
        return [*self.term_lines(), *(CapLine(part.label, part.amount) for part in parts)]

    def all_differences(self) -> list[tuple[str, int]]:
        typed = [(str(each), each.amount) for each in self.differences.all()]
        if self.actual_upstream is None:
            return typed
        planned = self.upstream.amount
        label = f"Vorgelagerte Netzkosten (Ist {german_euros(self.actual_upstream)}, Plan {german_euros(planned)})"
        return [(label, self.actual_upstream - planned), *typed]

    @property
    def other_differences(self) -> int:
        return sum(each.amount for each in self.differences.all()) if self.pk else 0

    @property
    def counted(self) -> tuple[str, ...]:
        """The charges whose revenue is held against it."""
        chosen = (charges for switch, charges in _CHARGES_BY_SWITCH.items() if getattr(self, switch))
        return (*NETWORK_CHARGES, *(charge.value for charges in chosen for charge in charges))

    def audit_state(self) -> audit.State:
        state = audit.field_state(self)
        for number, part in enumerate(self.parts.all(), 1):
            note = ", samt Annuitäten" if part.includes_annuities else ""
            state[f"Bestandteil {number}"] = f"{part.label}: {german_euros(part.amount)}{note}"
        for number, difference in enumerate(self.differences.all(), 1):
            note = ", nicht der Erlös des Vorsystems" if difference.is_beside_old_system else ""
            state[f"Differenz {number}"] = f"{difference}: {german_euros(difference.amount)}{note}"
        for planned in self.planned_points.all():
            state[str(planned)] = f"{german(planned.kwh)} kWh, {german(planned.kw)} kW"
        return state


class CapPart(models.Model):
    cap = models.ForeignKey(RevenueCap, models.CASCADE, related_name="parts")
    label = models.CharField("Bezeichnung", max_length=200)
    amount = CentsField("Betrag €")
    annuity_of = models.PositiveSmallIntegerField(null=True, editable=False)  # The year of its account.
    includes_annuities = models.BooleanField("Enthält die Annuitäten schon", default=False)

    class Meta:
        verbose_name = "Bestandteil"
        verbose_name_plural = "Ohne Formel: die ganze Obergrenze als Beträge, samt vorgelagertem Netz"
        ordering = ("pk",)
        default_permissions = ()
        unique_together = [("cap", "annuity_of")]

    def __str__(self) -> str:
        return self.label


class CapDifference(models.Model):
    """Positive is owed to the operator."""

    KINDS = {
        "upstream": "Vorgelagerte Netzkosten",
        "volatile": "Volatile Kosten",
        "metering": "Messstellenbetrieb und Messung",
        "subsidies": "Baukostenzuschüsse und Anschlusskosten",
        "capital": "Kapitalkosten",
        "other": "Sonstige Differenzen",
    }

    cap = models.ForeignKey(RevenueCap, models.CASCADE, related_name="differences")
    kind = models.CharField("Art", max_length=10, choices=KINDS)
    remark = models.CharField("Erläuterung", max_length=200, blank=True)
    amount = CentsField("Betrag € (plus: steht dem Netzbetreiber zu)")
    is_beside_old_system = models.BooleanField("Ist nicht der Erlös des Vorsystems", default=False)

    class Meta:
        verbose_name = "Differenz"
        verbose_name_plural = "Weitere Differenzen nach § 5 ARegV, nach dem Jahr"
        ordering = ("pk",)
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.get_kind_display()} ({self.remark})" if self.remark else self.get_kind_display()


class PlannedPoint(models.Model):
    """Staff's own figures for a large customer, in place of its last twelve months."""

    cap = models.ForeignKey(RevenueCap, models.CASCADE, related_name="planned_points")
    market_location = models.CharField("Marktlokation", max_length=11)
    kwh = ExactField("Menge in kWh")
    kw = ExactField("Leistung in kW")

    class Meta:
        verbose_name = "Planmenge"
        verbose_name_plural = "Eigene Planmengen für RLM-Kunden"
        ordering = ("market_location",)
        default_permissions = ()
        unique_together = [("cap", "market_location")]

    def __str__(self) -> str:
        return f"Planmenge {self.market_location}"

    def clean(self) -> None:
        if self.kwh is not None and self.kw is not None and self.kwh > self.kw * MOST_HOURS:
            raise ValidationError({"kw": "Mit dieser Leistung ist die Menge in einem Jahr nicht zu erreichen."})


class _Frozen(models.Model):
    frozen_by = models.CharField(max_length=150)
    frozen_at = models.DateTimeField(default=timezone.now)
    document = models.TextField()
    sha256 = models.CharField(max_length=64)

    class Meta:
        abstract = True
        default_permissions = ()

    @property
    def stamp(self) -> str:
        return f"am {german_date(timezone.localdate(self.frozen_at))} von {self.frozen_by}"


class FixedAccount(_Frozen):
    """A year's regulatory account as it was handed in. The latest of a year counts."""

    cap = models.ForeignKey(RevenueCap, models.PROTECT, related_name="accounts")

    class Meta(_Frozen.Meta):
        ordering = ("pk",)

    def __str__(self) -> str:
        return f"Regulierungskonto {self.cap.year}, festgeschrieben {self.stamp}"


class ProofBasis(models.Model):
    """The quantities and the model that a draft's Verprobung is to rest on."""

    sheet = models.OneToOneField(PriceSheet, models.CASCADE, related_name="proof_basis")
    year = _year()
    use_forecasts = models.BooleanField(default=False)
    is_planned = models.BooleanField(default=False)
    derivation = models.TextField(blank=True)  # The model that the sheet was derived from, with its working.
    slp_percent = optional_number("")
    rlm_percent = optional_number("")

    class Meta:
        default_permissions = ()


class KeptProof(_Frozen):
    """The Verprobung that a sheet was released with. Its document holds the planned sales."""

    sheet = models.OneToOneField(PriceSheet, models.PROTECT, related_name="kept_proof")

    def __str__(self) -> str:
        return f"Verprobung zu {self.sheet}"


class ProofFile(StoredFile):
    KINDS = {"pdf": "Bericht als PDF", "xlsx": "Bericht als Excel", "csv": "Mengen je Marktlokation"}

    proof = models.ForeignKey(KeptProof, models.PROTECT, related_name="files")
    kind = models.CharField(max_length=4, choices=KINDS)

    class Meta:
        default_permissions = ()


class LevyPayment(models.Model):
    """What the operator has paid a municipality towards a year's levy."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="levy_payments", verbose_name="Netz")
    municipality = models.CharField(
        "Gemeinde", max_length=100, blank=True, help_text="Wie an den Marktlokationen. Leer: die ohne Gemeindeangabe."
    )
    year = _year("Für das Jahr")
    day = models.DateField("Gezahlt am", validators=[usual_year])
    amount = CentsField("Betrag €", help_text="Eine Rückzahlung der Gemeinde ist negativ.")
    remark = models.CharField("Vermerk", max_length=200, blank=True)

    class Meta:
        verbose_name = "Zahlung an eine Gemeinde"
        verbose_name_plural = "Zahlungen an Gemeinden"
        ordering = ("-day", "municipality")

    def __str__(self) -> str:
        return f"{german_euros(self.amount)} an {self.municipality or self.network} am {german_date(self.day)}"


class Municipality(models.Model):
    """Only one that differs from the usual needs a row."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="municipalities", verbose_name="Netz")
    name = models.CharField(
        "Gemeinde", max_length=100, blank=True, help_text="Wie an den Marktlokationen. Leer: die ohne Gemeindeangabe."
    )
    vat_from = models.PositiveSmallIntegerField(
        "Umsatzsteuer ab dem Jahr",
        null=True,
        blank=True,
        validators=[MinValueValidator(limits.YEARS[0]), MaxValueValidator(limits.YEARS[-1])],
        help_text="Wenn die Gemeinde auf die Konzessionsabgabe Umsatzsteuer schuldet (§ 2b UStG).",
    )
    account = models.PositiveIntegerField(
        "Eigenes Konto",
        null=True,
        blank=True,
        validators=[MaxValueValidator(999_999_999)],
        help_text="Ihr Kreditor. Leer: das Sammelkonto der „Kontierung“.",
    )

    class Meta:
        verbose_name = "Gemeinde"
        verbose_name_plural = "Gemeinden"
        ordering = ("name",)
        unique_together = [("network", "name")]

    def __str__(self) -> str:
        return self.name or f"{self.network} ohne Gemeindeangabe"
