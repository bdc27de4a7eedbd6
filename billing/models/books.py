import re
from datetime import date
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.utils import timezone

from backoffice import audit
from backoffice.models import StoredFile
from backoffice.values.periods import MONTH_NAMES, german_date
from billing.models.suppliers import NOT_TAXABLE, REVERSE_CHARGE, Supplier
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.terms import CHARGES

_STANDARD_ACCOUNTS = {
    "03": {
        "revenue": 8200, "vat": 1776, "other_vat": 1775, "prepayments": 1710, "discount": 8700,
        "reverse_charge_revenue": 8336, "not_taxable_revenue": 8338, "vat_free_revenue": 8603,
        "gas_sold": 8200, "gas_resold": 8337, "gas_bought": 3200, "biogas": 3100, "energy_tax": 1700, "input_vat": 1576,
        "gas_bought_reversed": 3160, "bank": 1360, "suspense": 1590, "waived": 8700, "bad_debt": 2400,
        "reduced_vat": 1771, "reduced_input_vat": 1571,
        "reversed_vat": 1787, "reversed_input_vat": 1577, "other_reversed_vat": 1785, "other_reversed_input_vat": 1578,
        "levy_revenue": 8201, "levy_expense": 4390, "levy_owed": 1610, "accrued_claims": 1410, "accrued_debts": 1610,
    },
    "04": {
        "revenue": 4200, "vat": 3806, "other_vat": 3805, "prepayments": 3250, "discount": 4700,
        "reverse_charge_revenue": 4336, "not_taxable_revenue": 4338, "vat_free_revenue": 4830,
        "gas_sold": 4200, "gas_resold": 4337, "gas_bought": 5200, "biogas": 5900, "energy_tax": 3500, "input_vat": 1406,
        "gas_bought_reversed": 5960, "bank": 1460, "suspense": 1370, "waived": 4700, "bad_debt": 6930,
        "reduced_vat": 3801, "reduced_input_vat": 1401,
        "reversed_vat": 3837, "reversed_input_vat": 1407, "other_reversed_vat": 3835, "other_reversed_input_vat": 1408,
        "levy_revenue": 4201, "levy_expense": 6430, "levy_owed": 3310, "accrued_claims": 1210, "accrued_debts": 3310,
    },
}  # fmt: skip
_RANGES_OF_SKR_03 = ("8", "17")  # Its revenue, and its VAT and prepayments. SKR 04 has none of these there.
# DATEV takes the VAT out of each booking on these. The journal books it by itself.
_AUTOMATIC_ACCOUNTS = {
    "03": re.compile(r"171[178]|240[16]|310[68]|3[34]0\d|8[34]0\d|834\d|8410|87[12][01]|873[16]|87[5689]0"),
    "04": re.compile(r"326[01]|327[02]|4[34]0\d|434\d|4410|47[12][01]|473[16]|47[5689]0|5[34]0\d|590[68]|693[16]"),
}


def _account(label: str, default: int, **options: Any) -> Any:
    return models.PositiveIntegerField(label, default=default, validators=[MaxValueValidator(999_999_999)], **options)


def _optional_account(label: str, help_text: str) -> Any:
    return models.PositiveIntegerField(
        label, null=True, blank=True, help_text=help_text, validators=[MaxValueValidator(999_999_999)]
    )


def _article(label: str, default: str) -> Any:
    return models.CharField(
        label, max_length=13, default=default, validators=[RegexValidator(r"^\d{13}$", "Bitte 13 Ziffern angeben.")]
    )


