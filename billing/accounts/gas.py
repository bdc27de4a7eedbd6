"""Loads what a meter point's m³ are converted with, and what its allocation comes from."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Protocol

from django.db.models import Min
from django.utils import timezone

from backoffice.values.periods import Period
from billing import models
from billing.calculation.account import Balanced, Consumption, FurtherMeter, Reading, SettlementTerms
from billing.calculation.bills import GAS_BEYOND_THE_EU, GAS_IN_THE_EU
from billing.calculation.conversion import Month, Site
from billing.calculation.weather import Weather
from billing.models import BalancingPrice
from billing.models.measurements import CURRENT
from billing.models.suppliers import REVERSE_CHARGE
from tariffs.models import Network


class Place(Protocol):
    @property
    def network_id(self) -> int: ...
    @property
    def altitude(self) -> Decimal | None: ...
    @property
    def gauge_pressure(self) -> Decimal | None: ...
    @property
    def district(self) -> str: ...


def district_key(name: str) -> str:
    return name.casefold()


def months_by_district(network_ids: Collection[int]) -> dict[tuple[int, str], dict[date, Month]]:
    months: dict[tuple[int, str], dict[date, Month]] = defaultdict(dict)
    rows = models.CalorificValue.objects.filter(network__in=network_ids)
    for network_id, district, month, value, volume in rows.values_list(
        "network", "district", "month", "value", "volume"
    ):
        months[network_id, district_key(district)][month] = Month(value, volume)
    return months


class Sites:
    """It asks the database only once a site is needed."""

    def __init__(self, network_ids: Collection[int]) -> None:
        self._network_ids = network_ids

    @cached_property
    def _months(self) -> dict[tuple[int, str], dict[date, Month]]:
        return months_by_district(self._network_ids)

    @cached_property
    def _air(self) -> dict[int, tuple[str, bool]]:
        rows = Network.objects.filter(pk__in=self._network_ids).values_list("pk", "air_formula", "rounds_air_pressure")
        return {pk: (formula or "2020", is_rounded) for pk, formula, is_rounded in rows}

    def of(self, point: Place) -> Site:
        months = self._months[point.network_id, district_key(point.district)]
        return Site(point.altitude, point.gauge_pressure, point.district, months, *self._air[point.network_id])


def further_meters(point_ids: Collection[int]) -> dict[int, list[FurtherMeter]]:
    meters = list(models.FurtherMeter.objects.filter(meter_point__in=point_ids).order_by("first_day", "pk"))
    readings: dict[int, dict[date, Reading]] = defaultdict(dict)
    for row in models.FurtherReading.objects.filter(meter__in=meters, state=CURRENT) if meters else ():
        readings[row.meter_id][row.day] = Reading(row.day, row.value, status=row.status, rollover_at=row.rollover_at)
    by_point = defaultdict(list)
    for meter in meters:
        period = Period.inclusive(meter.first_day, meter.last_day)
        by_point[meter.meter_point_id].append(FurtherMeter(meter.number, period, readings[meter.pk]))
    return by_point


def weather_of(network: Network) -> Weather:
    temperatures: dict[str, dict[date, Decimal]] = defaultdict(dict)
    for station, day, value in network.temperatures.values_list("station", "day", "value"):
        temperatures[station.casefold()][day] = value
    return Weather(temperatures, models.MarketRules.of(network).station, network.holiday_state)


def settlement_terms(network: Network) -> SettlementTerms:
    suppliers = list(models.Supplier.objects.all())
    return SettlementTerms(
        today=timezone.localdate(),
        prices=dict(models.BalancingPrice.objects.values_list("month", "value")),
        settles_from=network.settles_from or date.min,
        is_reseller=network.is_reseller,
        resellers={each.pk for each in suppliers if each.is_reseller},
        foreign_suppliers={each.pk for each in suppliers if each.tax_treatment},
        # A supplier sells gas on by its trade. Only a German one can have the tax office's certificate of that.
        resellers_abroad={
            each.pk: GAS_IN_THE_EU if each.tax_treatment == REVERSE_CHARGE else GAS_BEYOND_THE_EU
            for each in suppliers
            if each.tax_treatment and (each.is_reseller or not each.is_end_customer)
        },
        free_of_energy_tax={each.pk for each in suppliers if each.is_free_of_energy_tax},
    )


def allocations(point_ids: Collection[int]) -> Iterator[tuple[int, Consumption]]:
    rows = models.Allocation.objects.filter(meter_point__in=point_ids).order_by("first_day")
    for point_id, first_day, last_day, kwh in rows.values_list("meter_point", "first_day", "last_day", "kwh"):
        yield point_id, Consumption(Period.inclusive(first_day, last_day), kwh)


def kept_balancings(point_ids: Collection[int]) -> Iterator[tuple[int, Balanced]]:
    rows = models.KeptBalancing.objects.filter(meter_point__in=point_ids).order_by("first_day")
    for point_id, first_day, last_day, supplier_id in rows.values_list(
        "meter_point", "first_day", "last_day", "supplier"
    ):
        yield point_id, Balanced(Period.inclusive(first_day, last_day), supplier_id)


def customer_values(point_ids: Collection[int]) -> dict[int, list[tuple[date, Decimal]]]:
    values = defaultdict(list)
    rows = models.CustomerValue.objects.filter(meter_point__in=point_ids).order_by("valid_from")
    for point_id, since, value in rows.values_list("meter_point", "valid_from", "value"):
        values[point_id].append((since, value))
    return values


def first_settled_day(network: Network) -> date:
    """A network without any price for Mehr- und Mindermengen settles them elsewhere."""
    return network.settles_from or BalancingPrice.objects.aggregate(day=Min("month"))["day"] or date.max
