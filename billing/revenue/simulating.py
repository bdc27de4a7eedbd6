"""Holds a network's meter points against a sheet."""

from collections import Counter
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from backoffice.errors import UserError, quoted
from backoffice.jobs import Progress, no_progress
from backoffice.values.money import german, percent_of, to_cents
from backoffice.values.numbers import checked
from billing.calculation.levers import holdable
from billing.calculation.simulation import Basis, Case, Earnings, Revenue, revenue_of
from billing.calculation.solver import solve
from billing.models import RevenueCap
from billing.revenue.population import Population, load_population
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import NETWORK_CHARGES, PROFILES, Profile

_LARGEST_UNSIGNED_PERCENT = 50  # „103 %“ may mean the new revenue, not its rise.


@dataclass
class Simulation:
    sheet: Sheet
    current_sheet: Sheet | None
    basis: Basis
    population: Population

    @cached_property
    def revenue(self) -> Revenue:
        return revenue_of(self.sheet, self.population.cases)

    @cached_property
    def current(self) -> Revenue:
        return revenue_of(self.current_sheet, self.population.cases) if self.current_sheet else Revenue()

    @cached_property
    def earnings(self) -> Earnings:
        return self._with_fees(self.sheet, self.revenue)

    @cached_property
    def current_earnings(self) -> Earnings | None:
        return self._with_fees(self.current_sheet, self.current) if self.current_sheet else None

    def _with_fees(self, sheet: Sheet, revenue: Revenue) -> Earnings:
        left_out = self.unpriced(revenue)
        meters = Counter(case for location, case in self.population.meters if location not in left_out)
        return Earnings(revenue, revenue_of(sheet, meters))

    def without_fee(self) -> dict[str, str]:
        """The meter points whose other charges count, but whose meter has no price."""
        failures = self.earnings.fees.failures
        meters = self.population.meters if failures else ()
        left_out = self.unpriced()
        return {location: failures[case] for location, case in meters if case in failures and location not in left_out}

    def in_weather(self, percent: Decimal) -> Earnings:
        """With that much more gas in the households."""
        cases: Counter[Case] = Counter()
        for case, count in self.population.cases.items():
            cases[case.scaled(percent) if case.profile == Profile.SLP else case] += count
        return self.earnings._replace(network=revenue_of(self.sheet, cases))

    def unpriced(self, revenue: Revenue | None = None) -> dict[str, str]:
        failures = (revenue or self.revenue).failures
        members = self.population.members if failures else ()
        return self.population.unknown | {location: failures[case] for location, _, case in members if case in failures}


def basis_text(basis: Basis) -> str:
    changes = (
        f"{PROFILES[profile]}-Menge um {german(percent)} % verändert"
        for profile, percent in basis.percents.items()
        if percent
    )
    source = "Planmengen" if basis.is_planned else "Prognosen" if basis.use_forecasts else "Mengen"
    return ", ".join([f"{source} {basis.year}", *changes])


def sheet_in_force(network: Network, year: int) -> Sheet | None:
    """The last one to begin by the end of that year."""
    for period, sheet in reversed(network.timeline().entries):
        if period.start <= date(year, 12, 31):
            return sheet
    return None


def simulate(
    network: Network, sheet: Sheet, basis: Basis, current: Sheet | None, progress: Progress = no_progress
) -> Simulation:
    if errors := sheet_errors(sheet):
        raise UserError(*errors)
    return Simulation(sheet, current, basis, load_population(network, basis, filter(None, (sheet, current)), progress))


def cap_for(network: Network, sheet: Sheet, year: int) -> RevenueCap:
    """That of the year in which the sheet holds and which is nearest to the year of the quantities."""
    last_year = sheet.valid_to.year if sheet.valid_to else year
    return RevenueCap.of(network, max(sheet.valid_from.year, min(year, last_year)))


class Target(NamedTuple):
    """An amount, or a change of today's revenue."""

    cents: int | None = None
    percent: Decimal | None = None

    @classmethod
    def read(cls, text: str, number: Callable[[str], Decimal]) -> "Target":
        text = text.strip()
        if not text.endswith("%"):
            return cls(cents=to_cents(checked(number(text), 2)))
        percent = number(text.removesuffix("%").strip().removeprefix("+"))
        if percent > _LARGEST_UNSIGNED_PERCENT and not text.startswith("+"):
            raise UserError(f"{quoted(text)} ist mehrdeutig. Bitte die Änderung mit Vorzeichen angeben, etwa +3 %.")
        return cls(percent=percent)

    def resolved(self, simulation: Simulation, counted: Container[str]) -> int:
        if self.percent is None:
            return self.cents or 0
        earnings = simulation.current_earnings or simulation.earnings
        if simulation.current.failures.keys() - simulation.revenue.failures.keys():
            raise UserError(
                "Das bisherige Preisblatt hat nicht für alle Marktlokationen einen Preis. "
                "Bitte den Zielerlös in Euro angeben."
            )
        return percent_of(earnings.total(counted), 100 + self.percent)


def solve_for(
    simulation: Simulation,
    targets: Mapping[str, int],
    held: Collection[str],
    counted: Collection[str] = NETWORK_CHARGES,
) -> Sheet:
    """`counted` are the charges that together are to earn the targets. Only the tables' prices move."""
    choices = holdable(simulation.sheet)
    for name in held:
        if name not in choices:
            raise UserError(f"{quoted(name)} lässt sich nicht festhalten. Möglich: {', '.join(choices)}.")
    failures = simulation.revenue.failures
    priced: Counter[Case] = Counter()
    for case, count in simulation.population.cases.items():
        if case not in failures:
            has_uncounted_discount = case.discount_percent and Charge.MUNICIPAL_DISCOUNT not in counted
            priced[case._replace(discount_percent=None) if has_uncounted_discount else case] += count
    if not priced:
        raise UserError(
            f"Der Zielerlös ist nicht erreichbar: Für {simulation.basis.year} gibt es keine Mengen, die "
            "sich bepreisen lassen."
        )
    if min(targets.values()) <= 0:
        raise UserError("Der Zielerlös muss größer als 0 sein, auch je für SLP und RLM.")
    unmoved = set(counted) - {*NETWORK_CHARGES, Charge.MUNICIPAL_DISCOUNT}
    beside = {scope: simulation.earnings.total(unmoved, None if scope == "all" else scope) for scope in targets}
    return solve(simulation.sheet, priced, targets, held, beside)


def split_targets(total: int, slp: int | None) -> dict[str, int]:
    return {"all": total} if slp is None else {"slp": slp, "rlm": total - slp}


class Aim(NamedTuple):
    target: Target | None  # None for the stored cap.
    is_whole: bool  # Or for base, energy and capacity alone.
    slp_cents: int | None = None
    held: Collection[str] = ()


def solved_for(network: Network, simulation: Simulation, aim: Aim) -> tuple[Sheet, int]:
    """With the target in cents."""
    cap = cap_for(network, simulation.sheet, simulation.basis.year)
    counted = cap.counted if aim.is_whole else NETWORK_CHARGES
    target = aim.target.resolved(simulation, counted) if aim.target else cap.amount_for(simulation.sheet)
    if target is None:
        raise UserError(
            f"Für {cap.year} ist keine Erlösobergrenze erfasst. Bitte erfassen oder einen Zielerlös angeben."
        )
    return solve_for(simulation, split_targets(target, aim.slp_cents), aim.held, counted), target
