"""The review of stored terms that the KAV does not allow."""

from functools import partial
from typing import Any

from django import forms
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to, link_to_list, url_of
from backoffice.admin.job_hooks import job_home
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.models import Job
from backoffice.values.money import german
from billing.models import Correction, SupplyPeriod
from billing.supply import unlawful_terms
from billing.supply.unlawful_terms import MEND_TERMS
from tariffs.models import Network

LISTED = 200


class MendingForm(forms.Form):
    def __init__(self, *args: Any, network: Network, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        counts = unlawful_terms.with_wrong_levy(network).values_list("supplier", "supplier__name").annotate(Count("pk"))
        if choices := [
            (pk, f"{name} (Belieferungen: {german(count)})") for pk, name, count in counts.order_by("supplier__name")
        ]:
            self.fields["suppliers"] = forms.TypedMultipleChoiceField(
                label="Auf „Sondervertrag“ setzen",
                choices=choices,
                initial=[pk for pk, _ in choices],
                coerce=int,
                required=False,
                widget=forms.CheckboxSelectMultiple,
                help_text="Wer früher der Grundversorger war, bleibt ohne Haken.",
            )
        if unlawful_terms.with_wrong_discount(network).exists():
            label = "Den Kommunalrabatt über dem Niederdruck streichen"
            self.fields["discounts"] = forms.BooleanField(label=label, initial=True, required=False)


def _grid(title: str, periods: QuerySet[SupplyPeriod]) -> Grid:
    listed = periods.select_related("meter_point", "supplier").order_by("meter_point_id", "first_day")[:LISTED]
    rows = [[link_to(each.meter_point), str(each.period), str(each.supplier), each.customer] for each in listed]
    note = f"Gezeigt sind die ersten {LISTED}." if len(rows) == LISTED else ""
    return Grid(title, ("Marktlokation", "Zeitraum", "Lieferant", "Kunde"), rows, note=note)


class UnlawfulTermsPages:
    @page("berichtigen", "billing.change_meterpoint")
    def mend_terms(self, request: HttpRequest, network: Network) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            chosen = data.get("suppliers", []), data.get("discounts", False)
            return follow(unlawful_terms.mending_job(actor_of(request), network, *chosen))

        title = "Belieferungen berichtigen"
        grids = [
            _grid(unlawful_terms.LEVY, unlawful_terms.with_wrong_levy(network)),
            _grid(unlawful_terms.DISCOUNT, unlawful_terms.with_wrong_discount(network)),
        ]
        grids = [grid for grid in grids if grid.rows]
        if not grids and (lack := unlawful_terms.summary(network)):
            return show(request, title, warnings=[lack], buttons=[("Zum Netz", url_of(network), True)])
        if not grids:
            return show(request, title, all_clear="Es gibt nichts zu berichtigen.")
        intro = (
            "Die Konzessionsabgabe für Tarifkunden gibt es nur in der Grund- und Ersatzversorgung, den Kommunalrabatt "
            "nur im Niederdruck. Ausgestellte Rechnungen ändern sich nicht; betroffene erscheinen unter „Korrekturen“."
        )
        return ask(request, title, "Berichtigen", act, partial(MendingForm, network=network), intro=intro, grids=grids)

    @job_home(MEND_TERMS)
    def after_mending(self, job: Job) -> Link:
        return link_to_list(Correction)
