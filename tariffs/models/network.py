import re
from datetime import date
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator
from django.db import models
from django.utils import timezone

from backoffice import audit
from backoffice.errors import UserError, quoted
from backoffice.fields import ExactField, IdentifierField, as_validation_error, number_list, optional_number, usual_year
from backoffice.storage import sha256
from backoffice.values import identifiers
from backoffice.values.periods import german_date
from tariffs.colours import Palette, palette_of, read_colour
from tariffs.origins import read_origins
from tariffs.pricing.timeline import Timeline, VatRates

LETTERHEAD = (
    "name",
    "market_code",
    "street",
    "postcode",
    "town",
    "vat_id",
    "iban",
    "email",
    "phone",
    "imprint",
    "logo",
)


_STATES = {
    "BW": "Baden-Württemberg", "BY": "Bayern", "BE": "Berlin", "BB": "Brandenburg", "HB": "Bremen", "HH": "Hamburg",
    "HE": "Hessen", "MV": "Mecklenburg-Vorpommern", "NI": "Niedersachsen", "NW": "Nordrhein-Westfalen",
    "RP": "Rheinland-Pfalz", "SL": "Saarland", "SN": "Sachsen", "ST": "Sachsen-Anhalt", "SH": "Schleswig-Holstein",
    "TH": "Thüringen",
}  # fmt: skip


def _degree_days(text: str) -> None:
    with as_validation_error():
        figures = number_list(text)
    if sum(figures) != 1000 or not all(figures):
        raise ValidationError("Die zwölf Werte müssen größer als 0 sein und zusammen 1.000 ergeben.")


