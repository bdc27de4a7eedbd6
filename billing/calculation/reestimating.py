"""A measured value always beats an estimate. This drops the estimates beside it, or makes them again to agree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise

from backoffice.values.money import computed_quantity, product
from backoffice.values.periods import DAY, OPEN_END, Period
from billing.calculation.account import (
    ACTUAL,
    ESTIMATED,
    PROVISIONAL,
    Account,
    BadMasterData,
    Consumption,
    Reading,
    Supply,
    Tariff,
    supplies_of,
)
from billing.calculation.estimates import DAYS_EARLY, estimated_kwh, expected_kwh
from billing.calculation.slp import known_weather, weighting_for
from billing.calculation.volume import Span, measured_spans
from billing.calculation.weights import weight, yearly_quantity


@dataclass(frozen=True)
class Arrivals:
    """The days of the values that have just come, or been withdrawn."""

    measured: list[Period]
    estimated: list[Period]

    def outdate(self, period: Period) -> bool:
        """Estimates that come together with a measured value were made in knowledge of it."""
        return any(map(period.overlaps, self.measured)) and not any(map(period.overlaps, self.estimated))


@dataclass(frozen=True)
class Stretch:
    """From one firm reading to the next, or onwards from the last."""

    first: Reading
    last: Reading | None
    closing: Reading | None  # Whose factors hold: the last, or the next after it that has some.

    @property
    def period(self) -> Period:
        return Period(self.first.day + DAY, self.last.day + DAY if self.last else OPEN_END)

    @property
    def start_value(self) -> Decimal:
        return self.first.value if self.first.new_meter_value is None else self.first.new_meter_value

    @property
    def end_value(self) -> Decimal | None:
        return self.last.value + (self.last.rollover_at or 0) if self.last else None

    def rises_through(self, readings: Sequence[Reading]) -> bool:
        values = [self.start_value, *(reading.value for reading in readings)]
        if self.end_value is not None:
            values.append(self.end_value)
        return values == sorted(values)

    def is_close_to_a_bill(self, day: date) -> bool:
        ends = (reading for reading in (self.first, self.last) if reading and not reading.is_interim)
        return any(abs((day - reading.day).days) <= DAYS_EARLY for reading in ends)


def has_estimates(account: Account) -> bool:
    return ESTIMATED in [each.status for each in account.consumptions] + [each.status for each in account.readings]


def with_agreeing_estimates(account: Account, tariff: Tariff, arrivals: Arrivals | None = None) -> Account:
    """Without `arrivals`, only the estimates that contradict a measured value change."""
    if not has_estimates(account):
        return account
    revision = _Revision(account, tariff, arrivals or Arrivals([], []))
    return replace(account, readings=revision.readings(), consumptions=revision.consumptions())


def without_estimates_for(account: Account, undone_changes: Sequence[date]) -> Account:
    """An estimate that closed the day before a change of supply goes with that change."""
    readings = list(account.readings)
    rows = list(account.consumptions)
    for day in sorted(undone_changes):
        readings = readings[:1] + [each for each in readings[1:] if not _is_plain_estimate(each, day - DAY)]
        ending = next(
            (row for row in rows if row.period.end == day and row.status == ESTIMATED and row.kw is None), None
        )
        following = next((row for row in rows if row.period.start == day), None)
        if ending and following and following.status == ESTIMATED:
            joined = Consumption(
                Period(ending.period.start, following.period.end), ending.kwh + following.kwh, None, ESTIMATED
            )
            rows = [joined if row is ending else row for row in rows if row is not following]
        elif ending and all(row.period.start < day for row in rows):
            rows.remove(ending)
    return replace(account, readings=readings, consumptions=rows)


def _is_plain_estimate(reading: Reading, day: date) -> bool:
    tells_more = reading.new_meter_value is not None or reading.rollover_at
    return reading.day == day and reading.status == ESTIMATED and not tells_more


def _kwh_per_cubic_metre(reading: Reading | None) -> Fraction | None:
    if reading is None or not reading.calorific_value or not reading.state_factor:
        return None
    return Fraction(reading.calorific_value) * Fraction(reading.state_factor)


def _runs(days: Sequence[date]) -> list[Period]:
    runs: list[Period] = []
    for day in days:
        start = runs.pop().start if runs and runs[-1].end == day else day
        runs.append(Period(start, day + DAY))
    return runs


class _Revision:
    def __init__(self, account: Account, tariff: Tariff, arrivals: Arrivals) -> None:
        self.account = account
        self.tariff = tariff
        self.arrivals = arrivals
        self.estimated_rows = [row for row in account.consumptions if row.status == ESTIMATED]
        self.measured_rows = [row for row in account.consumptions if row.status == ACTUAL]

    @cached_property
    def supplies(self) -> list[Supply]:
        return supplies_of(self.account.terms)

    @cached_property
    def boundaries(self) -> set[date]:
        """The days that close a supply, or the time before one."""
        return {day - DAY for supply in self.supplies for day in supply.period}

    @cached_property
    def firm_readings(self) -> list[Reading]:
        """The measured ones, and the estimates that nothing here can make again."""
        billed_until = self.account.opening.billed_until if self.account.opening else date.min
        final = [reading for reading in self.account.readings if reading.status != PROVISIONAL]
        firm = [
            reading
            for reading in final
            if reading.status == ACTUAL
            or reading.day <= billed_until
            or reading.new_meter_value is not None
            or reading.rollover_at
        ]
        if final and final[0] not in firm and Stretch(final[0], firm[0] if firm else None, None).rises_through([]):
            firm.insert(0, final[0])
        return firm

    @cached_property
    def stretches(self) -> list[Stretch]:
        firm = self.firm_readings
        stretches = []
        for place, (first, last) in enumerate(pairwise(firm), 1):
            closing = next((each for each in firm[place:] if each.calorific_value or not each.is_interim), None)
            if closing and last.state_factor:
                closing = closing._replace(state_factor=last.state_factor)
            stretches.append(Stretch(first, last, closing))
        if firm:
            latest = next((each for each in reversed(firm) if _kwh_per_cubic_metre(each)), None)
            stretches.append(Stretch(firm[-1], None, latest))
        return stretches

    @cached_property
    def measured_spans(self) -> list[Span]:
        return measured_spans(replace(self.account, readings=self.firm_readings, consumptions=self.measured_rows))

    def readings(self) -> list[Reading]:
        provisional = [reading for reading in self.account.readings if reading.status == PROVISIONAL]
        estimates = [reading for stretch in self.stretches for reading in self._estimates_in(stretch)]
        by_day = {reading.day: reading for reading in (*estimates, *provisional, *self.firm_readings)}
        return [by_day[day] for day in sorted(by_day)]

    def _estimates_in(self, stretch: Stretch) -> list[Reading]:
        period = stretch.period
        stored = [
            reading
            for reading in self.account.readings
            if reading.status == ESTIMATED and period.holds(reading.day) and reading is not stretch.last
        ]
        rows = [row for row in self.estimated_rows if row.period.overlaps(period) and self._is_read(stretch)]
        if not stored and not rows:
            return []
        reach = Period(period.start, stretch.last.day if stretch.last else stored[-1].day + DAY)
        measured = [row.period for row in self.measured_rows if row.period.overlaps(reach)]
        row_ends = {day - DAY for own in measured for day in own if period.start < day < period.end}
        is_sound = stretch.rises_through(stored) and row_ends <= {reading.day for reading in stored}
        if is_sound and not rows and not self.arrivals.outdate(Period(stretch.first.day, period.end)):
            return stored
        interim_days = {reading.day for reading in stored if reading.is_interim}
        estimated_days = {reading.day for reading in stored} | {day - DAY for row in rows for day in row.period}
        days = row_ends | {
            day
            for day in estimated_days
            if reach.holds(day)
            and not any(own.holds(day) for own in measured)
            and (day in self.boundaries or day in interim_days or not stretch.is_close_to_a_bill(day))
        }
        factors = next((each for each in (stretch.closing, *stored) if _kwh_per_cubic_metre(each)), None)
        values = self._values_on(sorted(days), stretch, _kwh_per_cubic_metre(factors))
        if values is None:
            return stored if is_sound else []
        template = Reading(date.min, Decimal(0), status=ESTIMATED)
        if factors:
            template = template._replace(
                calorific_value=factors.calorific_value,
                state_factor=factors.state_factor,
                derivation=factors.derivation,
            )
        return [
            template._replace(day=day, value=value, is_interim=day in interim_days)
            for day, value in zip(sorted(days), values, strict=True)
        ]

    def _is_read(self, stretch: Stretch) -> bool:
        """Whether its readings give its kWh, or will once their factors are mended."""
        return stretch.last is not None and stretch.closing is not None

    def _values_on(self, days: list[date], stretch: Stretch, factor: Fraction | None) -> list[Decimal] | None:
        """What the meter must have shown, or None if nothing tells."""
        pieces = stretch.period.cut(day + DAY for day in days)
        if stretch.end_value is None:
            whole = None
            volumes = self._volumes_ahead(pieces[:-1], factor)
        else:
            whole = Fraction(stretch.end_value - stretch.start_value)
            volumes = self._volumes_within(pieces, whole, factor)[:-1] if whole >= 0 else None
        if volumes is None:
            return None
        values = []
        for total in accumulate(volumes):
            if factor and total != whole:
                total = product(total, factor) / factor  # Whole kWh, so that the parts add up to the measured sum.
            values.append(stretch.start_value + computed_quantity(total if whole is None else min(total, whole)))
        return values

    def _volumes_within(self, pieces: list[Period], whole: Fraction, factor: Fraction | None) -> list[Fraction]:
        known = {
            row.period: Fraction(row.kwh) / factor for row in self.measured_rows if factor and row.period in pieces
        }
        if sum(known.values()) > whole:
            known = {}
        days = Period(pieces[0].start, pieces[-1].end)
        weighting = known_weather(self.supplies, [days], self.tariff) or weighting_for(self.supplies, days, self.tariff)
        unknown = [piece for piece in pieces if piece not in known]
        weights = {piece: sum(weight(part, weighting) for part in self._with_gas(piece)) for piece in unknown}
        if not any(weights.values()):
            weights = {piece: weight(piece, weighting) for piece in unknown}
        rest = whole - sum(known.values())
        shared = {piece: rest * own / sum(weights.values()) for piece, own in weights.items()}
        return [(known | shared)[piece] for piece in pieces]

    def _volumes_ahead(self, pieces: list[Period], factor: Fraction | None) -> list[Fraction] | None:
        if factor is None:
            return None
        known = {row.period: row.kwh for row in self.measured_rows}
        try:
            kwh = [known[piece] if piece in known else self._expected_kwh(piece) for piece in pieces]
        except BadMasterData:
            return None
        return [Fraction(each) / factor for each in kwh]

    def _supplied(self, period: Period) -> list[Period]:
        return [part for supply in self.supplies if (part := supply.period.intersection(period))]

    def _with_gas(self, period: Period) -> list[Period]:
        return [part for supplied in self._supplied(period) for part in supplied.without(self.account.off_periods)]

    def _expected_kwh(self, period: Period) -> Decimal:
        kwh = Decimal(0)
        for part in self._supplied(period):
            forecast = next(terms.forecast for terms in self.account.terms if terms.period.holds(part.last_day))
            kwh += expected_kwh(self.account, self.measured_spans, part, self.tariff, forecast)
        return kwh

    def consumptions(self) -> list[Consumption]:
        others = [row for row in self.account.consumptions if row.status != ESTIMATED]
        rests = [rest for row in self.estimated_rows for rest in self._unmeasured_rest(row)]
        return sorted([*others, *rests], key=lambda row: row.period)

    @cached_property
    def measured_periods(self) -> list[Period]:
        read = [stretch.period for stretch in self.stretches if self._is_read(stretch)]
        whole_days = [each.day for each in self.account.load_days if each.status == ACTUAL and each.first_gap is None]
        hourly = [
            part
            for run in _runs(whole_days)
            for supply in self.supplies
            if supply.profile == "rlm" and (part := run.intersection(supply.period))
        ]
        return [*read, *hourly, *(row.period for row in self.measured_rows)]

    def _unmeasured_rest(self, row: Consumption) -> Iterator[Consumption]:
        for rest in row.period.without(self.measured_periods):
            if rest == row.period:
                yield row
            elif row.kw is not None:
                yield row._replace(period=rest, kwh=Decimal(product(row.kwh, rest.days, per=row.period.days)))
            elif not self._waits_for_the_next_reading(rest):
                weighting = weighting_for(self.supplies, row.period, self.tariff)
                yearly = computed_quantity(yearly_quantity(row.kwh, row.period, weighting))
                yield row._replace(period=rest, kwh=estimated_kwh(self.measured_spans, rest, weighting, yearly))

    def _waits_for_the_next_reading(self, rest: Period) -> bool:
        """A few days after a reading that came early belong to the next year's invoice."""
        is_last = all(row.period.start < rest.end for row in self.account.consumptions) and all(
            reading.day < rest.start for reading in self.account.readings
        )
        follows_a_bill = any(span.period.end == rest.start for span in self.measured_spans)
        return is_last and follows_a_bill and rest.days <= DAYS_EARLY and rest.last_day not in self.boundaries
