"""What billing adds to a sheet's page: the invoices that it affects, the simulation and the solver."""

from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import urlencode

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to, url_of
from backoffice.admin.pages import ask, page, show
from backoffice.grid import Cell, Grid
from backoffice.responses import download
from backoffice.values.money import euros, german, german_euros
from billing.admin.prices.simulation_forms import SimulationForm, SolveForm, predecessor_of
from billing.calculation.simulation import Basis
from billing.invoicing.reviewing import affected_by
from billing.revenue.reports import RevenueReport
from billing.revenue.simulating import Simulation, simulate, solve_for, split_targets
from tariffs.admin import sheets
from tariffs.models import PriceSheet
from tariffs.operations.drafts import create_draft
from tariffs.pricing.terms import PROFILES

LISTED = 200
admin.site.unregister(PriceSheet)


@admin.register(PriceSheet)
class PriceSheetAdmin(sheets.PriceSheetAdmin):
    @page("betroffen", "tariffs.view_pricesheet", "Betroffene Rechnungen", when=lambda record: record.corrects_id)
    def affected(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        found = list(islice(affected_by(record), LISTED + 1))
        rows: list[list[Cell]] = [
            [
                link_to(each.invoice),
                str(each.invoice.period),
                euros(each.invoice.net),
                None if each.difference is None else euros(each.difference),
                each.remark,
            ]
            for each in found[:LISTED]
        ]
        note = f"Gezeigt sind die ersten {LISTED}. " if len(found) > LISTED else ""
        note += "Nach der Freigabe stehen sie unter „Korrekturen“ und lassen sich dort in einem Schritt neu abrechnen."
        grid = Grid("", ("Rechnung", "Zeitraum", "Netto €", "Änderung €", "Hinweis"), rows, note=note)
        return show(
            request,
            "Betroffene Rechnungen",
            intro="Diese ausgestellten Rechnungen fallen mit dieser Revision anders aus.",
            grids=[grid],
        )

    def after_release(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return redirect(url_of(record, "affected" if record.corrects_id else "change"))

    @page("simulieren", "tariffs.simulate_pricesheet", "Erlöse simulieren")
    def simulate(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        form = SimulationForm(request.GET or None, record=record)
        context: dict[str, Any] = {
            "intro": (
                "Bepreist jede Marktlokation mit der Berechnung der Rechnungen: Grundpreis, Arbeit und Leistung, netto."
            )
        }
        if form.is_valid():
            report = RevenueReport(record.network, _simulation(record, form.cleaned_data), form.cleaned_data["cap"])
            if (kind := request.GET.get("do")) in ("pdf", "xlsx"):
                return download(f"verprobung-{record.network.code}-{record.valid_from}.{kind}", report.verprobung(kind))
            context |= _results(report)
        submits = [("pdf", "Verprobung als PDF"), ("xlsx", "Verprobung als Excel")]
        return show(
            request, "Erlöse simulieren", form=form, submit="Simulieren", other_submits=submits, method="get", **context
        )

    @page("zielerloes", "tariffs.add_pricesheet", "Preise für Zielerlös")
    def solve(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            simulation = _simulation(record, data)
            targets = split_targets(data["revenue"], data["slp_revenue"])
            solved = solve_for(simulation, targets, data["held"])
            draft = create_draft(
                actor_of(request),
                record.network,
                solved,
                f"Berechnet für {german_euros(data['revenue'])} aus {record}",
                record.corrects if record.is_draft else None,
            )
            messages.success(request, "Ein neuer Entwurf mit den berechneten Preisen ist angelegt.")
            query = {key: request.POST.get(key, "") for key in ("year", "source", *PROFILES)}
            query |= {"cap": request.POST["revenue"], "current": getattr(predecessor_of(draft), "pk", "")}
            return redirect(f"{url_of(draft, 'simulate')}?{urlencode(query)}")

        form = partial(SolveForm, record=record)
        intro = (
            "Legt einen neuen Entwurf an, der höchstens den Zielerlös einbringt und ihn um nicht mehr "
            "als 0,01 % verfehlt."
        )
        return ask(request, "Preise für einen Zielerlös", "Berechnen", act, form, intro=intro)


def _simulation(record: PriceSheet, data: dict[str, Any]) -> Simulation:
    percents = {profile: data[profile] for profile in PROFILES if data[profile]}
    basis = Basis(data["year"], data["source"] == "forecast", percents)
    current = data.get("current")
    return simulate(record.network, record.frozen(), basis, current and current.frozen())


def _results(report: RevenueReport) -> dict[str, Any]:
    simulation = report.simulation
    unpriced = report.unpriced_grid()
    facts = [("Erlös", german_euros(report.total))]
    warnings = []
    if unpriced.rows:
        warnings.append(f"{german(len(unpriced.rows))} Marktlokationen lassen sich nicht bepreisen; sie stehen unten.")
    if simulation.current_sheet:
        facts.append(("Bisher", german_euros(simulation.current.total())))
        if simulation.current.failures:
            warnings.append(
                "Einige Marktlokationen haben im bisherigen Preisblatt keinen Preis und fehlen in „Bisher“."
            )
    if report.cap is not None:
        facts += [("Obergrenze", german_euros(report.cap)), ("Differenz", german_euros(report.total - report.cap))]
        if report.total > report.cap:
            warnings.append("Der Erlös liegt über der Obergrenze.")
    if special := simulation.revenue.total(charges=("special",)):
        facts.append(("Dazu nach § 20 GasNEV", german_euros(special)))
    note = f"Gezeigt sind höchstens {LISTED}; die Verprobung nennt alle."
    grids = [*report.grids(), replace(unpriced, rows=unpriced.rows[:LISTED], note=note)]
    return {
        "facts": facts,
        "warnings": warnings,
        "charts": report.charts()[0 if simulation.current_sheet else 1 :],
        "grids": [grid for grid in grids if grid.rows],
    }
