"""Loads what the calculation needs for many meter points, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from django.db.models import Exists, OuterRef, QuerySet

from backoffice.bulk import read_rows
from backoffice.fields import number_list
from backoffice.values.money import euros
from backoffice.values.periods import Period
from billing import models
from billing.accounts import credits, gas
from billing.accounts.horizons import COMPARED, Horizons
from billing.calculation import account as facts
from billing.calculation.bills import CANCELLATION, INSTALMENT, REGULAR
from billing.calculation.conversion import with_factors
from billing.calculation.disconnections import RECONNECTION, off_periods
from billing.calculation.kinds import KINDS, Family, kinds_of
from billing.calculation.rlm import OPENING_CHARGES
from billing.calculation.supply_history import SupplyRow
from billing.calculation.weather import Weather
from billing.calculation.weights import DEGREE_DAYS
from billing.models.measurements import CURRENT
from tariffs.models import Network, VatRate
from tariffs.pricing.fees import Meter
from tariffs.pricing.lines import Line
from tariffs.pricing.sheet import Connection

Fact = TypeVar("Fact")
READING_COLUMNS = facts.Reading._fields[:-1]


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
    meter_number: str = ""
    meter_operator: str = ""
    closed_from: date | None = None
    successor: str = ""
    altitude: Decimal | None = None
    gauge_pressure: Decimal | None = None
    district: str = ""


def tariff_of(network: Network, settles: bool = False) -> facts.Tariff:
    by_temperature = network.weighting == "temperatures"
    weighting = None if network.weighting == "days" else number_list(network.degree_days) or DEGREE_DAYS
    return facts.Tariff(
        timeline=network.timeline(),
        vat=VatRate.rates(),
        weighting=weighting,
        corrects_rlm_in_next_month=network.corrects_rlm_in_next_month,
        splits_by_temperature=by_temperature,
        weather=gas.weather_of(network) if settles or by_temperature else Weather(),
        settlement=gas.settlement_terms(network) if settles else facts.SettlementTerms(),
        air=(network.air_formula or facts.USUAL_AIR[0], network.rounds_air_pressure),
    )


def estimating_tariff(network: Network) -> facts.Tariff:
    """With the weather. An estimate is priced by degree days, since days to come have no temperatures."""
    return replace(tariff_of(network, settles=True), splits_by_temperature=False)


def find_points(**conditions: object) -> list[Point]:
    points = models.MeterPoint.objects.filter(**conditions).order_by("pk")
    return list(map(Point._make, read_rows(points, *Point._fields)))


def point_ids(network: Network) -> Iterator[int]:
    return network.meter_points.order_by("pk").values_list("pk", flat=True).iterator()


_period = lru_cache(maxsize=8192)(Period.inclusive)


@lru_cache(maxsize=4096)
def _meter(
    profile: str, size: Decimal, meter_type: str, interval: str, devices: str, third_party: bool, pressure: str
) -> Meter:
    return Meter(profile, size, meter_type, interval, tuple(filter(None, devices.split(","))), third_party, pressure)


def _terms(supply: SupplyRow, point: Point) -> facts.Terms:
    pays_no_levy = supply.levy_group == "none" or supply.levy_exemption
    levy_group = "" if pays_no_levy else supply.levy_group
    meter = _meter(
        supply.profile,
        supply.meter_size,
        supply.meter_type,
        supply.interval,
        supply.devices,
        supply.third_party_meter,
        supply.pressure,
    )
    return facts.Terms(
        period=_period(supply.first_day, supply.last_day),
        supplier_id=supply.supplier_id,
        connection=Connection(supply.profile, meter, levy_group, point.municipality, point.metering_point),
        customer=supply.customer,
        forecast=supply.forecast_kwh,
        daily_capacity=supply.daily_capacity,
        discount_percent=supply.discount_percent,
        exemption=supply.levy_exemption,
        instalments_from=supply.instalments_from,
        instalment_amount=supply.instalment_amount,
        forecast_kw=supply.forecast_kw,
        is_new_customer=supply.is_new_customer,
        monthly_capacity=supply.monthly_capacity,
        is_interruptible=supply.interruptible,
        is_for_cooking=supply.is_for_cooking,
        profiling=facts.Profiling(
            supply.load_profile, supply.station, supply.customer_value, supply.balancing_from, supply.balancing_to
        ),
    )


def histories(point_ids: Collection[int]) -> dict[int, list[SupplyRow]]:
    by_point = defaultdict(list)
    periods = models.SupplyPeriod.objects.filter(meter_point__among=point_ids).order_by("first_day", "pk")
    for row in read_rows(periods, "meter_point", *SupplyRow._fields):
        by_point[row[0]].append(SupplyRow._make(row[1:]))
    return by_point


def _current(model: Any, horizons: Horizons, *columns: str) -> Iterable[Any]:
    """Each row is a meter point's id and the columns, in order of the first of them, which is its last day."""
    rows = model.objects.filter(horizons.measured(columns[0]), state=CURRENT).order_by(columns[0])
    return read_rows(rows, "meter_point", *columns)


