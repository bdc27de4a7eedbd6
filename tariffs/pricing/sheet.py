"""A frozen price sheet, and the rates that it holds for a meter point."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import TypeVar, cast

from backoffice.values.money import Exact
from backoffice.values.periods import Period, german_date
from tariffs.pricing.connection import Connection
from tariffs.pricing.constructs import CONSTRUCTS
from tariffs.pricing.constructs.base import Construct
from tariffs.pricing.constructs.concession import Levy
from tariffs.pricing.constructs.interruptible import InterruptibleDiscount
from tariffs.pricing.constructs.monthly_capacity import MonthlyCapacity, MonthPeak
from tariffs.pricing.constructs.price_tables import PriceTables
from tariffs.pricing.constructs.services import Service
from tariffs.pricing.constructs.special_charges import SpecialCharge, SpecialCharges
from tariffs.pricing.fees import Fee
from tariffs.pricing.lines import ZERO, Line, NoPrice, Rate, Totals, apply_rates
from tariffs.pricing.tables import Table
from tariffs.pricing.terms import Profile

_AnyConstruct = TypeVar("_AnyConstruct", bound=Construct)


@dataclass(frozen=True)
class Note:
    section: str
    text: str


@dataclass(frozen=True)
class Example:
    kwh: Decimal
    kw: Decimal | None = None

    @property
    def profile(self) -> Profile:
        return Profile.SLP if self.kw is None else Profile.RLM


@dataclass(frozen=True)
class Sheet:
    network: str
    publisher: str
    valid_from: date
    valid_to: date | None = None
    kind: str = "final"
    upstream_costs: str = ""
    show_gross: bool = False
    combine_metering: bool = False
    hidden_sections: tuple[str, ...] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    daily_capacity_percent: tuple[Decimal, ...] = ()
    metering: tuple[Fee, ...] = ()
    concession: tuple[Levy, ...] = ()
    services: tuple[Service, ...] = ()
    special_charges: tuple[SpecialCharge, ...] = ()
    notes: tuple[Note, ...] = ()
    examples: tuple[Example, ...] = ()
    revision: int = field(default=1, compare=False)
    monthly_capacity_percent: tuple[Decimal, ...] = ()
    interruptible_discount_percent: Decimal | None = None
    is_derived: bool = False  # Its prices are rounded from a curve.

    @property
    def is_provisional(self) -> bool:
        return self.kind == "provisional"

    @property
    def period(self) -> Period:
        return Period.inclusive(self.valid_from, self.valid_to)

    @cached_property
    def name(self) -> str:
        provisional = " (vorläufig)" if self.is_provisional else ""
        return f"ab {german_date(self.valid_from)}{self._revision_text}{provisional}"

    @property
    def validity_text(self) -> str:
        if self.valid_to:
            return f"Gültig vom {german_date(self.valid_from)} bis {german_date(self.valid_to)}{self._revision_text}"
        return f"Gültig ab {german_date(self.valid_from)}{self._revision_text}"

    @property
    def _revision_text(self) -> str:
        return f", Revision {self.revision}" if self.revision > 1 else ""

    @cached_property
    def constructs(self) -> tuple[Construct, ...]:
        return tuple(kind(**{key.name: getattr(self, key.name) for key in fields(kind)}) for kind in CONSTRUCTS)

    @cached_property
    def _adding_rates(self) -> list[Construct]:
        return [each for each in self.constructs if type(each).added_rates is not Construct.added_rates]

    def construct(self, kind: type[_AnyConstruct]) -> _AnyConstruct:
        return cast(_AnyConstruct, self.constructs[CONSTRUCTS.index(kind)])

    @cached_property
    def price_tables(self) -> PriceTables:
        return self.construct(PriceTables)

    @cached_property
    def _special_charges(self) -> SpecialCharges:
        return self.construct(SpecialCharges)

    def table(self, name: str) -> Table:
        return self.price_tables.table(name)

    def special_charge_for(self, metering_point: str) -> SpecialCharge | None:
        return self._special_charges.charge_for(metering_point)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except NoPrice as error:
            raise self._named(error) from None

    def _named(self, error: NoPrice) -> NoPrice:
        return NoPrice(f"Preisblatt {self.name}: {error}")

    def rates(
        self, connection: Connection, yearly_kwh: Exact, peak: Decimal = ZERO, levy_kwh: Exact | None = None
    ) -> tuple[Rate, ...]:
        """`levy_kwh` decides the levy's limit where another quantity chooses the energy row."""
        if levy_kwh is None:
            levy_kwh = yearly_kwh
        try:  # Not `named_in_errors`, which takes as long as finding the rates.
            rates = self.network_rates(connection, yearly_kwh, peak)
            for construct in self._adding_rates:
                rates += construct.added_rates(connection, levy_kwh)
        except NoPrice as error:
            raise self._named(error) from None
        return rates

    def network_rates(self, connection: Connection, yearly_kwh: Exact, peak: Decimal) -> tuple[Rate, ...]:
        """The tables' rates, or a § 20 charge in place of all but their Grundpreis."""
        if special := self._special_charges.charge_for(connection.metering_point):
            base = self.price_tables.base_rates(connection.profile)
            return (*base, special.rate_at(connection.metering_point), *special.unit_rates(connection.profile))
        return self.price_tables.rates(connection.profile, yearly_kwh, peak)

    def monthly_capacity_lines(self, months: Iterable[MonthPeak]) -> list[Line]:
        with self.named_in_errors():
            return self.construct(MonthlyCapacity).lines(months, self.name)

    def interruptible_lines(self, charged: Sequence[Line], period: Period) -> list[Line]:
        with self.named_in_errors():
            return self.construct(InterruptibleDiscount).lines(charged, period, self.name)

    def year_lines(self, connection: Connection, kwh: Decimal, peak: Decimal, year: int) -> list[Line]:
        return apply_rates(self.rates(connection, kwh, peak), Period.year(year), self.name, kwh, kwh, peak)

    def example_totals(self, example: Example, vat_percent: Decimal) -> Totals:
        lines = self.year_lines(Connection(example.profile), example.kwh, example.kw or ZERO, self.valid_from.year)
        return Totals(lines, vat_percent)
