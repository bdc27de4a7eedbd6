"""Cuts a period at New Year and wherever the meter point's prices change."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.money import Exact
from backoffice.values.periods import Period
from billing.calculation.account import Supply, Tariff, Terms
from tariffs.pricing.constructs.daily_capacity import DailyCapacity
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
        percent = self.terms.discount_percent
        return [line.discounted(percent) for line in lines] if percent else lines

    def figures(self) -> tuple[object, ...]:
        rates = [rate.figures for rate in self.rates]
        daily = self.sheet.construct(DailyCapacity).figures if self.terms.daily_capacity else None
        return rates, self.yearly_kwh, self.terms.discount_percent or None, daily


Pricer = Callable[[Sheet, Terms], tuple[tuple[Rate, ...], Exact]]


def slices_of(period: Period, supply: Supply, tariff: Tariff, price: Pricer) -> list[Slice]:
    new_years = period.new_years()
    cuts = [*new_years, *tariff.timeline.change_days, *(terms.period.start for terms in supply.terms)]
    slices: list[Slice] = []
    for piece in period.cut(cuts):
        sheet = tariff.timeline.final_on(piece.start)
        terms = supply.terms_on(piece.start)
        rates, yearly_kwh = price(sheet, terms)
        current = Slice(piece, sheet, terms, rates, yearly_kwh)
        if slices and piece.start not in new_years and slices[-1].figures() == current.figures():
            slices[-1] = slices[-1]._replace(period=Period(slices[-1].period.start, piece.end))
        else:
            slices.append(current)
    return slices
