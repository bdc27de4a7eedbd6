"""A meter point's load, at a sheet's daily capacity charge."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from backoffice.values.periods import Period
from billing.calculation.account import LoadDay
from tariffs.pricing.constructs.daily_capacity import DailyCapacity
from tariffs.pricing.lines import ZERO, Line
from tariffs.pricing.sheet import Sheet


def peaks_by_month(days: Iterable[LoadDay]) -> tuple[Decimal, ...]:
    sums = [ZERO] * 12
    for day in days:
        sums[day.day.month - 1] += day.peak
    return tuple(sums)


def daily_capacity_lines(
    sheet: Sheet, period: Period, peak: Decimal, month_peaks: Sequence[Decimal], taken_over: Decimal = ZERO
) -> list[Line]:
    """`peak` sets the price; `taken_over` is the weighted sum that the old system had reached."""
    with sheet.named_in_errors():
        return sheet.construct(DailyCapacity).lines(period, sheet.name, peak, month_peaks, taken_over)
