"""Work on a meter point takes turns."""

from collections.abc import Collection

from backoffice.bulk import take_turns
from billing.models import MeterPoint

WITHOUT_POINT = 2  # The number of its lock.


def lock_points(ids: Collection[int | None]) -> None:
    """Whoever drafts, issues, cancels or pays for a meter point holds its row. None has one lock for all networks."""
    if None in ids:
        take_turns(WITHOUT_POINT)
    points = MeterPoint.objects.filter(pk__in=set(filter(None, ids)))
    list(points.order_by("pk").select_for_update(no_key=True).values_list("pk"))
