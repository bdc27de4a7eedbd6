"""What billing adds to a sheet's page: the invoices that it affects, the simulation and the solver."""

from dataclasses import replace
from itertools import islice
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.http import urlencode

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to, url_of
from backoffice.admin.pages import ask, page, show
from backoffice.fields import NumberInput
from backoffice.grid import Cell, Grid
from backoffice.responses import download
from backoffice.values.money import euros, german, german_euros
from billing.admin.common import CentsInput, form_of, year_input
from billing.calculation.levers import holdable
from billing.calculation.simulation import Basis
from billing.invoicing.reviewing import affected_by
from billing.models import Consumption
from billing.revenue.reports import RevenueReport
from billing.revenue.simulating import Simulation, simulate, solve_for, split_targets
from tariffs.admin import sheets
from tariffs.models import PriceSheet
from tariffs.operations.drafts import create_draft
from tariffs.pricing.terms import PROFILES

LISTED = 200
admin.site.unregister(PriceSheet)


def _basis_fields(record: PriceSheet) -> dict[str, forms.Field]:
    last_day = (
        Consumption.objects.filter(meter_point__network=record.network)
        .order_by("-pk")
        .values_list("last_day", flat=True)
        .first()
    )
    year = min(timezone.localdate().year - 1, last_day.year) if last_day else timezone.localdate().year - 1
    source = forms.ChoiceField(
        label="Mengen",
        choices=[
            ("measured", "gemessen; wo sie fehlen, hochgerechnet"),
            ("forecast", "Prognosen; wo sie fehlen, gemessen"),
        ],
    )
    percents = {
        key: NumberInput(label=f"{label}-Menge ändern um %", required=False, signed=True, usual_maximum=999)
        for key, label in PROFILES.items()
    }
    return {"year": year_input(year), "source": source, **percents}


def _simulation(record: PriceSheet, data: dict[str, Any]) -> Simulation:
    basis = Basis(
        data["year"], data["source"] == "forecast", {profile: data[profile] for profile in PROFILES if data[profile]}
    )
    current = data.get("current")
    return simulate(record.network, record.frozen(), basis, current and current.frozen())


def _predecessor(record: PriceSheet) -> PriceSheet | None:
    return (
        record.corrects
        or record.network.sheets.in_force().filter(valid_from__lte=record.valid_from).exclude(pk=record.pk).first()
    )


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
        form = form_of(
            **_basis_fields(record),
            current=forms.ModelChoiceField(
                record.network.sheets.in_force(),
                label="Bisheriges Preisblatt",
                required=False,
                initial=_predecessor(record),
            ),
            cap=CentsInput(label="Erlösobergrenze in €", required=False),
        )(request.GET or None)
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
            solved = solve_for(
                _simulation(record, data), split_targets(data["revenue"], data["slp_revenue"]), data["held"]
            )
            draft = create_draft(
                actor_of(request),
                record.network,
                solved,
                f"Berechnet für {german_euros(data['revenue'])} aus {record}",
                record.corrects if record.is_draft else None,
            )
            messages.success(request, "Ein neuer Entwurf mit den berechneten Preisen ist angelegt.")
            query = {key: request.POST.get(key, "") for key in ("year", "source", *PROFILES)}
            query |= {"cap": request.POST["revenue"], "current": getattr(_predecessor(draft), "pk", "")}
            return redirect(f"{url_of(draft, 'simulate')}?{urlencode(query)}")

        form = form_of(
            revenue=CentsInput(label="Zielerlös in €"),
            slp_revenue=CentsInput(
                label="Davon aus SLP",
                required=False,
                help_text="Leer: Alle freien Preise ändern sich im selben Verhältnis.",
            ),
            **_basis_fields(record),
            held=forms.MultipleChoiceField(
                label="Festhalten",
                required=False,
                choices=holdable(record.frozen()).items(),
                widget=forms.CheckboxSelectMultiple,
            ),
        )
        intro = (
            "Legt einen neuen Entwurf an, der höchstens den Zielerlös einbringt und ihn um nicht mehr "
            "als 0,01 % verfehlt."
        )
        return ask(request, "Preise für einen Zielerlös", "Berechnen", act, form, intro=intro)


def _results(report: RevenueReport) -> dict[str, Any]:
    simulation, unpriced = report.simulation, report.unpriced_grid()
    facts = [("Erlös", german_euros(report.total))]
    warnings = (
        [f"{german(len(unpriced.rows))} Marktlokationen lassen sich nicht bepreisen; sie stehen unten."]
        if unpriced.rows
        else []
    )
    if simulation.current_sheet:
        facts.append(("Bisher", german_euros(simulation.current.total())))
        if simulation.current.failures:
            warnings.append(
                "Einige Marktlokationen haben im bisherigen Preisblatt keinen Preis und fehlen in „Bisher“."
            )
    if report.cap is not None:
        facts += [("Obergrenze", german_euros(report.cap)), ("Differenz", german_euros(report.total - report.cap))]
        warnings += ["Der Erlös liegt über der Obergrenze."] if report.total > report.cap else []
    if special := simulation.revenue.total(charges=("special",)):
        facts.append(("Dazu nach § 20 GasNEV", german_euros(special)))
    grids = [
        *report.grids(),
        replace(
            unpriced, rows=unpriced.rows[:LISTED], note=f"Gezeigt sind höchstens {LISTED}; die Verprobung nennt alle."
        ),
    ]
    return {
        "facts": facts,
        "warnings": warnings,
        "charts": report.charts()[0 if simulation.current_sheet else 1 :],
        "grids": [grid for grid in grids if grid.rows],
    }
