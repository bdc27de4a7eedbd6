"""What billing adds to a sheet's page: the invoices that it affects, and its revenue."""

from itertools import islice

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.admin.base import link_to, url_of
from backoffice.admin.pages import page, show
from backoffice.grid import Cell, Grid
from backoffice.panels import Panels
from backoffice.values.money import euros
from billing.admin.prices.revenue_pages import RevenuePages, proof_facts
from billing.books.report_jobs import is_quick
from billing.invoicing.reviewing import affected_by
from billing.revenue.kept_quantities import gathered, kept
from billing.revenue.plans import basis_of
from billing.revenue.previews import curve_charts, revenue_facts
from billing.revenue.simulating import basis_text, cap_for, sheet_in_force
from billing.revenue.stored_models import model_of
from tariffs.admin import sheets
from tariffs.models import PriceSheet
from tariffs.pricing.sheet import Sheet

LISTED = 200
admin.site.unregister(PriceSheet)


@admin.register(PriceSheet)
class PriceSheetAdmin(RevenuePages, sheets.PriceSheetAdmin):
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

    def draft_panels(self, record: PriceSheet, sheet: Sheet) -> Panels:
        before = sheet_in_force(record.network, sheet.valid_from.year - 1)
        stored = model_of(record)
        panels: Panels = {"charts": curve_charts(sheet, before, stored.working if stored else None)}
        basis = basis_of(record)
        # A large network's quantities are gathered on the page that derives its prices.
        found = (gathered if is_quick(record.network) else kept)(record.network, basis, [sheet, before or sheet])
        if found and found.quantities.kwh:
            cap = cap_for(record.network, sheet, basis.year)
            earned = found.quantities.cents(sheet, cap.counted)
            amounts = (f"{label} {text}" for label, text in revenue_facts(earned, cap.amount_for(sheet)))
            panels["outlook"] = " · ".join([*amounts, basis_text(basis)])
            if earned > (cap.amount_for(sheet) or earned):
                panels["outlook"] = f"Über der Obergrenze: {panels['outlook']}"
                panels["all_clear"] = ""
        return panels

    def after_release(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return redirect(url_of(record, "affected" if record.corrects_id else "change"))

    def release_remarks(self, record: PriceSheet) -> list[tuple[str, str]]:
        return proof_facts(record)
