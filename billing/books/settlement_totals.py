"""Each month's Mehr- und Mindermengen, as the suppliers and the market area manager were billed them."""

from collections import Counter
from datetime import date
from decimal import Decimal

from backoffice.grid import Grid
from backoffice.values.money import euros
from backoffice.values.periods import Period
from billing.accounts.of_network import gas_lines, net_kwh, sums_by_month
from billing.calculation.bills import SHORTFALL, SURPLUS
from billing.calculation.conversion import month_name
from billing.calculation.kinds import Family
from billing.market.area_reports import reported_kwh
from tariffs.models import Network

HEADS = (
    "Anwendungsmonat",
    "Abrechnungen",
    "Mehrmenge kWh",
    "Mindermenge kWh",
    "Saldo kWh",
    "Mehrmenge €",
    "Mindermenge €",
)
_AREA_HEADS = (
    "Anwendungsmonat",
    "Lieferanten kWh",
    "Gemeldet kWh",
    "MGV kWh",
    "Offen kWh",
    "Lieferanten €",
    "MGV €",
    "Unterschied €",
)


def totals_grid(network: Network, year: int) -> Grid:
    """Of the settlements that stand, by the month in which their period ends."""
    months = sums_by_month(gas_lines(network, Family.SETTLEMENT, Period.year(year)))

    def figures(own: Counter[str]) -> list[int | Decimal]:
        kwh = own[SURPLUS], own[SHORTFALL], net_kwh(own)
        return [own["count"], *kwh, euros(own[f"{SURPLUS} cents"]), euros(own[f"{SHORTFALL} cents"])]

    rows = [[month_name(month), *figures(own)] for month, own in sorted(months.items())]
    note = "Netto, ohne Energiesteuer. Ein positiver Saldo ist eine Mindermenge des Netzes."
    return Grid(f"{network}, {year}", HEADS, rows, ["Summe", *figures(sum(months.values(), Counter()))], note)


def _net_cents(sums: Counter[str]) -> int:
    return sums[f"{SHORTFALL} cents"] - sums[f"{SURPLUS} cents"]


def manager_grid(network: Network, year: int) -> Grid:
    settled = sums_by_month(gas_lines(network, Family.SETTLEMENT, Period.year(year)))
    billed = sums_by_month(gas_lines(network, Family.AREA, Period.year(year)))
    reported = {month: kwh for month, kwh in reported_kwh(network).items() if month.year == year}

    def figures(months: list[date]) -> list[int | Decimal | None]:
        theirs = sum((settled[month] for month in months), Counter())
        managers = sum((billed[month] for month in months), Counter())
        told = [reported[month] for month in months if month in reported]
        kwh = net_kwh(theirs), sum(told) if told else None, net_kwh(managers), net_kwh(theirs) - net_kwh(managers)
        cents = _net_cents(theirs), _net_cents(managers), _net_cents(theirs) - _net_cents(managers)
        return [*kwh, *map(euros, cents)]

    months = sorted({*settled, *billed, *reported})
    rows = [[month_name(month), *figures([month])] for month in months]
    note = "Wo nichts offen ist, kommt der Unterschied vom Runden: Jede Rechnung rundet für sich."
    return Grid("Mit dem Marktgebietsverantwortlichen (MGV)", _AREA_HEADS, rows, ["Summe", *figures(months)], note)
