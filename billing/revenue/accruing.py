"""A year's revenue, billed or not. The accrual, the regulatory account and the levy's settlement all sum this."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from django.db.models import Exists, Max, Min, OuterRef
from django.utils import timezone
from more_itertools import chunked
from pydantic import ConfigDict, TypeAdapter

from backoffice import storage
from backoffice.errors import UserError
from backoffice.grid import Grid
from backoffice.jobs import Progress, no_progress
from backoffice.values.money import QUANTITY_DECIMALS, german, product
from backoffice.values.periods import Period
from billing.accounts.loading import Point, estimating_tariff, load_accounts, point_ids
from billing.calculation.account import Account, Tariff
from billing.calculation.bills import REGULAR
from billing.calculation.conversion import months_text
from billing.calculation.network_balance import NetworkBalance
from billing.calculation.slp_days import SlpDays
from billing.calculation.unbilled import old_system_pieces, share_until, unbilled_pieces
from billing.models import Invoice, OpeningBalance, SupplyPeriod
from billing.models.retention import KeptYear, require_vouchers
from billing.revenue.billed_lines import (
    LineGroup,
    billed_kwh,
    charged_invoices,
    kwh_of,
    line_groups,
    needing_a_look,
    share_in,
)
from billing.revenue.gas_balance import balance_of
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KW, KWH, ZERO, Line

OLD_SYSTEM, BILLED, BILLED_LATER, ESTIMATED = "old_system", "billed", "billed_later", "estimated"
CHUNK = 2000
WHOLE = Fraction(1)


class Item(NamedTuple):
    stage: str
    municipality: str
    profile: str
    charge: str
    part: str
    label: str
    tier: str
    unit: str
    price: Decimal
    period: (
        Period  # When it was earned. An RLM month's lines reach back to January, but together they are that month's.
    )


@dataclass
class Amounts:
    kwh: Decimal = ZERO
    cents: int = 0
    discount: int = 0
    kw_days: Decimal = ZERO
    point_days: int = 0  # Of the meter points that have some of the quantity.


@dataclass
class Accrued:
    period: Period
    items: dict[Item, Amounts] = field(default_factory=lambda: defaultdict(Amounts))
    unknown: list[list[str]] = field(default_factory=list)  # Market location, and why its open days have no price.
    unbilled_points: int = 0
    balance: NetworkBalance | None = None  # None where the year has no input at all.
    notes: list[str] = field(default_factory=list)  # What the estimate had to do without.
    # Meter points by municipality: the unknown ones, and those that do not say what an old system has billed.
    unknown_points: Counter[str] = field(default_factory=Counter)
    old_system_points: Counter[str] = field(default_factory=Counter)
    old_system_locations: list[str] = field(default_factory=list)
    old_system_months: set[date] = field(default_factory=set)
    empty_months: list[date] = field(default_factory=list)  # The network ran, and no meter point accounts for them.

    @property
    def factor(self) -> Decimal:
        return self.balance.factor if self.balance else Decimal(1)

    def cents_in(self, *stages: str) -> Counter[str]:
        """By charge."""
        by_charge: Counter[str] = Counter()
        for item, charge, cents in self.charged():
            if item.stage in stages:
                by_charge[charge] += cents
        return by_charge

    def note_unaccounted(self, location: str, municipality: str, days: Period) -> None:
        self.old_system_points[municipality] += 1
        self.old_system_locations.append(location)
        self.old_system_months.update(month.start for month in days.by_month())

    def charged(self) -> Iterator[tuple[Item, str, int]]:
        """Each item with its charge and cents, and once more for its municipal discount."""
        for item, amounts in self.items.items():
            yield item, item.charge, amounts.cents
            if amounts.discount:
                yield item, Charge.MUNICIPAL_DISCOUNT.value, -amounts.discount

    def add_line(
        self, head: tuple[str, str, str], line: Line, month: Period | None, kwh: Decimal, share: Fraction
    ) -> None:
        """`head` is the stage, the municipality and the profile."""
        own = Period.inclusive(line.first_day, line.last_day)
        amounts = self.items[
            Item(*head, line.charge, line.part, line.label, line.tier, line.unit, line.price, month or own)
        ]
        is_whole = share == 1
        amounts.kwh += kwh if is_whole else product(kwh, share)
        amounts.cents += line.amount if is_whole else product(line.amount, share)
        amounts.discount += line.discount if is_whole else product(line.discount, share)
        if line.unit == KW and line.days:
            amounts.kw_days += line.quantity * line.days
        if line.quantity:
            amounts.point_days += own.days if line.quantity > 0 else -own.days

    def add_group(self, group: LineGroup) -> None:
        own = Period.inclusive(group.first_day, group.last_day)
        earned = Period.inclusive(group.month_start, group.month_end) if group.month_start else own
        head = BILLED_LATER if group.is_issued_later else BILLED, group.municipality, group.profile
        amounts = self.items[
            Item(*head, group.charge, group.part, group.label, group.tier, group.unit, group.price, earned)
        ]
        quantity = Decimal(group.thousandths).scaleb(-QUANTITY_DECIMALS)
        amounts.cents += int(group.cents)
        amounts.discount += int(group.discount_cents)
        amounts.point_days += int(group.signs) * own.days
        if group.unit == KWH:
            amounts.kwh += quantity
        elif group.unit == KW and group.days:
            amounts.kw_days += quantity * group.days


class _Kept(NamedTuple):
    items: list[tuple[Item, Amounts]]
    rest: Accrued


_KEPT = TypeAdapter(_Kept, config=ConfigDict(defer_build=True))


def keep_year(network: Network, year: int) -> None:
    """Stores its sums without naming a meter point. From then on, `accrue` gives these."""
    accrued = accrue(network, date(year, 12, 31))
    note = "Die Belege dieses Jahres sind gelöscht. Dies sind die Summen, die davor festgehalten wurden."
    rest = replace(accrued, items={}, unknown=[], old_system_locations=[], balance=None, notes=[note])
    document = _KEPT.dump_json(_Kept(list(accrued.items.items()), rest))
    values = {"document": document.decode(), "sha256": storage.sha256(document)}
    KeptYear.objects.get_or_create(network=network, year=year, defaults=values)


def accrue(network: Network, cut_off: date, progress: Progress = no_progress, billed_by: date | None = None) -> Accrued:
    """From 1 January to the cut-off. An invoice counts as billed later if it is dated after that, or `billed_by`."""
    period = Period.inclusive(date(cut_off.year, 1, 1), cut_off)
    if kept := KeptYear.objects.filter(network=network, year=cut_off.year).first():
        if period != Period.year(cut_off.year):
            require_vouchers(network.pk, cut_off)
        sums = _KEPT.validate_json(kept.document)
        return replace(sums.rest, items=dict(sums.items))
    tariff = estimating_tariff(network)
    slp_days = SlpDays(tariff, timezone.localdate())
    all_ids = list(point_ids(network))
    accrued = Accrued(period, balance=balance_of(network, period, tariff, slp_days, lambda share: progress(share / 4)))
    for done, ids in enumerate(chunked(all_ids, CHUNK)):
        share = done * CHUNK / len(all_ids)
        progress((1 + 3 * share) / 4 if accrued.balance else share)
        _add_billed(accrued, network, ids, tariff, billed_by or cut_off)
        _add_unbilled(accrued, ids, tariff, slp_days)
        _note_old_items(accrued, ids)
    accrued.empty_months = _empty_months(network, period)
    accrued.notes = slp_days.warnings()
    return accrued


def _empty_months(network: Network, period: Period) -> list[date]:
    """Those before its first supply here, if its inputs show that it ran then."""
    first_day = SupplyPeriod.objects.filter(meter_point__network=network).aggregate(day=Min("first_day"))["day"]
    months = [month.start for month in period.by_month() if first_day and month.end <= first_day]
    if (
        not months
        or OpeningBalance.objects.filter(meter_point__network=network, billed_until__gte=period.start).exists()
    ):
        return []
    return months if network.inputs.filter(month__in=months).exists() else []


def _note_old_items(accrued: Accrued, ids: Collection[int]) -> None:
    """An old system's item for days before the first supply here shows that an opening balance is missing."""
    period = accrued.period
    earlier_supply = SupplyPeriod.objects.filter(
        meter_point=OuterRef("meter_point"), first_day__lte=OuterRef("last_day")
    )
    items = Invoice.objects.standing().filter(
        ~Exists(earlier_supply),
        meter_point__in=ids,
        is_taken_over=True,
        last_day__range=(period.start, period.last_day),
    )
    without_opening = items.filter(meter_point__opening=None).order_by()
    places = without_opening.values_list("meter_point__market_location", "meter_point__municipality")
    for location, town, last_day in places.annotate(Max("last_day")):
        accrued.note_unaccounted(location, town, Period.inclusive(period.start, last_day))


