"""Opening balances from the old system, and the shadow run."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page
from backoffice.fields import CentsInput, DayInput, FormData, NumberInput
from backoffice.panels import Panels
from backoffice.tables.columns import Column
from backoffice.values.money import euros
from billing.admin.common import FindsIdentifiers, money_column, number_column, report_corrections
from billing.admin.files import BLANK_FILE, FileAdmin, blank_file
from billing.admin.forms import NetworkChoiceForm
from billing.admin.invoicing.old_items import TakeOverReasonForm
from billing.calculation.rlm import OPENING_CHARGES
from billing.models import OpeningBalance
from billing.take_over.imports import OpeningBalanceResource
from billing.take_over.opening_balances import correct_opening, remove_opening
from billing.uploads.jobs import upload_job, waiting_upload
from billing.uploads.kinds import SHADOW_RUN

TAKE_OVER = OpeningBalanceResource.permission()


class OpeningForm(TakeOverReasonForm):
    """The import's columns, filled with what is stored."""

    def __init__(self, *args: Any, opening: OpeningBalance, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        billed_until = DayInput(label="Abgerechnet bis", initial=opening.billed_until)
        figures = {column.key: _figure_input(column, opening) for column in OpeningBalanceResource.columns[2:]}
        self.fields = {"billed_until": billed_until, **figures, **self.fields}


def _figure_input(column: Column, opening: OpeningBalance) -> NumberInput:
    stored = getattr(opening, column.key)
    if column.key not in OPENING_CHARGES:
        return NumberInput(label=column.heading, required=False, initial=stored)
    amount = None if stored is None else euros(stored)
    return CentsInput(label=f"{column.heading} in €", required=False, signed=True, initial=amount)


class ShadowRunForm(NetworkChoiceForm):
    file = forms.FileField(label="Datei des Vorsystems", help_text="CSV oder xlsx mit Marktlokation, Von, Bis, Netto.")


@admin.register(OpeningBalance)
class OpeningBalanceAdmin(FindsIdentifiers, FileAdmin, ReadOnlyAdmin):
    guide = "Vom Vorsystem übernehmen"
    intro = "Bis wann das Vorsystem abgerechnet hat. Frühere Tage werden hier nicht noch einmal berechnet."
    resource = OpeningBalanceResource
    list_display = ("meter_point", "billed_until", "shown_kwh", "shown_kw", "shown_energy", "shown_capacity")
    list_select_related = ("meter_point",)
    search_fields = ("meter_point__market_location",)
    shown_kwh = number_column("kwh", "Menge kWh")
    shown_kw = number_column("kw", "Leistung kW")
    shown_energy = money_column("energy", "Arbeit")
    shown_capacity = money_column("capacity", "Leistung")

    def panels(self, request: HttpRequest, opening: OpeningBalance) -> Panels:
        values = [(label, text) for label, text in opening.audit_state().items() if text]
        return {"facts": [("Marktlokation", link_to(opening.meter_point)), *values]}

    @page("berichtigen", TAKE_OVER, "Berichtigen")
    def correct(self, request: HttpRequest, opening: OpeningBalance) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            values = {name: value for name, value in data.items() if name != "reason"}
            changes = correct_opening(actor_of(request), opening, values, data["reason"])
            messages.success(request, "Der Anfangsbestand ist berichtigt.")
            report_corrections(request, changes.corrections)
            return redirect(url_of(opening))

        form = partial(OpeningForm, opening=opening)
        return ask(request, f"{opening} berichtigen", "Berichtigen", act, form, shown=opening.audit_state())

    @page("entfernen", TAKE_OVER, "Entfernen")
    def remove(self, request: HttpRequest, opening: OpeningBalance) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            changes = remove_opening(actor_of(request), opening, data["reason"])
            messages.success(request, "Der Anfangsbestand ist entfernt.")
            report_corrections(request, changes.corrections)
            return redirect(list_url(OpeningBalance))

        return ask(
            request,
            f"{opening} entfernen",
            "Entfernen",
            act,
            TakeOverReasonForm,
            shown=opening.audit_state(),
            intro="Der nächste Lauf berechnet dann auch die Tage, die bisher als im Vorsystem abgerechnet galten.",
        )

    @page("schattenlauf", "billing.view_invoice", "Schattenlauf", for_record=False)
    def shadow_run(self, request: HttpRequest) -> HttpResponse:
        if "vorlage" in request.GET:
            return blank_file("schattenlauf", ("Marktlokation", "Von", "Bis", "Netto"))
        form = partial(ShadowRunForm, request=request)
        intro = (
            "Rechnet dieselben Zeiträume mit den hier gespeicherten Messwerten nach und listet die Abweichungen. "
            "Nichts wird gespeichert."
        )
        actor = actor_of(request)
        return ask(
            request,
            "Schattenlauf",
            "Vergleichen",
            lambda data: follow(
                upload_job(actor, waiting_upload(actor, data["file"], SHADOW_RUN), network=data["network"].pk)
            ),
            form,
            intro=intro,
            buttons=[BLANK_FILE],
        )
