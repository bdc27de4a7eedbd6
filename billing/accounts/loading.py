"""Loads what the calculation needs for many meter points, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef

from backoffice.fields import number_list
from backoffice.values.money import euros
from backoffice.values.periods import Period
from billing import models
from billing.calculation import account as facts
from billing.calculation.bills import INSTALMENT, REGULAR
from billing.calculation.weights import DEGREE_DAYS
from billing.models.measurements import CURRENT
from tariffs.models import Network, VatRate
from tariffs.pricing.fees import Meter
from tariffs.pricing.lines import Line
from tariffs.pricing.sheet import Connection


class Point(NamedTuple):
    id: int
    network_id: int
    market_location: str
    metering_point: str
    street: str
    postcode: str
    town: str
    municipality: str
    reading_month: int | None


def tariff_of(network: Network) -> facts.Tariff:
    weighting = None if network.weighting == "days" else number_list(network.degree_days) or DEGREE_DAYS
    return facts.Tariff(
        network.timeline(),
        VatRate.rates(),
        weighting,
        network.later_supplier_pays_peak,
        network.corrects_rlm_in_next_month,
        network.forecast_follows_consumption,
    )


def find_points(**conditions: Any) -> list[Point]:
    return [
        Point(*row) for row in models.MeterPoint.objects.filter(**conditions).order_by("pk").values_list(*Point._fields)
    ]


def lock_points(ids: Collection[int]) -> None:
    """Whoever drafts, issues, cancels or pays for a meter point holds its row, so that they take turns."""
    list(models.MeterPoint.objects.filter(pk__in=ids).order_by("pk").select_for_update(no_key=True).values_list("pk"))


def point_ids(network: Network) -> Iterator[int]:
    return network.meter_points.order_by("pk").values_list("pk", flat=True).iterator()


_period = lru_cache(maxsize=8192)(Period.inclusive)


@lru_cache(maxsize=4096)
def _meter(profile: str, size: Any, meter_type: str, interval: str, devices: str, third_party: bool) -> Meter:
    return Meter(profile, size, meter_type, interval, tuple(filter(None, devices.split(","))), third_party)


def _terms(points: dict[int, Point]) -> Iterator[tuple[int, facts.Terms]]:
    rows = models.SupplyPeriod.objects.filter(meter_point__in=points).values_list(
        *("meter_point", "first_day", "last_day", "supplier", "levy_group"),
        *("profile", "meter_size", "meter_type", "interval", "devices", "third_party_meter"),
        *("customer", "forecast_kwh", "daily_capacity", "discount_percent", "levy_exemption"),
        *("instalments_from", "instalment_amount", "forecast_kw", "is_new_customer"),
    )
    for row in rows:
        point, group = points[row[0]], "" if row[4] == "none" or row[15] else row[4]
        connection = Connection(row[5], _meter(*row[5:11]), group, point.municipality, point.metering_point)
        yield point.id, facts.Terms(_period(row[1], row[2]), row[3], connection, *row[11:])


def _measurements(ids: Collection[int], parts: dict[int, dict[str, Any]]) -> None:
    def current(model: Any, *names: str) -> Any:
        return (
            model.objects.filter(meter_point__in=ids, state=CURRENT)
            .order_by(names[0])
            .values_list("meter_point", *names)
        )

    for row in current(models.Consumption, "first_day", "last_day", "kwh", "kw", "status"):
        parts[row[0]]["consumptions"].append(facts.Consumption(_period(row[1], row[2]), *row[3:]))
    for row in current(models.Reading, *facts.Reading._fields):
        parts[row[0]]["readings"].append(facts.Reading(*row[1:]))
    for row in current(models.LoadDay, *facts.LoadDay._fields):
        parts[row[0]]["load_days"].append(facts.LoadDay(*row[1:]))
    for row in models.OpeningBalance.objects.filter(meter_point__in=ids).values_list(
        "meter_point", *facts.Opening._fields
    ):
        parts[row[0]]["opening"] = facts.Opening(
            *row[1:7], *(None if cents is None else euros(cents) for cents in row[7:])
        )
    vacancies = models.WrittenOffVacancy.objects.filter(meter_point__in=ids).order_by("first_day")
    for point_id, first_day, last_day in vacancies.values_list("meter_point", "first_day", "last_day"):
        parts[point_id]["written_off"].append(_period(first_day, last_day))


def stored_lines(invoice_ids: Collection[int], **conditions: Any) -> dict[int, list[Line]]:
    lines = defaultdict(list)
    for row in models.InvoiceLine.objects.filter(invoice__in=invoice_ids, **conditions).values_list(
        "invoice", *Line._fields
    ):
        lines[row[0]].append(Line(*row[1:]))
    return lines


def _billed(ids: Collection[int], parts: dict[int, dict[str, Any]]) -> None:
    standing = models.Invoice.objects.standing().filter(meter_point__in=ids).order_by("first_day")
    rows = list(
        standing.filter(kind=REGULAR).values_list(
            "pk", "meter_point", "first_day", "last_day", "supplier", "net", "profile", "kwh"
        )
    )
    # Only a month that no invoice follows can still be taken back.
    starts = {(row[1], row[2]) for row in rows}
    latest = [row[0] for row in rows if row[6] == "rlm" and (row[1], _period(row[2], row[3]).end) not in starts]
    year_to_date = stored_lines(latest, is_reversal=False, service=None)
    for pk, point, first_day, last_day, supplier, net, _, kwh in rows:
        parts[point]["billed"].append(
            facts.Billed(_period(first_day, last_day), supplier, net, tuple(year_to_date.get(pk, ())), kwh)
        )

    live = {"invoice__number__isnull": False, "invoice__cancellation": None}
    instalments = standing.filter(kind=INSTALMENT).annotate(
        is_paid=~Exists(models.OpenItem.objects.filter(invoice=OuterRef("pk"), amount__gt=0)),
        is_deducted=Exists(models.Deduction.objects.filter(instalment=OuterRef("pk"), **live)),
    )
    for row in instalments.values_list("meter_point", "pk", "first_day", "last_day", *facts.Instalment._fields[2:]):
        parts[row[0]]["instalments"].append(facts.Instalment(row[1], _period(row[2], row[3]), *row[4:]))

    is_billed = models.InvoiceLine.objects.filter(service=OuterRef("pk"), **live).exclude(invoice__kind="cancellation")
    orders = models.ServiceOrder.objects.filter(~Exists(is_billed), meter_point__in=ids, withdrawn_on=None)
    for row in orders.order_by("day", "pk").values_list("meter_point", *facts.ServiceOrder._fields):
        parts[row[0]]["services"].append(facts.ServiceOrder(*row[1:]))


def load_accounts(ids: Collection[int], with_invoices: bool = True) -> list[tuple[Point, facts.Account]]:
    points = {point.id: point for point in find_points(pk__in=ids)}
    parts: dict[int, dict[str, Any]] = {pk: defaultdict(list, terms=[]) for pk in points}
    for pk, terms in _terms(points):
        parts[pk]["terms"].append(terms)
    _measurements(ids, parts)
    if with_invoices:
        _billed(ids, parts)
    return [(point, facts.Account(**parts[pk])) for pk, point in points.items()]
