"""The year's revenue so far against the plan, and the difference that it is heading for."""

from collections import Counter
from datetime import date
from fractions import Fraction

from backoffice.charts import line_chart
from backoffice.grid import Cell, Grid
from backoffice.jobs import Progress, no_progress
from backoffice.values.money import euros, german_euros, product
from backoffice.values.periods import DAY, MONTH_NAMES, Period, german_date
from billing.accounts.loading import tariff_of
from billing.calculation.weights import Weighting, weight
from billing.models import RevenueCap
from billing.revenue.account import counted_twice, permitted_by
from billing.revenue.accruing import ESTIMATED, accrue, gaps_of, unknown_grid
from billing.revenue.plans import plan_for, planned_sales
from billing.revenue.presenting import Report
from tariffs.pricing.charges import Charge


class _Curve:
    """Cents by when they are earned. The households' energy charge follows the weather; all else goes by days."""

    def __init__(self, weighting: Weighting) -> None:
        self.weighting = weighting
        self.cents: Counter[tuple[Period, bool]] = Counter()

    def add(self, period: Period, profile: str, charge: str, cents: int) -> None:
        self.cents[period, (profile, charge) == ("slp", Charge.ENERGY)] += cents

    def before(self, day: date) -> int:
        earned = Fraction(0)
        for (period, follows_weather), cents in self.cents.items():
            if period.end <= day:
                earned += cents
            elif period.start < day:
                weighting = self.weighting if follows_weather else None
                earned += cents * weight(Period(period.start, day), weighting) / weight(period, weighting)
        return product(earned, 1)


def _plan(cap: RevenueCap, expected: _Curve) -> tuple[_Curve, str]:
    year = Period.year(cap.year)
    plan = _Curve(expected.weighting)
    if proof := plan_for(cap.network, cap.year):
        for sale in planned_sales(proof):
            if sale.charge in cap.counted:
                plan.add(year, sale.profile, sale.charge, sale.cents)
        return plan, f"Der Plan ist die {proof}."
    permitted = permitted_by(cap)
    by_weather = sum(cents for (_, follows_weather), cents in expected.cents.items() if follows_weather)
    planned_by_weather = product(permitted, by_weather, per=expected.cents.total()) if expected.cents.total() > 0 else 0
    plan.cents.update({(year, True): planned_by_weather, (year, False): permitted - planned_by_weather})
    return plan, "Zum Preisblatt ist keine Verprobung festgehalten; als Plan gilt die Obergrenze."


def outlook_report(cap: RevenueCap, today: date, progress: Progress = no_progress) -> Report:
    permitted = permitted_by(cap)
    year = Period.year(cap.year)
    accrued = accrue(cap.network, year.last_day, progress)
    weighting = tariff_of(cap.network).weighting
    expected = _Curve(weighting)
    billed = _Curve(weighting)
    counted = cap.counted
    for item, charge, cents in accrued.charged():
        if charge in counted:
            expected.add(item.period, item.profile, charge, cents)
            if item.stage != ESTIMATED:
                billed.add(item.period, item.profile, charge, cents)
    plan, plan_text = _plan(cap, expected)

    now = min(max(today, year.start), year.end)
    amounts = {
        f"Erlös bis {german_date(now - DAY)}": expected.before(now),
        "Plan bis dahin": plan.before(now),
        "Erwartet im Jahr": expected.before(year.end),
        "Obergrenze": permitted,
        "Erwartete Differenz": permitted - expected.before(year.end) + sum(cents for _, cents in cap.all_differences()),
    }
    ends = [month.end for month in year.by_month()]
    by_month = [(plan.before(end), expected.before(end), billed.before(end)) for end in ends]
    rows: list[list[Cell]] = [
        [
            name if end <= now else f"{name} (erwartet)",
            euros(planned),
            euros(earned),
            euros(invoiced),
            euros(earned - planned),
        ]
        for name, end, (planned, earned, invoiced) in zip(MONTH_NAMES, ends, by_month, strict=True)
    ]
    heads = ("Bis Ende", "Plan €", "Erlös €", "Davon abgerechnet €", "Gegen den Plan €")
    points = [
        (year.start, 0, 0),
        *((end, planned, earned) for end, (planned, earned, _) in zip(ends, by_month, strict=True)),
    ]
    last_past = max(end for end, _, _ in points if end <= now)
    series: dict[str, list[float | None]] = {
        "Erlös": [earned / 100 if end <= last_past else None for end, _, earned in points],
        "Plan": [planned / 100 for _, planned, _ in points],
        "Erwartet": [earned / 100 if end >= last_past else None for end, _, earned in points],
    }
    labels = {number: name[:3] for number, name in enumerate(MONTH_NAMES, 1)}
    return Report(
        cap.network,
        f"Erlösverlauf {cap.year}",
        f"erloesverlauf-{cap.network.code}-{cap.year}",
        f"{plan_text} Tage ohne Rechnung sind geschätzt wie in der Abgrenzung. Eine positive Differenz steht dem "
        "Netzbetreiber zu.",
        [Grid("Seit Jahresbeginn, netto", heads, rows), *([unknown_grid(accrued.unknown)] if accrued.unknown else [])],
        facts=[(label, german_euros(cents)) for label, cents in amounts.items()],
        warnings=[*gaps_of(accrued), *filter(None, [counted_twice(cap, accrued)])],
        charts=[line_chart("Erlös seit Jahresbeginn, am Monatsende", "€", series, labels)],
    )
