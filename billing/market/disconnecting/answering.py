"""Answers ORDERS and ORDCHG, and makes a work order of what it accepts."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

from django.utils import timezone

from backoffice import audit
from backoffice.errors import UserError, quoted
from backoffice.values.money import german
from backoffice.values.periods import Period, german_date
from billing.accounts.loading import Point
from billing.calculation.disconnections import DISCONNECTION, RECONNECTION, RECONNECTIONS
from billing.intake.changes import Changes
from billing.market import outbox
from billing.market.deadlines import working_days_after
from billing.market.disconnecting.book import OrderBook
from billing.market.disconnecting.results import CANCELLED, note_cancellation
from billing.market.edifact import codes, orders
from billing.market.edifact.envelope import new_reference
from billing.market.edifact.interchange import require
from billing.market.edifact.orders import Order
from billing.market.incoming import Incoming, Pending
from billing.market.metered_values import points_named
from billing.market.processes import disconnection as trees
from billing.market.processes.disconnection import CANCEL, DISCONNECT, RECONNECT, Verdict
from billing.market.switching import arrivals, desk
from billing.market.switching.desk import Desk
from billing.market.switching.requests import require_release
from billing.models import MarketRules, ServiceOrder, Transaction
from billing.models.exchange import Direction
from billing.models.meter_points import meter_point_subject
from tariffs.models import Network
from tariffs.pricing.constructs.services import Services

USE_CASES = (DISCONNECT, RECONNECT)


class _Arrival(NamedTuple):
    incoming: Incoming
    order: Order
    point: Point


def _received(incoming: Incoming) -> date:
    return timezone.localdate(incoming.record.at)


def _admit(incoming: Incoming, point_id: int, network_id: int) -> None:
    record = incoming.record
    record.meter_point_id = point_id
    record.network_id = network_id
    record.deadline = record.deadline or working_days_after(_received(incoming), trees.DAYS_TO_ANSWER)
    arrivals.require_ours_to_answer(incoming)


def _read(batch: list[Incoming]) -> Iterator[_Arrival]:
    sound = []
    for incoming in batch:
        try:
            sound.append((incoming, orders.order_in(incoming.part, incoming.record.use_case)))
        except UserError as error:
            incoming.fault = error
    points = points_named({order.place.at(1) for _, order in sound if order.place})
    for incoming, order in sound:
        assert order.place
        record = incoming.record
        record.key = order.place.at(1)[:100]
        record.day = order.first_day
        when = f" {'zum' if order.is_fixed else 'ab'} {german_date(order.first_day)}" if order.first_day else ""
        record.summary = f"{codes.name_of(record.kind, record.use_case)} {order.number}{when}"
        point = points.get(record.key)
        try:
            if point is None or not incoming.network_with(point.network_id):
                raise order.place.error("Die Marktlokation ist in diesem Netz unbekannt.", codes.UNKNOWN_ID)
            _admit(incoming, point.id, point.network_id)
            yield _Arrival(incoming, order, point)
        except UserError as error:
            arrivals.complain(incoming, error)


def _answer(incoming: Incoming, category: str, verdict: Verdict, remark: str, rules: MarketRules) -> None:
    """Call it before anything changes, since it may have to wait for a person."""
    record = incoming.record
    use_case = orders.ANSWERS[record.use_case == CANCEL, verdict.is_yes]
    summary = f"{codes.name_of('ORDRSP', use_case)}: {verdict.text} (Code {verdict.code})"
    summary += f": {remark}" if remark else ""
    require_release(incoming, f"An {record.partner}: {summary}.", rules.is_on_trial)
    number = new_reference()
    parties = rules.network.market_code, record.partner
    segments = orders.answer(category, use_case, record.number, verdict, remark, parties, (number, timezone.now()))
    about = {"number": number, "answers": record, "meter_point_id": record.meter_point_id, "verdict": verdict.code}
    incoming.letters.append(
        outbox.letter(rules.network, record.partner, "ORDRSP", use_case, segments, summary, **about)
    )
    record.verdict = verdict.code
    record.summary += f": {verdict.text}"


class _Orders:
    def __init__(self, sound: list[_Arrival], networks: set[Network], changes: Changes) -> None:
        ids = {each.point.id for each in sound}
        self.desk = Desk(ids, networks, changes)
        self.book = OrderBook(ids, self.desk.today)
        earlier = ServiceOrder.objects.filter(meter_point__in=ids).exclude(supplier=None)
        rows = earlier.values_list("meter_point", "supplier__code", "order_reference", "code")
        self.known = {(*named, code not in RECONNECTIONS) for *named, code in rows}
        self.timeline_of = cache(Network.timeline)
        self.new: list[tuple[Point, ServiceOrder]] = []

    def settle(self, arrival: _Arrival) -> None:
        incoming, order, point = arrival
        sender = incoming.record.partner
        if (point.id, sender, order.number, bool(order.first_day)) in self.known:
            incoming.record.summary += ": schon angenommen"
            self.desk.changes.unchanged += 1
            return
        verdict, remark = self._to_disconnect(arrival) if order.first_day else self._to_reconnect(arrival)
        _answer(incoming, order.category, verdict, remark, self.desk.rules[point.network_id])
        if verdict.is_yes:
            self._accept(arrival)
        else:
            self.desk.changes.remarks.append(f"Abgelehnt: {incoming.record.summary}.")

    def _to_disconnect(self, arrival: _Arrival) -> tuple[Verdict, str]:
        incoming, order, point = arrival
        day = order.first_day
        assert day
        if incoming.refusal:
            return trees.TO_DISCONNECT["A05"], incoming.refusal
        supplied = self.book.supplied(point, self.desk.site(point, day=day))
        refusal = trees.obstacle(incoming.record.partner, day, supplied)
        if refusal := refusal or trees.lateness(day, order.is_fixed, _received(incoming)):
            return refusal, ""
        timeline = self.timeline_of(self.desk.rules[point.network_id].network)
        sheet = timeline.find(day)
        service = sheet.construct(Services).find(DISCONNECTION) if sheet else None
        if service and not service.by_effort:
            return trees.TO_DISCONNECT["A08"], ""
        usual = f" Das Preisblatt nennt {german(service.price)} EUR." if service else ""
        return trees.TO_DISCONNECT["A09"], f"Berechnet wird der Aufwand.{usual}"

    def _to_reconnect(self, arrival: _Arrival) -> tuple[Verdict, str]:
        incoming, _, point = arrival
        today = self.desk.today
        holdings = self.desk.site(point).holdings
        if not any(each.supplier == incoming.record.partner and each.period.end > today for each in holdings):
            raise incoming.part.sender.error(
                "Der Absender beliefert diese Marktlokation nicht.", codes.SENDER_NOT_ASSIGNED
            )
        if incoming.refusal:
            return trees.TO_RECONNECT["A99"], incoming.refusal
        if point.id in self.book.disconnections:
            return trees.TO_RECONNECT["A04" if self.book.is_reconnection_ordered(point.id) else "A03"], ""
        if any(each.earliest and each.earliest <= today for each in self.book.to_disconnect(point.id)):
            raise Pending("Das Ergebnis der Sperrung fehlt noch. Bitte es unter „Dienstleistungen“ eintragen.")
        return trees.TO_RECONNECT["A01"], ""

    def _accept(self, arrival: _Arrival) -> None:
        incoming, order, point = arrival
        received = _received(incoming)
        days = Period.inclusive(received, working_days_after(received, trees.DAYS_TO_RECONNECT))
        days = trees.days_for(order.first_day, order.is_fixed) if order.first_day else days
        work = ServiceOrder(
            meter_point_id=point.id,
            code=DISCONNECTION if order.first_day else RECONNECTION,
            order_reference=order.number,
            supplier=self.desk.suppliers[incoming.record.partner],
            is_from_message=True,
            ordered_on=received,
            earliest=days.start,
            planned_on=days.start,
            due=days.last_day,
            instructions=order.instructions,
        )
        self.book.open[point.id].append(work)
        self.known.add((point.id, incoming.record.partner, order.number, bool(order.first_day)))
        self.new.append((point, work))

    def save(self) -> None:
        ServiceOrder.objects.bulk_create(work for _, work in self.new)
        for point, work in self.new:
            subject = meter_point_subject(point.market_location, point.network_id)
            self.desk.changes.note(subject, str(work), None, {"Auftragsnummer": work.order_reference})


def take_orders(batch: list[Incoming], changes: Changes) -> None:
    sound = list(_read(batch))
    taken = _Orders(sound, arrivals.networks_of(batch), changes)
    for arrival in sound:
        try:
            if arrival.incoming.record.partner not in taken.desk.suppliers:
                raise UserError("Der Absender ist unbekannt. Bitte ihn unter „Lieferanten“ anlegen.")
            taken.settle(arrival)
        except UserError as error:
            arrivals.complain(arrival.incoming, error)
    taken.save()


def take_cancellation(incoming: Incoming, changes: Changes) -> None:
    record = incoming.record
    order = orders.order_in(incoming.part, CANCEL)
    is_reconnection = order.category == orders.OF_RECONNECTION
    record.summary = f"Storno des Auftrags {order.number}"
    named = Transaction.objects.filter(direction=Direction.IN, use_case=RECONNECT if is_reconnection else DISCONNECT)
    request = (
        named.filter(network__in=incoming.networks, partner=record.partner, number=order.number).order_by("pk").last()
    )
    own = ServiceOrder.objects.filter(meter_point__network__in=incoming.networks, supplier__code=record.partner)
    own = own.filter(code__in=RECONNECTIONS) if is_reconnection else own.exclude(code__in=RECONNECTIONS)
    work = own.filter(order_reference=order.number).select_for_update(of=("self",)).order_by("pk").last()
    if work:
        _admit(incoming, work.meter_point_id, work.meter_point.network_id)
        is_done = not work.is_open and work.outcome != CANCELLED
        received = min(_received(incoming), work.day or work.withdrawn_on or date.max)
        verdict = trees.cancelling(is_reconnection, is_done, received, work.planned_on or date.min)
    elif request and request.meter_point_id:
        _admit(incoming, request.meter_point_id, request.network_id)
        verdict = trees.TO_CANCEL["A06"]
        if desk.is_open(request) or request.verdict == desk.CANCELLED:
            verdict = trees.cancelling(is_reconnection, False, date.min, date.max)
    else:
        text = f"Ein Auftrag {quoted(order.number)} dieses Absenders ist unbekannt."
        raise require(incoming.part.segments, "RFF+ON").error(text, codes.UNKNOWN_REFERENCE)
    record.answers = request
    network = incoming.network_with(record.network_id)
    assert network
    _answer(incoming, order.category, verdict, "", MarketRules.of(network))
    changes.created += 1
    if work and work.is_open:
        note_cancellation(changes.actor, work, verdict, _received(incoming))
    elif request and not work and verdict.is_yes:
        cancelled = {"state": Transaction.State.DISMISSED, "verdict": desk.CANCELLED, "reason": "Storniert."}
        Transaction.objects.filter(pk=request.pk).update(segments="", **cancelled)
        audit.record(changes.actor, request, "Vom Lieferanten storniert")
