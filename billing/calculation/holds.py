"""Which bills differ so much from the year before that someone should look."""

from collections.abc import Sequence
from fractions import Fraction

from billing.calculation.account import Billed
from billing.calculation.bills import REGULAR, Bill
from tariffs.pricing.money import german_euros

SMALLEST_DIFFERENCE = 2000  # Cents. Below this, a large percentage is not worth a look.


def hold_reason(bill: Bill, billed: Sequence[Billed], planned: Sequence[Bill], percent: int) -> str:
    """Compares, by the day, with a period of about the same length that ended about a year earlier."""
    period = bill.period
    others: list[Billed | Bill] = [*billed, *(each for each in planned if each.kind == REGULAR and each is not bill)]
    for earlier in others:
        is_a_year_before = abs((period.end - earlier.period.end).days - 365) <= max(5, period.days // 8)
        if is_a_year_before and 4 * abs(earlier.period.days - period.days) <= period.days:
            expected = Fraction(earlier.net * period.days, earlier.period.days)
            if abs(bill.net - expected) > max(Fraction(SMALLEST_DIFFERENCE), abs(expected) * percent / 100):
                return f"{german_euros(bill.net)} netto gegenüber {german_euros(earlier.net)} im Vorjahr"
    return ""
