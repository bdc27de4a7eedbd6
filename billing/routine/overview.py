"""The figures that would make the start page grow with a network. A large one's are kept, and renewed by a worker."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import chain

from django.db.models import Count, Exists, OuterRef, Q, Sum
from django.utils import timezone
from more_itertools import ilen
from pydantic import TypeAdapter

from backoffice.charts import Chart
from backoffice.errors import UserError
from backoffice.values.periods import DAY, german_date
from billing.accounts.gas import first_settled_day
from billing.accounts.overlaps import overlapping_periods
from billing.calculation.bills import REGULAR
from billing.calculation.kinds import Family, kinds_of
from billing.calculation.settlement import WINDOW_MONTH
from billing.market.dispatch import unsent
from billing.metering.overdue_readings import overdue_readings
from billing.models import Invoice, NumberRange, OpenItem, Overview, PaymentRules, Reminder
from billing.receivables.balances import Balance, age_sums
from billing.receivables.payments import disputed, overdue
from billing.revenue.annuities import outdated_accounts
from billing.revenue.outlook import outlook_report
from billing.supply import unlawful_terms
from tariffs.models import Network

logger = logging.getLogger(__name__)
MOST_POINTS, MOST_INVOICES = 400, 2000  # Above either, a network is large.
LONGEST_KEPT = timedelta(hours=25)
LONGEST_UNSENT = timedelta(days=400)  # Of a large network, older invoices are not counted.
OUTLOOK_HOUR = 5  # By then the night's routine has billed.
NAMED_OVERLAPS = 20


@dataclass
class Sums:
    drafts: int
    unsent: int
    overlapping: list[int]  # Meter points.
    unlawful_terms: str
    balances: list[Balance]
    to_remind: int = 0  # Cents.


@dataclass
class Outlook:
    """It needs every meter point, so a large network's is made once a day."""

    day: date | None = None
    overdue_readings: int = 0
    due_settlements: int = 0
    outdated_accounts: list[tuple[int, str]] = field(default_factory=list)  # The cap's id, and what has changed.
    revenue_facts: list[tuple[str, str]] = field(default_factory=list)
    revenue_charts: list[Chart] = field(default_factory=list)


@dataclass
class _Kept:
    sums: Sums
    outlook: Outlook


_STORED = TypeAdapter(_Kept)


def balances_in(network: Network) -> list[Balance]:
    today = timezone.localdate()
    items = OpenItem.objects.filter(network=network).order_by()
    by_supplier = items.values_list("supplier", "supplier__name").annotate(Count("pk"), **age_sums(today))
    balances = {pk: Balance(pk, name, count, list(map(int, ages))) for pk, name, count, *ages in by_supplier}
    late = Sum("amount", filter=Q(amount__gt=0, due_date__lt=today), default=0)
    for pk, cents, late_cents in disputed(items).values_list("supplier").annotate(Sum("amount"), late=late):
        if pk in balances:  # It may have been settled between the two queries.
            balances[pk].disputed = int(cents)
            balances[pk].disputed_late = int(late_cents)
    return list(balances.values())


def _to_remind(network: Network) -> int:
    """What is overdue, less what has a reminder that is still running."""
    today = timezone.localdate()
    since = today - timedelta(PaymentRules.of(network).reminder_days)
    late = overdue(OpenItem.objects.filter(network=network), today)
    running = Reminder.objects.filter(network=network, day__gt=since).values_list("invoice_ids", flat=True)
    reminded = set(chain.from_iterable(running))
    return sum(cents for invoice_id, cents in late.values_list("invoice", "amount") if invoice_id not in reminded)


def _due_settlements(network: Network, today: date) -> int:
    """SLP invoices whose window has opened, and that have neither a settlement nor its draft. None without prices."""
    closed_from = today.replace(day=1)
    for _ in range(WINDOW_MONTH - 1):
        closed_from = (closed_from - DAY).replace(day=1)
    same_days = {"first_day__lte": OuterRef("first_day"), "last_day__gte": OuterRef("last_day")}
    settled = Invoice.objects.filter(
        meter_point=OuterRef("meter_point"), kind__in=kinds_of(Family.SETTLEMENT), cancellation=None, **same_days
    )
    billed = network.invoices.standing().filter(kind=REGULAR, profile="slp", last_day__lt=closed_from)
    return billed.filter(~Exists(settled), last_day__gte=first_settled_day(network)).count()


