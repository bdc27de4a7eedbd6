from typing import NamedTuple

from django.db.models import Q

from billing.models.retention import Erasure, erased_before


class Finding(NamedTuple):
    """A fault fails `verify`. A warning names work that is merely waiting."""

    text: str
    warning: str = ""  # The kind of warning, in the plural.


def is_partly_erased() -> Q:
    """For bank entries and payouts. An old one stays while one of its invoices is held, and lacks the others."""
    cuts = {pk: erased_before(pk).vouchers for pk in Erasure.objects.values_list("network", flat=True)}
    return Q(Q(pk=None), *(Q(network=pk, day__lt=first) for pk, first in cuts.items()), _connector=Q.OR)
