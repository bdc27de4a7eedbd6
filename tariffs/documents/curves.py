"""A sheet's tables against their curves, as grids and charts."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal

from backoffice.charts import Chart, line_chart
from backoffice.grid import Grid
from backoffice.values.money import german, rounded, trimmed
from tariffs.pricing.curve import Curve
from tariffs.pricing.fitting import FEWEST_ROWS, Fit
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.tables import Table, TierTable

POINTS = 60
_USUAL_REACH = {"slp_energy": 100_000, "rlm_energy": 20_000_000, "rlm_capacity": 6000}


def fit_grid(table: Table, found: Fit | None) -> Grid:
    heads = ("Zeile", f"bis {table.unit}", "Tabelle €", "Kurve €", "Abweichung €", "Rundung erlaubt €", "Passt")
    if found is None:
        return Grid(table.title, heads, [], note=f"Eine Kurve braucht mindestens {FEWEST_ROWS} Zeilen mit Obergrenze.")
    rows = []
    for bound in found.bounds:
        amounts = (bound.printed, bound.on_curve, bound.printed - bound.on_curve, bound.allowed)
        rows.append(
            [bound.tier, bound.quantity, *(rounded(each, 2) for each in amounts), "ja" if bound.fits else "nein"]
        )
    transport, distribution, shape = found.curve
    shape = shape.readable()
    note = (
        f"Transport {german(rounded(transport, 6))} und Verteilung {german(rounded(distribution, 6))} "
        f"{table.price_unit}, Wendepunkt {german(shape.turning_point)} {table.unit}, Exponent {german(shape.exponent)}."
    )
    if found.fits and 0 < len(found.bounds) <= 4:
        note += " Bei so wenigen Zeilen sagt das wenig: Die Kurve hat selbst vier Zahlen."
    verdict = "folgt der Kurve" if found.fits else "folgt keiner Kurve; gezeigt ist die nächste"
    return Grid(f"{table.title} {verdict}", heads, rows, note=note)


def _mean_price(table: Table) -> Callable[[Decimal], float | None]:
    def at(quantity: Decimal) -> float | None:
        with suppress(NoPrice):
            return table.yearly_amount(quantity) / table.cents_per_price / float(quantity)
        return None

    return at


def curve_chart(tables: Mapping[str, Table], curve: Curve | None = None) -> Chart:
    """The mean price by quantity, of the same table in several sheets. They are given by their legends."""
    first = next(iter(tables.values()))
    reach = Decimal(_USUAL_REACH[first.name])
    if isinstance(first, TierTable) and first.name != "slp_energy":
        reach = min(5 * reach, 2 * first.lower_bound(len(first.rows) - 1) or reach)
    quantities = [rounded(reach * step / POINTS, 3) for step in range(1, POINTS + 1)]
    series = {name: [None, *map(_mean_price(table), quantities)] for name, table in tables.items()}
    if curve:
        series["Kurve"] = [float(curve.mean_price(each)) for each in (Decimal(0), *quantities)]
    labels = {step: german(trimmed(rounded(reach * step / POINTS, 0))) for step in range(0, POINTS, POINTS // 4)}
    return line_chart(f"{first.title}: mittlerer Preis nach {first.unit}", first.price_unit, series, labels)
