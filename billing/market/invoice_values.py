"""The readings, quantities and hours that an invoice rests on, as bodies of MSCONS messages."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q
from more_itertools import split_after

from backoffice.errors import UserError
from backoffice.storage import sha256
from backoffice.values.money import german, trimmed
from backoffice.values.periods import DAY, Period, german_date
from billing.accounts.gas import Sites
from billing.calculation import conversion
from billing.calculation.account import ACTUAL
from billing.calculation.bills import REGULAR
from billing.calculation.facts import ReadingStep, SlpBasis
from billing.market.edifact import mscons, mscons_out
from billing.market.edifact.envelope import Segment
from billing.models import Invoice, LoadDay, Reading, Transaction
from billing.models.measurements import CURRENT, hours_of

_ON_THEIR_WAY = (Transaction.State.QUEUED, Transaction.State.SENT, Transaction.State.RECEIVED)


class Values(NamedTuple):
    use_case: str
    summary: str
    body: list[Segment]
    lack: str = ""  # What keeps them from being sent.

    def digest(self, invoice: Invoice) -> str:
        return sha256(json.dumps([invoice.supplier_id, invoice.meter_point_id, *self]).encode())


class _Mark(NamedTuple):
    day: date
    meter_number: str
    new_meter_value: object
    register: str
    status: str


class Sources:
    """What some invoices' values need beyond the invoices themselves."""

    def __init__(self, invoices: Sequence[Invoice]) -> None:
        point_ids = {each.meter_point_id for each in invoices}
        self._readings: dict[int | None, list[_Mark]] = defaultdict(list)
        readings = Reading.objects.filter(meter_point__in=point_ids, state=CURRENT)
        for point_id, *values in readings.order_by("day").values_list("meter_point", *_Mark._fields):
            self._readings[point_id].append(_Mark(*values))
        self._sites = Sites({each.network_id for each in invoices})
        has_values = Q(pk__in=[each.pk for each in invoices]) | Q(
            transactions__use_case=mscons.READINGS, transactions__state__in=_ON_THEIR_WAY
        )
        told = Invoice.objects.standing().filter(has_values, meter_point__in=point_ids, kind=REGULAR)
        self._told_ends = set(
            told.filter(details__has_key="readings").values_list("meter_point", "supplier", "last_day")
        )

    def values_of(self, invoice: Invoice) -> Iterator[Values]:
        basis = invoice.facts.basis
        if isinstance(basis, SlpBasis) and basis.readings:
            of_first_meter = (each for each in basis.readings if not each.meter)
            for steps in split_after(of_first_meter, lambda step: step.is_meter_change):
                yield from self._of_meter(invoice, steps)
            for step in (each for each in basis.readings if each.meter):
                meter = invoice.at_point.further_meters.filter(number=step.meter).first()
                metering_point = (meter and meter.metering_point) or invoice.at_point.metering_point
                is_told = (
                    meter and meter.first_day < step.period.start and self._is_told(invoice, step.period.start - DAY)
                )
                yield from _readings(invoice, metering_point, step.meter, False, [step], None if is_told else False)
        location = invoice.facts.place.market_location
        if invoice.profile == "rlm" and (hours := _hours_of(invoice)):
            body = mscons_out.load_profile(location, invoice.period, hours, *self._factors_of(invoice))
            yield Values(mscons.LOAD_PROFILE, f"Lastgang {invoice.period}", body)
        else:
            body = mscons_out.energy(location, invoice.period, invoice.kwh, invoice.facts.is_estimated)
            yield Values(mscons.ENERGY, f"Verbrauch {invoice.period}: {german(trimmed(invoice.kwh))} kWh", body)

    def _factors_of(self, invoice: Invoice) -> tuple[Decimal | None, Decimal | None]:
        """The month's Brennwert and the Zustandszahl, where they are known here."""
        site = self._sites.of(invoice.at_point)
        calorific = state = None
        with suppress(UserError):
            calorific = conversion.mean_value(site.months, [invoice.first_day.replace(day=1)]).value
        supply = invoice.at_point.supply_periods.filter(first_day__lte=invoice.last_day).order_by("first_day").last()
        if supply and "volume_converter" not in supply.devices:
            with suppress(UserError):
                state = conversion.state_factor(site).value
        return calorific, state

    def _of_meter(self, invoice: Invoice, steps: list[ReadingStep]) -> Iterator[Values]:
        marks = self._readings[invoice.meter_point_id]
        opening_day = steps[0].period.start - DAY
        has_changed = any(mark.new_meter_value is not None for mark in marks)
        meter = _meter_after(opening_day, marks) or ("" if has_changed else invoice.at_point.meter_number)
        opening = next((mark for mark in marks if mark.day == opening_day), None)
        is_converter = any(mark.register == mscons.CONVERTER for mark in marks if mark.day == steps[-1].period.last_day)
        is_new_meter = bool(opening and opening.new_meter_value is not None)
        is_told = not is_new_meter and self._is_told(invoice, opening_day)
        starts_estimated = None if is_told else bool(opening and opening.status != ACTUAL)
        return _readings(
            invoice, invoice.at_point.metering_point, meter, is_converter, steps, starts_estimated, is_new_meter
        )

    def _is_told(self, invoice: Invoice, day: date) -> bool:
        return (invoice.meter_point_id, invoice.supplier_id, day) in self._told_ends


