"""Takes names, notes and old values out of the records that stay."""

import json
import re
from collections.abc import Collection
from datetime import date, timedelta

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from backoffice.bulk import update_rows
from backoffice.models import AuditEntry
from backoffice.values.periods import german_date
from billing.calculation.supply_history import SupplyRow
from billing.models import MeterPoint, ServiceOrder, SupplyPeriod, WrittenOffVacancy
from billing.models.retention import Cuts
from billing.retention.due import Due
from billing.retention.points import ERASED

BLANKED = "Inhalt nach der Aufbewahrungsfrist gelöscht"
_OF_MEASUREMENTS = ("Verbrauch", "Zählerstand", "Lastgang", "Allokation", "Kundenwert", "Anfangsbestand", "Leerstand")
_BLANK_TERMS = dict.fromkeys(("forecast_kwh", "forecast_kw", "instalment_amount", "instalments_from"))


def days_in(text: str) -> list[date]:
    found = re.findall(r"\b(0[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])\.(2\d{3})\b", text)
    return [date(int(year), int(month), 1) + timedelta(int(day) - 1) for day, month, year in found]


def _is_of_the_past(entry: AuditEntry, measured_from: date, rows: Collection[SupplyRow]) -> bool:
    """By its time, or because it is about erased measurements or a forgotten customer's supply."""
    if timezone.localdate(entry.at) < measured_from:
        return True
    starts = [german_date(row.first_day) for row in rows]
    labels = " ".join([entry.action, *(f"ab {new}" if label == "Von" else label for label, _, new in entry.changes)])
    if entry.action.startswith(_OF_MEASUREMENTS):
        days = days_in(entry.action) or days_in(json.dumps(entry.changes))
        return max(days, default=date.max) < measured_from
    return any(f"ab {start}" in labels.lower() for start in starts)


def _without_names(entry: AuditEntry, names: set[str]) -> tuple[str, list[list[str]]]:
    action = entry.action
    for name in names:
        action = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", ERASED, action)
    return action, [[ERASED if text in names else text for text in change] for change in entry.changes]


def _redact_trail(due: Due) -> None:
    """Who did something, and when, stays."""
    locations = dict(MeterPoint.objects.filter(pk__in=due.horizons).values_list("market_location", "pk"))
    entries = AuditEntry.objects.filter(subject_type="billing.meterpoint", subject_key__in=locations)
    redacted = []
    for entry in entries.exclude(action=BLANKED):
        point_id = locations[entry.subject_key]
        rows = due.forgotten.get(point_id, [])
        if _is_of_the_past(entry, due.horizons[point_id].measured_from, rows):
            redacted.append((BLANKED, "[]", entry.pk))
        elif (left := _without_names(entry, {row.customer for row in rows})) != (entry.action, entry.changes):
            redacted.append((left[0], json.dumps(left[1]), entry.pk))
    update_rows(AuditEntry, ("action", "changes"), redacted)


def forget(due: Due, cuts: Cuts) -> None:
    _redact_trail(due)
    supplies = SupplyPeriod.objects.filter(pk__in=[row.id for rows in due.forgotten.values() for row in rows])
    supplies.exclude(levy_exemption="").update(levy_exemption=ERASED)
    supplies.update(customer=ERASED, source="", **_BLANK_TERMS)
    # A Kundenwert counts from where it changes, so one that a successor still has must stay.
    successors = SupplyPeriod.objects.filter(meter_point=OuterRef("meter_point")).exclude(customer=ERASED)
    supplies.exclude(Exists(successors.filter(customer_value=OuterRef("customer_value")))).update(customer_value=None)
    at_points = Q(meter_point__in=due.horizons)
    is_over = Q(day__lt=cuts.contacts) | Q(withdrawn_on__lt=cuts.contacts) | Q(day=None, due__lt=cuts.contacts)
    ServiceOrder.objects.filter(at_points, is_over).exclude(instructions="", result="").update(
        instructions="", result=""
    )
    WrittenOffVacancy.objects.filter(at_points, last_day__lt=cuts.contacts).update(reason=ERASED)
    for point_id, rows in due.forgotten.items():
        for name in {row.customer for row in rows}:
            naming = Q(instructions__icontains=name) | Q(result__icontains=name)
            ServiceOrder.objects.filter(naming, meter_point=point_id).update(instructions="", result="")
    closed = MeterPoint.objects.filter(pk__in=due.horizons, closed_from__lt=cuts.contacts)
    closed.exclude(ended_by_closing=[]).update(ended_by_closing=[])
