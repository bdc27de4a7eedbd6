"""Which bills are so implausible that someone should look before they are issued."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import german, german_euros, product, quotient
from backoffice.values.periods import DAY, Period, german_date
from billing.calculation import peaks
from billing.calculation.account import Account, Billed
from billing.calculation.bills import REGULAR, Bill
from billing.calculation.facts import RlmBasis, SlpBasis
from billing.calculation.peaks import FLOW_PER_SIZE, RICHEST_GAS, HoursByDay
from billing.calculation.weights import DEGREE_DAYS, Weighting, weight
from tariffs.pricing.terms import ABOVE_LOW_PRESSURE

SMALLEST_DIFFERENCE = 2000  # Cents. Below this, a large percentage is not worth a look.
SMALLEST_DIFFERENCE_KWH = 1000  # About as much.
SMALLEST_EXPECTED_KWH = 100  # Below this, no gas at all is no surprise.
SHORTEST_TELLING_DAYS = 120  # A shorter period says little about a year.
HOUSEHOLD_SIZE = 25  # Meters up to this size stand in low pressure,
HOUSEHOLD_STATE_FACTOR = 2  # where the Zustandszahl is near 1.

Earlier = Billed | Bill


class Expectation(NamedTuple):
    """kWh for a bill's days."""

    least: int
    most: int
    source: str


class HoldKind(StrEnum):
    FIRST_DAY = "first_day"
    DISCOUNT = "discount"
    METER = "meter"
    PEAK = "peak"
    CATCH_UP = "catch_up"
    AMOUNT = "amount"
    QUANTITY = "quantity"
    ALLOCATION = "allocation"
    VAT_ID = "vat_id"
    FOLLOWS = "follows"  # It builds on a held draft.
    ROUTINE = "routine"  # Only the routine lifts it.


class Hold(NamedTuple):
    kind: str
    reason: str


def hold_of(
    bill: Bill, account: Account, planned: Sequence[Bill], hours: HoursByDay, percent: int, weighting: Weighting
) -> Hold | None:
    """The first doubt about a regular bill. `hours` are those of an RLM bill's days, and of the week before."""
    earlier: list[Earlier] = [*account.billed, *(each for each in planned if each.kind == REGULAR and each is not bill)]
    year_before = _a_year_before(bill.period, earlier)
    is_rlm = isinstance(bill.basis, RlmBasis)
    if is_rlm and (reason := peaks.catching_up(bill.period, hours)):
        return Hold(HoldKind.CATCH_UP.value, reason)
    if is_rlm and (reason := peaks.implausible_peak(bill, account)):
        return Hold(HoldKind.PEAK.value, reason)
    if reason := _opening_reading_a_day_late(bill):
        return Hold(HoldKind.FIRST_DAY.value, reason)
    if reason := _discount_above_low_pressure(bill, account):
        return Hold(HoldKind.DISCOUNT.value, reason)
    if reason := _beyond_the_meter(bill):
        return Hold(HoldKind.METER.value, reason)
    if year_before and (reason := _far_in_amount(bill, year_before, percent)):
        return Hold(HoldKind.AMOUNT.value, reason)
    if reason := _far_in_quantity(bill, _expectation(bill, year_before, earlier, weighting), percent):
        return Hold(HoldKind.QUANTITY.value, reason)
    return None


def _discount_above_low_pressure(bill: Bill, account: Account) -> str:
    for terms in account.terms:
        meter = terms.connection.meter
        if (
            terms.discount_percent
            and meter
            and meter.pressure in ABOVE_LOW_PRESSURE
            and terms.period.overlaps(bill.period)
        ):
            return "Kommunalrabatt gibt es nur im Niederdruck (§ 3 Abs. 1 Nr. 1 KAV)"
    return ""


