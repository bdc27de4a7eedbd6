"""The proposal for a load profile's longer gaps."""

from decimal import Decimal

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.grid import Grid
from backoffice.values.periods import gas_hour, hour_text
from billing.admin.common import report_corrections
from billing.intake.changes import Changes
from billing.metering import substitutes
from billing.metering.load_profiles import kwh_text
from billing.models import MeterPoint


def _may_have_gaps(point: MeterPoint) -> bool:
    return point.network.fills_missing_hours and point.loadday_set.exists()


class SubstitutePages:
    @page("ersatzwerte", "billing.add_loadday", "Lücken im Lastgang füllen", when=_may_have_gaps)
    def fill_gaps(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            changes = Changes(actor_of(request), "Ersatzwert aus der Vorwoche")
            count = substitutes.accept_proposals(point.pk, changes)
            messages.success(request, f"Als Ersatzwert gespeicherte Stunden: {count}.")
            report_corrections(request, changes.corrections)
            return redirect(url_of(point))

        proposed = substitutes.proposals(point.pk)
        rows = [[hour_text(*gas_hour(moment)), Decimal(kwh_text(value))] for moment, value in proposed.items()]
        intro = "Vorgeschlagen ist dieselbe Stunde eine Woche zuvor. Ein gemessener Wert ersetzt sie später von selbst."
        return ask(
            request,
            "Lücken im Lastgang füllen",
            "Übernehmen",
            act,
            intro=intro,
            grids=[Grid("", ("Beginn", "kWh"), rows)],
        )