def _consumptions(horizons: Horizons) -> Iterator[tuple[int, facts.Consumption]]:
    rows = _current(models.Consumption, horizons, "last_day", "first_day", "kwh", "kw", "status")
    for point_id, last_day, first_day, kwh, kw, status in horizons.needed(rows):
        yield point_id, facts.Consumption(_period(first_day, last_day), kwh, kw, status)


def _readings(horizons: Horizons) -> Iterator[tuple[int, facts.Reading]]:
    for point_id, *values in horizons.needed(_current(models.Reading, horizons, *READING_COLUMNS), lead_days=1):
        yield point_id, facts.Reading(*values)


def _load_days(horizons: Horizons) -> Iterator[tuple[int, facts.LoadDay]]:
    for point_id, *values in _current(models.LoadDay, horizons, *facts.LoadDay._fields):
        yield point_id, facts.LoadDay._make(values)


def _openings(ids: Collection[int]) -> Iterator[tuple[int, facts.Opening]]:
    balances = models.OpeningBalance.objects.filter(meter_point__in=ids)
    for values in balances.values("meter_point", *facts.Opening._fields):
        point_id = values.pop("meter_point")
        in_euros = {name: euros(values[name]) for name in OPENING_CHARGES if values[name] is not None}
        yield point_id, facts.Opening(**values | in_euros)


def _written_off(ids: Collection[int]) -> Iterator[tuple[int, Period]]:
    vacancies = models.WrittenOffVacancy.objects.filter(meter_point__in=ids).order_by("first_day")
    for point_id, first_day, last_day in vacancies.values_list("meter_point", "first_day", "last_day"):
        yield point_id, _period(first_day, last_day)


def stored_lines(invoice_ids: Collection[int], **conditions: object) -> dict[int, list[Line]]:
    rows = models.InvoiceLine.objects.filter(invoice__in=invoice_ids, **conditions)
    lines = defaultdict(list)
    for row in read_rows(rows, "invoice", *Line._fields):
        lines[row[0]].append(Line._make(row[1:]))
    return lines


class _InvoiceColumns(NamedTuple):
    id: int
    meter_point_id: int
    first_day: date
    last_day: date
    supplier_id: int
    profile: str
    net: int
    kwh: Decimal
    correction__may_stand: bool | None

    @property
    def period(self) -> Period:
        return _period(self.first_day, self.last_day)


def _standing(horizons: Horizons, kind: str, lead: timedelta) -> QuerySet[models.Invoice]:
    recent = horizons.since("last_day", lambda each: each.open_from - lead, kind=kind)
    return models.Invoice.objects.standing().filter(recent).order_by("first_day")


