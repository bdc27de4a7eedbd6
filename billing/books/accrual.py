"""An accrual's figures: the year's revenue by stage, and what it is held against."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.utils import timezone
from more_itertools import chunked
from pydantic import TypeAdapter

from backoffice.errors import UserError
from backoffice.jobs import Progress, no_progress
from backoffice.values.money import german, plain, plain_euros, trimmed
from backoffice.values.periods import DAY
from billing.accounts.loading import estimating_tariff, load_accounts, point_ids, settlements_by
from billing.books.levy import towns_of
from billing.calculation.network_balance import NetworkBalance
from billing.calculation.slp_days import SlpDays
from billing.calculation.unsettled import unsettled
from billing.models import SupplyPeriod, YearEnd
from billing.revenue.accruing import (
    BILLED,
    BILLED_LATER,
    CHUNK,
    ESTIMATED,
    Accrued,
    Item,
    accrue,
    gaps_of,
    unaccounted_months,
)
from billing.revenue.gas_balance import balance_warnings
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import ZERO
from tariffs.pricing.terms import CHARGES, NETWORK_CHARGES

UNBILLED = (BILLED_LATER, ESTIMATED)  # At the cut-off.


class Row(NamedTuple):
    """A frozen accrual stores it as a list, in this order."""

    stage: str
    municipality: str
    profile: str
    charge: str
    tier: str
    kwh: str
    cents: int


class Hindsight(NamedTuple):
    """A charge's cents for the days of the year before, which were unbilled at its end."""

    charge: str
    accrued: int | None  # None if that year has no frozen accrual.
    billed_since: int | None
    still_open: int


class Settlement(NamedTuple):
    """Mehr- or Mindermengen that had no settlement at the cut-off. Positive is owed to the network."""

    label: str
    kwh: int
    cents: int


class Owed(NamedTuple):
    municipality: str
    cents: int
    account: int | None


class Posting(NamedTuple):
    debit: int
    credit: int
    text: str
    cents: int


@dataclass(frozen=True)
class Accrual:
    """A frozen one is stored as its JSON. Format 1 has the first three fields."""

    format: int
    rows: list[Row]
    unknown: list[list[str]]
    is_incomplete: bool = False  # Months are not accounted for.
    warnings: list[str] = field(default_factory=list)
    balance: NetworkBalance | None = None
    hindsight: list[Hindsight] = field(default_factory=list)
    settlements: list[Settlement] = field(default_factory=list)
    levy_owed: list[Owed] = field(default_factory=list)
    postings: list[Posting] = field(default_factory=list)

    def cents_in(self, *stages: str) -> Counter[str]:
        """By charge."""
        by_charge: Counter[str] = Counter()
        for row in self.rows:
            if not stages or row.stage in stages:
                by_charge[row.charge] += row.cents
        return by_charge

    def kwh_in(self, *stages: str) -> Decimal:
        rows = (row for row in self.rows if row.charge == Charge.ENERGY and (not stages or row.stage in stages))
        return trimmed(sum((Decimal(row.kwh) for row in rows), ZERO))

    def as_json(self) -> dict[str, object]:
        def net(*stages: str) -> str:
            cents = self.cents_in(*stages)
            return plain_euros(cents.total() - cents[Charge.CONCESSION])

        return {
            "kwh": plain(self.kwh_in()),
            "net": net(),
            "estimated_kwh": plain(self.kwh_in(ESTIMATED)),
            "estimated_net": net(ESTIMATED),
            "unbilled_net": net(*UNBILLED),
            "levy": plain_euros(self.cents_in()[Charge.CONCESSION]),
            "unsettled_kwh": str(sum(each.kwh for each in self.settlements)),
            "unsettled_net": plain_euros(sum(each.cents for each in self.settlements)),
            "factor": plain(self.balance.factor if self.balance else 1),
            "missing": [{"market_location": location, "reason": reason} for location, reason in self.unknown],
            "warnings": self.warnings,
        }


STORED = TypeAdapter(Accrual)


def stored_accrual(frozen: YearEnd) -> Accrual:
    return STORED.validate_json(frozen.document)


def standing_year_end(network: Network, year: int) -> YearEnd | None:
    standing = YearEnd.objects.filter(network=network, cut_off=date(year, 12, 31), withdrawal=None)
    return standing.order_by("pk").last()


def _tier_of(item: Item) -> str:
    if item.part == "opening":
        return "Vorsystem"
    return item.tier if item.charge in (*NETWORK_CHARGES, "concession") else ""


