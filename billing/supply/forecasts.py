"""Stores the forecast that a yearly invoice gives, and takes it back with that invoice.

No issued invoice depends on a later forecast, so neither has anything to review.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from decimal import Decimal

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.values.periods import german_date
from billing.accounts.loading import Point, find_points
from billing.calculation.supply_history import History, SupplyRow, row_on, with_forecast
from billing.invoicing.issuing import InvoicedForecast, Numbered
from billing.models import ForecastChange, Invoice
from billing.models.meter_points import meter_point_subject
from billing.supply.store import LABELS, locked_histories, write_forecasts


class _Forecasts:
    """No other term depends on a forecast, so what `Supplies` checks of a change need not be checked."""

    def __init__(self) -> None:
        self._rows: list[tuple[SupplyRow, str]] = []
        self._entries: list[tuple[audit.Subject, str, list[audit.Change]]] = []

    def set(self, point: Point, history: History, day: date, kwh: Decimal | None, source: str) -> History:
        """`history` was read under the meter point's lock."""
        changed = with_forecast(history, day, kwh)
        changes = []
        for old, new in zip(history, changed, strict=True):
            if old != new:
                self._rows.append((new, source))
            if old.forecast_kwh != new.forecast_kwh:
                label = f"Ab {german_date(new.first_day)}: {LABELS['forecast_kwh']}"
                changes.append((label, _shown(old.forecast_kwh), _shown(new.forecast_kwh)))
        if changes:
            subject = meter_point_subject(point.market_location, point.network_id)
            self._entries.append((subject, f"Belieferung geändert ({source})", changes))
        return changed

    def save(self, actor: Actor) -> None:
        write_forecasts(self._rows)
        audit.record_many(actor, self._entries)


def _shown(kwh: Decimal | None) -> str:
    return "" if kwh is None else audit.shown(kwh.normalize())


def store_forecasts(actor: Actor, issued: list[Numbered], forecasts: Sequence[InvoicedForecast], **_: object) -> None:
    numbers = {each.id: each.number for each in issued}
    stored = _Forecasts()
    for point, history, invoice_id, forecast in forecasts:
        stored.set(
            point, history, forecast.since, forecast.kwh, f"Prognose aus der Jahresrechnung {numbers[invoice_id]}"
        )
    stored.save(actor)
    rows = [(invoiced.invoice_id, invoiced.forecast.replaces, invoiced.forecast.kwh) for invoiced in forecasts]
    insert_rows(ForecastChange, ("invoice_id", "before", "after"), rows)


def restore_forecasts(actor: Actor, cancelled: Mapping[int, Invoice], **_: object) -> None:
    """Unless a person or a later invoice has set another since."""
    rows = ForecastChange.objects.filter(invoice__in=cancelled).values_list("invoice", "before", "after")
    made = {invoice_id: forecasts for invoice_id, *forecasts in rows}
    invoices = [invoice for pk, invoice in cancelled.items() if pk in made]
    if not invoices:
        return
    points = {point.id: point for point in find_points(pk__in={each.meter_point_id for each in invoices})}
    by_point: dict[int, History] = dict(locked_histories(points))
    restored = _Forecasts()
    for invoice in invoices:
        point = points[invoice.meter_point_id or 0]
        history = by_point.get(point.id, ())
        before, after = made[invoice.pk]
        following = row_on(history, invoice.period.end)
        if following and following.forecast_kwh == after:
            source = f"Storno der Jahresrechnung {invoice}"
            by_point[point.id] = restored.set(point, history, following.first_day, before, source)
    restored.save(actor)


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
