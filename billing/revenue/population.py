"""A network's meter points with their quantities, as measured or as planned."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar, cast

from django.utils import timezone
from more_itertools import chunked

from backoffice.errors import UserError
from backoffice.jobs import Progress, no_progress
from backoffice.values.periods import Period
from billing.accounts.gas import weather_of
from billing.accounts.loading import load_accounts, point_ids, tariff_of
from billing.calculation.account import Account
from billing.calculation.normal_year import Plan, plan_of, planned_terms, supply_doubt
from billing.calculation.simulation import Basis, Case, FeeCase, adjusted, cases_of, fee_cases_of
from billing.models import PlannedPoint
from tariffs.models import Network
from tariffs.pricing.sheet import Sheet

_Value = TypeVar("_Value", Period, FeeCase)
CHUNK = 2000
_LOADING_SHARE = 0.7  # Of a simulation's time.


@dataclass
class Population:
    members: list[tuple[str, int, Case]] = field(default_factory=list)  # Market location, supplier's id, case.
    unknown: dict[str, str] = field(default_factory=dict)  # By market location, why it has no quantity.
    meters: list[tuple[str, FeeCase]] = field(default_factory=list)  # With their market locations.
    plans: dict[str, Plan] = field(default_factory=dict)  # By market location, if the quantities are planned.

    @cached_property
    def cases(self) -> Counter[Case]:
        return Counter(case for _, _, case in self.members)


def basis_for(year: int, source: str = "", percents: dict[str, Decimal] | None = None) -> Basis:
    """`source` is measured, forecast or planned. A year that has not begun has nothing measured."""
    use_forecasts = source == "forecast"
    is_planned = source == "planned" or (not use_forecasts and year > timezone.localdate().year)
    return Basis(year, use_forecasts, percents or {}, is_planned)


def special_points_of(sheets: Iterable[Sheet]) -> set[str]:
    return {point for sheet in sheets for charge in sheet.special_charges for point in charge.metering_points}


def typed_plans(network: Network, year: int) -> dict[str, tuple[Decimal, Decimal]]:
    rows = PlannedPoint.objects.filter(cap__network=network, cap__year=year)
    return {location: (kwh, kw) for location, kwh, kw in rows.values_list("market_location", "kwh", "kw")}


class _Measuring:
    def __init__(self, network: Network, basis: Basis, special_points: set[str]) -> None:
        self.basis = basis
        self.special_points = special_points
        self.tariff = tariff_of(network)
        self.population = Population()
        self._known: dict[object, Any] = {}

    def _shared(self, value: _Value) -> _Value:
        """Most meter points have the same days and the same meter, and need no copy of their own."""
        return cast(_Value, self._known.setdefault(value, value))

    def _add_member(self, location: str, supplier_id: int, case: Case, fee_cases: Iterable[FeeCase]) -> None:
        self.population.members.append((location, supplier_id, case._replace(period=self._shared(case.period))))
        self.population.meters += [(location, self._shared(fee_case)) for fee_case in fee_cases]

    def add(self, location: str, account: Account) -> None:
        # As a list, so that a meter point which fails halfway adds none of its cases.
        for supplier_id, case in list(cases_of(account, self.basis, self.tariff, self.special_points)):
            self._add_member(location, supplier_id, case, fee_cases_of(account, case.period))


class _Planning(_Measuring):
    def __init__(self, network: Network, basis: Basis, special_points: set[str]) -> None:
        super().__init__(network, basis, special_points)
        self.tariff = replace(self.tariff, weather=weather_of(network))
        self.year = Period.year(basis.year)
        self.today = timezone.localdate()
        self.typed = typed_plans(network, basis.year)
        closed = network.meter_points.filter(closed_from__lte=max(self.today, self.year.start))
        self.closed = set(closed.values_list("market_location", flat=True))

    def add(self, location: str, account: Account) -> None:
        terms = planned_terms(account, self.year, self.today)
        if terms is None or location in self.closed:
            return
        plan = plan_of(account, terms, self.year, self.tariff, self.typed.get(location))
        point = terms.connection.metering_point
        case = adjusted(plan.case, self.basis, point if point in self.special_points else "", terms.discount_percent)
        doubt = supply_doubt(account, terms, self.year) or plan.doubt
        self.population.plans[location] = plan._replace(case=case, doubt=doubt)
        meter = terms.connection.meter
        self._add_member(location, terms.supplier_id, case, [FeeCase(meter, self.year)] if meter else [])


def load_population(
    network: Network, basis: Basis, sheets: Iterable[Sheet], progress: Progress = no_progress
) -> Population:
    if not all(-100 < percent <= 1000 for percent in basis.percents.values()):
        raise UserError("Eine Mengenänderung muss über -100 % liegen und darf höchstens 1000 % betragen.")
    loader = (_Planning if basis.is_planned else _Measuring)(network, basis, special_points_of(sheets))
    all_ids = list(point_ids(network))
    for done, ids in enumerate(chunked(all_ids, CHUNK)):
        progress(_LOADING_SHARE * done * CHUNK / len(all_ids))
        for point, account in load_accounts(ids, with_invoices=False):
            try:
                loader.add(point.market_location, account)
            except UserError as error:
                loader.population.unknown[point.market_location] = str(error)
    return loader.population