def _a_year_before(period: Period, earlier: Sequence[Earlier]) -> Earlier | None:
    """A period of about the same length that ended about a year earlier."""
    for other in earlier:
        is_a_year_before = abs((period.end - other.period.end).days - 365) <= max(5, period.days // 8)
        if is_a_year_before and 4 * abs(other.period.days - period.days) <= period.days:
            return other
    return None


def _opening_reading_a_day_late(bill: Bill) -> str:
    if not bill.is_lone_first_day:
        return ""
    return (
        f"Nur ein Tag: Ist der Stand vom {bill.period} der Anfangsstand der Belieferung, gehört er zum "
        f"{german_date(bill.period.start - DAY)}"
    )


def _beyond_the_meter(bill: Bill) -> str:
    meter = bill.terms.connection.meter
    if meter is None:
        return ""
    most_volume = meter.size * FLOW_PER_SIZE * 24 * bill.period.days
    steps = (bill.basis.readings or ()) if isinstance(bill.basis, SlpBasis) else ()
    volume = sum([step.volume for step in steps])
    state_factor = max([step.state_factor for step in steps]) if steps else 1
    if meter.size <= HOUSEHOLD_SIZE and state_factor > HOUSEHOLD_STATE_FACTOR:
        return f"Eine Zustandszahl von {german(state_factor)} passt nicht zu einem {meter_size_text(meter.size)}"
    if "volume_converter" in meter.devices:
        return ""  # Under pressure, the same meter passes many times the gas.
    if volume > most_volume:
        return f"{german(volume)} m³ sind mehr, als ein {meter_size_text(meter.size)} in dieser Zeit messen kann"
    if not steps and bill.kwh > most_volume * RICHEST_GAS:
        return f"{german(bill.kwh)} kWh sind mehr, als ein {meter_size_text(meter.size)} in dieser Zeit messen kann"
    return ""


def _far_in_amount(bill: Bill, earlier: Earlier, percent: int) -> str:
    expected = Fraction(earlier.net * bill.period.days, earlier.period.days)
    if abs(bill.net - expected) > max(Fraction(SMALLEST_DIFFERENCE), abs(expected) * percent / 100):
        return f"{german_euros(bill.net)} netto gegenüber {german_euros(earlier.net)} im Vorjahr"
    return ""


def _expectation(
    bill: Bill, year_before: Earlier | None, earlier: Sequence[Earlier], weighting: Weighting
) -> Expectation | None:
    """Gas may follow the weather or not, so anything between the two is expected."""
    period = bill.period
    basis = [year_before] if year_before else _of_last_year(earlier, period.start) if earlier else []
    if year_before or sum([each.period.days for each in basis]) >= SHORTEST_TELLING_DAYS:
        kwh = sum(each.kwh for each in basis)
        least, most = _shares(period, tuple(each.period for each in basis), weighting)
        source = "nach dem Vorjahr"
    elif bill.terms.forecast is not None:
        kwh = bill.terms.forecast
        least, most = _shares(period, (), weighting)
        source = "nach der Prognose"
    else:
        return None
    return Expectation(product(kwh, least), product(kwh, most), source)


def _of_last_year(earlier: Sequence[Earlier], day: date) -> list[Earlier]:
    last_year = Period(day - 366 * DAY, day)
    return [each for each in earlier if each.period.overlaps(last_year)]


@lru_cache(maxsize=16384)
def _shares(period: Period, basis: tuple[Period, ...], weighting: Weighting) -> tuple[Fraction, Fraction]:
    """The least and the most that the period may take of the gas of `basis`, or else of a year's."""
    shares = [
        quotient(weight(period, own), sum(weight(each, own) for each in basis) if basis else 1)
        for own in {weighting, DEGREE_DAYS, None}
    ]
    return min(shares), max(shares)


def _far_in_quantity(bill: Bill, expected: Expectation | None, percent: int) -> str:
    if expected is None:
        return ""
    if not bill.kwh and expected.least >= SMALLEST_EXPECTED_KWH:
        return f"Kein Verbrauch, {expected.source} aber {german(expected.least)} kWh"
    nearest = min(max(bill.kwh, Decimal(expected.least)), Decimal(expected.most))
    difference = abs(bill.kwh - nearest)
    if difference > SMALLEST_DIFFERENCE_KWH and difference * 100 > nearest * percent:
        return f"{german(bill.kwh)} kWh gegenüber {german(nearest)} kWh {expected.source}"
    return ""
