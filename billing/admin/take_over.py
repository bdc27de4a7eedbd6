"""Opening balances from the old system, and the shadow run."""

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from backoffice.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page
from billing.admin.common import (
    FindsIdentifiers,
    money_column,
    network_form,
    number_column,
)
from billing.admin.files import FileAdmin
from billing.imports.take_over import OpeningBalanceResource
from billing.imports.uploads import SHADOW_RUN, upload_job
from billing.models import (
    OpeningBalance,
)


@admin.register(OpeningBalance)
class OpeningBalanceAdmin(FindsIdentifiers, FileAdmin, ReadOnlyAdmin):
    menu = ("Stammdaten", 4)
    intro = "Bis wann das Vorsystem abgerechnet hat. Frühere Tage werden hier nicht noch einmal berechnet."
    resource = OpeningBalanceResource
    list_display = ("meter_point", "billed_until", "shown_kwh", "shown_kw", "shown_energy", "shown_capacity")
    list_display_links = None
    list_select_related = ("meter_point",)
    search_fields = ("meter_point__market_location",)
    shown_kwh, shown_kw = number_column("kwh", "kWh"), number_column("kw", "kW")
    shown_energy, shown_capacity = money_column("energy", "Arbeit"), money_column("capacity", "Leistung")

    @page("schattenlauf", "billing.view_invoice", "Schattenlauf", for_record=False)
    def shadow_run(self, request: HttpRequest) -> HttpResponse:
        form = network_form(
            request,
            file=forms.FileField(
                label="Datei des Vorsystems", help_text="CSV oder xlsx mit Marktlokation, Von, Bis, Netto."
            ),
        )
        intro = (
            "Rechnet dieselben Zeiträume mit den hier gespeicherten Messwerten nach und listet die Abweichungen. "
            "Nichts wird gespeichert."
        )
        return ask(
            request,
            "Schattenlauf",
            "Vergleichen",
            lambda data: follow(upload_job(actor_of(request), SHADOW_RUN, data["file"], network=data["network"].pk)),
            form,
            intro=intro,
        )
