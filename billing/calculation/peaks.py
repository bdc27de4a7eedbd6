"""Which RLM peaks cannot be right. One wrong hour prices the capacity of a whole year."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import german, trimmed
from backoffice.values.periods import DAY, Period, hour_text
from billing.calculation.account import Account, supplies_of
from billing.calculation.bills import Bill
from billing.calculation.load import Load

FLOW_PER_SIZE = Decimal("1.625")  # A meter passes at most 1.6 times its size, in m³ an hour; 65 for a G40.
RICHEST_GAS = 13  # kWh/m³
TIMES_THE_USUAL = 3
KW_ABOVE_THE_USUAL = 100
SHORTEST_SILENCE = 2  # Hours of zeros. After a single one, a boiler that starts looks the same.
SHARE_CAUGHT_UP = Fraction(3, 5)  # Of what the silent hours and the next would have had.
LEAD = timedelta(days=7)  # A silence may begin before the billed days.

HoursByDay = Mapping[date, Sequence[int | None]]  # Wh


class _Hour(NamedTuple):
    day: date
    place: int
    watt_hours: int | None


def implausible_peak(bill: Bill, account: Account) -> str:
    usage = Load(account, supplies_of(account.terms)).usage(bill.period)
    when = f" am {hour_text(usage.peak_day.day, usage.peak_day.peak_hour)}" if usage.peak_day else ""
    peak = f"{german(trimmed(usage.peak))} kW{when}"
    meter = bill.terms.connection.meter
    if meter and "volume_converter" not in meter.devices and usage.peak > meter.size * FLOW_PER_SIZE * RICHEST_GAS:
        return f"{peak} sind mehr, als ein {meter_size_text(meter.size)} messen kann"
    last_year = Period.year(bill.period.start.year - 1)
    days = sorted(_daily_peaks(account, bill.period))
    known = {
        "laut Prognose": bill.terms.forecast_kw,
        "im Vorjahr": _highest(account, last_year),
        "am zweithöchsten Tag": days[-2] if usage.peak_day and len(days) > 1 else None,
    }
    usual = {source: kw for source, kw in known.items() if kw is not None}
    if not usual or not all(_is_far_above(usage.peak, kw) for kw in usual.values()):
        return ""
    if usage.peak <= (_highest(account, Period(last_year.end, bill.period.start)) or 0):
        return ""  # That earlier month has been looked at.
    source = max(usual, key=usual.__getitem__)
    return f"{peak} gegenüber {german(trimmed(usual[source]))} kW {source}"


def _is_far_above(peak: Decimal, usual: Decimal) -> bool:
    return peak > TIMES_THE_USUAL * usual and peak > usual + KW_ABOVE_THE_USUAL


def _daily_peaks(account: Account, period: Period) -> list[Decimal]:
    start, end = (bisect_left(account.load_days, day, key=attrgetter("day")) for day in period)
    return [each.peak for each in account.load_days[start:end]]


def _highest(account: Account, period: Period) -> Decimal | None:
    peaks: list[Decimal | None] = [*_daily_peaks(account, period)]
    peaks += [row.kw for row in account.consumptions if row.period.overlaps(period)]
    if opening := account.opening:
        peaks += [opening.kw] if period.holds(opening.billed_until) else []
        is_year_before = period == Period.year(opening.billed_until.year - 1)
        peaks += [opening.previous_year_kw] if is_year_before or period.last_day == opening.billed_until else []
    return max((kw for kw in peaks if kw is not None), default=None)


def catching_up(period: Period, hours_by_day: HoursByDay) -> str:
    """A logger that loses its line sends zeros, and then all of their gas in one hour."""
    reach = Period(period.start - LEAD, period.end + DAY)
    if not any(0 in own for day, own in hours_by_day.items() if reach.holds(day)):
        return ""
    hours = [
        _Hour(day, place, watt_hours)
        for day in sorted(filter(reach.holds, hours_by_day))
        for place, watt_hours in enumerate(hours_by_day[day])
    ]
    runs = [list(run) for _, run in groupby(hours, key=lambda hour: hour.watt_hours == 0)]
    for before, silence, after in zip(runs, runs[1:], runs[2:], strict=False):
        first = after[0]
        if silence[0].watt_hours != 0 or len(silence) < SHORTEST_SILENCE or not period.holds(first.day):
            continue
        # The first hour after another silence may have caught up too.
        steady = (*(before if before is runs[0] else before[1:])[-3:], *after[1:4])
        usual = max((hour.watt_hours or 0 for hour in steady), default=0)
        days_peak = max(watt_hours or 0 for watt_hours in hours_by_day[first.day])
        times = min(SHARE_CAUGHT_UP * (len(silence) + 1), Fraction(TIMES_THE_USUAL))
        if first.watt_hours == days_peak >= times * usual > 0:
            kwh = german(trimmed(Decimal(days_peak).scaleb(-3)))
            return (
                f"{kwh} kWh am {hour_text(first.day, first.place)} nach {len(silence)} Stunden mit 0: "
                "Hat der Datenlogger sie nachgeholt?"
            )
    return ""
