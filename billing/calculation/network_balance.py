"""The gas that came into a network, against what its meter points took."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from backoffice.errors import UserError
from backoffice.values.money import computed_quantity, rounded
from backoffice.values.periods import Period
from billing.calculation.account import Account, Tariff, supplies_of
from billing.calculation.estimates import completed
from billing.calculation.load import Load
from billing.calculation.slp import weighting_for
from billing.calculation.slp_days import Portion, SlpDays, Spread, ratio_of
from billing.calculation.unbilled import taken_over_days, terms_at_take_over
from billing.calculation.volume import measured_spans
from tariffs.pricing.lines import ZERO

MOST_SCALING_PERCENT = 10
FACTOR_DECIMALS = 6


@dataclass(frozen=True)
class BalanceMonth:
    """In kWh."""

    month: date
    input: Decimal | None
    losses: Decimal
    rlm: Decimal
    read: Decimal
    estimated: Decimal

    @property
    def gap(self) -> Decimal | None:
        """What came in and is not accounted for."""
        return None if self.input is None else self.input - self.losses - self.rlm - self.read - self.estimated


@dataclass(frozen=True)
class NetworkBalance:
    months: list[BalanceMonth]
    unknown_points: int = 0

    @property
    def missing_months(self) -> list[date]:
        return [each.month for each in self.months if each.input is None]

    @property
    def gap(self) -> Decimal:
        return sum((each.gap or ZERO for each in self.months), ZERO)

    @property
    def needed_factor(self) -> Decimal | None:
        """What would close the gap. None while an input is missing, or nothing is estimated."""
        estimated = sum(each.estimated for each in self.months)
        if self.missing_months or not estimated:
            return None
        return rounded(Fraction(estimated + self.gap) / Fraction(estimated), FACTOR_DECIMALS)

    @property
    def is_applied(self) -> bool:
        return self.needed_factor is not None and abs(self.needed_factor - 1) * 100 <= MOST_SCALING_PERCENT

    @property
    def factor(self) -> Decimal:
        return self.needed_factor if self.is_applied and self.needed_factor else Decimal(1)


class Offtake:
    """Sums meter points by month. SLP quantities that are spread alike are added up before they are spread."""

    def __init__(self, period: Period, tariff: Tariff, slp_days: SlpDays) -> None:
        self._period = period
        self._tariff = tariff
        self._slp_days = slp_days
        self._rlm: dict[date, Decimal] = defaultdict(Decimal)
        self._slp: dict[tuple[Spread, bool], Decimal] = defaultdict(Decimal)
        self._unknown_points = 0

    def add(self, account: Account) -> None:
        if not account.terms:
            return
        try:
            portions = self._slp_portions(account)
            by_month = self._rlm_months(account)
        except UserError:
            self._unknown_points += 1
            return
        for quantity, spread, is_read in portions:
            self._slp[spread, is_read] += quantity
        for month, kwh in by_month:
            self._rlm[month] += kwh

    def _slp_portions(self, account: Account) -> list[Portion]:
        supplies = supplies_of(account.terms)
        spans = [span for span in measured_spans(account) if not span.fault]
        portions = self._taken_over(account)
        counted = [portion.spread.days for portion in portions]
        for supply in supplies:
            supplied = supply.period.intersection(self._period) if supply.profile == "slp" else None
            for days in supplied.without(counted) if supplied else ():
                portions += self._slp_days.portions(account, spans, supply, days)
        # A vacancy's gas came in too.
        for days in self._period.without([*counted, *(supply.period for supply in supplies)]):
            portions += self._slp_days.read_portions(spans, account.terms[-1], self._tariff.weighting, days)
        return portions

    def _taken_over(self, account: Account) -> list[Portion]:
        """The old system's kWh, unless an RLM supply has them as its load."""
        opening = account.opening
        if opening is None or opening.kwh is None:
            return []
        whole = taken_over_days(opening)
        days = whole.intersection(self._period)
        terms = terms_at_take_over(account, opening)
        if days is None or (terms.connection.profile == "rlm" and terms.period.overlaps(whole)):
            return []
        weighting = weighting_for(supplies_of([terms]), terms.period, self._tariff)
        return [Portion(opening.kwh, Spread(days, whole, self._slp_days.splitting(terms, whole) or weighting), True)]

    def _rlm_months(self, account: Account) -> list[tuple[date, Decimal]]:
        supplies = supplies_of(account.terms)
        by_month = []
        for supply in supplies:
            if supply.profile == "rlm" and (days := supply.period.intersection(self._period)):
                load = Load(completed(account, supplies, supply, days), supplies)
                by_month += [(part.start.replace(day=1), load.usage(part).kwh) for part in days.by_month()]
        return by_month

    def against(self, inputs: Mapping[date, Decimal], loss_percent: Decimal) -> NetworkBalance:
        """`inputs` are by the month's first day. A month that the period cuts short has none."""
        slp: dict[tuple[date, bool], Decimal] = defaultdict(Decimal)
        for (spread, is_read), quantity in self._slp.items():
            for part in spread.days.by_month():
                share = Fraction(*ratio_of(part, spread.whole, spread.splitting))
                slp[part.start.replace(day=1), is_read] += computed_quantity(Fraction(quantity) * share)
        months = []
        for month in self._period.by_month():
            came_in = inputs.get(month.start) if month == Period.month_of(month.start) else None
            months.append(
                BalanceMonth(
                    month=month.start,
                    input=came_in,
                    losses=computed_quantity((came_in or 0) * loss_percent / 100),
                    rlm=self._rlm[month.start],
                    read=slp[month.start, True],
                    estimated=slp[month.start, False],
                )
            )
        return NetworkBalance(months, self._unknown_points)
