from django.core.exceptions import ValidationError
from django.db import models

from backoffice.errors import UserError
from backoffice.fields import IdentifierField, as_validation_error
from backoffice.values import countries, identifiers
from backoffice.values.countries import GERMANY, OTHER_EU_STATES

REVERSE_CHARGE, NOT_TAXABLE = "reverse_charge", "not_taxable"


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
    postcode = IdentifierField("PLZ", max_length=12, read=identifiers.any_postcode)
    town = models.CharField("Ort", max_length=100)
    # Empty only where it was stored before suppliers had a country. Such a supplier is billed as German.
    country = models.CharField(
        "Land",
        max_length=2,
        blank=True,
        choices=countries.choices,
        help_text="Ein Unternehmen im Ausland erhält Rechnungen ohne deutsche Umsatzsteuer. "
        "Bei einem neuen Lieferanten ohne Angabe gilt das Land der USt-IdNr.",
    )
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
    balancing_groups = IdentifierField(
        "Bilanzkreise",
        max_length=2000,
        blank=True,
        read=identifiers.balancing_groups,
        help_text="In die er anmelden darf; mehrere mit Leerzeichen. Leer: wird nicht geprüft.",
    )
    iban = IdentifierField("IBAN", max_length=34, blank=True, read=identifiers.iban)
    is_reseller = models.BooleanField(
        "Wiederverkäufer", default=False, help_text="Mit Nachweis: Für Mindermengen schuldet er die Umsatzsteuer."
    )
    is_free_of_energy_tax = models.BooleanField(
        "Energiesteuer-Nachweis", default=False, help_text="Angemeldet nach § 38 Abs. 3 EnergieStG."
    )
    is_market_area_manager = models.BooleanField(
        "Marktgebietsverantwortlicher", default=False, help_text="Mit ihm wird der Saldo jedes Monats abgerechnet."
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
        is_business = not self.is_end_customer or countries.code_in(self.vat_id) != GERMANY
        if self.country in ("", GERMANY) or not is_business:
            return ""
        return REVERSE_CHARGE if self.country in OTHER_EU_STATES else NOT_TAXABLE

    def complete_address(self) -> dict[str, str]:
        """Fills in the country and reads the postcode as that country's. Returns, by field, what is wrong."""
        try:
            self.country = self.country or self._implied_country()
        except UserError as error:
            return {"country": str(error)}
        try:
            if self.postcode:
                self.postcode = identifiers.postcode_in(self.country or GERMANY, self.postcode)
        except UserError as error:
            return {"postcode": f"{error} Für eine Anschrift im Ausland bitte das Land angeben."}
        if self.tax_treatment == REVERSE_CHARGE and countries.code_in(self.vat_id) not in OTHER_EU_STATES:
            return {
                "vat_id": f"Ein Unternehmen in einem anderen EU-Staat ({countries.NAMES[self.country]}) schuldet die "
                "Umsatzsteuer selbst; die Rechnung muss seine dortige USt-IdNr nennen (§ 14a UStG). Bitte sie angeben."
            }
        return {}

    def _implied_country(self) -> str:
        """A stored country stays, and so does its absence: the VAT must not change unless someone asks for it."""
        stored = Supplier.objects.filter(pk=self.pk).first()
        if stored is None:
            return countries.of_vat_id(self.vat_id)
        has_moved = self.vat_id and countries.code_in(self.vat_id) != countries.code_in(stored.vat_id)
        return countries.of_vat_id(self.vat_id) if stored.country and has_moved else stored.country

    def clean(self) -> None:
        if errors := self.complete_address():
            raise ValidationError(errors)
        if self.is_end_customer:
            self.channel = "email"
        elif self.code:
            with as_validation_error():
                identifiers.partner_code(self.code)
