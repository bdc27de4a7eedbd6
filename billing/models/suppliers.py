from django.db import models

from tariffs.models.fields import (
    IdentifierField,
    as_validation_error,
)
from tariffs.pricing import identifiers

REVERSE_CHARGE, NOT_TAXABLE = "reverse_charge", "not_taxable"
OTHER_EU_STATES = frozenset(
    "AT BE BG CY CZ DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK".split()  # noqa: SIM905
)


class Supplier(models.Model):
    """Whoever receives invoices. All networks share the suppliers."""

    CHANNELS = {"invoic": "INVOIC", "email": "E-Rechnung"}

    code = IdentifierField(
        "Codenummer",
        max_length=20,
        unique=True,
        read=identifiers.customer_number,
        help_text="13 Ziffern; bei Endkunden die Kundennummer.",
    )
    is_end_customer = models.BooleanField("Endkunde ohne Codenummer", default=False)
    name = models.CharField("Name", max_length=170)
    street = models.CharField("Straße", max_length=100)
    postcode = IdentifierField("PLZ", max_length=5, read=identifiers.postcode)
    town = models.CharField("Ort", max_length=100)
    country = models.CharField("Land", max_length=2, blank=True)  # Empty is billed as German.
    vat_id = IdentifierField("USt-IdNr", max_length=14, blank=True, read=identifiers.vat_id)
    email = models.EmailField("E-Mail", blank=True)
    channel = models.CharField(
        "Versandweg",
        max_length=6,
        choices=CHANNELS,
        default="invoic",
        help_text="Auf diesem Weg geht das Original; alles andere ist eine Kopie.",
    )
    buyer_reference = models.CharField(
        "Käuferreferenz", max_length=60, blank=True, help_text="Für die E-Rechnung, etwa eine Leitweg-ID."
    )

    class Meta:
        verbose_name = "Lieferant"
        verbose_name_plural = "Lieferanten"
        ordering = ("name",)

    def __str__(self) -> str:
        return self.name

    @property
    def tax_treatment(self) -> str:
        """Empty for German VAT. A service to a business is supplied where that business is (§ 3a Abs. 2 UStG)."""
        is_business = not self.is_end_customer or self.vat_id[:2] not in ("", "DE")
        if self.country in ("", "DE") or not is_business:
            return ""
        return REVERSE_CHARGE if self.country in OTHER_EU_STATES else NOT_TAXABLE

    def clean(self) -> None:
        if self.is_end_customer:
            self.channel = "email"
        elif self.code:
            with as_validation_error():
                identifiers.partner_code(self.code)
