"""Holds a network's meter points against a sheet."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from more_itertools import chunked

from backoffice.errors import UserError, quoted
from billing.accounts.loading import load_accounts, point_ids, tariff_of
from billing.calculation.levers import holdable
from billing.calculation.simulation import Basis, Case, Revenue, cases_of, revenue_of
from billing.calculation.solver import solve
from tariffs.models import Network
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.sheet import Sheet


@dataclass
class Population:
    members: list[tuple[str, int, Case]] = field(default_factory=list)  # Market location, supplier's id, case.
    unknown: dict[str, str] = field(default_factory=dict)  # By market location, why it has no quantity.

    @cached_property
    def cases(self) -> Counter[Case]:
        return Counter(case for _, _, case in self.members)


def load_population(network: Network, basis: Basis, sheets: Iterable[Sheet]) -> Population:
    special_points = {point for sheet in sheets for charge in sheet.special_charges for point in charge.metering_points}
    tariff = tariff_of(network)
    population = Population()
    for ids in chunked(point_ids(network), 2000):
        for point, account in load_accounts(ids, with_invoices=False):
            try:
                cases = cases_of(account, basis, tariff, special_points)
                # As a list, so that a meter point which fails halfway adds none of its cases.
                population.members += [(point.market_location, supplier_id, case) for supplier_id, case in cases]
            except UserError as error:
                population.unknown[point.market_location] = str(error)
    return population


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

    def unpriced(self, revenue: Revenue | None = None) -> dict[str, str]:
        failures = (revenue or self.revenue).failures
        members = self.population.members if failures else ()
        return self.population.unknown | {location: failures[case] for location, _, case in members if case in failures}


def sheet_in_force(network: Network, year: int) -> Sheet | None:
    """The last one to begin by the end of that year."""
    for period, sheet in reversed(network.timeline().entries):
        if period.start <= date(year, 12, 31):
            return sheet
    return None


def simulate(network: Network, sheet: Sheet, basis: Basis, current: Sheet | None) -> Simulation:
    if errors := sheet_errors(sheet):
        raise UserError(*errors)
    if not all(-100 < percent <= 1000 for percent in basis.percents.values()):
        raise UserError("Eine Mengenänderung muss über -100 % liegen und darf höchstens 1000 % betragen.")
    return Simulation(sheet, current, basis, load_population(network, basis, filter(None, (sheet, current))))


def solve_for(simulation: Simulation, targets: Mapping[str, int], held: Collection[str]) -> Sheet:
    choices = holdable(simulation.sheet)
    for name in held:
        if name not in choices:
            raise UserError(f"{quoted(name)} lässt sich nicht festhalten. Möglich: {', '.join(choices)}.")
    if min(targets.values()) <= 0:
        raise UserError("Der Zielerlös muss größer als 0 sein, auch je für SLP und RLM.")
    failures = simulation.revenue.failures
    priced = Counter({case: count for case, count in simulation.population.cases.items() if case not in failures})
    if not priced:
        raise UserError(
            f"Der Zielerlös ist nicht erreichbar: Für {simulation.basis.year} gibt es keine Mengen, die "
            "sich bepreisen lassen."
        )
    return solve(simulation.sheet, priced, targets, held)


def split_targets(total: int, slp: int | None) -> dict[str, int]:
    return {"all": total} if slp is None else {"slp": slp, "rlm": total - slp}
