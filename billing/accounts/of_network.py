"""A network's own account holds what is billed without a meter point."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date

from django.db.models import Count, DecimalField, QuerySet, Sum
from django.db.models.functions import Cast

from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.accounts import credits
from billing.accounts.loading import Point
from billing.calculation.account import Account, AreaMonth
from billing.calculation.bills import SHORTFALL, SURPLUS
from billing.calculation.kinds import Family, kinds_of
from billing.models import InvoiceLine, Supplier
from billing.models.retention import require_vouchers
from tariffs.models import Network

NO_POINT = 0  # The id of the place that stands in. It is stored as NULL.


def place_of_network(network: Network) -> Point:
    return Point(NO_POINT, network.pk, "", "", "", "", "", "", None)


def gas_lines(network: Network, family: Family, days: Period, issued_by: date | None = None) -> QuerySet[InvoiceLine]:
    """Of that family's invoices that end in those days and stand, now or at the end of `issued_by`."""
    lines = InvoiceLine.objects.filter(
        invoice__network=network,
        invoice__kind__in=kinds_of(family),
        invoice__issue_date__lte=issued_by or date.max,
        invoice__last_day__range=(days.start, days.last_day),
        charge__in=(SHORTFALL, SURPLUS),
    )
    return lines.exclude(invoice__cancellation__issue_date__lte=issued_by or date.max).order_by()


def sums_by_month(lines: QuerySet[InvoiceLine]) -> dict[date, Counter[str]]:
    """The count, and each charge's kWh and cents without their sign."""
    whole_kwh = Cast("quantity", DecimalField(max_digits=20, decimal_places=0))
    sums = lines.values_list("last_day", "charge").annotate(Count("pk"), kwh=Sum(whole_kwh), cents=Sum("amount"))
    months: dict[date, Counter[str]] = defaultdict(Counter)
    for last_day, charge, count, kwh, cents in sums:
        figures = {"count": count, charge: abs(int(kwh)), f"{charge} cents": abs(int(cents))}
        months[last_day.replace(day=1)].update(figures)
    return months


def net_kwh(sums: Counter[str]) -> int:
    """Positive is a Mindermenge."""
    return sums[SHORTFALL] - sums[SURPLUS]


def market_area_manager() -> Supplier:
    marked = list(Supplier.objects.filter(is_market_area_manager=True, is_end_customer=False))
    if len(marked) != 1:
        raise UserError(
            "Bitte unter „Lieferanten“ genau einen Partner mit Codenummer als Marktgebietsverantwortlichen "
            "kennzeichnen."
        )
    return marked[0]


def area_month(network: Network, month: Period) -> AreaMonth:
    require_vouchers(network.pk, month.start)
    manager = market_area_manager()
    if not network.network_account:
        raise UserError(f"Das Netzkonto von {network} fehlt. Bitte unter „Netze“ ergänzen.")
    billed = gas_lines(network, Family.AREA, month)
    return AreaMonth(
        period=month,
        manager_id=manager.pk,
        network_account=network.network_account,
        settled_kwh=net_kwh(sums_by_month(gas_lines(network, Family.SETTLEMENT, month))[month.start]),
        billed_kwh=net_kwh(sums_by_month(billed)[month.start]),
        billed_prices=frozenset(billed.values_list("price", flat=True)),
    )


def account_of_network(network: Network, days: Iterable[date] = ()) -> tuple[Point, Account]:
    """With the market area manager's months that hold those days."""
    orders = [order for _, order in credits.free_orders(network=network, meter_point=None)]
    months = [area_month(network, month) for month in sorted(set(map(Period.month_of, days)))]
    return place_of_network(network), Account(terms=[], free_orders=orders, area_months=months)
