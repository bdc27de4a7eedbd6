"""Load profiles in m³. Each month is converted with its own Brennwert."""

from collections.abc import Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import partial
from itertools import groupby

from django.db.models import QuerySet
from more_itertools import chunked

from backoffice.errors import UserError
from backoffice.values.money import german, product
from billing.accounts.gas import Sites
from billing.accounts.loading import Point, load_accounts
from billing.calculation import conversion
from billing.calculation.account import Terms
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.metering.load_profiles import Hours, store_hours
from billing.models import LoadDay, VolumeDay
from billing.models.measurements import CURRENT, hours_of

SOURCE = "Umgerechnet aus m³"


def store_volumes(point: Point, days: Mapping[date, Hours], changes: Changes) -> None:
    lock_points([point.id])
    own = VolumeDay.objects.filter(meter_point=point.id, day__in=days)
    stored = dict(own.values_list("day", "litres"))
    rows = []
    for day, hours in days.items():
        old = hours_of(stored[day]) if day in stored else hours
        merged = (known if new is None else new for known, new in zip(old, hours, strict=True))
        litres = ",".join("" if each is None else str(each) for each in merged)
        if litres != stored.get(day):
            rows.append(VolumeDay(meter_point_id=point.id, day=day, litres=litres))
    own.filter(day__in=[row.day for row in rows]).delete()
    VolumeDay.objects.bulk_create(rows)
    changes.unchanged += len(days) - len(rows)
    if rows:
        changes.note(point, "Lastgang in m³", None, {"Gastage": str(len(rows))})
        convert(own.filter(day__in=[row.day for row in rows]), changes)


def convert(days: QuerySet[VolumeDay], changes: Changes) -> None:
    """A day that has kWh from another source keeps those."""
    ids = set(days.values_list("meter_point", flat=True))
    accounts = load_accounts(ids, with_invoices=False, is_open_only=True) if ids else []
    sites = Sites({point.network_id for point, _ in accounts})
    for point, account in accounts:
        current = LoadDay.objects.filter(meter_point=point.id, state=CURRENT, status="actual", first_gap=None)
        given = current.exclude(source__startswith=SOURCE).values("day")
        own = days.filter(meter_point=point.id)
        own.filter(day__in=given).update(obstacle="")
        due = own.exclude(day__in=given).order_by("day")
        for (month, is_standard), rows in groupby(due, key=partial(_month_and_register, account.terms)):
            _convert_month(point, sites.of(point), month, is_standard, list(rows), changes)


def _month_and_register(terms: Sequence[Terms], row: VolumeDay) -> tuple[date, bool]:
    return row.day.replace(day=1), conversion.has_converter(terms, row.day)


def _convert_month(
    point: Point, site: conversion.Site, month: date, is_standard: bool, rows: list[VolumeDay], changes: Changes
) -> None:
    stored = VolumeDay.objects.filter(pk__in=[row.pk for row in rows])
    try:
        state = conversion.state_factor(site, is_standard).value
        calorific = conversion.mean_value(site.months, [month], site.district).value
    except UserError as error:
        stored.update(obstacle=str(error))
        changes.remarks.append(f"Marktlokation {point.market_location}: Der Lastgang in m³ wartet. {error}")
        return
    stored.update(obstacle="")
    factor = Fraction(state) * Fraction(calorific)
    hours = {row.day: [each and product(each, factor) for each in hours_of(row.litres)] for row in rows}
    source = changes.source
    changes.source = f"{SOURCE} × {german(state)} × {german(calorific)}"
    store_hours(point, hours, {}, changes)
    changes.source = source


def convert_again(changes: Changes) -> None:
    """After a change of a meter point, whose altitude, pressure, district or converter may be another now."""
    for ids in chunked(list(changes.before), 1000):
        convert(VolumeDay.objects.filter(meter_point__in=ids), changes)