def _billed(horizons: Horizons) -> Iterator[tuple[int, facts.Billed]]:
    rows = read_rows(_standing(horizons, REGULAR, COMPARED), *_InvoiceColumns._fields)
    invoices = list(map(_InvoiceColumns._make, rows))
    # Only a month that no invoice follows can still be taken back.
    starts = {(each.meter_point_id, each.first_day) for each in invoices}
    months = (each for each in invoices if each.profile == "rlm")
    latest = [month.id for month in months if (month.meter_point_id, month.period.end) not in starts]
    year_to_date = stored_lines(latest, is_reversal=False, service=None) if latest else {}
    for invoice in invoices:
        lines = tuple(year_to_date.get(invoice.id, ()))
        figures = invoice.net, lines, invoice.kwh, invoice.correction__may_stand is False
        yield invoice.meter_point_id, facts.Billed(invoice.period, invoice.supplier_id, *figures)


def _leaving_forecasts(terms: dict[int, list[facts.Terms]]) -> Iterator[tuple[int, tuple[date, Decimal | None]]]:
    """What a leaving RLM supplier's last month was priced by. The next supplier pays the difference to that."""
    with_changes = [pk for pk, own in terms.items() if sum(each.connection.profile == "rlm" for each in own) > 1]
    if not with_changes:
        return
    months = models.Invoice.objects.standing().filter(meter_point__in=with_changes, kind=REGULAR, profile="rlm")
    for month in months.filter(details__ends_supply=True):
        assert month.facts.rlm and month.meter_point_id
        yield month.meter_point_id, (month.last_day, month.facts.rlm.forecast)


_ON_A_STANDING_INVOICE = {"invoice__number__isnull": False, "invoice__cancellation": None}


def _instalments(horizons: Horizons) -> Iterator[tuple[int, facts.Instalment]]:
    instalments = _standing(horizons, INSTALMENT, timedelta(0)).annotate(
        is_paid=~Exists(models.OpenItem.objects.filter(invoice=OuterRef("pk"), amount__gt=0)),
        is_deducted=Exists(models.Deduction.objects.filter(instalment=OuterRef("pk"), **_ON_A_STANDING_INVOICE)),
    )
    columns = [name for name in facts.Instalment._fields if name != "period"]
    for values in instalments.values("meter_point", "first_day", "last_day", *columns):
        point_id = values.pop("meter_point")
        period = _period(values.pop("first_day"), values.pop("last_day"))
        yield point_id, facts.Instalment(period=period, **values)


def _other_invoices(ids: Collection[int], is_open_only: bool) -> Iterator[tuple[int, facts.Issued]]:
    left_out = (REGULAR, INSTALMENT, CANCELLATION, *(kinds_of(Family.SETTLEMENT) if is_open_only else ()))
    kinds = [key for key in KINDS if key not in left_out]
    return _issued(models.Invoice.objects.standing().filter(meter_point__in=ids, kind__in=kinds))


def settlements_by(ids: Collection[int], day: date) -> dict[int, list[facts.Issued]]:
    """Those that stood at the end of that day."""
    issued = models.Invoice.objects.filter(
        meter_point__in=ids, kind__in=kinds_of(Family.SETTLEMENT), issue_date__lte=day
    )
    return _by_point(_issued(issued.exclude(cancellation__issue_date__lte=day)))


def _issued(invoices: QuerySet[models.Invoice]) -> Iterator[tuple[int, facts.Issued]]:
    rows = invoices.order_by("first_day").values_list(
        "meter_point", "kind", "first_day", "last_day", "supplier", "details__use"
    )
    for point_id, kind, first_day, last_day, supplier_id, use in rows:
        period = Period(*map(date.fromisoformat, use)) if use else _period(first_day, last_day)
        yield point_id, facts.Issued(kind, period, supplier_id)


def standing_orders() -> QuerySet[models.ServiceOrder]:
    """The services that are done and not withdrawn, with all the fields of the calculation's `ServiceOrder`."""
    lines = models.InvoiceLine.objects.filter(service=OuterRef("pk"), **_ON_A_STANDING_INVOICE)
    billing = lines.exclude(invoice__kind=CANCELLATION)
    return models.ServiceOrder.objects.filter(withdrawn_on=None, day__isnull=False).annotate(
        is_billed=Exists(billing), has_prepaid_reconnection=Exists(billing.filter(part=RECONNECTION))
    )


