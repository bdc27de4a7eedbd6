"""Work on a meter point takes turns."""

from collections.abc import Collection

from billing.models import MeterPoint
from tariffs.models import Network


def lock_points(ids: Collection[int | None]) -> None:
    """Whoever drafts, issues, cancels or pays for a meter point holds its row. For None, the networks stand in."""
    if None in ids:
        list(Network.objects.order_by("pk").select_for_update(no_key=True).values_list("pk"))
    list(
        MeterPoint.objects.filter(pk__in=list(filter(None, ids)))
        .order_by("pk")
        .select_for_update(no_key=True)
        .values_list("pk")
    )
