"""Two sheets side by side."""

from decimal import Decimal
from itertools import groupby

from django import forms
from django.http import HttpRequest, HttpResponse

from backoffice.access.actors import actor_of
from backoffice.admin.pages import PageContext, page, show
from backoffice.charts import Chart, line_chart
from backoffice.errors import UserError
from backoffice.grid import Grid
from backoffice.values.money import euros, german
from tariffs.models import PriceSheet
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.prices import (
    CHANGE_HEADS,
    TYPICAL_CUSTOMERS,
    change_cells,
    customer_text,
    network_charge,
    paired_prices,
)
from tariffs.pricing.sheet import Example, Sheet

POINTS_PER_DECADE = 40
FULL_LOAD_HOURS = Decimal(3333)  # As the typical RLM customer: 5 GWh at 1,500 kW.


def customers_grid(before: Sheet, after: Sheet) -> Grid:
    customers = []
    for customer in TYPICAL_CUSTOMERS:
        amounts = (network_charge(sheet, customer) for sheet in (before, after))
        customers.append(
            [customer_text(customer), *change_cells(*(None if each is None else euros(each) for each in amounts))]
        )
    note = "Grundpreis, Arbeits- und Leistungsentgelt, netto."
    return Grid("Typische Kunden, in € im Jahr", ("Kunde", *CHANGE_HEADS), customers, note=note)


def comparison_grids(before: Sheet, after: Sheet) -> list[Grid]:
    grids = [customers_grid(before, after)]
    for section, pairs in groupby(paired_prices(before, after), key=lambda pair: pair.section):
        rows = [[pair.label, pair.unit, *change_cells(pair.before, pair.after)] for pair in pairs]
        grids.append(Grid(section, ("Preis", "Einheit", *CHANGE_HEADS), rows))
    return grids


def _chart(title: str, before: Sheet, after: Sheet, lowest_power: int, is_rlm: bool) -> Chart:
    quantities = [
        Decimal(round(10 ** (lowest_power + step / POINTS_PER_DECADE))) for step in range(3 * POINTS_PER_DECADE + 1)
    ]
    customers = [Example(kwh, round(kwh / FULL_LOAD_HOURS, 3) if is_rlm else None) for kwh in quantities]

    def curve(sheet: Sheet) -> list[float | None]:
        return [None if (cents := network_charge(sheet, each)) is None else cents / int(each.kwh) for each in customers]

    labels = {index: german(quantities[index]) for index in range(0, len(quantities), POINTS_PER_DECADE)}
    return line_chart(title, "ct/kWh", {"Neu": curve(after), "Bisher": curve(before)}, labels)


class ComparingPages:
    @page("vergleichen", "tariffs.view_pricesheet", "Vergleichen")
    def compare(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        others = actor_of(request).visible(PriceSheet.objects.exclude(pk=record.pk)).select_related("network")
        usual = (
            record.corrects
            or others.filter(network=record.network, status="released", valid_from__lte=record.valid_from).first()
        )

        class Choice(forms.Form):
            other = forms.ModelChoiceField(others, label="Bisher")

        form = Choice(request.GET or ({"other": usual.pk} if usual else None))
        context: PageContext = {"form": form, "submit": "Vergleichen", "method": "get", "intro": f"Neu: {record}"}
        if form.is_valid():
            before = form.cleaned_data["other"].frozen()
            after = record.frozen()
            if errors := sheet_errors(before) + sheet_errors(after):
                raise UserError(*errors)
            charts = [
                _chart("SLP: Entgelt je kWh über der Jahresmenge in kWh", before, after, 3, is_rlm=False),
                _chart("RLM bei 3.333 Benutzungsstunden", before, after, 5, is_rlm=True),
            ]
            context |= {
                "grids": comparison_grids(before, after),
                "charts": [chart for chart in charts if any(chart.lines)],
            }
        return show(request, "Preisblätter vergleichen", **context)