def _add_billed(accrued: Accrued, network: Network, ids: Collection[int], tariff: Tariff, billed_by: date) -> None:
    period = accrued.period
    one_by_one = needing_a_look(ids, period)
    for group in line_groups(ids, period, one_by_one, billed_by):
        accrued.add_group(group)
    for invoice, lines in charged_invoices(network, period, pk__in=one_by_one):
        stage = BILLED if invoice.issue_date and invoice.issue_date <= billed_by else BILLED_LATER
        for line in lines:
            if share := share_in(invoice, line, period, tariff):
                month = invoice.period if invoice.profile == "rlm" and not line.service_id else None
                head = stage, invoice.municipality, invoice.profile
                accrued.add_line(head, line, month, billed_kwh(line, invoice), share)


def _add_unbilled(accrued: Accrued, ids: Collection[int], tariff: Tariff, slp_days: SlpDays) -> None:
    factor = accrued.factor
    for point, account in load_accounts(_with_open_days(accrued.period, ids)):
        try:
            _add_old_system(accrued, point, account, tariff)
            pieces = list(unbilled_pieces(account, tariff, accrued.period, slp_days, factor))
        except UserError as error:
            accrued.unknown.append([point.market_location, str(error)])
            accrued.unknown_points[point.municipality] += 1
            continue
        accrued.unbilled_points += bool(pieces)
        opening_kwh = account.opening.kwh if account.opening else None
        for profile, piece, lines in pieces:
            head = ESTIMATED, point.municipality, profile
            month = piece if profile == "rlm" else None
            for line in lines:
                accrued.add_line(head, line, month, kwh_of(line, opening_kwh), WHOLE)


