"""The daily capacity charge: each day's peak at a share of the yearly price."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

from backoffice.values.money import computed_price, computed_quantity, to_cents
from backoffice.values.periods import Period
from billing.calculation.account import LoadDay
from tariffs.pricing.lines import KW, ZERO, Line, NoPrice, single_line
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
        if not sheet.daily_capacity_percent:
            raise NoPrice(
                "Es gibt kein Tagesleistungsentgelt. Bitte die Prozentsätze ergänzen oder die Belieferung prüfen."
            )
        table = sheet.table("rlm_capacity")
        yearly_cents = table.yearly_amount(peak) - sum(to_cents(rate.price) for rate in table.base_rates)
    if not peak:
        return []
    weighted = sum(
        Fraction(total) * Fraction(percent)
        for total, percent in zip(month_peaks, sheet.daily_capacity_percent, strict=True)
    )
    quantity = computed_quantity(Fraction(taken_over) + Fraction(weighted) / 100)
    price = computed_price(Fraction(yearly_cents, 100) / Fraction(peak))
    return [single_line("capacity", "daily", "Tagesleistungsentgelt", period, quantity, price, sheet.name, KW)]
