"""The lines that invoices have charged for a period, one by one or summed by the database."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from django.db.models import BigIntegerField, Case, DecimalField, F, Q, Sum, When
from django.db.models.functions import Cast, Round, Sign
from more_itertools import chunked

from backoffice.values.money import QUANTITY_DECIMALS
from backoffice.values.periods import Period
from billing.accounts.loading import stored_lines
from billing.calculation.account import Tariff
from billing.calculation.facts import SlpBasis
from billing.calculation.kinds import KINDS, AccountGroup, kind_named
from billing.calculation.weights import weight
from billing.models import Invoice, InvoiceLine
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KWH, ZERO, Line

_REVENUE_KINDS = [kind.key for kind in KINDS.values() if kind.ledger == AccountGroup.REVENUE]


def kwh_of(line: Line, opening_kwh: Decimal | None) -> Decimal:
    """A line that takes back the old system's amount takes back its kWh too."""
    if line.part == "opening" and line.charge in ("energy", "concession"):
        return line.quantity * (opening_kwh or ZERO)
    return line.quantity if line.unit == KWH else ZERO


def billed_kwh(line: Line, invoice: Invoice) -> Decimal:
    return kwh_of(line, invoice.facts.rlm.opening_kwh if invoice.facts.rlm else None)


def charged_invoices(network: Network, period: Period, **conditions: object) -> Iterator[tuple[Invoice, list[Line]]]:
    """Invoices and cancellations that charge for days of this period. Instalments are no revenue."""
    invoices = Invoice.objects.issued().filter(
        network=network, first_day__lt=period.end, last_day__gte=period.start, **conditions
    )
    revenue = (
        each
        for each in invoices.order_by("pk").iterator()
        if kind_named(each.subject_kind).ledger == AccountGroup.REVENUE
    )
    for batch in chunked(revenue, 500):
        lines = stored_lines([invoice.pk for invoice in batch])
        yield from ((invoice, lines[invoice.pk]) for invoice in batch)


def share_in(invoice: Invoice, line: Line, period: Period, tariff: Tariff) -> Fraction:
    # An RLM month's lines reach back to January, but together they are that month's.
    is_month = invoice.profile == "rlm" and not line.service_id
    whole = invoice.period if is_month else Period.inclusive(line.first_day, line.last_day)
    part = whole.intersection(period)
    if part is None or part == whole:
        return Fraction(part is not None)
    basis = invoice.facts.basis
    by_degree_days = line.unit == KWH and isinstance(basis, SlpBasis) and basis.by_degree_days
    weighting = tariff.with_choices(invoice.facts.choices).weighting if by_degree_days else None
    return weight(part, weighting) / weight(whole, weighting)


class LineGroup(NamedTuple):
    """Lines that differ in their quantities and amounts only."""

    is_issued_later: bool
    municipality: str
    profile: str
    month_start: date | None  # Of an RLM invoice.
    month_end: date | None
    charge: str
    part: str
    label: str
    tier: str
    unit: str
    price: Decimal
    first_day: date
    last_day: date
    days: int | None
    thousandths: int  # Of the quantities.
    cents: int
    discount_cents: int
    signs: int  # How many have a positive quantity, less those with a negative one.


def _overlapping(point_ids: Iterable[int], period: Period) -> Any:
    return InvoiceLine.objects.filter(
        Q(invoice__kind__in=_REVENUE_KINDS) | Q(invoice__cancels__kind__in=_REVENUE_KINDS),
        invoice__meter_point__in=point_ids,
        invoice__number__isnull=False,
        invoice__is_taken_over=False,
        invoice__first_day__lt=period.end,
        invoice__last_day__gte=period.start,
    ).order_by()


def billed_by_charge(network: Network, year: int) -> Counter[str]:
    """The cents that invoices and cancellations have charged for the year's days, in one query."""
    days = Period.year(year)
    lines = _overlapping(network.meter_points.values_list("pk", flat=True), days).filter(
        first_day__range=(days.start, days.last_day)
    )
    cents: Counter[str] = Counter()
    for charge, amount, discount in lines.values_list("charge").annotate(Sum("amount"), Sum("discount")):
        cents[charge] += int(amount)
        cents[Charge.MUNICIPAL_DISCOUNT.value] -= int(discount)
    return cents


def needing_a_look(point_ids: Collection[int], period: Period) -> set[int]:
    """Invoices that cannot be summed: they lie across the period's end, or take back an old system's kWh."""
    is_cut = Q(invoice__last_day__gte=period.end) if period.end != date(period.end.year, 1, 1) else Q(pk=None)
    return set(_overlapping(point_ids, period).filter(is_cut | Q(part="opening")).values_list("invoice", flat=True))


def line_groups(
    point_ids: Collection[int], period: Period, left_out: Collection[int], billed_by: date
) -> Iterator[LineGroup]:
    """`period` begins with a year, and no line spans New Year, so a line that begins in it lies in it."""
    lines = _overlapping(point_ids, period).filter(first_day__range=(period.start, period.last_day))
    is_month = Q(invoice__profile="rlm", service=None)
    # Quantities are stored as text. SQLite makes floats of them, which are exact once rounded to thousandths.
    number = Cast("quantity", DecimalField(max_digits=30, decimal_places=9))
    thousandths = Cast(Round(number * 10**QUANTITY_DECIMALS), BigIntegerField())
    keys = lines.exclude(invoice__in=left_out).annotate(
        is_issued_later=Q(invoice__issue_date__gt=billed_by),
        municipality=F("invoice__municipality"),
        profile=F("invoice__profile"),
        month_start=Case(When(is_month, then="invoice__first_day")),
        month_end=Case(When(is_month, then="invoice__last_day")),
    )
    sums = keys.values(*LineGroup._fields[:-4]).annotate(
        thousandths=Sum(thousandths), cents=Sum("amount"), discount_cents=Sum("discount"), signs=Sum(Sign(thousandths))
    )
    return map(LineGroup._make, sums.values_list(*LineGroup._fields))
