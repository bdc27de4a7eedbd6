"""An accrual as tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from backoffice.grid import Cell, Grid
from backoffice.values.money import change_percent, euros, german, german_euros
from backoffice.values.periods import german_date
from billing.books.levy import NO_MUNICIPALITY
from billing.revenue.accrual import Accrual, Hindsight, Row
from billing.revenue.accruing import BILLED, BILLED_LATER, ESTIMATED, OLD_SYSTEM, unknown_grid
from billing.revenue.gas_balance import balance_chart, balance_grid
from billing.revenue.presenting import Report
from tariffs.models import Network
from tariffs.pricing.terms import CHARGES, PROFILES

_STAGES = {
    OLD_SYSTEM: "Im Vorsystem abgerechnet",
    BILLED: "Bis zum Stichtag abgerechnet",
    BILLED_LATER: "Danach abgerechnet",
    ESTIMATED: "Noch offen, geschätzt",
}
_RLM_TAKEN_OVER = (
    "RLM wird ab dem 1. Januar gerechnet. Was das Vorsystem berechnet hat, ist dabei so abgezogen, wie es dort hieß; "
    "ein Entgelt kann daher negativ sein."
)
_GROUPINGS: dict[str, Callable[[Row], str]] = {
    "Entgelt": lambda row: CHARGES[row.charge],
    "Stufe": lambda row: ", ".join(filter(None, (CHARGES[row.charge], PROFILES[row.profile], row.tier))),
    "Gemeinde": lambda row: row.municipality or NO_MUNICIPALITY,
}


def _as_on_the_sheet(row: Row) -> tuple[int, bool, int, str]:
    return list(CHARGES).index(row.charge), row.profile != "slp", len(row.tier), row.tier


def _grid(
    title: str, grouping: str, stages: Sequence[str], values: Iterable[tuple[Row, Decimal]], zero: Decimal
) -> Grid:
    """Adding `zero` gives a column the same decimals."""
    sums: dict[str, dict[str, Decimal]] = defaultdict(lambda: dict.fromkeys(stages, zero))
    for row, value in values:
        sums[_GROUPINGS[grouping](row)][row.stage] += value
    shown = {name: by_stage for name, by_stage in sums.items() if any(by_stage.values())}
    body: list[list[Cell]] = [
        [name, *by_stage.values(), sum(by_stage.values(), zero)] for name, by_stage in shown.items()
    ]
    totals = [sum((by_stage[stage] for by_stage in shown.values()), zero) for stage in stages]
    heads = (grouping, *(_STAGES[stage] for stage in stages), "Zusammen")
    return Grid(title, heads, body, ["Summe", *totals, sum(totals, zero)])


def _revenue_grids(accrual: Accrual) -> list[Grid]:
    rows = sorted(accrual.rows, key=_as_on_the_sheet)
    stages = [stage for stage in _STAGES if stage != OLD_SYSTEM or accrual.cents_in(OLD_SYSTEM)]
    revenue = [(row, euros(row.cents)) for row in rows]
    energy = [(row, Decimal(row.kwh)) for row in rows if row.charge == "energy"]
    grids = [_grid(f"Erlöse netto nach {name}, in €", name, stages, revenue, euros(0)) for name in _GROUPINGS]
    if any(row.stage == OLD_SYSTEM and row.profile == "rlm" for row in rows):
        grids[0] = replace(grids[0], note=_RLM_TAKEN_OVER)
    return grids + [
        _grid(f"Mengen nach {name}, in kWh", name, stages, energy, Decimal("0.000")) for name in ("Stufe", "Gemeinde")
    ]


def _hindsight_grid(hindsight: list[Hindsight], year: int) -> Grid:
    def row(label: str, own: list[Hindsight]) -> list[Cell]:
        accrued = sum(each.accrued for each in own)
        since = sum(each.billed_since for each in own)
        still_open = sum(each.still_open for each in own)
        cents = accrued, since, still_open, since + still_open - accrued
        return [label, *map(euros, cents), change_percent(accrued, since + still_open)]

    heads = ("Entgelt", "Abgegrenzt €", "Seither abgerechnet €", "Noch offen €", "Abweichung €", "in %")
    note = f"Für Gastage von {year}. Eine positive Abweichung ist Ertrag, den die Abgrenzung nicht enthielt."
    rows = [row(CHARGES[each.charge], [each]) for each in hindsight]
    return Grid(f"Die Abgrenzung zum 31.12.{year} im Rückblick", heads, rows, row("Summe", hindsight), note)


def _settlements_grid(accrual: Accrual) -> Grid:
    rows: list[list[Cell]] = [[label, kwh, euros(cents)] for label, kwh, cents in accrual.settlements]
    kwh = sum(each.kwh for each in accrual.settlements)
    total = ["Saldo", kwh, euros(sum(each.cents for each in accrual.settlements))]
    note = "Zum Preis ihres Monats, sonst zum letzten bekannten. Ein positiver Betrag ist eine Forderung."
    return Grid("Nicht ausgeglichene Mehr- und Mindermengen", ("", "kWh", "€"), rows, total, note)


def _postings_grid(accrual: Accrual) -> Grid:
    rows = [[text, str(debit), str(credit), euros(cents)] for debit, credit, text, cents in accrual.postings]
    note = "Am Folgetag aufgelöst. Die Konzessionsabgabe an eine Gemeinde ist die ihres Jahres, abzüglich Zahlungen."
    return Grid("Buchungen zum Stichtag", ("Text", "Soll", "Haben", "€"), rows, note=note)


def accrual_report(network: Network, cut_off: date, accrual: Accrual, stamp: str = "") -> Report:
    """`stamp` says when it was frozen."""
    grids = _revenue_grids(accrual)
    grids += [balance_grid(accrual.balance)] if accrual.balance else []
    grids += [_hindsight_grid(accrual.hindsight, cut_off.year - 1)] if accrual.hindsight else []
    if carried := [
        [label, euros(accrual.carried[charge])] for charge, label in CHARGES.items() if charge in accrual.carried
    ]:
        grids.append(Grid("Aus früheren Jahren am Stichtag nicht abgerechnet", ("Entgelt", "€"), carried))
    grids += [_settlements_grid(accrual)] if accrual.settlements else []
    grids += [_postings_grid(accrual)] if accrual.postings else []
    grids += [unknown_grid(accrual.unknown)] if accrual.unknown else []
    return Report(
        network,
        f"Abgrenzung zum {german_date(cut_off)}" + ("" if stamp else " (nicht festgeschrieben)"),
        f"abgrenzung-{network.code}-{cut_off}",
        f"Gastage vom 01.01.{cut_off.year} bis zum Stichtag. {stamp}".strip(),
        grids,
        facts=[
            ("Menge", f"{german(round(accrual.kwh_in()))} kWh"),
            ("Erlöse samt Konzessionsabgabe", german_euros(accrual.cents_in().total())),
            ("Am Stichtag nicht abgerechnet", german_euros(accrual.unbilled().total())),
            ("Davon geschätzt", german_euros(accrual.cents_in(ESTIMATED).total())),
        ],
        warnings=accrual.warnings,
        charts=[balance_chart(accrual.balance)] if accrual.balance else [],
    )