def done_services(ids: Collection[int]) -> Iterator[tuple[int, facts.ServiceOrder]]:
    orders = standing_orders().filter(meter_point__in=ids)
    for point_id, *values in orders.order_by("day", "pk").values_list("meter_point", *facts.ServiceOrder._fields):
        yield point_id, facts.ServiceOrder._make(values)


def _by_point(found: Iterable[tuple[int, Fact]]) -> dict[int, list[Fact]]:
    grouped = defaultdict(list)
    for point_id, fact in found:
        grouped[point_id].append(fact)
    return grouped


def load_accounts(
    ids: Collection[int], with_invoices: bool = True, is_open_only: bool = False
) -> list[tuple[Point, facts.Account]]:
    """`is_open_only` gives what the next network invoices need. It does not do for corrections or settlements."""
    ids = set(ids)  # In a list, Django would look for an expression in each id, for each query.
    horizons = Horizons(ids, is_open_only)
    points = {point.id: point for point in find_points(pk__in=ids)}
    supplies = histories(ids)
    terms = {pk: [_terms(row, points[pk]) for row in rows] for pk, rows in supplies.items()}
    consumptions = _by_point(_consumptions(horizons))
    readings = _by_point(_readings(horizons))
    sites = gas.Sites({point.network_id for point in points.values()})
    for point_id, own in readings.items():
        if not all(reading.calorific_value and reading.state_factor for reading in own[1:]):
            own[:] = list(with_factors(own, sites.of(points[point_id]), terms.get(point_id, ())))
    further_meters = gas.further_meters(ids)
    allocations = _by_point(gas.allocations(ids))
    kept_balancings = _by_point(() if is_open_only else gas.kept_balancings(ids))
    customer_values = gas.customer_values(ids)
    fed_months = _by_point(credits.fed_months(ids))
    free_orders = _by_point(credits.free_orders(meter_point__in=ids) if with_invoices else ())
    load_days = _by_point(_load_days(horizons))
    openings = dict(_openings(ids))
    written_off = _by_point(_written_off(ids))
    billed = _by_point(_billed(horizons) if with_invoices else ())
    instalments = _by_point(_instalments(horizons) if with_invoices else ())
    past_forecasts = _by_point(_leaving_forecasts(terms) if with_invoices else ())
    orders = list(done_services(ids))
    off = {point_id: off_periods(own) for point_id, own in _by_point(orders).items()}
    orders = orders if with_invoices else []
    services = _by_point((point_id, order) for point_id, order in orders if not order.is_billed)
    billed_services = _by_point((point_id, order) for point_id, order in orders if order.is_billed)
    other_invoices = _by_point(_other_invoices(ids, is_open_only) if with_invoices else ())

    erased = dict(models.ErasedPast.objects.filter(meter_point__in=ids).values_list("meter_point", "open_from"))
    for point_id, open_from in erased.items():
        billed[point_id] = [each for each in billed[point_id] if open_from < each.period.end]

    def account_of(point_id: int) -> facts.Account:
        return facts.Account(
            terms=terms.get(point_id, []),
            consumptions=consumptions.get(point_id, ()),
            readings=readings.get(point_id, ()),
            load_days=load_days.get(point_id, ()),
            opening=openings.get(point_id),
            services=services.get(point_id, ()),
            billed=billed.get(point_id, ()),
            instalments=instalments.get(point_id, ()),
            past_forecasts=dict(past_forecasts.get(point_id, ())),
            written_off=written_off.get(point_id, ()),
            other_invoices=other_invoices.get(point_id, ()),
            billed_services=billed_services.get(point_id, ()),
            further_meters=further_meters.get(point_id, ()),
            allocations=allocations.get(point_id, ()),
            customer_values=customer_values.get(point_id, ()),
            fed_months=fed_months.get(point_id, ()),
            free_orders=free_orders.get(point_id, ()),
            kept_balancings=kept_balancings.get(point_id, ()),
            open_from=max(horizons.of(point_id).open_from, erased.get(point_id, date.min)),
            off_periods=off.get(point_id, ()),
            stored_supplies=supplies.get(point_id, ()),
        )

    return [(point, account_of(point.id)) for point in points.values()]
