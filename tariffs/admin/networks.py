from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Field
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from backoffice import limits
from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, list_url
from backoffice.fields import as_validation_error
from backoffice.panels import Panels
from backoffice.todos import Todo
from tariffs.files.logo import logo_address
from tariffs.models import Network, VatRate
from tariffs.origins import EMBEDDED


class NetworkForm(forms.ModelForm):
    logo_file = forms.FileField(label="Neues Logo", required=False, help_text="PNG oder JPEG, bis 2 MB.")
    remove_logo = forms.BooleanField(label="Logo entfernen", required=False)

    def clean_dispatch_margin_days(self) -> int:
        days: int | None = self.cleaned_data["dispatch_margin_days"]
        return int(self.instance.dispatch_margin_days) if days is None else days

    def clean_logo_file(self) -> str:
        upload = self.cleaned_data["logo_file"]
        with as_validation_error():
            return logo_address(upload.read(limits.LOGO_BYTES + 1)) if upload else ""

    def save(self, commit: bool = True) -> Any:
        if self.cleaned_data["logo_file"] or self.cleaned_data["remove_logo"]:
            self.instance.logo = self.cleaned_data["logo_file"]
        return super().save(commit)


def embedding_code(request: HttpRequest, network: Network) -> str:
    address = request.build_absolute_uri(reverse("public:calculator", args=[network.code]))
    # Plain text, so that the page shows it as code.
    return (
        f'<iframe src="{address}?{EMBEDDED}=1" title="Netzentgeltrechner" '
        'width="100%" height="900" style="border: 0"></iframe>'
    )


@admin.register(Network)
class NetworkAdmin(OfficeAdmin):
    first_step = (1, "Legen Sie zuerst Ihr Netz an; wer allein arbeitet, ohne das Vier-Augen-Prinzip.", "add")
    first_step_needs_network = False
    form = NetworkForm
    list_display = ("name", "code", "market_code", "town", "invoice_prefix")
    search_fields = ("name", "code")
    fieldsets = (
        (None, {"fields": ("code", "name", "market_code")}),
        (
            "Briefkopf",
            {
                "fields": (
                    "street",
                    ("postcode", "town"),
                    "vat_id",
                    ("iban", "bic"),
                    "email",
                    "phone",
                    "imprint",
                    "current_logo",
                    "logo_file",
                    "remove_logo",
                )
            },
        ),
        (
            "Täglicher Betrieb",
            {"fields": ("default_supplier", "market_communication", "meter_operators", "automation")},
        ),
        (
            "Abrechnung",
            {
                "fields": (
                    "invoice_prefix",
                    "weighting",
                    "degree_days",
                    "hold_above_percent",
                    "dispatch_margin_days",
                    "corrects_rlm_in_next_month",
                    "is_dormant",
                )
            },
        ),
        ("Messwerte", {"fields": ("air_formula", "rounds_air_pressure", "fills_missing_hours", "loss_percent")}),
        ("Mehr- und Mindermengen", {"fields": ("settles_from", "network_account", "is_reseller", "holiday_state")}),
        ("Veröffentlichung", {"fields": ("colour", "compares_with_last_year", "embedding_sites")}),
        ("Zugriff", {"fields": ("four_eyes", "staff")}),
    )

    UNFOLDED = (None, "Briefkopf", "Täglicher Betrieb")

    def formfield_for_manytomany(self, db_field: Field, request: HttpRequest, **kwargs: object) -> Any:
        return db_field.formfield(widget=forms.CheckboxSelectMultiple)

    def get_readonly_fields(self, request: HttpRequest, obj: Network | None = None) -> tuple[str, ...]:
        # Released sheets and public addresses hold the code.
        return ("current_logo", "code") if obj else ("current_logo",)

    def get_fieldsets(self, request: HttpRequest, obj: Network | None = None) -> Any:
        hidden = () if obj is None or self.has_change_permission(request, obj) else ("logo_file", "remove_logo")
        return [
            (
                name,
                {
                    "fields": [each for each in part["fields"] if each not in hidden],
                    "classes": [] if name in self.UNFOLDED else ["collapse"],
                },
            )
            for name, part in self.fieldsets
        ]

    @admin.display(description="Logo")
    def current_logo(self, network: Network) -> str:
        return format_html('<img class="logo-preview" src="{}" alt="Logo">', network.logo) if network.logo else "keines"

    def panels(self, request: HttpRequest, record: Network) -> Panels:
        if not record.embedding_sites:
            return {}
        text = format_html(
            '<label for="snippet">Diesen Code in Ihre Website kopieren, um den Rechner einzubetten:</label><br>'
            '<textarea id="snippet" rows="3" cols="90" readonly>{}</textarea>',
            embedding_code(request, record),
        )
        return {"text": text}

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if request.user.groups.exists() and actor_of(request).network_ids == frozenset():
            text = "Sie sind noch keinem Netz zugeordnet. Die Administration wählt die Netze auf Ihrer Benutzerseite."
            yield Todo(text, list_url(Network), True)


@admin.register(VatRate)
class VatRateAdmin(OfficeAdmin):
    list_display = ("valid_from", "percent")
    sortable_by = ()
