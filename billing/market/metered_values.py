"""Stores what MSCONS messages say, for many meter points in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db import transaction

from backoffice.errors import UserError, quoted
from backoffice.values.money import german, trimmed
from backoffice.values.periods import DAY, Period, german_date, hours_in
from billing.accounts.loading import Point, find_points
from billing.calculation.account import ACTUAL
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.market import registers
from billing.market.edifact import codes, mscons
from billing.market.edifact.mscons import Location, Measurement
from billing.market.incoming import Incoming, Proposal, Stranger
from billing.metering.further_meters import FurtherMeters, store_further
from billing.metering.load_profiles import HourBatch, Hours
from billing.metering.measurements import Entry, MeasurementBatch, MeasurementModel, Values
from billing.models import Consumption, FurtherMeter, Message, Reading, Supplier, SupplyPeriod
from billing.models.measurements import STATUSES
from tariffs.models import Network


def points_named(identifiers: Collection[str]) -> dict[str, Point]:
    """By market location and by metering point."""
    locations = [each for each in identifiers if each.isdigit()]
    others = [each for each in identifiers if each and not each.isdigit()]
    points = {point.market_location: point for point in find_points(market_location__in=locations)}
    points |= {point.metering_point: point for point in find_points(metering_point__in=others)}
    further = dict(FurtherMeter.objects.filter(metering_point__in=others).values_list("metering_point", "meter_point"))
    owners = {point.id: point for point in find_points(pk__in=further.values())} if further else {}
    return {identifier: owners[point_id] for identifier, point_id in further.items()} | points


def point_of(location: Location, points: dict[str, Point], incoming: Incoming) -> Point:
    point = points.get(location.identifier)
    if point is None or incoming.network_with(point.network_id) is None:
        text = f"Die Marktlokation oder der Zählpunkt {quoted(location.identifier)} ist in diesem Netz unbekannt."
        raise location.segment.error(text, codes.UNKNOWN_ID)
    incoming.record.network_id = point.network_id
    incoming.record.meter_point_id = point.id
    return point


def take_values(batch: list[Incoming], changes: Changes) -> None:
    points = points_named({incoming.record.key for incoming in batch})
    read = []
    for incoming in batch:
        try:
            [location] = mscons.locations(incoming.part)
            incoming.record.summary = _summary(location) or incoming.record.summary
            read.append((incoming, location, point_of(location, points, incoming)))
        except UserError as error:
            incoming.fault = error
    store = _Store([(location, point) for _, location, point in read], changes)
    for incoming, location, point in read:
        changes.message_id = incoming.record.message_id
        changes.message_dates[changes.message_id] = incoming.part.written_at
        network = incoming.network_with(point.network_id)
        assert network
        try:
            if store.is_from_supplier(incoming, location, point, network) and network.market_communication:
                store.add_proposal(incoming, location, point)
            else:
                store.add(location, point)
        except UserError as error:
            incoming.fault = error
    store.save()


def _summary(location: Location) -> str:
    def standing(fields: Values) -> str:
        return "" if fields["status"] == ACTUAL else f" ({STATUSES[fields['status']]})"

    texts = [
        f"Zählerstand vom {german_date(fields['day'])}: {german(trimmed(fields['value']))} m³{standing(fields)}"
        for _, fields, _ in location.readings[:3]
    ]
    for _, fields, _ in location.consumptions[:3]:
        period = Period.inclusive(fields["first_day"], fields["last_day"])
        texts.append(f"Verbrauch {period}: {german(trimmed(fields['kwh']))} kWh{standing(fields)}")
    if location.hours:
        texts.append(f"Lastgang {_days_of(location)}, Stundenwerte: {german(len(location.hours))}")
    return "; ".join(texts)


def _days_of(location: Location) -> Period | None:
    days = [day for day, _ in location.hours]
    days += [reading.fields["day"] for reading in location.readings]
    days += [each.fields[name] for each in location.consumptions for name in ("first_day", "last_day")]
    days += [factor.period.last_day for factor in location.factors]
    return Period.inclusive(min(days), max(days)) if days else None


class _Supply(NamedTuple):
    period: Period
    supplier_code: str
    has_converter: bool


class _Store:
    """A location that it refuses has changed nothing."""

    def __init__(self, locations: list[tuple[Location, Point]], changes: Changes) -> None:
        self._locations = locations
        self._point_ids = sorted({point.id for _, point in locations})
        self._changes = changes
        self._batches: dict[MeasurementModel, MeasurementBatch] = {}
        self._hours: HourBatch | None = None
        self._measurements: list[Measurement] = []  # Those being checked.
        lock_points(self._point_ids)
        self._further = FurtherMeters(self._point_ids)

    @cached_property
    def _supplies(self) -> dict[int, list[_Supply]]:
        supplies = defaultdict(list)
        rows = SupplyPeriod.objects.filter(meter_point__in=self._point_ids)
        for point_id, first_day, last_day, code, devices in rows.values_list(
            "meter_point", "first_day", "last_day", "supplier__code", "devices"
        ):
            supplies[point_id].append(
                _Supply(Period.inclusive(first_day, last_day), code, "volume_converter" in devices)
            )
        return supplies

    @cached_property
    def _supplier_codes(self) -> set[str]:
        return set(Supplier.objects.values_list("code", flat=True))

    def _supplies_around(self, location: Location, point: Point) -> list[_Supply]:
        """A supply's opening reading closes the day before it."""
        days = _days_of(location)
        reach = days and Period(days.start, days.end + DAY if location.readings else days.end)
        return [supply for supply in self._supplies[point.id] if not reach or supply.period.overlaps(reach)]

    def is_from_supplier(self, incoming: Incoming, location: Location, point: Point, network: Network) -> bool:
        """Refuses a sender whose values do not count."""
        sender = incoming.record.partner
        if sender in filter(None, (point.meter_operator, *network.trusted_senders)):
            return False
        if sender in self._supplier_codes:
            if all(supply.supplier_code != sender for supply in self._supplies_around(location, point)):
                text = "Dieser Lieferant beliefert die Marktlokation an diesen Tagen nicht."
                raise incoming.part.sender.error(text, codes.SENDER_NOT_ASSIGNED)
            return True
        raise Stranger(sender)

    def _batch(self, model: MeasurementModel) -> MeasurementBatch:
        if model not in self._batches:
            self._batches[model] = MeasurementBatch(model, self._point_ids, self._changes, self._refuse)
        return self._batches[model]

    def _refuse(self, place: int, heading: str, message: object) -> None:
        segment = self._measurements[place].segment
        raise segment.error(message if heading in ("Von", "Datum") else f"{heading}: {message}")

    def _checked(self, location: Location, point: Point) -> tuple[MeasurementBatch, list[Entry]]:
        """A message has readings or quantities, never both."""
        is_reading = not location.consumptions
        batch = self._batch(Reading if is_reading else Consumption)
        self._measurements = location.consumptions
        if is_reading:
            has_converter = any(supply.has_converter for supply in self._supplies_around(location, point))
            self._measurements = registers.readings_of(location, batch.current(point.id), has_converter)
        entries = [Entry(place, point, each.fields) for place, each in enumerate(self._measurements)]
        batch.check(entries)
        if is_reading:
            registers.require_start_of_rollover(self._measurements, batch.current(point.id))
        return batch, entries

    def add(self, location: Location, point: Point) -> None:
        if location.hours:
            self._add_hours(location, point)
            return
        if meter := self._further.named(point, {"meter_number": location.meter_number}):
            with transaction.atomic():
                for reading in location.readings:
                    store_further(meter, point, reading.fields, self._changes)
            return
        batch, entries = self._checked(location, point)
        for entry in entries:
            batch.add(entry)
        batch.next_input()
        self._changes.unchanged += not entries

    def add_proposal(self, incoming: Incoming, location: Location, point: Point) -> None:
        if location.hours:
            raise location.segment.error("Lastgänge gelten nur vom Messstellenbetreiber, nicht vom Lieferanten.")
        if self._further.named(point, {"meter_number": location.meter_number}):
            raise location.segment.error("Den Stand eines weiteren Zählers bitte prüfen und von Hand erfassen.")
        batch, entries = self._checked(location, point)
        figure = "kwh" if location.consumptions else "value"
        given = [each.fields[figure] for each in (*location.readings, *location.consumptions)]
        stored = [values for entry in entries for values in batch.measured_in(entry)]
        ours = [values[figure] for values in stored]
        if ours == given:
            self._changes.unchanged += 1
        elif ours and not _are_from(incoming.record.partner, stored):
            raise Proposal(
                f"Gespeichert ist der gemessene Wert {_listed(ours)}, und der eines Lieferanten ersetzt ihn nicht. Ist "
                "der gespeicherte falsch, bitte ihn zuerst zurückziehen."
            )
        elif incoming.is_accepted:
            self.add(location, point)
        else:
            raise Proposal("Der Wert des Lieferanten zählt erst, wenn Sie ihn geprüft und übernommen haben.")

    def _add_hours(self, location: Location, point: Point) -> None:
        watt_hours: dict[date, Hours] = {}
        status_letters: dict[date, list[str]] = {}
        for (day, index), hour in location.hours.items():
            if day not in watt_hours:
                watt_hours[day] = [None] * hours_in(day)
                status_letters[day] = [ACTUAL[0]] * hours_in(day)
            watt_hours[day][index] = int(hour.kwh * 1000)
            status_letters[day][index] = hour.status[0]
        qualities = {day: "".join(letters) for day, letters in status_letters.items()}
        self._hours = self._hours or HourBatch(self._spans(), self._changes)
        try:
            self._hours.add(point, watt_hours, qualities)
        except UserError as error:
            raise location.segment.error(error, codes.WRONG_TIME) from None

    def _spans(self) -> dict[int, Period]:
        days: dict[int, set[date]] = defaultdict(set)
        for location, point in self._locations:
            days[point.id].update(day for day, _ in location.hours)
        return {point_id: Period.inclusive(min(own), max(own)) for point_id, own in days.items() if own}

    def save(self) -> None:
        for batch in self._batches.values():
            batch.save()
        if self._hours:
            self._hours.save()


def _are_from(sender: str, stored: list[Values]) -> bool:
    ids = {values["message_id"] for values in stored}
    return None not in ids and not Message.objects.filter(pk__in=ids).exclude(sender=sender).exists()


def _listed(figures: Iterable[Decimal]) -> str:
    return ", ".join(german(trimmed(figure)) for figure in figures)