class Bookkeeping(models.Model):
    """A network's DATEV accounts and INVOIC articles. The defaults are accounts of SKR 03 without automatic VAT."""

    network_path = "network"

    network = models.OneToOneField(Network, models.PROTECT, verbose_name="Netz")
    consultant = models.PositiveIntegerField(
        "Beraternummer", default=1001, validators=[MinValueValidator(1001), MaxValueValidator(9_999_999)]
    )
    client = models.PositiveIntegerField(
        "Mandantennummer", default=1, validators=[MinValueValidator(1), MaxValueValidator(99_999)]
    )
    chart = models.CharField("Kontenrahmen", max_length=2, choices={"03": "SKR 03", "04": "SKR 04"}, default="03")
    account_length = models.PositiveSmallIntegerField(
        "Sachkontenlänge", default=4, choices={n: str(n) for n in range(4, 9)}
    )
    debtor = _account("Sammeldebitor", 10000)
    revenue = _account("Erlöse", 8200, help_text="Kein Automatikkonto: Die Umsatzsteuer wird eigens gebucht.")
    vat = _account("Umsatzsteuer", 1776)
    other_vat = _account("Umsatzsteuer, wenn nicht 19 oder 7 %", 1775)
    prepayments = _account("Erhaltene Abschläge", 1710)
    discount = _account("Kommunalrabatt", 8700)
    reverse_charge_revenue = _optional_account("Erlöse im EU-Ausland (Reverse Charge)", "Leer: 8336, im SKR 04 4336.")
    not_taxable_revenue = _optional_account("Erlöse im Drittland (nicht steuerbar)", "Leer: 8338, im SKR 04 4338.")
    vat_free_revenue = _optional_account("Erträge ohne Umsatzsteuer", "Leer: 8603, im SKR 04 4830.")
    gas_sold = _optional_account("Mindermengen", "Leer: 8200, im SKR 04 4200.")
    gas_resold = _optional_account("Mindermengen an Wiederverkäufer (§ 13b)", "Leer: 8337, im SKR 04 4337.")
    gas_bought = _optional_account("Mehrmengen", "Leer: 3200, im SKR 04 5200.")
    gas_bought_reversed = _optional_account("Mehrmengen nach § 13b", "Leer: 3160, im SKR 04 5960.")
    biogas = _optional_account("Biogasgutschriften", "Leer: 3100, im SKR 04 5900.")
    energy_tax = _optional_account("Energiesteuer", "Leer: 1700, im SKR 04 3500.")
    input_vat = _optional_account("Vorsteuer aus Gutschriften", "Leer: 1576, im SKR 04 1406.")
    reduced_vat = _optional_account("Umsatzsteuer 7 %", "Leer: 1771, im SKR 04 3801.")
    reduced_input_vat = _optional_account("Vorsteuer 7 %", "Leer: 1571, im SKR 04 1401.")
    reversed_vat = _optional_account("Umsatzsteuer nach § 13b, 19 %", "Leer: 1787, im SKR 04 3837.")
    reversed_input_vat = _optional_account("Vorsteuer nach § 13b, 19 %", "Leer: 1577, im SKR 04 1407.")
    other_reversed_vat = _optional_account("Umsatzsteuer nach § 13b, anderer Satz", "Leer: 1785, im SKR 04 3835.")
    other_reversed_input_vat = _optional_account("Vorsteuer nach § 13b, anderer Satz", "Leer: 1578, im SKR 04 1408.")
    levy_revenue = _optional_account("Berechnete Konzessionsabgabe", "Leer: 8201, im SKR 04 4201.")
    levy_expense = _optional_account("Aufwand für Konzessionsabgabe", "Leer: 4390, im SKR 04 6430.")
    levy_owed = _optional_account("Verbindlichkeiten gegenüber Gemeinden", "Leer: 1610, im SKR 04 3310.")
    accrued_claims = _optional_account("Abgegrenzte Forderungen", "Leer: 1410, im SKR 04 1210.")
    accrued_debts = _optional_account("Abgegrenzte Verbindlichkeiten", "Leer: 1610, im SKR 04 3310.")
    fiscal_month = models.PositiveSmallIntegerField(
        "Wirtschaftsjahr ab", choices=list(enumerate(MONTH_NAMES, 1)), default=1, blank=True
    )
    exports_payments = models.BooleanField("Zahlungen exportieren", default=False)
    exports_debtors = models.BooleanField("Stammdaten der eigenen Debitoren exportieren", default=False)
    links_documents = models.BooleanField("Belege mitgeben und verknüpfen", default=False)
    bank = _optional_account("Zahlungen", "Leer: Geldtransit 1360, im SKR 04 1460.")
    suspense = _optional_account("Geld unbekannter Zahler", "Leer: 1590, im SKR 04 1370.")
    waived = _optional_account("Kleine Differenzen", "Leer: 8700, im SKR 04 4700.")
    bad_debt = _optional_account("Forderungsverluste", "Leer: 2400, im SKR 04 6930.")
    special_article = _article("INVOIC-Artikel für Entgelte nach § 20", "9990001000714")
    device_article = _article("INVOIC-Artikel für weitere Geräte", "9990001000623")

    class Meta:
        verbose_name = "Kontierung"
        verbose_name_plural = "Kontierung"

    def __str__(self) -> str:
        return f"Kontierung {self.network}"

    @classmethod
    def of(cls, network: Network) -> "Bookkeeping":
        return cls.objects.filter(network=network).first() or cls(network=network)

    def fiscal_year_of(self, day: date) -> date:
        """Its first day."""
        return date(day.year - (day.month < self.fiscal_month), self.fiscal_month, 1)

    def foreign_revenue(self, tax: str) -> int:
        """The account for a supplier's `tax_treatment`. Tax returns need these apart from German revenue."""
        field = {REVERSE_CHARGE: "reverse_charge_revenue", NOT_TAXABLE: "not_taxable_revenue"}[tax]
        return self.account(field)

    def accounts_by_charge(self) -> dict[str, int]:
        """Any other charge goes to `revenue`."""
        own = dict(self.revenue_accounts.values_list("charge", "account")) if self.pk else {}
        return {Charge.CONCESSION.value: self.account("levy_revenue")} | own

    def account(self, field: str) -> int:
        return getattr(self, field) or self._standard_account(field)

    @property
    def vat_free_account(self) -> int:
        return self.vat_free_revenue or self._standard_account("vat_free_revenue")

    def _standard_account(self, field: str) -> int:
        return int(str(_STANDARD_ACCOUNTS[self.chart][field]).ljust(self.account_length, "0"))

    def is_automatic(self, account: int | None) -> bool:
        """A longer account belongs to the one that its first four digits name."""
        return bool(_AUTOMATIC_ACCOUNTS[self.chart].fullmatch(str(account).zfill(self.account_length)[:4]))

    def automatic_account_errors(self) -> list[str]:
        """Earlier releases took such accounts."""
        used = [(field, getattr(self, field)) for field in _STANDARD_ACCOUNTS["03"]]
        used += [("revenue", each.account) for each in self.revenue_accounts.all()] if self.pk else []
        return [f"{self}: {self.chart_error(field, account)}" for field, account in used if self.is_automatic(account)]

    def chart_error(self, field: str, account: int | None) -> str:
        """What is wrong with `account` in the role of `field`, if it is automatic or of the other chart."""
        if self.is_automatic(account):
            return (
                f"{account} ist ein Automatikkonto; DATEV zöge die Umsatzsteuer ein zweites Mal ab. Bitte ein Konto "
                f"ohne Automatik angeben, etwa {self._standard_account(field)}."
            )
        if self.chart == "04" and str(account).startswith(_RANGES_OF_SKR_03):
            other_chart = "03"
        elif self.chart == "03" and account == _STANDARD_ACCOUNTS["04"][field]:
            other_chart = "04"
        else:
            return ""
        return (
            f"{account} ist ein Konto des SKR {other_chart}. Bitte das Konto des SKR {self.chart} angeben, "
            f"etwa {self._standard_account(field)}."
        )

    def chart_errors(self) -> dict[str, str]:
        errors = {field: self.chart_error(field, getattr(self, field)) for field in _STANDARD_ACCOUNTS["03"]}
        return {field: text for field, text in errors.items() if text}

    def clean(self) -> None:
        self.fiscal_month = self.fiscal_month or 1
        if errors := self.chart_errors():
            raise ValidationError(errors)

    def audit_state(self) -> audit.State:
        accounts = [*self.revenue_accounts.all(), *self.debtor_accounts.all()]
        return audit.field_state(self) | {f"Konto {each}": str(each.account) for each in accounts}  # type: ignore[attr-defined]


