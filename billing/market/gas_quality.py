"""MSCONS 13007 gives a month's Brennwert. It names no volume, so that is entered beside it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from more_itertools import map_reduce

from backoffice.errors import UserError
from backoffice.values.money import german, rounded
from backoffice.values.periods import HOUR, Period, gas_day_start, gas_hour
from billing.accounts.gas import district_key
from billing.calculation.conversion import month_name
from billing.intake.changes import Changes
from billing.market.deadlines import working_day_of_month
from billing.market.edifact import codes
from billing.market.edifact.interchange import Segment, groups, require, stored_segments
from billing.market.incoming import Incoming, Pending, Stranger
from billing.market.metered_values import points_named
from billing.metering.series import set_calorific_value
from billing.models import CalorificValue, MeterPoint, Supplier, Transaction
from tariffs.models import Network

_CALORIFIC_VALUE = re.compile(r"7-\d+:54\.0\.(16|20|22)")
_FINAL = ("220", "67")
LATEST_WORKING_DAY = 10  # Of the next month. What still waits then is a case.


class _Value(NamedTuple):
    segment: Segment
    start: datetime
    end: datetime
    value: Decimal

    @property
    def month(self) -> Period:
        return Period.month_of(gas_hour(self.start)[0])

    @property
    def is_whole_month(self) -> bool:
        return Period(gas_hour(self.start)[0], gas_hour(self.end)[0]) == self.month


def _values_in(segments: Sequence[Segment]) -> Iterator[_Value]:
    for position in groups(segments, "LIN"):
        for group in groups(position, "QTY") if _CALORIFIC_VALUE.fullmatch(require(position, "PIA").at(1)) else ():
            if group[0].at(0) not in _FINAL:
                continue
            start, end = (require(group, name).moment() for name in ("DTM+163", "DTM+164"))
            value = _Value(group[0], start, end, group[0].decimal(6))
            if not start < end <= gas_day_start(value.month.end):
                raise group[0].error("Ein Brennwert gilt für eine Stunde, einen Tag oder einen Monat.")
            yield value


def _waiting_values(record: Transaction) -> Iterator[_Value]:
    same_matter = Transaction.objects.filter(use_case=record.use_case, partner=record.partner, key=record.key)
    for waiting in same_matter.filter(state=Transaction.State.PENDING).order_by("pk"):
        yield from _values_in(stored_segments(waiting.segments))


def _mean(month: Period, values: Iterable[_Value]) -> Decimal | None:
    """Of the month's hours, since the message names no volumes. None until each hour has a value."""
    by_hour = {
        each.start + hour * HOUR: each.value
        for each in values
        if each.month == month
        for hour in range((each.end - each.start) // HOUR)
    }
    hours = (gas_day_start(month.end).astimezone(UTC) - gas_day_start(month.start).astimezone(UTC)) // HOUR
    return rounded(Fraction(sum(by_hour.values())) / hours, 3) if len(by_hour) == hours else None


def _district(incoming: Incoming) -> tuple[Network, str] | None:
    """That of the meter point which it names, or the one that bears its Zählpunkt as a name."""
    identifier = incoming.record.key
    point = points_named([identifier]).get(identifier)
    if point and (network := incoming.network_with(point.network_id)):
        incoming.record.meter_point_id = point.id
        return (network, point.district) if point.district else None
    for model in (CalorificValue, MeterPoint):
        named = model._default_manager.filter(network__in=incoming.networks, district__iexact=district_key(identifier))
        if found := named.values_list("network", "district").first():
            return next(each for each in incoming.networks if each.pk == found[0]), found[1]
    return None


def take_gas_quality(incoming: Incoming, changes: Changes) -> None:
    record = incoming.record
    place = _district(incoming) if record.key else None
    values = list(_values_in(incoming.part.segments))
    if place is None or not values:
        record.reason = "Kein endgültiger Brennwert für einen Bezirk dieses Netzes; wird nicht ausgewertet."
        changes.unchanged += 1
        return
    network, district = place
    record.network_id = network.pk
    is_trusted = record.partner in network.trusted_senders  # One meter point's operator sets no district's value.
    if not is_trusted and Supplier.objects.filter(code=record.partner).exists():
        raise incoming.part.sender.error("Brennwerte gelten nicht von einem Lieferanten.", codes.SENDER_NOT_ASSIGNED)
    if not is_trusted:
        raise Stranger(record.partner)
    texts = []
    for month, own in map_reduce(values, lambda each: each.month).items():
        value = next((each.value for each in own if each.is_whole_month), None)
        if value is None and network.calorific_values.filter(district__iexact=district, month=month.start).exists():
            texts.append(f"{month_name(month.start)}: Der gespeicherte bleibt")
            continue
        value = value or _mean(month, [*_waiting_values(record), *own])
        if value is None:
            texts.append(f"{month_name(month.start)}: einzelne Tage")
            incoming.fault = Pending(f"Für das Mittel des Monats fehlen noch Tage im {month_name(month.start)}.")
            record.deadline = record.deadline or working_day_of_month(month.end, LATEST_WORKING_DAY)
            continue
        try:
            set_calorific_value(network, district, month.start, value, None, changes)
        except UserError as error:
            raise own[0].segment.error(error) from None
        texts.append(f"{month_name(month.start)}: {german(value)}")
    record.summary = f"Brennwert im Bezirk {district}, {'; '.join(texts)}"