def _rows(accrued: Accrued) -> list[Row]:
    kwh: dict[tuple[str, ...], Decimal] = defaultdict(Decimal)
    cents: Counter[tuple[str, ...]] = Counter()
    for item, amounts in accrued.items.items():
        head = item.stage, item.municipality, item.profile
        if amounts.cents or amounts.kwh:
            kwh[*head, item.charge, _tier_of(item)] += amounts.kwh
            cents[*head, item.charge, _tier_of(item)] += amounts.cents
        if amounts.discount:
            cents[*head, Charge.MUNICIPAL_DISCOUNT.value, ""] -= amounts.discount
    return [Row._make((*key, plain(trimmed(kwh[key])), cents[key])) for key in sorted(cents)]


def _hindsight(network: Network, accrued: Accrued, progress: Progress) -> list[Hindsight]:
    new_year = accrued.period.start
    if not SupplyPeriod.objects.filter(meter_point__network=network, first_day__lt=new_year).exists():
        return []
    today = accrue(network, new_year - DAY, progress, billed_by=accrued.period.last_day)
    still_open = today.cents_in(BILLED_LATER)
    still_open.update(today.cents_in(ESTIMATED))
    frozen = standing_year_end(network, new_year.year - 1)
    if frozen is None:
        return [Hindsight(charge, None, None, still_open[charge]) for charge in CHARGES if still_open[charge]]
    then = stored_accrual(frozen)
    estimate = then.cents_in(*UNBILLED)
    since = today.cents_in(BILLED)
    since.subtract(then.cents_in(BILLED))
    compared = (Hindsight(charge, estimate[charge], since[charge], still_open[charge]) for charge in CHARGES)
    return [each for each in compared if each.accrued or each.billed_since or each.still_open]


def _settlements(network: Network, accrued: Accrued, progress: Progress) -> tuple[list[Settlement], list[str]]:
    tariff = estimating_tariff(network)
    cut_off = accrued.period.last_day
    if not any(item.profile == "slp" for item in accrued.items) or tariff.settlement.settles_from > cut_off:
        return [], []
    if not tariff.settlement.prices:
        return [], ["Mehr- und Mindermengen sind nicht abgegrenzt, weil kein Preis für sie gespeichert ist."]
    slp_days = SlpDays(tariff, timezone.localdate())
    kwh: Counter[str] = Counter()
    cents: Counter[str] = Counter()
    failures = []
    all_ids = list(point_ids(network))
    for done, ids in enumerate(chunked(all_ids, CHUNK)):
        progress(done * CHUNK / len(all_ids))
        settled = settlements_by(ids, cut_off)
        for point, account in load_accounts(ids):
            as_it_was = replace(account, other_invoices=settled[point.id])
            try:
                parts = list(unsettled(as_it_was, tariff, cut_off, slp_days, accrued.factor))
            except UserError as error:
                failures.append(f"{point.market_location}: {error}")
                continue
            for part in (each for each in parts if each.kwh):
                label = "Mindermengen" if part.kwh > 0 else "Mehrmengen"
                label += " zu abgerechneten Zeiträumen" if part.is_billed else " zu offenen Tagen, geschätzt"
                kwh[label] += int(part.kwh)
                cents[label] += part.cents
    warnings = [
        f"Mehr- und Mindermengen fehlen in der Abgrenzung (Marktlokationen: {german(len(failures))}), etwa {first}"
        for first in failures[:1]
    ]
    return [Settlement(label, kwh[label], cents[label]) for label in sorted(kwh)], warnings


def accrual_of(network: Network, accrued: Accrued, progress: Progress = no_progress) -> Accrual:
    """Without its postings."""
    hindsight = _hindsight(network, accrued, lambda share: progress(share / 2))
    settlements, unsettled_warnings = _settlements(network, accrued, lambda share: progress((1 + share) / 2))
    cut_off = accrued.period.last_day
    towns = towns_of(network, accrued)
    balance = balance_warnings(network, accrued.period, accrued.balance)
    return Accrual(
        format=2,
        rows=_rows(accrued),
        unknown=accrued.unknown,
        is_incomplete=bool(unaccounted_months(accrued)),
        warnings=[*gaps_of(accrued), *accrued.notes, *balance, *unsettled_warnings],
        balance=accrued.balance,
        hindsight=hindsight,
        settlements=settlements,
        levy_owed=[Owed(name, town.owed_net_on(cut_off), town.account) for name, town in towns.items()],
    )
