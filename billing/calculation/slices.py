"""Cuts a period at New Year and wherever the meter point's prices change."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from backoffice.values.money import Exact
from backoffice.values.periods import Period
from billing.calculation.account import Supply, Tariff, Terms
from tariffs.pricing.constructs.daily_capacity import DailyCapacity
from tariffs.pricing.constructs.interruptible import InterruptibleDiscount
from tariffs.pricing.constructs.monthly_capacity import MonthlyCapacity
from tariffs.pricing.lines import Line, Rate, apply_rates
from tariffs.pricing.sheet import Sheet


class Slice(NamedTuple):
    period: Period
    sheet: Sheet
    terms: Terms
    rates: tuple[Rate, ...]
    yearly_kwh: Exact  # The quantity that chose the energy row.

    def lines(self, kwh: Decimal, peak: Decimal) -> list[Line]:
        lines = apply_rates(self.rates, self.period, self.sheet.name, kwh, self.yearly_kwh, peak)
        return self.discounted(lines) if self.terms.discount_percent else lines

    def discounted(self, lines: Sequence[Line]) -> list[Line]:
        return [line.discounted(self.terms.discount_percent) for line in lines]

    def interruptible_lines(self, charged: Sequence[Line]) -> list[Line]:
        if not self.terms.is_interruptible:
            return []
        return self.discounted(self.sheet.interruptible_lines(charged, self.period))

    def figures(self) -> tuple[object, ...]:
        rates = [rate.figures for rate in self.rates]
        terms = self.terms
        daily = self.sheet.construct(DailyCapacity).figures if terms.daily_capacity else None
        monthly = self.sheet.construct(MonthlyCapacity).figures if terms.monthly_capacity else None
        interruptible = terms.is_interruptible and self.sheet.construct(InterruptibleDiscount)
        return rates, self.yearly_kwh, terms.discount_percent or None, daily, monthly, interruptible


Pricer = Callable[[Sheet, Terms], tuple[tuple[Rate, ...], Exact]]


@lru_cache(maxsize=16384)
def _pieces(period: Period, change_days: tuple[date, ...]) -> tuple[Period, ...]:
    return tuple(period.cut([*period.new_years(), *change_days]))


def slices_of(period: Period, supply: Supply, tariff: Tariff, price: Pricer) -> list[Slice]:
    change_days = tariff.timeline.change_days
    for terms in supply.terms[1:]:
        change_days += (terms.period.start,)
    slices: list[Slice] = []
    for piece in _pieces(period, change_days):
        sheet = tariff.timeline.final_on(piece.start)
        terms = supply.terms_on(piece.start)
        rates, yearly_kwh = price(sheet, terms)
        current = Slice(piece, sheet, terms, rates, yearly_kwh)
        if slices and slices[-1].period.start.year == piece.start.year and slices[-1].figures() == current.figures():
            slices[-1] = slices[-1]._replace(period=Period(slices[-1].period.start, piece.end))
        else:
            slices.append(current)
    return slices
