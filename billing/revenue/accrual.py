"""An accrual's figures, as they are shown and frozen."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pydantic import TypeAdapter

from backoffice.values.money import plain, plain_euros, trimmed
from billing.calculation.network_balance import NetworkBalance
from billing.models import YearEnd
from billing.revenue.accruing import (
    BILLED_LATER,
    ESTIMATED,
)
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import ZERO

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
    accrued: int
    billed_since: int
    still_open: int


class Settlement(NamedTuple):
    """Mehr- or Mindermengen that had no settlement at the cut-off. Positive is owed to the network."""

    label: str
    kwh: int
    cents: int


class Owed(NamedTuple):
    municipality: str
    year: int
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
    carried: dict[str, int] = field(default_factory=dict)  # By charge, what is still unbilled of earlier years.
    settlements: list[Settlement] = field(default_factory=list)
    levy_owed: list[Owed] = field(default_factory=list)
    postings: list[Posting] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return not self.unknown and not self.is_incomplete

    def cents_in(self, *stages: str) -> Counter[str]:
        """By charge."""
        by_charge: Counter[str] = Counter()
        for row in self.rows:
            if not stages or row.stage in stages:
                by_charge[row.charge] += row.cents
        return by_charge

    def unbilled(self) -> Counter[str]:
        """At the cut-off, by charge. This is what is booked."""
        cents = self.cents_in(*UNBILLED)
        cents.update(self.carried)
        return cents

    def kwh_in(self, *stages: str) -> Decimal:
        rows = (row for row in self.rows if row.charge == Charge.ENERGY and (not stages or row.stage in stages))
        return trimmed(sum((Decimal(row.kwh) for row in rows), ZERO))

    def as_json(self) -> dict[str, object]:
        def net(cents: Counter[str]) -> str:
            return plain_euros(cents.total() - cents[Charge.CONCESSION])

        return {
            "kwh": plain(self.kwh_in()),
            "net": net(self.cents_in()),
            "estimated_kwh": plain(self.kwh_in(ESTIMATED)),
            "estimated_net": net(self.cents_in(ESTIMATED)),
            "unbilled_net": net(self.unbilled()),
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
