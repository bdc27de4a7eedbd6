"""The price models, for any table and quantity."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backoffice.values.money import percent_of
from tariffs.pricing.adjustment import adjusted, continuous
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.tables import Row, SigmoidTable, StepTable, ZoneTable
from tests.support import sheet

prices = st.decimals("0.01", "9", places=4)
quantities = st.decimals(0, 2_000_000, places=3)


@st.composite
def rows(draw, with_covered=False):
    bounds = [*map(Decimal, sorted(draw(st.sets(st.integers(1, 10**6), max_size=6)))), None]
    fixed = st.decimals(0, 5000, places=2)
    return tuple(Row(bound, draw(prices), draw(fixed), draw(quantities) if with_covered else None) for bound in bounds)


def row_for(table, kwh):
    return next(row for row in table if row.up_to is None or kwh <= row.up_to)


@given(rows(), quantities)
def test_steps_cost_the_fixed_amount_and_the_whole_quantity(table, kwh):
    row = row_for(table, kwh)
    assert abs(
        StepTable(name="slp_energy", rows=table).yearly_amount(kwh) - (row.fixed * 100 + kwh * row.price)
    ) <= Decimal("0.5")


@given(rows(with_covered=True), quantities)
def test_zones_follow_the_printed_sockelbetrag_whatever_it_is(table, kwh):
    row = row_for(table, kwh)
    assert (
        abs(
            ZoneTable(name="slp_energy", rows=table).yearly_amount(kwh)
            - (row.fixed * 100 + (kwh - row.covered) * row.price)
        )
        <= 1
    )


@given(rows(), quantities, quantities)
def test_zones_without_a_sockelbetrag_never_cost_less_for_more(table, one, other):
    zones = ZoneTable(name="slp_energy", rows=tuple(Row(row.up_to, row.price) for row in table))
    assert zones.yearly_amount(min(one, other)) <= zones.yearly_amount(max(one, other))


@given(rows())
def test_a_continuous_step_table_jumps_by_half_a_cent_at_most(table):
    steps = continuous(StepTable(name="rlm_energy", rows=table)).rows
    for lower, upper in zip(steps, steps[1:], strict=False):  # noqa: RUF007
        assert abs((upper.fixed - lower.fixed) * 100 + lower.up_to * (upper.price - lower.price)) <= Decimal("0.5")


@given(prices, prices, st.decimals("0.5", "2", places=2), quantities)
def test_a_sigmoid_price_falls_from_a_plus_d_towards_d(a, d, c, kwh):
    table = SigmoidTable(name="rlm_energy", a=a, b=Decimal(5000), c=c, d=d)
    assert d <= table.price(kwh + 1) <= table.price(kwh) <= a + d
    assert table.price(Fraction(5000)) == a / 2 + d


def test_an_open_ended_table_prices_past_its_last_bound():
    last = (Row(Decimal(1000), Decimal(2)),)
    assert StepTable(name="slp_energy", rows=last, open_ended=True).yearly_amount(Decimal(1500)) == 3000
    with pytest.raises(NoPrice, match=r"1\.000 kWh"):
        StepTable(name="slp_energy", rows=last).yearly_amount(Decimal("1000.001"))


def test_half_a_cent_rounds_away_from_zero():
    assert (percent_of(-750, Decimal(19)), percent_of(750, Decimal(19))) == (-143, 143)


def test_next_years_sockelbetraege_follow_the_new_prices():
    tables = adjusted(sheet("duesseldorf-2022-01"), {"slp_energy": Decimal(10)}).tables
    # 1.9100 → 2.1010 and 1.8100 → 1.9910; 1,000 × 2.101 ct = 21.01; + 3,000 × 1.991 ct = 80.74.
    assert [(str(row.price), str(row.fixed)) for row in tables["slp_energy"].rows[:3]] == [
        ("2.1010", "0.00"),
        ("1.9910", "21.01"),
        ("1.4410", "80.74"),
    ]
    assert tables["slp_energy"].base_price == 12
    assert tables["rlm_energy"] == sheet("duesseldorf-2022-01").tables["rlm_energy"]