def _readings(
    invoice: Invoice,
    metering_point: str,
    meter: str,
    is_converter: bool,
    steps: list[ReadingStep],
    starts_estimated: bool | None,
    is_new_meter: bool = False,
) -> Iterator[Values]:
    """`starts_estimated` is None where the supplier has the first reading from the invoice before."""
    first = steps[0]
    if not (metering_point and meter):
        summary = f"Zählerstände {Period(first.period.start, steps[-1].period.end)} zur Rechnung {invoice}"
        lack = "Die Zählernummer" if metering_point else "Der Zählpunkt"
        yield Values(mscons.READINGS, summary, [], f"{lack} fehlt. Bitte an der Marktlokation ergänzen.")
        return
    of_meter = metering_point, meter, is_converter
    bodies = {}
    if starts_estimated is not None:
        start = first.period.start
        bodies[start - DAY] = mscons_out.reading(*of_meter, start, first.start_value, starts_estimated, is_new_meter)
    bodies |= {step.period.last_day: mscons_out.closing_reading(*of_meter, step) for step in steps}
    for day, body in bodies.items():
        yield Values(mscons.READINGS, f"Zählerstand vom {german_date(day)}, Zähler {meter}", body)


def _meter_after(day: date, marks: list[_Mark]) -> str:
    """The reading at a meter change bears the new meter's number."""
    number = ""
    for mark in marks:
        is_change = mark.new_meter_value is not None
        if mark.day > day and (number or is_change):
            break
        number = mark.meter_number or ("" if is_change else number)
    return number


def _hours_of(invoice: Invoice) -> list[tuple[int, bool]]:
    """Empty unless they are complete, and still those that were billed."""
    days = LoadDay.objects.filter(
        meter_point=invoice.meter_point_id,
        state=CURRENT,
        first_gap=None,
        day__range=(invoice.first_day, invoice.last_day),
    )
    rows = list(days.order_by("day").values_list("watt_hours", "qualities"))
    if len(rows) != invoice.period.days:
        return []
    hours = [
        (watt_hours or 0, qualities[index : index + 1] not in ("", ACTUAL[0]))
        for text, qualities in rows
        for index, watt_hours in enumerate(hours_of(text))
    ]
    is_as_billed = abs(sum(watt_hours for watt_hours, _ in hours) - invoice.kwh * 1000) < 1000
    return hours if is_as_billed or invoice.network.corrects_rlm_in_next_month else []
