"""Supply periods that overlap, which only the first release could store."""

from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.models import SupplyPeriod


def overlapping_periods() -> QuerySet[SupplyPeriod]:
    """The later of each two that share a day. Only the first release could store them."""
    earlier = SupplyPeriod.objects.filter(
        Q(last_day=None) | Q(last_day__gte=OuterRef("first_day")),
        meter_point=OuterRef("meter_point"),
        first_day__lte=OuterRef("first_day"),
    )
    return SupplyPeriod.objects.filter(Exists(earlier.exclude(pk=OuterRef("pk"))))
