"""MSCONS 13007 gives a month's Brennwert. It names no volume, so that is entered beside it."""

import re

from backoffice.errors import UserError
from backoffice.values.money import german
from backoffice.values.periods import Period, gas_hour
from billing.accounts.gas import district_key
from billing.calculation.conversion import month_name
from billing.intake.changes import Changes
from billing.market.edifact import codes
from billing.market.edifact.interchange import groups, require
from billing.market.incoming import Incoming, Stranger
from billing.market.metered_values import points_named
from billing.metering.series import set_calorific_value
from billing.models import CalorificValue, MeterPoint, Supplier
from tariffs.models import Network

_CALORIFIC_VALUE = re.compile(r"7-\d+:54\.0\.(16|20|22)")
_FINAL = ("220", "67")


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
    positions = (
        each for each in groups(incoming.part.segments, "LIN") if _CALORIFIC_VALUE.fullmatch(require(each, "PIA").at(1))
    )
    values = [value for each in positions for value in groups(each, "QTY") if value[0].at(0) in _FINAL]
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
    for value in values:
        start, end = (gas_hour(require(value, name).moment())[0] for name in ("DTM+163", "DTM+164"))
        if Period(start, end) != Period.month_of(start):
            raise value[0].error("Gelesen werden nur Brennwerte für ganze Monate. Bitte den Monat von Hand eintragen.")
        try:
            set_calorific_value(network, district, start, value[0].decimal(6), None, changes)
        except UserError as error:
            raise value[0].error(error) from None
        texts.append(f"{month_name(start)}: {german(value[0].decimal(6))}")
    record.summary = f"Brennwert im Bezirk {district}, {'; '.join(texts)}"