def _add_old_system(accrued: Accrued, point: Point, account: Account, tariff: Tariff) -> None:
    opening = account.opening
    days = Period.inclusive(date.min, opening.billed_until).intersection(accrued.period) if opening else None
    if opening is None or days is None:
        return
    pieces = old_system_pieces(account, tariff, accrued.period)
    if pieces is None:
        accrued.note_unaccounted(point.market_location, point.municipality, days)
        return
    last_kwh = (opening.kwh or ZERO) - (opening.earlier_supply_kwh or ZERO if len(pieces) > 1 else ZERO)
    for piece in pieces:
        head = OLD_SYSTEM, point.municipality, piece.profile
        for line in piece.lines:
            if share := share_until(piece, line, accrued.period, tariff):
                accrued.add_line(head, line, piece.period, kwh_of(line, last_kwh), share)


def _with_open_days(period: Period, ids: Collection[int]) -> set[int]:
    """Those that have days without an invoice of ours. Finding these first spares loading all the others."""
    settled: dict[int, list[Period]] = defaultdict(list)
    invoices = Invoice.objects.standing().filter(meter_point__in=ids, kind=REGULAR, last_day__gte=period.start)
    for point_id, first_day, last_day in invoices.values_list("meter_point", "first_day", "last_day"):
        settled[point_id].append(Period.inclusive(first_day, last_day))
    openings = OpeningBalance.objects.filter(meter_point__in=ids, billed_until__gte=period.start)
    with_open_days = set(openings.values_list("meter_point", flat=True))
    supplies = SupplyPeriod.objects.filter(meter_point__in=ids)
    for point_id, since, until in supplies.values_list("meter_point", "first_day", "last_day"):
        supplied = Period.inclusive(since, until).intersection(period)
        if supplied and supplied.without(settled[point_id]):
            with_open_days.add(point_id)
    return with_open_days


def unaccounted_months(accrued: Accrued, municipality: str | None = None) -> list[str]:
    """Months for which neither an invoice, nor an estimate, nor the old system's amounts stand."""
    texts = []
    if count := _count(accrued.old_system_points, municipality):
        examples = f", etwa {', '.join(accrued.old_system_locations[:3])}" if municipality is None else ""
        texts.append(
            f"Unvollständig: Was das Vorsystem für {months_text(accrued.old_system_months)} berechnet hat, ist nicht "
            f"enthalten (Marktlokationen: {german(count)}{examples}). Bitte in den Anfangsbeständen kWh, Arbeit und "
            "Konzessionsabgabe des Jahres ergänzen."
        )
    if accrued.empty_months:
        texts.append(
            f"Unvollständig: Für {months_text(accrued.empty_months)} gibt es weder eine Belieferung noch einen "
            "Anfangsbestand. Bitte die Anfangsbestände mit den Mengen und Beträgen des Vorsystems importieren."
        )
    return texts


def gaps_of(accrued: Accrued, municipality: str | None = None) -> list[str]:
    """What the sums lack."""
    count = _count(accrued.unknown_points, municipality)
    unknown = f"Unvollständig: Für offene Tage fehlt die Menge oder der Preis (Marktlokationen: {german(count)})."
    return [*([unknown] if count else []), *unaccounted_months(accrued, municipality)]


def _count(points: Counter[str], municipality: str | None) -> int:
    return sum(count for town, count in points.items() if is_meant(town, municipality))


def is_meant(town: str, asked: str | None) -> bool:
    return asked is None or town.casefold() == asked.casefold()


def unknown_grid(unknown: list[list[str]]) -> Grid:
    return Grid("Nicht schätzbar und daher nicht enthalten", ("Marktlokation", "Grund"), unknown)
