"""Stores the forecast that a yearly invoice gives, and takes it back with that invoice.

No issued invoice depends on a later forecast, so neither has anything to review.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from billing.accounts.loading import find_points
from billing.calculation.supply_history import row_on
from billing.intake.changes import Changes
from billing.invoicing.issuing import InvoicedForecast
from billing.models import ForecastChange, Invoice
from billing.supply.supplies import Supplies


def store_forecasts(actor: Actor, forecasts: Sequence[InvoicedForecast], **_: object) -> None:
    if not forecasts:
        return
    changes = Changes(actor, "Prognose aus der Jahresrechnung")
    supplies = Supplies([invoiced.point.id for invoiced in forecasts], changes)
    for invoiced in forecasts:
        forecast = invoiced.forecast
        supplies.change_terms(invoiced.point, forecast.since, {"forecast_kwh": forecast.kwh})
    supplies.save()
    changes.write_audit()
    rows = [(invoiced.invoice_id, invoiced.forecast.replaces, invoiced.forecast.kwh) for invoiced in forecasts]
    insert_rows(ForecastChange, ("invoice_id", "before", "after"), rows)


def restore_forecasts(actor: Actor, cancelled: Mapping[int, Invoice], **_: object) -> None:
    """Unless a person or a later invoice has set another since."""
    rows = ForecastChange.objects.filter(invoice__in=cancelled).values_list("invoice", "before", "after")
    made = {invoice_id: forecasts for invoice_id, *forecasts in rows}
    invoices = [invoice for pk, invoice in cancelled.items() if pk in made]
    if not invoices:
        return
    changes = Changes(actor, f"Storno der Jahresrechnung {invoices[0] if len(invoices) == 1 else ''}".strip())
    points = {point.id: point for point in find_points(pk__in=[each.meter_point_id for each in invoices])}
    supplies = Supplies(points, changes)
    for invoice in invoices:
        point = points[invoice.meter_point_id or 0]
        before, after = made[invoice.pk]
        following = row_on(supplies.history(point), invoice.period.end)
        if following and following.forecast_kwh == after:
            supplies.change_terms(point, following.first_day, {"forecast_kwh": before})
    supplies.save()
    changes.write_audit()


class FollowedForecasts:
    """Of some meter points. A system that exports their master data again still has the forecast that it first gave."""

    def __init__(self, point_ids: Collection[int]) -> None:
        changes = ForecastChange.objects.filter(invoice__meter_point__in=point_ids, invoice__cancellation=None)
        self._changes = defaultdict(list)
        for point_id, before, after in changes.values_list("invoice__meter_point", "before", "after"):
            self._changes[point_id].append((before, after))

    def is_outdated(self, point_id: int, stated: Decimal | None, stored: Decimal | None) -> bool:
        """Whether the stored forecast is an invoice's, and the stated one is what an invoice has replaced."""
        own = self._changes[point_id]
        return any(after == stored for _, after in own) and any(before == stated for before, _ in own)
