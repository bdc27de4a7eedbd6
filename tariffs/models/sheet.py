import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.urls import reverse

from backoffice import audit
from backoffice.errors import UserError
from backoffice.fields import optional_number, twelve_figures, usual_year
from backoffice.models import StoredFile
from backoffice.storage import sha256
from backoffice.values.periods import german_date
from tariffs.models.contents import document_of, rows_state
from tariffs.models.network import Network
from tariffs.pricing import terms
from tariffs.pricing.document import from_document
from tariffs.pricing.sheet import Sheet

DRAFT, SUBMITTED, RELEASED = "draft", "submitted", "released"
NAME_LABEL = "Arbeitstitel"


class PriceSheetQuerySet(models.QuerySet["PriceSheet"]):
    def released(self) -> "PriceSheetQuerySet":
        return self.filter(status=RELEASED)

    def in_force(self) -> "PriceSheetQuerySet":
        """Released, and not corrected by a released revision."""
        return self.released().exclude(corrections__status=RELEASED)


@lru_cache(maxsize=256)
def _released(document: str, digest: str, revision: int) -> Sheet:
    if sha256(document.encode()) != digest:
        raise UserError(
            "Ein freigegebenes Preisblatt wurde in der Datenbank verändert. Bitte aus der Sicherung zurückholen."
        )
    return replace(from_document(json.loads(document)), revision=revision)


class PriceSheet(models.Model):
    """A draft is its rows. A released sheet is its hashed document; its rows stay only to be read."""

    STATUSES = {DRAFT: "Entwurf", SUBMITTED: "eingereicht", RELEASED: "freigegeben"}
    network_path = "network"

    network = models.ForeignKey(Network, models.PROTECT, related_name="sheets", verbose_name="Netz")
    name = models.CharField(
        NAME_LABEL, max_length=100, blank=True, help_text="Unterscheidet die Entwürfe. Wird nicht veröffentlicht."
    )
    publisher = models.CharField("Herausgeber", max_length=200, blank=True, help_text="Leer: der Name des Netzes.")
    valid_from = models.DateField("Gültig ab", validators=[usual_year])
    valid_to = models.DateField(
        "Gültig bis", null=True, blank=True, validators=[usual_year], help_text="Leer: bis zum nächsten Preisblatt."
    )
    kind = models.CharField("Art", max_length=12, choices=terms.SHEET_KINDS, default="final")
    upstream_costs = models.CharField(
        "Vorgelagerte Netzkosten", max_length=10, choices=terms.UPSTREAM_COSTS, blank=True
    )
    show_gross = models.BooleanField("Bruttopreise drucken", default=False)
    combine_metering = models.BooleanField("Messstellenbetrieb und Messung als eine Position", default=False)
    is_derived = models.BooleanField(
        "Aus einer Kurve abgeleitet", default=False, help_text="Sprünge nur aus der Rundung sind dann keine Warnung."
    )
    hide_concession = models.BooleanField("Konzessionsabgabe nicht drucken", default=False)
    hide_services = models.BooleanField("Dienstleistungen nicht drucken", default=False)
    daily_capacity_percent = models.CharField(
        "Tagesleistung in % je Monat",
        max_length=300,
        blank=True,
        validators=[twelve_figures],
        help_text="Zwölf Werte mit Semikolon, Januar zuerst. Leer: kein Tagesleistungsentgelt.",
    )
    monthly_capacity_percent = models.CharField(
        "Monatsleistung in % je Monat",
        max_length=300,
        blank=True,
        validators=[twelve_figures],
        help_text="Zwölf Werte mit Semikolon, Januar zuerst. Leer: kein Monatsleistungsentgelt.",
    )
    interruptible_discount_percent = optional_number(
        "Nachlass für unterbrechbare Kapazität in %", decimals=6, usual_maximum=100
    )

    status = models.CharField("Status", max_length=10, choices=STATUSES, default=DRAFT, editable=False)
    corrects = models.ForeignKey("self", models.PROTECT, null=True, editable=False, related_name="corrections")
    revision = models.PositiveSmallIntegerField("Revision", default=1, editable=False)
    earlier_editors = models.JSONField(default=list, editable=False)  # Of the draft that this one was made from.
    submitted_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, editable=False, related_name="+"
    )
    released_by = models.CharField("Freigegeben von", max_length=150, blank=True, editable=False)
    released_at = models.DateTimeField("Freigegeben am", null=True, editable=False)
    document = models.TextField(blank=True, editable=False)
    sha256 = models.CharField(max_length=64, blank=True, editable=False)

    objects = PriceSheetQuerySet.as_manager()

    class Meta:
        verbose_name = "Preisblatt"
        verbose_name_plural = "Preisblätter"
        ordering = ("network__name", "-valid_from", "kind", "-revision")
        permissions = [("release_pricesheet", "Preisblatt freigeben"), ("simulate_pricesheet", "Erlöse simulieren")]
        constraints = [
            models.UniqueConstraint(
                fields=["network", "valid_from", "kind", "revision"],
                condition=Q(status=RELEASED),
                name="one_sheet_per_revision",
            ),
            models.UniqueConstraint(fields=["corrects"], condition=Q(status=RELEASED), name="one_correction_per_sheet"),
        ]

    def __str__(self) -> str:
        traits = [
            "vorläufig" if self.kind == "provisional" else "",
            f"Revision {self.revision}" if self.revision > 1 else "",
            "" if self.is_released else "Entwurf",
        ]
        remark = ", ".join(filter(None, traits))
        return f"{self.network} ab {german_date(self.valid_from)}" + (f" ({remark})" if remark else "")

    @property
    def is_released(self) -> bool:
        return self.status == RELEASED

    @property
    def is_draft(self) -> bool:
        return not self.is_released

    @property
    def is_in_force(self) -> bool:
        return self.is_released and not self.corrections.filter(status=RELEASED).exists()

    @property
    def file_stem(self) -> str:
        return f"preisblatt-{self.network.code}-{self.valid_from}"

    @property
    def slug(self) -> str:
        return f"{self.valid_from}{'-vorlaeufig' if self.kind == 'provisional' else ''}-r{self.revision}"

    @property
    def public_url(self) -> str:
        """This very revision's address, for ever."""
        return reverse("public:sheet", args=[self.network.code, self.slug])

    def frozen(self, typed_rows: Mapping[object, Iterable[object]] | None = None) -> Sheet:
        if self.is_released:
            return _released(self.document, self.sha256, self.revision)
        return replace(from_document(document_of(self, typed_rows)), revision=self.revision)

    def audit_state(self) -> audit.State:
        return audit.field_state(self) | rows_state(self)


class SheetDocument(StoredFile):
    """The Preisblatt as it was released."""

    sheet = models.OneToOneField(PriceSheet, models.PROTECT, related_name="pdf")

    class Meta:
        default_permissions = ()


class EarlierContents(models.Model):
    """What a draft held before a file or a table replaced it, so that this can be undone."""

    sheet = models.ForeignKey(PriceSheet, models.CASCADE, related_name="earlier_contents")
    document = models.TextField()
    replaced_by = models.TextField()

    class Meta:
        default_permissions = ()
