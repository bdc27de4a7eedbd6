"""From meter readings and consumption rows to measured spans of kWh."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from backoffice.values.money import german, product
from backoffice.values.periods import DAY, Period, german_date
from billing.calculation.account import ESTIMATED, PROVISIONAL, Account, FurtherMeter, Reading
from tariffs.pricing.lines import ZERO


class Step(NamedTuple):
    """The gas between two neighbouring readings."""

    period: Period
    start_value: Decimal
    reading: Reading
    volume: Decimal
    calorific_value: Decimal | None
    state_factor: Decimal | None
    kwh: Decimal
    fault: str
    explanations: tuple[str, ...] = ()
    meter: str = ""  # The number of a further one.


class Span(NamedTuple):
    """A measured period that is due an invoice, or would be but for its fault."""

    period: Period
    kwh: Decimal
    is_estimated: bool = False
    steps: tuple[Step, ...] = ()
    fault: str = ""
    further_steps: tuple[Step, ...] = ()
    shared_steps: tuple[Step, ...] = ()  # Those whose gas it has a share of, for want of readings at its own ends.

    def running_totals(self) -> dict[date, Decimal]:
        if self.further_steps:
            return {}
        totals = {}
        total = ZERO
        reached = self.period.start
        for step in self.steps:
            total += step.kwh
            if step.period.start != reached or step.fault or total > self.kwh:
                break
            reached = step.period.end
            totals[reached] = total
        return totals


def _step(earlier: Reading, later: Reading, with_factors: Reading) -> Step:
    start = earlier.value if earlier.new_meter_value is None else earlier.new_meter_value
    volume = later.value - start + (later.rollover_at or 0)
    calorific_value = with_factors.calorific_value
    state_factor = later.state_factor or with_factors.state_factor
    kwh = ZERO
    fault = ""
    if volume < 0:
        fault = (
            f"Der Zählerstand fällt von {german(start)} m³ ({german_date(earlier.day)}) auf {german(later.value)} m³ "
            f"({german_date(later.day)}). Bitte die Stände prüfen oder einen Zählerwechsel oder Überlauf eintragen."
        )
    elif PROVISIONAL in (earlier.status, later.status):
        fault = "Ein Zählerstand ist nur vorläufig. Bitte den endgültigen Stand erfassen."
    elif not calorific_value or not state_factor:
        fault = f"Zum Zählerstand vom {german_date(later.day)} fehlt Brennwert oder Zustandszahl. "
        fault += f"{with_factors.derivation.lack} Bitte ergänzen.".lstrip()
    else:
        kwh = Decimal(product(volume, Fraction(calorific_value) * Fraction(state_factor)))
    period = Period(earlier.day + DAY, later.day + DAY)
    explanations = later.derivation.of_state_factor, with_factors.derivation.of_calorific_value
    return Step(period, start, later, volume, calorific_value, state_factor, kwh, fault, explanations)


def _steps(readings: Sequence[Reading]) -> Iterator[Step]:
    for index, (earlier, later) in enumerate(pairwise(readings), 1):
        # An interim reading may lack the factors; those of the period's closing reading then hold.
        with_factors = next((each for each in readings[index:] if each.calorific_value or not each.is_interim), later)
        yield _step(earlier, later, with_factors)


def measured_spans(account: Account) -> list[Span]:
    """Consumption rows, and the spans between non-interim readings that no such row covers."""
    steps = list(_steps(account.readings)) if account.readings else []
    spans = []
    for row in account.consumptions:
        inside = tuple(
            step for step in steps if row.period.start <= step.period.start and step.period.end <= row.period.end
        )
        fault = (
            "Der Verbrauch ist nur vorläufig. Bitte den endgültigen Wert erfassen." if row.status == PROVISIONAL else ""
        )
        spans.append(Span(row.period, row.kwh, row.status == ESTIMATED, inside, fault))
    given = [row.period for row in account.consumptions]
    open_steps: list[Step] = []
    for index, step in enumerate(steps):
        uncovered = step.period.without(given)
        if not uncovered:
            continue
        if uncovered != [step.period]:
            step = step._replace(
                fault="Zählerstände und ein Verbrauch überschneiden sich. Bitte eines von beiden zurückziehen."
            )
        open_steps.append(step)
        next_is_given = index + 1 < len(steps) and not steps[index + 1].period.without(given)
        next_is_given |= any(period.start == step.period.end for period in given)
        if next_is_given or not step.reading.is_interim:
            spans.append(_with_further_meters(_joined(open_steps), account.further_meters))
            open_steps = []
    return sorted(spans, key=lambda span: span.period)


def _joined(steps: list[Step]) -> Span:
    return Span(
        Period(steps[0].period.start, steps[-1].period.end),
        sum((step.kwh for step in steps), ZERO),
        any(step.reading.status == ESTIMATED for step in steps),
        tuple(steps),
        next((step.fault for step in steps if step.fault), ""),
    )


def _with_further_meters(span: Span, meters: Sequence[FurtherMeter]) -> Span:
    last = span.steps[-1]
    factors = Reading(last.reading.day, ZERO, last.calorific_value, last.state_factor)
    for meter in meters:
        own = meter.period.intersection(span.period)
        if own is None:
            continue
        # A new meter's first reading may bear the day on which it was put in.
        is_put_in = own.start == meter.period.start != own.last_day and own.start - DAY not in meter.readings
        opened = own.start if is_put_in and own.start in meter.readings else own.start - DAY
        if missing := next((day for day in (opened, own.last_day) if day not in meter.readings), None):
            fault = f"Vom Zähler {meter.number} fehlt der Stand vom {german_date(missing)}. Bitte ihn erfassen."
            return span._replace(fault=span.fault or fault)
        step = _step(meter.readings[opened], meter.readings[own.last_day], factors)._replace(meter=meter.number)
        span = span._replace(
            kwh=span.kwh + step.kwh,
            is_estimated=span.is_estimated or step.reading.status == ESTIMATED,
            fault=span.fault or (step.fault and f"Zähler {meter.number}: {step.fault}"),
            further_steps=(*span.further_steps, step),
        )
    return span