class RevenueAccount(models.Model):
    bookkeeping = models.ForeignKey(Bookkeeping, models.CASCADE, related_name="revenue_accounts")
    charge = models.CharField(
        "Entgelt", max_length=20, choices={key: label for key, label in CHARGES.items() if key != "municipal_discount"}
    )
    account = models.PositiveIntegerField("Konto")

    class Meta:
        verbose_name = "Erlöskonto"
        verbose_name_plural = "Eigene Erlöskonten je Entgelt"
        unique_together = [("bookkeeping", "charge")]

    def __str__(self) -> str:
        return self.get_charge_display()

    def clean(self) -> None:
        if error := self.bookkeeping.chart_error("revenue", self.account):
            raise ValidationError({"account": error})


class DebtorAccount(models.Model):
    bookkeeping = models.ForeignKey(Bookkeeping, models.CASCADE, related_name="debtor_accounts")
    supplier = models.ForeignKey(Supplier, models.CASCADE, verbose_name="Lieferant")
    account = models.PositiveIntegerField("Konto")

    class Meta:
        verbose_name = "Debitor"
        verbose_name_plural = "Eigene Debitoren je Lieferant"
        unique_together = [("bookkeeping", "supplier")]

    def __str__(self) -> str:
        return str(self.supplier)


class ClosedMonth(models.Model):
    """No invoice or payment may be dated on or before this day."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="closed_months", verbose_name="Netz")
    last_day = models.DateField("Abgeschlossen bis")
    closed_by = models.CharField("Von", max_length=150)
    closed_at = models.DateTimeField("Am", default=timezone.now)

    class Meta:
        verbose_name = "Monatsabschluss"
        verbose_name_plural = "Monatsabschlüsse"
        default_permissions = ("add", "view")
        unique_together = [("network", "last_day")]

    def __str__(self) -> str:
        return f"{self.network}, {MONTH_NAMES[self.last_day.month - 1]} {self.last_day.year}"


class KeptJournal(models.Model):
    """Says that the bookings up to a closing are stored, from the closing before it on."""

    closed_month = models.OneToOneField(ClosedMonth, models.PROTECT, related_name="journal")
    count = models.PositiveIntegerField()
    sha256 = models.CharField(max_length=64)

    class Meta:
        default_permissions = ()


class KeptBooking(models.Model):
    """A stored `books.journal.Booking`."""

    closed_month = models.ForeignKey(ClosedMonth, models.PROTECT, related_name="bookings")
    day = models.DateField()
    due_date = models.DateField()
    number = models.TextField()
    supplier = models.TextField()
    market_location = models.TextField()
    debtor = models.PositiveIntegerField()
    account = models.PositiveIntegerField()
    purpose = models.CharField(max_length=20)
    text = models.TextField()
    amount = models.BigIntegerField()
    eu_vat_id = models.TextField()
    document = models.TextField()

    class Meta:
        default_permissions = ()


class YearEnd(models.Model):
    """Billed and unbilled revenue at a cut-off date, frozen."""

    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, verbose_name="Netz")
    cut_off = models.DateField("Stichtag")
    frozen_by = models.CharField("Festgeschrieben von", max_length=150)
    frozen_at = models.DateTimeField("Am", default=timezone.now)
    document = models.TextField()
    sha256 = models.CharField("SHA-256", max_length=64)
    job_key = models.CharField(max_length=32, null=True, unique=True, editable=False)  # A repeated job finds its row.

    class Meta:
        verbose_name = "Abgrenzung"
        verbose_name_plural = "Abgrenzungen"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Abgrenzung {self.network} zum {german_date(self.cut_off)}"

    @property
    def is_withdrawn(self) -> bool:
        return hasattr(self, "withdrawal")


class YearEndFile(StoredFile):
    """One of the folder that was fixed with an accrual."""

    year_end = models.ForeignKey(YearEnd, models.PROTECT, related_name="files")
    name = models.CharField(max_length=60)

    class Meta:
        default_permissions = ()


class YearEndWithdrawal(models.Model):
    """Says that an accrual no longer holds. The accrual itself stays as it was frozen."""

    year_end = models.OneToOneField(YearEnd, models.PROTECT, related_name="withdrawal")
    reason = models.CharField("Grund", max_length=200)
    withdrawn_by = models.CharField(max_length=150)
    withdrawn_at = models.DateTimeField(default=timezone.now)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        day = german_date(timezone.localdate(self.withdrawn_at))
        return f"Zurückgenommen am {day} von {self.withdrawn_by}. Grund: {self.reason}"
