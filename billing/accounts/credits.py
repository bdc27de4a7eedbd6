"""Loads the months of biogas, and the free invoices that are not issued yet."""

from collections.abc import Collection, Iterator

from backoffice.values.periods import Period
from billing import models
from billing.calculation.account import FedMonth, FreeOrder
from billing.calculation.bills import FREE
from tariffs.pricing.lines import single_line


def fed_months(point_ids: Collection[int]) -> Iterator[tuple[int, FedMonth]]:
    for row in models.FedMonth.objects.filter(feed_in__meter_point__in=point_ids).select_related("feed_in"):
        feed_in = row.feed_in
        terms = feed_in.connected_on, feed_in.bears_vat
        yield feed_in.meter_point_id, FedMonth(Period.month_of(row.month), row.supplier_id, row.kwh, *terms)


def invoices_of(orders: Collection[models.FreeOrder]) -> dict[int, models.Invoice]:
    """By order, its draft or its invoice."""
    invoices = models.Invoice.objects.at_points({order.meter_point_id for order in orders}).filter(kind=FREE)
    return {invoice.details["order"]: invoice for invoice in invoices} if orders else {}


def free_orders(**conditions: object) -> Iterator[tuple[int, FreeOrder]]:
    orders = list(models.FreeOrder.objects.filter(**conditions).prefetch_related("lines").order_by("pk"))
    issued = {pk for pk, invoice in invoices_of(orders).items() if invoice.number}
    for order in (each for each in orders if each.pk not in issued):
        day = Period.inclusive(order.day, order.day)
        lines = (
            single_line("service", row.part, row.label, day, row.quantity, row.price)._replace(
                is_vat_free=row.is_vat_free
            )
            for row in order.lines.all()
        )
        yield order.meter_point_id or 0, FreeOrder(order.pk, order.day, order.supplier_id, order.subject, tuple(lines))
