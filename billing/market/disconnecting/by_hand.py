"""An order that came by letter becomes the same work order as one that came as a message."""

from django.utils import timezone

from backoffice.access.actors import Actor
from backoffice.errors import Question, UserError
from backoffice.values.periods import Period, german_date
from billing.calculation.disconnections import DISCONNECTION, RECONNECTION, SWITCHINGS
from billing.intake.changes import Changes
from billing.market.deadlines import working_days_after
from billing.market.disconnecting.book import OrderBook
from billing.market.processes import disconnection as trees
from billing.market.switching.desk import Desk
from billing.models import ServiceOrder


def require_no_open_order(order: ServiceOrder) -> None:
    """Before a disconnection or reconnection is entered as done."""
    book = OrderBook([order.meter_point_id], timezone.localdate())
    same_work = book.to_disconnect if order.code == DISCONNECTION else book.to_reconnect
    for each in same_work(order.meter_point_id) if order.code in SWITCHINGS else ():
        if each.ordered_on and order.latest_day >= each.ordered_on:
            raise UserError(f"Dazu gibt es den {each}. Bitte dort das Ergebnis eintragen.")


def complete_order(actor: Actor, order: ServiceOrder, is_confirmed: bool) -> None:
    """Gives a new one its supplier and its deadline. Call it in the transaction that saves it."""
    if order.code not in (DISCONNECTION, RECONNECTION):
        raise UserError("Bitte angeben, wann die Leistung ausgeführt wurde.")
    desk = Desk([order.meter_point_id], [order.meter_point.network], Changes(actor, ""))
    point = desk.points[order.meter_point_id]
    first_day = order.planned_on or desk.today
    site = desk.site(point, day=first_day)
    holding = site.holder_on(first_day)
    if holding is None:
        raise UserError(
            f"Am {german_date(first_day)} hat die Marktlokation keinen Lieferanten, der das beauftragt hätte."
        )
    book = OrderBook([point.id], desk.today)
    days = trees.days_for(first_day, is_fixed=False)
    doubt = trees.obstacle(holding.supplier, first_day, book.supplied(point, site))
    if order.code == RECONNECTION:
        days = Period.inclusive(first_day, working_days_after(first_day, trees.DAYS_TO_RECONNECT))
        doubt = trees.TO_RECONNECT["A04"] if book.is_reconnection_ordered(point.id) else None
        doubt = doubt if point.id in book.disconnections else trees.TO_RECONNECT["A01"]
    if doubt and not is_confirmed:
        raise Question(f"{doubt.text}. Den Auftrag trotzdem anlegen?")
    order.supplier = order.meter_point.supply_periods.filter(first_day__lte=first_day).latest("first_day").supplier
    if order.code == DISCONNECTION and order.supplier.channel == "invoic" and not order.order_reference:
        raise UserError("Die Rechnung muss die Auftragsnummer des Lieferanten nennen. Bitte sie angeben.")
    order.ordered_on = min(desk.today, first_day)
    order.earliest = order.planned_on = days.start
    order.due = days.last_day
