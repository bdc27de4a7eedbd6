"""A network's quantities, gathered once and kept until its data changes."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from django.core.cache import cache
from django.db.models import Q
from django.utils import timezone

from backoffice import storage
from backoffice.grid import Grid
from backoffice.models import AuditEntry
from backoffice.values.money import rounded
from backoffice.values.periods import Period
from billing.calculation.quantities import Quantities
from billing.calculation.simulation import Basis
from billing.revenue.population import Population, load_population, special_points_of, typed_plans
from tariffs.models import Network
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import PROFILES, Profile

KEPT_SECONDS = 12 * 3600
# What an audit entry may be about without changing a quantity.
_NO_QUANTITIES = ("tariffs.pricesheet", "billing.revenuecap", "billing.bankentry", "billing.statement", "auth.user")


class Gathered(NamedTuple):
    quantities: Quantities
    origins: Grid
    large_customers: Grid
    unknown: Grid
    doubts: Grid


def quantities_of(population: Population, year: int) -> Quantities:
    members = ((location, case) for location, _, case in population.members)
    return Quantities.of(Period.year(year), members, Counter(case for _, case in population.meters))


def origins_grid(population: Population) -> Grid:
    groups = defaultdict(list)
    for plan in population.plans.values():
        groups[plan.case.profile, plan.origin].append((plan.source_kwh, plan.case.kwh))

    def sums(pairs: list[tuple[Decimal, Decimal]]) -> list[object]:
        return [len(pairs), *(rounded(Decimal(sum(pair[place] for pair in pairs)), 0) for place in (0, 1))]

    rows = [[f"{PROFILES[profile]}: {origin}", *sums(own)] for (profile, origin), own in sorted(groups.items())]
    total = ["Summe", *sums([pair for own in groups.values() for pair in own])]
    return Grid("Woher die Planmengen stammen", ("", "Marktlokationen", "Ausgangswert kWh", "Plan kWh"), rows, total)


def _gathered(population: Population, year: int) -> Gathered:
    large = [(name, plan) for name, plan in population.plans.items() if plan.case.profile == Profile.RLM]
    small = [(name, plan) for name, plan in population.plans.items() if plan.case.profile == Profile.SLP]
    large.sort(key=lambda pair: -pair[1].case.kwh)
    rows = [[name, str(plan.origin), plan.case.kwh, plan.case.peak] for name, plan in large]
    doubts = [[name, plan.case.kwh, plan.doubt] for name, plan in (*large, *small) if plan.doubt]
    return Gathered(
        quantities_of(population, year),
        origins_grid(population),
        Grid("RLM-Kunden", ("Marktlokation", "Herkunft", "kWh", "kW"), rows),
        Grid("Ohne Menge, und daher nicht im Erlös", ("Marktlokation", "Grund"), sorted(population.unknown.items())),
        Grid("Bitte prüfen", ("Marktlokation", "kWh", "Grund"), doubts),
    )


def _key(network: Network, basis: Basis, sheets: Iterable[Sheet]) -> str:
    """Every change of a meter point, a measurement or a network leaves an audit entry."""
    entries = AuditEntry.objects.filter(Q(network_id=network.pk) | Q(network_id=None))
    latest = entries.exclude(subject_type__in=_NO_QUANTITIES).order_by("-pk").values_list("pk", "at").first()
    typed = typed_plans(network, basis.year)
    state = (network.pk, basis, sorted(special_points_of(sheets)), typed, latest, timezone.localdate())
    return f"quantities-{storage.sha256(repr(state).encode())}"


def kept(network: Network, basis: Basis, sheets: list[Sheet]) -> Gathered | None:
    found: Gathered | None = cache.get(_key(network, basis, sheets))
    return found


def gathered(network: Network, basis: Basis, sheets: list[Sheet]) -> Gathered:
    key = _key(network, basis, sheets)
    found: Gathered | None = cache.get(key)
    if found is None:
        found = _gathered(load_population(network, basis, sheets), basis.year)
        cache.set(key, found, KEPT_SECONDS)
    return found
