"""Reads the UTILMD transactions of a chunk, and finds the meter point of each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from backoffice.errors import UserError
from billing.accounts.loading import Point, find_points
from billing.market.deadlines import Deadlines, working_days_after
from billing.market.edifact import codes, utilmd
from billing.market.edifact.interchange import Fault
from billing.market.incoming import Incoming
from billing.market.metered_values import points_named
from billing.market.processes import identifying
from billing.market.processes.facts import Address, Request
from billing.market.switching.desk import BY_HAND, COMPLAINED
from billing.metering.further_meters import meter_numbers
from billing.models import MarketRules, MeterPoint, Reading, SupplyPeriod
from tariffs.models import Network

SWITCHED_OFF = "Ohne Marktkommunikation werden nur MSCONS und REMADV gebucht. Bitte diesen Vorgang von Hand bearbeiten."


class Arrival(NamedTuple):
    incoming: Incoming
    request: Request
    points: list[Point]  # All that it may mean.

    @property
    def point(self) -> Point | None:
        return self.points[0] if len(self.points) == 1 else None


def networks_of(batch: Sequence[Incoming]) -> set[Network]:
    return {network for incoming in batch for network in incoming.networks}


def _answer_days(use_case: str, category: str, deadlines: Deadlines) -> int:
    if use_case in utilmd.ANSWERS:
        return 1
    by_use_case = {"44001": deadlines.start_answer, "44004": deadlines.end_answer}
    usual = deadlines.change_answer if category == "E03" and use_case != "44022" else deadlines.cancellation_answer
    return by_use_case.get(use_case, usual)


def read(batch: Sequence[Incoming]) -> list[Arrival]:
    """Those that a process may decide. The others get their fault."""
    deadlines = {network.pk: Deadlines(**MarketRules.of(network).deadlines) for network in networks_of(batch)}
    arrivals = []
    for arrival in _located(list(_requests(batch))):
        incoming = arrival.incoming
        record = incoming.record
        if point := arrival.point:
            record.meter_point_id = point.id
            record.network_id = point.network_id
        elif record.meter_point_id is None:
            record.network_id = next(
                (each.pk for each in incoming.networks if each.market_communication), record.network_id
            )
        category = incoming.part.segments[1].at(0)
        days = _answer_days(record.use_case, category, deadlines.get(record.network_id, Deadlines()))
        record.deadline = record.deadline or working_days_after(arrival.request.received, days)
        try:
            require_ours_to_answer(incoming)
            arrivals.append(arrival)
        except UserError as error:
            incoming.fault = error
    return arrivals


def require_ours_to_answer(incoming: Incoming) -> None:
    record = incoming.record
    network = incoming.network_with(record.network_id)
    if network is None or not network.market_communication:
        record.verdict = BY_HAND  # Another system answers it, so it must not go through later.
        raise UserError(SWITCHED_OFF)
    if record.verdict in (BY_HAND, COMPLAINED):
        raise UserError(record.reason)


def complain(incoming: Incoming, error: UserError) -> None:
    incoming.fault = error
    if isinstance(error, Fault) and error.code == codes.SENDER_NOT_ASSIGNED:
        incoming.record.verdict = COMPLAINED  # The sender takes it as void, so it must not go through later.


def _requests(batch: Sequence[Incoming]) -> Iterator[tuple[Incoming, Request]]:
    for incoming in batch:
        record = incoming.record
        try:
            request = utilmd.request_in(incoming.part, record.use_case, timezone.localdate(record.at))
        except UserError as error:
            incoming.fault = error
            continue
        record.summary = utilmd.summary_of(request)
        record.day = request.day
        record.cause = request.reason[:3]
        yield incoming, request


def _located(requests: Sequence[tuple[Incoming, Request]]) -> Iterator[Arrival]:
    named = points_named({identifier for _, request in requests for identifier in request.identifiers})
    described = [
        request
        for _, request in requests
        if request.use_case == "44001" and request.goes_by_all_data and not named.keys() & set(request.identifiers)
    ]
    search = _Search(described) if described else None
    for incoming, request in requests:
        found = [named[identifier] for identifier in request.identifiers if identifier in named]
        if not found and search and request.use_case == "44001" and request.goes_by_all_data:
            found = search.points_for(request, incoming)
        own = {point.id: point for point in found if incoming.network_with(point.network_id)}
        if not own and request.identifiers:
            incoming.record.summary += f" ({request.identifiers[0][:35]})"
        yield Arrival(incoming, request, list(own.values()))


class _Search:
    """Among the meter points that share a postcode or a meter's number with one of these requests."""

    def __init__(self, requests: Sequence[Request]) -> None:
        addresses = {identifying.address_key(each.address) for each in requests if each.address}
        in_town = MeterPoint.objects.filter(postcode__in={postcode for postcode, _ in addresses})
        ids = [
            pk
            for pk, street, postcode in in_town.values_list("pk", "street", "postcode")
            if identifying.address_key(Address(street, postcode)) in addresses
        ]
        if numbers := {each.meter_number for each in requests if each.meter_number and not each.address}:
            read = Reading.objects.filter(meter_number__in=numbers).values("meter_point")
            ids += MeterPoint.objects.filter(Q(meter_number__in=numbers) | Q(pk__in=read)).values_list("pk", flat=True)
        self._points = {point.id: point for point in find_points(pk__in=ids)}
        customers = defaultdict(list)
        for point_id, customer in SupplyPeriod.objects.filter(meter_point__in=ids).values_list(
            "meter_point", "customer"
        ):
            customers[point_id].append(customer)
        meters = meter_numbers(self._points.values())
        self._candidates: dict[object, list[identifying.Candidate]] = defaultdict(list)
        for point in self._points.values():
            address = Address(point.street, point.postcode)
            candidate = identifying.Candidate(point.id, address, meters[point.id], customers[point.id][-1:])
            self._candidates[identifying.address_key(address)].append(candidate)
            self._candidates[identifying.meter_key(candidate.meter_number)].append(candidate)

    def points_for(self, request: Request, incoming: Incoming) -> list[Point]:
        key = (
            identifying.address_key(request.address) if request.address else identifying.meter_key(request.meter_number)
        )
        own = (each for each in self._candidates[key] if incoming.network_with(self._points[each.id].network_id))
        return [self._points[each.id] for each in identifying.matching(request, own)]


def unknown_location(arrival: Arrival) -> Fault:
    place = next(each for each in utilmd.own_segments(arrival.incoming.part) if each.tag == "LOC")
    return place.error("Die Marktlokation ist in diesem Netz unbekannt.", codes.UNKNOWN_ID)