class Network(models.Model):
    WEIGHTINGS = {"degree_days": "Gradtage", "days": "Tage", "temperatures": "Temperaturen"}
    network_path = "pk"

    code = IdentifierField(
        "Netz", max_length=40, unique=True, read=identifiers.network_code, help_text="Kürzel für Dateien und Adressen."
    )
    name = models.CharField("Name", max_length=200)
    market_code = IdentifierField("Codenummer", max_length=13, blank=True, read=identifiers.partner_code)
    street = models.CharField("Straße", max_length=100, blank=True)
    postcode = IdentifierField("PLZ", max_length=5, blank=True, read=identifiers.postcode)
    town = models.CharField("Ort", max_length=100, blank=True)
    vat_id = IdentifierField("USt-IdNr", max_length=14, blank=True, read=identifiers.vat_id)
    iban = IdentifierField("IBAN", max_length=34, blank=True, read=identifiers.iban)
    bic = IdentifierField(
        "BIC", max_length=11, blank=True, read=identifiers.bic, help_text="Nur, wenn die Bank sie verlangt."
    )
    email = models.EmailField("E-Mail", blank=True)
    phone = models.CharField("Telefon", max_length=40, blank=True, help_text="Für XRechnung erforderlich.")
    imprint = models.CharField(
        "Pflichtangaben",
        max_length=300,
        blank=True,
        help_text="Geschäftsführung und Registergericht, für die Rechnung.",
    )
    logo = models.TextField(editable=False, blank=True)  # A PNG as a data address.
    colour = IdentifierField(
        "Hausfarbe",
        max_length=7,
        blank=True,
        read=read_colour,
        help_text="Wie #14476b, für Preisblatt und öffentliche Seiten. Für Schrift wird eine helle Farbe abgedunkelt.",
    )
    compares_with_last_year = models.BooleanField(
        "Vorjahresvergleich im Preisblatt",
        default=False,
        help_text="Für typische Kunden. Gilt für Preisblätter, die von nun an freigegeben werden.",
    )
    embedding_sites = IdentifierField(
        "Websites, die den Rechner einbetten dürfen",
        max_length=1000,
        blank=True,
        read=read_origins,
        help_text="Wie https://www.stadtwerke.example; mehrere mit Leerzeichen. Leer: keine.",
    )
    invoice_prefix = IdentifierField(
        "Rechnungspräfix",
        max_length=20,
        unique=True,
        blank=True,
        read=identifiers.invoice_prefix,
        help_text="Leer: wird aus dem Kürzel gebildet.",
    )
    weighting = models.CharField("Mengenaufteilung", max_length=12, choices=WEIGHTINGS, default="degree_days")
    degree_days = models.CharField(
        "Eigene Gradtage",
        max_length=200,
        blank=True,
        validators=[_degree_days],
        help_text="Zwölf Promillewerte mit Semikolon, Januar zuerst. Leer: 170; 150; 130; …",
    )
    hold_above_percent = models.PositiveSmallIntegerField(
        "Rechnung zurückhalten ab (%)",
        default=50,
        help_text="Abweichung vom Vorjahr, ab der ein Entwurf auf Prüfung wartet.",
    )
    dispatch_margin_days = models.PositiveSmallIntegerField(
        "Werktage für den Versand",
        default=2,
        blank=True,
        validators=[MaxValueValidator(20)],
        help_text="Die Zahlungsfrist von zehn Werktagen beginnt erst mit dem Zugang; diese Tage kommen hinzu.",
    )
    corrects_rlm_in_next_month = models.BooleanField(
        "RLM-Korrekturen mit dem nächsten Monat abrechnen",
        default=False,
        help_text="Im laufenden Jahr wird dann nichts storniert; die nächste Monatsrechnung enthält die Änderung.",
    )
    air_formula = models.CharField(
        "Luftdruckformel",
        max_length=4,
        choices={"2020": "2020", "2008": "2008"},
        default="2020",
        blank=True,
        help_text="Die Ausgabe des Arbeitsblatts G 685, nach der die Zustandszahl berechnet wird.",
    )
    rounds_air_pressure = models.BooleanField("Luftdruck auf ganze mbar runden", default=False)
    fills_missing_hours = models.BooleanField(
        "Ersatzwerte für fehlende Stunden",
        default=False,
        help_text="Bis zu zwei Stunden werden interpoliert; für längere Lücken gibt es einen Vorschlag.",
    )
    loss_percent = optional_number(
        "Eigenverbrauch und Verluste (%)",
        usual_maximum=10,
        validators=[MaxValueValidator(10)],
        help_text="Der Anteil der Einspeisung, den keine Marktlokation entnimmt. Leer: 0.",
    )
    holiday_state = models.CharField(
        "Feiertage der Lastprofile", max_length=2, blank=True, choices=_STATES, help_text="Leer: nur die bundesweiten."
    )
    is_reseller = models.BooleanField(
        "Wiederverkäufer", default=False, help_text="Mit Nachweis: Für Mehrmengen schuldet das Netz die Umsatzsteuer."
    )
    network_account = models.CharField(
        "Netzkonto", max_length=35, blank=True, help_text="Die Nummer beim Marktgebietsverantwortlichen."
    )
    settles_from = models.DateField(
        "Mehr- und Mindermengen ab",
        null=True,
        blank=True,
        validators=[usual_year],
        help_text="Rechnungen, die vorher enden, hat ein anderes System ausgeglichen. Leer: alle; die Automatik "
        "beginnt damit erst nach Ihrem ersten Lauf.",
    )
    market_communication = models.BooleanField(
        "Marktkommunikation",
        default=False,
        help_text="Quittiert eingehende Dateien, und sendet Messwerte, Preislisten und Antworten an die Lieferanten.",
    )
    meter_operators = IdentifierField(
        "Messstellenbetreiber",
        max_length=1000,
        blank=True,
        read=identifiers.partner_codes,
        help_text="Die Codenummern, deren Messwerte gelten; mehrere mit Leerzeichen. Andere werden ein Klärfall.",
    )
    default_supplier = IdentifierField(
        "Grundversorger",
        max_length=13,
        blank=True,
        read=identifiers.partner_code,
        help_text="Seine Codenummer. Mit Marktkommunikation wird ihm jede Lücke in der Belieferung gemeldet.",
    )
    automation = models.BooleanField(
        "Automatik",
        default=False,
        help_text="Schätzt, berechnet, versendet und mahnt jede Nacht von selbst. Siehe „Tagesablauf“.",
    )
    automation_since = models.DateTimeField(null=True, editable=False)
    needs_review = models.BooleanField(default=False, editable=False)  # An upgrade has corrected a rule of billing.
    is_dormant = models.BooleanField(
        "Ruht", default=False, help_text="Nur noch Archiv: Die Startseite mahnt kein neues Preisblatt an."
    )
    four_eyes = models.BooleanField(
        "Vier-Augen-Prinzip", default=True, help_text="Eine Person reicht ein Preisblatt ein, eine andere gibt es frei."
    )
    staff = models.ManyToManyField(
        settings.AUTH_USER_MODEL, related_name="networks", blank=True, verbose_name="Mitarbeitende"
    )

    class Meta:
        verbose_name = "Netz"
        verbose_name_plural = "Netze"
        ordering = ("name",)

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.invoice_prefix = self.invoice_prefix or self._free_prefix()
        if self.automation and not Network.objects.filter(pk=self.pk, automation=True).exists():
            self.automation_since = timezone.now()
        super().save(*args, **kwargs)

    @classmethod
    def named(cls, code: str) -> "Network":
        network = cls.objects.filter(code=code.strip().lower()).first()
        if network is None:
            raise UserError(
                f"Das Netz {quoted(code)} ist unbekannt. Bitte zuerst das Netz oder ein Preisblatt importieren."
            )
        return network

    @property
    def audit_subject(self) -> audit.Subject:
        return audit.Subject("tariffs.network", str(self.pk), f"Netz {self.code}", self.pk)

    def audit_state(self) -> audit.State:
        return audit.field_state(self) | {"Logo": self.logo and sha256(self.logo.encode())[:12]}

    @property
    def trusted_senders(self) -> list[str]:
        """Whose measurements count at every meter point."""
        return f"{self.market_code} {self.meter_operators}".split()

    def letterhead(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in LETTERHEAD}

    @property
    def palette(self) -> Palette:
        return palette_of(self.colour)

    def timeline(self) -> Timeline:
        return Timeline(sheet.frozen() for sheet in self.sheets.in_force())

    def lock(self) -> None:
        """Makes other transactions that lock this network wait."""
        Network.objects.select_for_update(no_key=True).get(pk=self.pk)

    def _free_prefix(self) -> str:
        stem = re.sub("[^A-Z0-9]", "", self.code.upper())[:12]
        taken = set(Network.objects.values_list("invoice_prefix", flat=True))
        return next(
            prefix for number in range(1, 9999) if (prefix := f"{stem}{number if number > 1 else ''}") not in taken
        )


FIRST_VAT_RATES = {date(1998, 4, 1): 16, date(2007, 1, 1): 19, date(2020, 7, 1): 16, date(2021, 1, 1): 19}


class VatRate(models.Model):
    valid_from = models.DateField("Gültig ab", unique=True, validators=[usual_year])
    percent = ExactField("Prozent", decimals=2, usual_maximum=100)

    class Meta:
        verbose_name = "Umsatzsteuersatz"
        verbose_name_plural = "Umsatzsteuersätze"
        ordering = ("valid_from",)

    def __str__(self) -> str:
        return f"Umsatzsteuer ab {german_date(self.valid_from)}"

    def clean(self) -> None:
        if self.percent is not None and not 0 < self.percent < Decimal(100):
            raise ValidationError({"percent": "Bitte einen Satz zwischen 0 und 100 angeben."})

    @classmethod
    def rates(cls) -> VatRates:
        return VatRates(tuple(cls.objects.values_list("valid_from", "percent")))
