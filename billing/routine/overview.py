"""The sums that would make the start page grow with a network. A large one's are kept, and renewed by a worker."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.db.models import Count, Q, Sum
from django.utils import timezone

from billing.market.dispatch import unsent
from billing.models import Invoice, NumberRange, OpenItem, Overview
from billing.receivables.balances import Balance, age_sums
from billing.receivables.payments import disputed
from billing.supply import unlawful_terms
from billing.supply.store import overlapping_periods
from tariffs.models import Network

MOST_SUMMED = 2000  # Of meter points, or of invoices.
LONGEST_KEPT = timedelta(hours=25)
LONGEST_UNSENT = timedelta(days=400)  # Of a large network, older invoices are not counted.
NAMED_OVERLAPS = 20


def _figures(network: Network, is_large: bool) -> dict[str, Any]:
    today = timezone.localdate()
    items = OpenItem.objects.filter(network=network).order_by()
    recent = network.invoices.filter(Q(issue_date__gte=today - LONGEST_UNSENT) if is_large else Q())
    contested = (
        disputed(items)
        .values_list("supplier")
        .annotate(Sum("amount"), late=Sum("amount", filter=Q(amount__gt=0, due_date__lt=today), default=0))
    )
    by_supplier = items.values_list("supplier", "supplier__name").annotate(Count("pk"), **age_sums(today))
    overlapping = overlapping_periods().filter(meter_point__network=network).values_list("meter_point", flat=True)
    return {
        "drafts": Invoice.objects.drafts().filter(network=network).count(),
        "unsent": unsent(recent).count(),
        "overlapping": list(overlapping[:NAMED_OVERLAPS]),
        "unlawful_terms": unlawful_terms.summary(network),
        "suppliers": [[pk, name, *map(int, sums)] for pk, name, *sums in by_supplier],
        "disputed": [list(map(int, row)) for row in contested],
    }


def _is_large(network: Network) -> bool:
    issued = NumberRange.objects.filter(network=network).aggregate(count=Sum("last", default=0))["count"]
    return issued > MOST_SUMMED or network.meter_points.all()[MOST_SUMMED:].exists()


def renew_overviews() -> None:
    for network in filter(_is_large, Network.objects.all()):
        values = {"at": timezone.now(), "figures": _figures(network, is_large=True)}
        Overview.objects.update_or_create(network=network, defaults=values)


class Sums:
    """Of some networks."""

    def __init__(self, networks: Iterable[Network], is_live: bool = False) -> None:
        self.networks = list(networks)
        fresh = Overview.objects.filter(network__in=self.networks, at__gt=timezone.now() - LONGEST_KEPT)
        kept = {} if is_live else {each.network_id: each for each in fresh}
        self._parts = [kept[each.pk].figures if each.pk in kept else _figures(each, False) for each in self.networks]
        at = min((each.at for each in kept.values()), default=None)
        self.as_of = f" (Stand {timezone.localtime(at):%d.%m. %H:%M} Uhr)" if at else ""

    def count(self, name: str) -> int:
        return int(sum(part[name] for part in self._parts))

    def texts(self, name: str) -> list[str]:
        """One for each network."""
        return [part[name] for part in self._parts]

    def rows(self, name: str) -> list[Any]:
        return [row for part in self._parts for row in part[name]]

    def by_supplier(self) -> list[Balance]:
        balances: dict[int, Balance] = {}
        for pk, name, count, *ages in self.rows("suppliers"):
            own = balances.setdefault(pk, Balance(pk, name))
            own.count += count
            own.ages = [sum(pair) for pair in zip(own.ages, ages, strict=True)]
        for pk, cents, late in self.rows("disputed"):
            if pk in balances:  # It may have been settled between the two queries.
                balances[pk].disputed += cents
                balances[pk].disputed_late += late
        return sorted(balances.values(), key=lambda each: each.name)
