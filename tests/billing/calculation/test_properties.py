"""What holds for any input."""

import math
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from backoffice.values.periods import Period
from billing.calculation.account import Account, Consumption, LoadDay, Tariff, Terms
from billing.calculation.planning import plan_bills
from billing.calculation.weights import DEGREE_DAYS
from tariffs.pricing.fees import Meter
from tariffs.pricing.quotes import Enquiry, quote
from tariffs.pricing.sheet import Connection
from tariffs.pricing.timeline import Timeline, VatRates
from tests.support import SECOND, bill, command, consume, invoices, sheet, supply

VAT = VatRates(((date(2000, 1, 1), Decimal(19)),))
BEISPIELHEIM = Timeline([sheet("beispielheim-2023"), sheet("beispielheim-2024")])
cut_days = st.sets(st.integers(0, 900), min_size=2, max_size=5).map(
    lambda days: [date(2023, 1, 1) + timedelta(day) for day in sorted(days)]
)


def cents(line):
    exact = (
        Fraction(line.quantity)
        * Fraction(line.price)
        * (1 if line.unit == "kWh" else 100)
        * Fraction(line.days or 1, line.year_days or 1)
    )
    return int(math.copysign(math.floor(abs(exact) + Fraction(1, 2)), exact))


@given(cut_days, st.integers(1, 900), st.decimals(0, 150, places=3), st.sampled_from([None, DEGREE_DAYS]))
def test_slp_lines_multiply_out_and_every_day_and_kwh_is_billed_once(days, change, daily, weighting):
    connection, switch = Connection("slp", Meter("slp", Decimal(4)), "tariff"), days[0] + timedelta(change)
    terms = [Terms(Period(days[0], switch), 1, connection), Terms(Period.inclusive(switch, None), 2, connection)]
    rows = [Consumption(period, daily * period.days) for period in (Period(*pair) for pair in pairwise(days))]
    plan = plan_bills(Account(terms, rows), Tariff(BEISPIELHEIM, VAT, weighting), days[-1])
    assert plan.problems == []
    assert [bill.period.start for bill in plan.bills] == [days[0], *(bill.period.end for bill in plan.bills[:-1])]
    assert plan.bills[-1].period.end == days[-1]
    assert sum(bill.kwh for bill in plan.bills) == sum(row.kwh for row in rows)
    for each in plan.bills:
        assert all(line.amount == cents(line) and line.first_day.year == line.last_day.year for line in each.lines)
        for charge in ("energy", "concession"):
            assert sum(line.quantity for line in each.lines if (line.charge, line.unit) == (charge, "kWh")) == each.kwh


@settings(max_examples=30)
@given(
    st.sampled_from(
        [("hilden-2022", 2022), ("duesseldorf-2022-01", 2022), ("duesseldorf-2012", 2012), ("beispielheim-2024", 2024)]
    ),
    st.lists(st.tuples(st.decimals(0, 50_000, places=3), st.decimals(0, 8000, places=3)), min_size=12, max_size=12),
    st.none() | st.decimals(0, 20_000_000, places=0),
)
def test_twelve_rlm_months_sum_to_the_quote(which, months, forecast):
    prices, year = sheet(which[0]), Period.year(which[1])
    days = [LoadDay(day, *months[day.month - 1]) for day in (year.start + timedelta(n) for n in range(year.days))]
    terms = Terms(year, 1, Connection("rlm", Meter("rlm", Decimal(250)), "special"), forecast=forecast)
    bills = plan_bills(Account([terms], load_days=days), Tariff(Timeline([prices]), VAT, None), year.end).bills
    enquiry = Enquiry(sum(day.kwh for day in days), max(day.peak for day in days), Decimal(250), levy_group="special")
    assert len(bills) == 12
    assert sum(each.net for each in bills) == quote(prices, enquiry, year.start, Decimal(19)).net
    assert all(line.amount == cents(line) for each in bills for line in each.lines)


@settings(max_examples=12)
@given(cut_days, st.integers(0, 3000), st.integers(0, 10))
def test_a_cancellation_undoes_its_invoice_and_a_second_run_bills_nothing(db, days, kwh, discount):
    with transaction.atomic():
        terms = {"Von": f"{days[0]}", "Bis": f"{days[1] - timedelta(1)}"}, {"Von": f"{days[1]}", "Lieferant": SECOND}
        supply(*terms, network="beispielheim", **{"Kommunalrabatt %": str(discount)})
        consume(*(f"{start};{end - timedelta(1)};{kwh}" for start, end in pairwise(days)))
        assert bill("beispielheim", "2025-12-31")["invoices"] == len(days) - 1
        assert bill("beispielheim", "2025-12-31")["invoices"] == 0
        command("cancel_invoice", invoices()[0]["number"], "--reason=Probe")
        first, last = invoices()[0], invoices()[-1]
        for one, other in ((first, last), *zip(first["lines"], last["lines"], strict=True)):
            assert all(
                Decimal(one[key]) == -Decimal(other[key]) for key in ("net", "vat", "gross", "payable") if key in one
            )
        assert bill("beispielheim", "2025-12-31")["invoices"] == 1
        transaction.set_rollback(True)
