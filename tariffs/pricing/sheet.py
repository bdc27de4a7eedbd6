"""A frozen price sheet, and the rates that it holds for a meter point."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from backoffice.values.money import Exact
from backoffice.values.periods import Period, german_date
from tariffs.pricing.fees import Fee, Meter, fee_rates
from tariffs.pricing.lines import KWH, PIECE, ZERO, Line, NoPrice, Rate, Totals, apply_rates
from tariffs.pricing.tables import Table
from tariffs.pricing.terms import CHARGES, LEVY_GROUPS, TABLES, TABLES_OF_PROFILE

LEVY_FREE_ABOVE_KWH = 5_000_000  # § 2 Abs. 5 Nr. 1 KAV


@dataclass(frozen=True)
class Levy:
    group: str
    price: Decimal
    municipality: str = ""
    free_above_kwh: Decimal | None = None  # The municipality may agree a lower limit than the law's (§ 2 Abs. 5 KAV).


def _levy_limit(levy: Levy | None) -> Decimal:
    if levy is None or levy.free_above_kwh is None:
        return Decimal(LEVY_FREE_ABOVE_KWH)
    return levy.free_above_kwh


@dataclass(frozen=True)
class Service:
    code: str
    label: str
    price: Decimal
    by_effort: bool = False


@dataclass(frozen=True)
class SpecialCharge:
    label: str
    price: Decimal
    metering_points: tuple[str, ...]


@dataclass(frozen=True)
class Note:
    section: str
    text: str


@dataclass(frozen=True)
class Example:
    kwh: Decimal
    kw: Decimal | None = None


class Connection(NamedTuple):
    """What prices depend on, apart from quantities. No meter, no fees; no group, no levy."""

    profile: str
    meter: Meter | None = None
    levy_group: str = ""
    municipality: str = ""
    metering_point: str = ""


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

    @property
    def is_provisional(self) -> bool:
        return self.kind == "provisional"

    @property
    def period(self) -> Period:
        return Period.inclusive(self.valid_from, self.valid_to)

    @cached_property
    def name(self) -> str:
        revision = f", Revision {self.revision}" if self.revision > 1 else ""
        return f"ab {german_date(self.valid_from)}{revision}{' (vorläufig)' if self.is_provisional else ''}"

    def table(self, name: str) -> Table:
        if name not in self.tables:
            raise NoPrice(
                f"Die Tabelle „{TABLES[name]}“ fehlt. Bitte das Messverfahren prüfen oder das Preisblatt ergänzen."
            )
        return self.tables[name]

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except NoPrice as error:
            raise NoPrice(f"Preisblatt {self.name}: {error}") from None

    def rates(
        self, connection: Connection, yearly_kwh: Exact, peak: Decimal = ZERO, levy_kwh: Exact | None = None
    ) -> tuple[Rate, ...]:
        """`levy_kwh` decides the levy's limit where another quantity chooses the energy row."""
        with self.named_in_errors():
            return (
                self.network_rates(connection, yearly_kwh, peak)
                + self._fee_rates(connection.meter)
                + self._levy_rates(connection, yearly_kwh if levy_kwh is None else levy_kwh)
            )

    def network_rates(self, connection: Connection, yearly_kwh: Exact, peak: Decimal) -> tuple[Rate, ...]:
        if special := self.special_charge_for(connection.metering_point):
            is_payer = special.metering_points[0] == connection.metering_point
            price, tier = (special.price, "") if is_payer else (ZERO, f"berechnet bei {special.metering_points[0]}")
            tables = [self.tables[name] for name in TABLES_OF_PROFILE[connection.profile] if name in self.tables]
            base = (rate for table in tables for rate in table.base_rates)
            return (*base, Rate("special", "", PIECE, price, None, special.label, tier))
        if connection.profile == "slp":
            return self.table("slp_energy").rates(yearly_kwh)
        return self.table("rlm_energy").rates(yearly_kwh) + self.table("rlm_capacity").rates(peak)

    def special_charge_for(self, metering_point: str) -> SpecialCharge | None:
        for charge in self.special_charges:
            if metering_point in charge.metering_points:
                return charge
        return None

    def year_lines(self, connection: Connection, kwh: Decimal, peak: Decimal, year: int) -> list[Line]:
        return apply_rates(self.rates(connection, kwh, peak), Period.year(year), self.name, kwh, kwh, peak)

    def example_totals(self, example: Example, vat_percent: Decimal) -> Totals:
        connection = Connection("slp" if example.kw is None else "rlm")
        return Totals(self.year_lines(connection, example.kwh, example.kw or ZERO, self.valid_from.year), vat_percent)

    @cached_property
    def _known_fee_rates(self) -> dict[Meter, tuple[Rate, ...]]:
        return {}

    def _fee_rates(self, meter: Meter | None) -> tuple[Rate, ...]:
        if meter is None:
            return ()
        if meter not in self._known_fee_rates:
            self._known_fee_rates[meter] = fee_rates(self.metering, meter, self.combine_metering)
        return self._known_fee_rates[meter]

    @cached_property
    def _levies(self) -> dict[tuple[str, str], Levy]:
        return {(levy.group, levy.municipality.casefold()): levy for levy in self.concession}

    def _levy_for(self, group: str, municipality: str) -> Levy | None:
        for candidate in (group, "tariff") if group == "cooking" else (group,):
            for place in (municipality.casefold(), ""):
                if levy := self._levies.get((candidate, place)):
                    return levy
        return None

    def _levy_rates(self, connection: Connection, yearly_kwh: Exact) -> tuple[Rate, ...]:
        group = connection.levy_group
        if not group:
            return ()
        levy = self._levy_for(group, connection.municipality)
        if group == "special" and yearly_kwh > _levy_limit(levy):
            return ()
        if levy:
            return (Rate("concession", group, KWH, levy.price, None, CHARGES["concession"], LEVY_GROUPS[group]),)
        place = f" in {connection.municipality}" if connection.municipality else ""
        raise NoPrice(
            f"Für die Gruppe „{LEVY_GROUPS[group]}“{place} gibt es keine Konzessionsabgabe. "
            "Bitte Konzessionsgruppe und Gemeinde prüfen oder das Preisblatt ergänzen."
        )
