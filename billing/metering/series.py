"""Brennwerte, temperatures and prices. A correction has the invoices checked that rest on it."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Model, QuerySet
from django.utils import timezone

from backoffice import audit
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.values.money import german
from backoffice.values.periods import Period, gas_hour
from billing.accounts.gas import district_key
from billing.calculation.bills import REGULAR, SHORTFALL, SURPLUS
from billing.calculation.conversion import month_name
from billing.intake.changes import Changes
from billing.metering.measurements import USUAL_FACTORS
from billing.metering.volume_profiles import convert
from billing.models import BalancingPrice, CalorificValue, Invoice, NetworkInput, Temperature, VolumeDay
from tariffs.models import Network

CHEAPEST, DEAREST = Decimal("0.5"), 30  # ct/kWh
COLDEST, HOTTEST = -40, 39  # The profiles' formula has its pole at 40 °C.


def _put(stored: Any, new: Any, changes: Changes) -> bool:
    """Returns whether a stored value has changed."""
    before = audit.state_of(stored) if stored else None
    new.pk = stored and stored.pk
    is_same = stored is not None and all(getattr(stored, name) == getattr(new, name) for name in _figures(new))
    if is_same:
        changes.unchanged += 1
        return False
    new.save()
    changes.note(audit.subject_of(new), str(new._meta.verbose_name), before, audit.state_of(new))
    return stored is not None


def _figures(record: Model) -> Iterable[str]:
    return (name for name in ("value", "volume", "kwh", "peak_kw", "peak_at") if hasattr(record, name))


def _check(invoices: QuerySet[Invoice], changes: Changes) -> None:
    changes.touch(invoices.values_list("meter_point", flat=True))


def _covering(network: Network, period: Period, *kinds: str) -> QuerySet[Invoice]:
    standing = Invoice.objects.standing().filter(network=network, kind__in=kinds)
    return standing.filter(first_day__lt=period.end, last_day__gte=period.start)


def set_calorific_value(
    network: Network, district: str, month: date, value: Decimal, volume: Decimal | None, changes: Changes
) -> None:
    """Without a volume, a stored one stays."""
    usual = USUAL_FACTORS["calorific_value"]
    if not usual.lowest <= value <= usual.highest:
        raise UserError(f"Der Brennwert muss zwischen {usual.lowest} und {usual.highest} liegen. Stimmt das Komma?")
    days = Period.month_of(month)
    require_past(days.start)
    network.lock()
    known = network.calorific_values.order_by().values_list("district", flat=True).distinct()
    district = next((name for name in known if district_key(name) == district_key(district)), district)
    stored = network.calorific_values.filter(district=district, month=days.start).first()
    volume = stored.volume if stored and volume is None else volume
    new = CalorificValue(network=network, district=district, month=days.start, value=value, volume=volume)
    if _put(stored, new, changes):
        # A period within one month takes the month before.
        _check(_covering(network, Period(days.start, Period.month_of(days.end).end), REGULAR), changes)
    convert(VolumeDay.objects.filter(meter_point__network=network, day__gte=days.start, day__lt=days.end), changes)


def set_input(new: NetworkInput, changes: Changes) -> None:
    """Without a peak, a stored one stays."""
    month = Period.month_of(new.month)
    if month.end > timezone.localdate():
        raise UserError(f"Der {month_name(new.month)} ist noch nicht zu Ende. Bitte nur ganze Monate angeben.")
    if new.peak_at and not month.holds(gas_hour(new.peak_at)[0]) and not month.holds(timezone.localdate(new.peak_at)):
        raise UserError(f"Der Zeitpunkt liegt nicht im {month_name(new.month)}.")
    if new.peak_kw and not new.peak_kw <= new.kwh <= new.peak_kw * (24 * month.days + 1):
        raise UserError("Menge und Höchstlast passen nicht zusammen. Sind es kWh und kW?")
    new.network.lock()
    stored = new.network.inputs.filter(month=new.month).first()
    if stored and new.peak_kw is None:
        new.peak_kw = stored.peak_kw
        new.peak_at = stored.peak_at
    _put(stored, new, changes)


def set_temperatures(
    network: Network, station: str, values: dict[date, Decimal], changes: Changes, keeps_stored: bool = False
) -> None:
    network.lock()
    known = network.temperatures.order_by().values_list("station", flat=True).distinct()
    station = next((name for name in known if name.casefold() == station.casefold()), station)
    stored = {row.day: row for row in network.temperatures.filter(station=station)}
    new = [Temperature(network=network, station=station, day=day, value=value) for day, value in values.items()]
    added = Temperature.objects.bulk_create(row for row in new if row.day not in stored)
    if added:
        days = Period.inclusive(min(row.day for row in added), max(row.day for row in added))
        changes.note(network.audit_subject, f"Temperaturen {station}, {days}", None, {"Tage": str(len(added))})
        changes.created += len(added) - 1
    if keeps_stored:
        changes.unchanged += len(new) - len(added)
    elif changed := [row.day for row in new if row.day in stored and _put(stored[row.day], row, changes)]:
        kinds = (SHORTFALL, SURPLUS, *([REGULAR] if network.weighting == "temperatures" else []))
        _check(_covering(network, Period.inclusive(min(changed), max(changed)), *kinds), changes)


def require_temperature(value: Decimal) -> None:
    if not COLDEST <= value <= HOTTEST:
        raise UserError(f"Die Temperatur muss zwischen {COLDEST} und {HOTTEST} °C liegen.")


def set_balancing_price(month: date, value: Decimal, changes: Changes) -> None:
    if not CHEAPEST <= value <= DEAREST:
        raise UserError(f"Der Preis muss zwischen {german(CHEAPEST)} und {DEAREST} ct/kWh liegen. Stimmt das Komma?")
    days = Period.month_of(month)
    stored = BalancingPrice.objects.filter(month=days.start).first()
    settled = Invoice.objects.standing().filter(kind__in=(SHORTFALL, SURPLUS))
    settled = settled.filter(last_day__gte=days.start, last_day__lt=days.end)
    if stored and stored.value != value and changes.actor.visible(settled).count() < settled.count():
        raise UserError(
            "Ein anderes Netz hat mit diesem Preis abgerechnet. Bitte die Administration ihn ändern lassen."
        )
    if _put(stored, BalancingPrice(month=days.start, value=value), changes):
        _check(settled, changes)
