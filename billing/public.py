"""What an operator must publish beside its prices: the Brennwerte, and its network's figures."""

from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from backoffice.errors import UserError
from backoffice.grid import Grid
from backoffice.values.money import rounded
from backoffice.values.periods import DAY, Period
from billing.accounts.gas import district_key, months_by_district
from billing.books.publishing import STORED, publication_grids
from billing.calculation.conversion import Months, mean_value, month_name, months_for
from billing.models import NetworkFigures
from tariffs.models import Network

PERIOD_MONTHS = 14  # A reading period is seldom longer.


def _value(months: Months, first: date, last: date) -> Decimal | None:
    with suppress(UserError):
        return mean_value(months, months_for(Period(first, last + DAY))).value if first <= last else None
    return None


def grids_of(district: str, months: Months, year: int) -> list[Grid]:
    place = f", Bezirk {district}" if district else ""
    rows = [
        [month_name(month), rounded(own.calorific_value, 3)]
        for month, own in sorted(months.items())
        if month.year == year
    ]
    ends = [date(year, month, 1) for month in range(1, 13)]
    starts = [date(year + index // 12, index % 12 + 1, 1) for index in range(-PERIOD_MONTHS, 12)]
    matrix = [[month_name(first), *(_value(months, first, last) for last in ends)] for first in starts]
    heads = ["Beginn \\ Ende", *(f"{last:%m.%Y}" for last in ends)]
    return [
        Grid(f"Monatsbrennwerte {year}{place}", ("Monat", "kWh/m³"), rows),
        Grid(f"Abrechnungsbrennwerte in kWh/m³{place}", heads, [row for row in matrix if any(row[1:])]),
    ]


@require_safe
def calorific_values(request: HttpRequest, code: str) -> HttpResponse:
    network = get_object_or_404(Network.objects.filter(calorific_values__isnull=False).distinct(), code=code)
    known = list(network.calorific_values.values_list("district", "month"))
    years = sorted({month.year for _, month in known} | {Period.month_of(max(month for _, month in known)).end.year})
    asked = request.GET.get("jahr", "")
    year = next((each for each in years if str(each) == asked), max(month.year for _, month in known))
    months = months_by_district([network.pk])
    districts = sorted({district for district, _ in known})
    grids = [grid for name in districts for grid in grids_of(name, months[network.pk, district_key(name)], year)]
    context = {"network": network, "years": years, "year": year, "grids": [grid for grid in grids if grid.rows]}
    return render(request, "billing/calorific_values.html", context)


def _released(request: HttpRequest, code: str) -> tuple[NetworkFigures, list[int]]:
    """Those of the year that is asked for, or the latest; and the years that there are."""
    released = NetworkFigures.objects.released().filter(network__code=code).select_related("network")
    by_year = {str(each.year): each for each in released.order_by("-year")}
    asked = request.GET.get("jahr") or next(iter(by_year), "")
    if asked not in by_year:
        raise Http404
    return by_year[asked], [each.year for each in by_year.values()]


@require_safe
def network_figures(request: HttpRequest, code: str) -> HttpResponse:
    figures, years = _released(request, code)
    grids = publication_grids(STORED.validate_python(figures.published))
    context = {"network": figures.network, "figures": figures, "years": years, "grids": grids}
    return render(request, "billing/network_figures.html", context)


@require_safe
def network_figures_json(request: HttpRequest, code: str) -> HttpResponse:
    figures, _ = _released(request, code)
    return JsonResponse(figures.published, json_dumps_params={"ensure_ascii": False})
