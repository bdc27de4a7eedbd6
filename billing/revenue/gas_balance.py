"""The network's balance of a year, and why it may not close."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.utils import timezone
from more_itertools import chunked

from backoffice.charts import Chart, line_chart
from backoffice.errors import UserError
from backoffice.grid import Cell, Grid
from backoffice.jobs import Progress
from backoffice.values.money import german, rounded
from backoffice.values.periods import MONTH_NAMES, Period
from billing.accounts.loading import estimating_tariff, load_accounts, point_ids
from billing.calculation.account import Tariff
from billing.calculation.conversion import month_name, months_text
from billing.calculation.network_balance import MOST_SCALING_PERCENT, BalanceMonth, NetworkBalance, Offtake
from billing.calculation.slp_days import SlpDays
from billing.models import FedMonth
from billing.models.retention import erased_before
from billing.revenue.presenting import Report
from tariffs.models import Network
from tariffs.pricing.lines import ZERO

CHUNK = 2000
_HEADS = ("Monat", "Einspeisung", "Verluste", "RLM", "SLP abgelesen", "SLP geschätzt", "Lücke")
_METHOD = (
    "Was ins Netz kam, abzüglich Verlusten und RLM, haben die SLP-Kunden entnommen. Ein Ablesezeitraum ist nach seinem "
    "Lastprofil auf die Monate verteilt; die Schätzung steht hier vor dem Faktor. Anders als in den Erlösen "
    "zählt hier auch Gas, das keinen Lieferanten oder keinen Preis hat."
)


def balance_of(
    network: Network, period: Period, tariff: Tariff, slp_days: SlpDays, progress: Progress
) -> NetworkBalance | None:
    """None if the period has no input at all."""
    inputs = dict(network.inputs.filter(month__range=(period.start, period.last_day)).values_list("month", "kwh"))
    if not inputs or period.start < erased_before(network.pk).measurements:
        return None
    offtake = Offtake(period, tariff, slp_days)
    all_ids = list(point_ids(network))
    for done, ids in enumerate(chunked(all_ids, CHUNK)):
        progress(done * CHUNK / len(all_ids))
        for _, account in load_accounts(ids, with_invoices=False):
            offtake.add(account)
    return offtake.against(inputs, network.loss_percent or Decimal(0))


def balance_warnings(network: Network, period: Period, balance: NetworkBalance | None) -> list[str]:
    if period.start < erased_before(network.pk).measurements:
        return ["Eine Netzbilanz gibt es nicht mehr: Die Messwerte sind nach ihrer Aufbewahrungsfrist gelöscht."]
    missing = balance.missing_months if balance else [month.start for month in period.by_month()]
    if missing:
        return [
            f"Für {months_text(missing)} fehlt die Einspeisung eines ganzen Monats. Die Schätzung ist deshalb nicht "
            "an der Netzbilanz ausgerichtet."
        ]
    assert balance
    came_in = sum(each.input or 0 for each in balance.months)
    if balance.is_applied or (balance.needed_factor is None and abs(balance.gap) * 100 <= came_in):
        return []
    gap = f"Die Netzbilanz hat eine Lücke von {german(rounded(balance.gap, 0))} kWh."
    if balance.needed_factor is not None:
        gap += (
            f" Der Faktor {german(rounded(balance.needed_factor, 4))} weicht um mehr als {MOST_SCALING_PERCENT} % ab "
            "und wird nicht angewandt."
        )
    return [f"{gap} Mögliche Ursachen: {' '.join(_likely_causes(network, period, balance))}"]


def _likely_causes(network: Network, period: Period, balance: NetworkBalance) -> list[str]:
    came_in = sum(each.input or 0 for each in balance.months)
    taken = came_in - balance.gap
    widest = max(balance.months, key=lambda each: abs(each.gap or ZERO))
    fed = FedMonth.objects.filter(feed_in__meter_point__network=network, month__range=(period.start, period.last_day))
    causes = {
        "Die Einspeisung ist wohl in m³ oder MWh statt in kWh angegeben.": came_in * 8 < taken,
        f"Der größte Teil fällt in den {month_name(widest.month)}; bitte dessen Einspeisung und Lastgänge prüfen.": (
            abs(widest.gap or ZERO) * 2 > abs(balance.gap)
        ),
        f"Marktlokationen ohne Menge: {german(balance.unknown_points)}.": balance.gap > 0 and balance.unknown_points,
        "Eine Marktlokation oder ein nachgelagertes Netz fehlt.": balance.gap > 0,
        "Am Netz sind keine Verluste eingetragen.": balance.gap > 0 and not network.loss_percent,
        "Das eingespeiste Biogas fehlt in der Einspeisung.": balance.gap < 0 and fed.exists(),
        "Ein Einspeisepunkt fehlt, oder ein Messwert ist zu hoch.": balance.gap < 0,
        "Stillgelegtes wird noch geschätzt.": balance.gap < 0 and any(each.estimated for each in balance.months),
    }
    return [text for text, holds in causes.items() if holds]


def _figures(months: Sequence[BalanceMonth]) -> list[Cell]:
    def total(name: str) -> Decimal | None:
        values = [getattr(each, name) for each in months]
        return None if None in values else rounded(sum(values), 0)

    return list(map(total, ("input", "losses", "rlm", "read", "estimated", "gap")))


def balance_grid(balance: NetworkBalance) -> Grid:
    rows = [[month_name(each.month), *_figures([each])] for each in balance.months]
    note = _METHOD
    if balance.is_applied:
        note += f" Die Abgrenzung schließt die Lücke: Sie nimmt die geschätzten kWh mal {german(balance.factor)}."
    return Grid("Netzbilanz, in kWh", _HEADS, rows, ["Summe", *_figures(balance.months)], note)


def balance_chart(balance: NetworkBalance) -> Chart:
    months = balance.months
    series: dict[str, list[float | None]] = {
        "Einspeisung": [None if each.input is None else float(each.input) / 1000 for each in months],
        "RLM, SLP und Verluste": [float(each.rlm + each.read + each.estimated + each.losses) / 1000 for each in months],
        "Davon RLM": [float(each.rlm) / 1000 for each in months],
    }
    labels = {place: name[:3] for place, name in enumerate(MONTH_NAMES[: len(months)])}
    return line_chart("Einspeisung und Entnahme", "MWh", series, labels)


def balance_report(network: Network, period: Period, balance: NetworkBalance | None, notes: Sequence[str]) -> Report:
    return Report(
        network,
        f"Netzbilanz {period.start.year}",
        f"netzbilanz-{network.code}-{period.start.year}",
        f"Gastage vom {period}.",
        [balance_grid(balance)] if balance else [],
        warnings=[*balance_warnings(network, period, balance), *notes],
        charts=[balance_chart(balance)] if balance else [],
    )


def years_balance_report(network: Network, year: int, progress: Progress) -> Report:
    """Of the months that have ended."""
    today = timezone.localdate()
    period = Period.year(year).intersection(Period(date.min, today.replace(day=1)))
    if period is None:
        raise UserError(f"Von {year} ist noch kein Monat zu Ende.")
    tariff = estimating_tariff(network)
    slp_days = SlpDays(tariff, today)
    balance = balance_of(network, period, tariff, slp_days, progress)
    return balance_report(network, period, balance, slp_days.warnings())
