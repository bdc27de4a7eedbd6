"""Who does something, and through what."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from django.db.models import Exists, Model, OuterRef, Q, QuerySet

CHANNELS = {
    "browser": "Browser",
    "command": "Kommandozeile",
    "api": "API",
    "inbox": "Posteingang",
    "routine": "Automatik",
}


@dataclass(frozen=True)
class Actor:
    user: Any  # None for whoever has access to the machine.
    channel: str

    @property
    def name(self) -> str:
        return self.user.get_username() if self.user else CHANNELS[self.channel]

    @cached_property
    def network_ids(self) -> frozenset[int] | None:
        """None stands for all networks."""
        if self.user is None or self.user.is_superuser:
            return None
        return frozenset(self.user.networks.values_list("pk", flat=True))

    def may_use(self, network_id: int | None) -> bool:
        return self.network_ids is None or network_id in self.network_ids

    def has_perm(self, permission: str) -> bool:
        return self.user is None or bool(self.user.has_perm(permission))

    def visible(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        """Narrows rows to the actor's networks, along the model's `network_path`.

        A row of no network, such as a file that names none of ours, is for those who see all networks.
        """
        path = network_path(rows.model)
        if self.network_ids is None or path is None:
            return rows
        # Given an exclusion and no join, SQLite walks a list in its order instead of sorting a whole network.
        if "__" not in path:
            others = self.user.networks.model.objects.exclude(pk__in=self.network_ids).values("pk")
            if path != "pk" and rows.model._meta.get_field(path).null:
                rows = rows.exclude(**{path: None})
            return rows.exclude(**{f"{path}__in": others})
        return rows.exclude(Exists(rows.model.objects.filter(_beside(self.network_ids, path), pk=OuterRef("pk"))))


def _beside(network_ids: frozenset[int], path: str) -> Q:
    """Any other network. As ranges, so that PostgreSQL knows how few rows those have, and finds them by an index."""
    bounds = [0, *sorted(network_ids)]
    between = (
        Q(**{f"{path}__gt": lower, f"{path}__lt": upper}) for lower, upper in pairwise(bounds) if upper > lower + 1
    )
    return Q(*between, **{f"{path}__gt": bounds[-1]}, _connector=Q.OR)


def network_path(model: type[Model]) -> str | None:
    return getattr(model, "network_path", None)


COMMAND_LINE = Actor(None, "command")


def actor_of(request: Any) -> Actor:
    if not hasattr(request, "actor"):
        request.actor = Actor(request.user, "browser")
    actor: Actor = request.actor
    return actor
