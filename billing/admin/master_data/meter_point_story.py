"""A meter point's timeline and its load."""

from collections.abc import Iterator
from datetime import date

from django.utils import timezone

from backoffice.admin.base import url_of
from backoffice.charts import Chart, line_chart
from backoffice.grid import Cell, Grid, Link
from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import german, german_euros
from backoffice.values.periods import DAY, MONTH_NAMES, Period
from billing.market.edifact import codes
from billing.models import Consumption, FurtherReading, LoadDay, MeterPoint, Reading, SupplyPeriod
from billing.models.measurements import CURRENT, Measurement
from billing.supply.store import device_labels
from tariffs.pricing.terms import METER_TYPES

SHOWN_EVENTS = 300
Event = tuple[date, Cell, str]


def _meter(supply: SupplyPeriod) -> str:
    traits = (
        meter_size_text(supply.meter_size),
        supply.get_profile_display(),
        METER_TYPES.get(supply.meter_type, supply.meter_type),
        device_labels(supply.devices),
    )
    return ", ".join(filter(None, traits))


def _beginning(before: SupplyPeriod | None, supply: SupplyPeriod) -> str:
    if before is None:
        return "Lieferbeginn"
    if supply.is_new_customer:
        return "Einzug"
    if before.supplier != supply.supplier:
        return "Lieferantenwechsel"
    if before.customer == supply.customer:
        return ""
    return "Kundenwechsel" if supply.is_new_customer is None else "Neuer Name"


def _supply_events(supplies: list[SupplyPeriod]) -> Iterator[Event]:
    for before, supply, after in zip([None, *supplies], supplies, [*supplies[1:], None], strict=False):
        before = before if before and before.period.end == supply.first_day else None
        if what := _beginning(before, supply):
            yield supply.first_day, what, ", ".join(filter(None, (supply.supplier.name, supply.customer)))
        if not before or _meter(before) != _meter(supply):
            yield supply.first_day, "Zähler", _meter(supply)
        if before and before.levy_group != supply.levy_group:
            yield supply.first_day, "Konzessionsgruppe", supply.get_levy_group_display()
        if supply.last_day and not (after and after.first_day == supply.period.end):
            yield supply.last_day, "Lieferende", supply.supplier.name


def _standing(measurement: Measurement) -> str:
    return measurement.get_status_display() if measurement.state == CURRENT else measurement.get_state_display()


def _occasion(reading: Reading) -> str:
    if reading.new_meter_value is not None:
        return "Zählerwechsel"
    return "Zwischenablesung" if reading.is_interim else "Ablesung"


def _events(point: MeterPoint) -> Iterator[Event]:
    yield from _supply_events(list(point.supply_periods.select_related("supplier")))
    if hasattr(point, "opening"):
        yield point.opening.billed_until, "Übernahme", "Bis hierher hat das Vorsystem abgerechnet."
    for reading in Reading.objects.filter(meter_point=point):
        what = _occasion(reading)
        yield reading.day, Link(what, url_of(reading)), f"{german(reading.value)} m³, {_standing(reading)}"
    for further in FurtherReading.objects.filter(meter_point=point).select_related("meter"):
        yield further.day, f"Ablesung, {further.meter}", f"{german(further.value)} m³, {_standing(further)}"
    for update in point.customer_values.all():
        yield update.valid_from, "Kundenwert", german(update.value)
    for row in Consumption.objects.filter(meter_point=point):
        yield (
            row.last_day,
            Link("Verbrauch", url_of(row)),
            f"{german(row.kwh)} kWh, {Period.inclusive(row.first_day, row.last_day)}, {_standing(row)}",
        )
    for vacancy in point.vacancies.all():
        yield vacancy.last_day, "Ausgebucht", f"{vacancy}: {vacancy.reason}"
    for order in point.services.exclude(day=None):
        yield order.latest_day, Link("Dienstleistung", url_of(order)), str(order)
    for message in point.transactions.exclude(kind="INVOIC").order_by("-pk")[:SHOWN_EVENTS]:
        what = f"{message.get_direction_display()}: {codes.name_of(message.kind, message.use_case)}"
        text = f"{message}, {message.get_state_display()}"
        yield timezone.localdate(message.at), Link(what, url_of(message)), text
    for invoice in point.invoices.select_related("cancellation", "supplier").order_by("-last_day", "-pk")[
        :SHOWN_EVENTS
    ][::-1]:
        text = (
            f"{invoice.period}, {invoice.supplier}, {german_euros(invoice.gross)} brutto, "
            f"{invoice.STATUSES[invoice.status]}"
        )
        yield invoice.last_day, Link(f"{invoice.get_kind_display()} {invoice}", url_of(invoice)), text


def timeline(point: MeterPoint) -> Grid:
    return Grid(
        "Zeitleiste",
        ("Datum", "Ereignis", "Angaben"),
        sorted(_events(point), key=lambda event: event[0])[::-1][:SHOWN_EVENTS],
    )


def load_charts(point: MeterPoint) -> list[Chart]:
    """Of the two latest years."""
    peaks = dict(
        LoadDay.objects.filter(meter_point=point, state=CURRENT).order_by("-day").values_list("day", "peak")[:732]
    )
    charts = []
    for year in sorted({day.year for day in peaks}, reverse=True)[:2]:
        days = [date(year, 1, 1) + index * DAY for index in range(Period.year(year).days)]
        labels = {index: MONTH_NAMES[day.month - 1][:3] for index, day in enumerate(days) if day.day == 15}
        charts.append(
            line_chart(
                f"Höchste Stunde je Gastag, {year}",
                "kW",
                {"": [float(peaks[day]) if day in peaks else None for day in days]},
                labels,
            )
        )
    return charts
