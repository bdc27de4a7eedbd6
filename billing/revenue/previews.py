"""What staff see while they move a model's figures or type prices."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from backoffice.charts import Chart, line_chart
from backoffice.grid import Grid
from backoffice.panels import Panels
from backoffice.values.money import euros, german, german_euros, rounded
from billing.calculation.derivation import Derivation, Working
from billing.calculation.price_path import Decline, PathYear
from billing.calculation.quantities import Quantities
from billing.calculation.simulation import revenue_of
from billing.revenue.model_report import model_grids
from billing.revenue.presenting import Report
from tariffs.documents.curves import curve_chart
from tariffs.models import Network
from tariffs.pricing.prices import (
    CHANGE_HEADS,
    TYPICAL_CUSTOMERS,
    cents_change_cells,
    change_cells,
    customer_text,
    network_charge,
    paired_prices,
)
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import TierTable
from tariffs.pricing.terms import TABLES

WORST_HIT = 5


def revenue_facts(earned: int, cap: int | None) -> list[tuple[str, str]]:
    amounts = {"Erlös": earned} if cap is None else {"Erlös": earned, "Obergrenze": cap, "Differenz": earned - cap}
    return [(label, german_euros(cents)) for label, cents in amounts.items()]


def curve_charts(sheet: Sheet, current: Sheet | None, working: Working | None) -> list[Chart]:
    charts = []
    for name in TABLES:
        if name in sheet.tables:
            before = {"Bisher": current.tables[name]} if current and name in current.tables else {}
            curve = working.curve(name) if working and name != "slp_energy" else None
            charts.append(curve_chart({"Neu": sheet.tables[name], **before}, curve))
    return charts


def _typical_grid(sheet: Sheet, current: Sheet) -> Grid:
    rows = [
        [customer_text(each), *cents_change_cells(network_charge(current, each), network_charge(sheet, each))]
        for each in TYPICAL_CUSTOMERS
    ]
    return Grid("Typische Kunden, € im Jahr", ("", *CHANGE_HEADS), rows)


def _worst_hit_grid(sheet: Sheet, current: Sheet, quantities: Quantities) -> Grid:
    """Between two bounds the change only rises or only falls, so the households beside a bound are the extremes."""
    tables = (each.tables.get("slp_energy") for each in (sheet, current))
    bounds = [row.up_to for table in tables if isinstance(table, TierTable) for row in table.rows if row.up_to]
    count = len(quantities.counts)
    cuts = (0, count, *quantities.places_after(bounds))
    places = {place for cut in cuts for place in (cut - 1, cut) if 0 <= place < count}
    names = quantities.other_names | {quantities.household(each): quantities.household_names[each] for each in places}
    before, after = (revenue_of(each, Counter(names.keys())).by_case for each in (current, sheet))
    risen = [case for case in after if 0 < before.get(case, 0) < after[case]]
    risen.sort(key=lambda case: Fraction(before[case], after[case]))
    rows = [[names[case], case.kwh, *cents_change_cells(before[case], after[case])] for case in risen[:WORST_HIT]]
    note = "" if rows else "Niemand zahlt mehr."
    return Grid("Die stärksten Erhöhungen, € im Jahr", ("Marktlokation", "kWh", *CHANGE_HEADS), rows, note=note)


def _prices_grid(sheet: Sheet, current: Sheet) -> Grid:
    pairs = (pair for pair in paired_prices(current, sheet) if pair.section in TABLES.values())
    rows = [[f"{pair.section}: {pair.label}", pair.unit, *change_cells(pair.before, pair.after)] for pair in pairs]
    return Grid("Preise", ("", "Einheit", *CHANGE_HEADS), rows)


def derivation_panels(derivation: Derivation, current: Sheet, quantities: Quantities) -> Panels:
    sheet, working, earned = derivation
    return {
        "facts": revenue_facts(earned, working.cap),
        "charts": curve_charts(sheet, current, working),
        "grids": [
            _typical_grid(sheet, current),
            _worst_hit_grid(sheet, current, quantities),
            _prices_grid(sheet, current),
            *model_grids(working, sheet),
        ],
    }


def _path_chart(title: str, unit: str, years: Sequence[PathYear], values: Iterable[float | None]) -> Chart:
    labels = {place: str(each.year) for place, each in enumerate(years) if len(years) <= 10 or place % 2 == 0}
    return line_chart(title, unit, {"": list(values)}, labels)


def path_report(network: Network, years: Sequence[PathYear], decline: Decline) -> Report:
    charges = [[network_charge(each.sheet, customer) for customer in TYPICAL_CUSTOMERS] for each in years]
    rows = [
        [str(each.year), euros(each.cap), each.connections_percent, rounded(Fraction(each.kwh, 1000), 0)]
        + [None if cents is None else euros(cents) for cents in own]
        for each, own in zip(years, charges, strict=True)
    ]
    heads = (
        "Jahr",
        "Obergrenze €",
        "Anschlüsse %",
        "Absatz MWh",
        *(f"{customer_text(each)} €" for each in TYPICAL_CUSTOMERS),
    )
    household = (own[1] and own[1] / 100 for own in charges)
    charts = [
        _path_chart(f"Netzentgelt für {customer_text(TYPICAL_CUSTOMERS[1])}", "€ im Jahr", years, household),
        _path_chart("Absatz", "MWh", years, (each.kwh / 1000 for each in years)),
    ]
    intro = (
        f"Jedes Jahr gehen {german(decline.lost_connections)} % der Anschlüsse verloren, und die übrigen nehmen "
        f"{german(decline.savings)} % weniger ab. Grundpreise und Messentgelte bleiben, das vorgelagerte Netz behält "
        "seinen Anteil an der Obergrenze. Die Entgelte sind netto, ohne Messung und Konzessionsabgabe."
    )
    stem = f"preispfad-{network.code}-{years[0].year}"
    return Report(network, "Preispfad", stem, intro, [Grid("", heads, rows)], charts=charts)