def _sums(network: Network, is_large: bool) -> Sums:
    recent = Q(issue_date__gte=timezone.localdate() - LONGEST_UNSENT) if is_large else Q()
    overlapping = overlapping_periods().filter(meter_point__network=network).values_list("meter_point", flat=True)
    return Sums(
        drafts=Invoice.objects.drafts_of(network).ready().count(),  # Held ones are cases.
        unsent=unsent(network.invoices.filter(recent)).count(),
        overlapping=list(overlapping[:NAMED_OVERLAPS]),
        unlawful_terms=unlawful_terms.summary(network),
        balances=balances_in(network),
        to_remind=_to_remind(network),
    )


def _outlook(network: Network) -> Outlook:
    today = timezone.localdate()
    outlook = Outlook(today, outdated_accounts=outdated_accounts(network, today.year))
    if not network.is_dormant:
        outlook.overdue_readings = ilen(overdue_readings(network, today))
        outlook.due_settlements = _due_settlements(network, today)
    with suppress(UserError):  # The cap's own page says what is missing.
        for cap in network.caps.filter(year=today.year):
            report = outlook_report(cap, today)
            outlook.revenue_facts = list(report.facts[:3])
            outlook.revenue_charts = list(report.charts)
    return outlook


def _is_large(network: Network) -> bool:
    issued = NumberRange.objects.filter(network=network).aggregate(count=Sum("last", default=0))["count"]
    return issued > MOST_INVOICES or _has_many_points(network)


def _has_many_points(network: Network) -> bool:
    return network.meter_points.all()[MOST_POINTS:].exists()


def renew_overviews(after_routine: bool = False) -> None:
    """All sums come first, so that an outlook that is slow or fails holds up none of them."""
    now = timezone.localtime()
    kept = {
        each: _Kept(_sums(each, is_large=True), Figures(each).kept_outlook)
        for each in Network.objects.all()
        if _is_large(each)
    }
    for network, figures in kept.items():
        _keep(network, figures)
    for network, figures in kept.items():
        day = figures.outlook.day
        if day is None or (day < now.date() and (after_routine or now.hour >= OUTLOOK_HOUR)):
            try:
                figures.outlook = _outlook(network)
            except Exception:
                logger.exception("Could not work out the outlook of %r", network.code)
                figures.outlook.day = now.date()  # Once a day is enough for what is broken.
            _keep(network, figures)


def _keep(network: Network, figures: _Kept) -> None:
    stored = _STORED.dump_python(figures, mode="json")
    Overview.objects.update_or_create(network=network, defaults={"at": timezone.now(), "figures": stored})


class Figures:
    """Of one network. They are worked out when asked for, unless a worker has kept them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        stored = Overview.objects.filter(network=network, at__gt=timezone.now() - LONGEST_KEPT).first()
        self._kept = _STORED.validate_python(stored.figures) if stored else None
        self.kept_at = stored.at if stored else None
        self.kept_outlook = self._kept.outlook if self._kept else Outlook()

    @cached_property
    def sums(self) -> Sums:
        return self._kept.sums if self._kept else _sums(self.network, is_large=False)

    @cached_property
    def outlook(self) -> Outlook:
        return self.kept_outlook if self._kept or _has_many_points(self.network) else _outlook(self.network)

    @property
    def outlook_as_of(self) -> str:
        return f" (Stand {german_date(self.outlook.day)}, früh)" if self._kept and self.outlook.day else ""


def as_of(overviews: Iterable[Figures]) -> str:
    oldest = min((each.kept_at for each in overviews if each.kept_at), default=None)
    return f" (Stand {timezone.localtime(oldest):%d.%m. %H:%M} Uhr)" if oldest else ""


def summed(balances: Iterable[Balance]) -> list[Balance]:
    """Each supplier's balances of several networks as one."""
    by_supplier: dict[int, Balance] = {}
    for balance in balances:
        total = by_supplier.setdefault(balance.supplier_id, Balance(balance.supplier_id, balance.name))
        total.count += balance.count
        total.ages = [sum(pair) for pair in zip(total.ages, balance.ages, strict=True)]
        total.disputed += balance.disputed
        total.disputed_late += balance.disputed_late
    return sorted(by_supplier.values(), key=lambda each: each.name)
