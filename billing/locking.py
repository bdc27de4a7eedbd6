"""Work on a meter point takes turns."""

from collections.abc import Collection

from billing.models import MeterPoint


def lock_points(ids: Collection[int]) -> None:
    """Whoever drafts, issues, cancels or pays for a meter point holds its row."""
    list(MeterPoint.objects.filter(pk__in=ids).order_by("pk").select_for_update(no_key=True).values_list("pk"))
