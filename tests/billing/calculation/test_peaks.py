"""A logger's catching up, in plain Python."""

from datetime import date

import pytest

from backoffice.values.periods import Period
from billing.calculation.peaks import catching_up

DAY = date(2022, 1, 31)


@pytest.mark.parametrize(
    ("kwh", "is_held"),
    [
        ([90, 90, 0, 0, 270], True),
        ([90, 90, 0, 0, 270, 0, 0, 270], True),
        ([90, 1, 1, 1, 0, 0, 2, 1], False),
        ([0, 0, 100, 0, 0, 100, 0, 0, 100], False),
    ],
)
def test_only_a_days_peak_after_a_silence_is_doubted(kwh, is_held):
    assert bool(catching_up(Period.month_of(DAY), {DAY: [1000 * each for each in kwh]})) == is_held
