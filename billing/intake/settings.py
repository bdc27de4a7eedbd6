"""Which invoices are checked again after a change of a supplier, a network, a feed-in or a VAT rate."""

from collections.abc import Iterable
from datetime import date

from django.db.models import Model

from backoffice import jobs
from billing.intake.changes import Changes
from billing.invoicing.appointments import forget_appointments
from billing.invoicing.reviewing import points_taxed_otherwise, review_job
from billing.models import FeedIn, Supplier
from tariffs.models import Network, VatRate


def follow_change(changes: Changes, before: Model | None, after: Model | None) -> None:
    """Call it once the record is stored. A new one has no `before`, and a deleted one no `after`."""
    match before, after:
        case Supplier() as old, Supplier() as new if old.tax_treatment != new.tax_treatment:
            changes.touch(points_taxed_otherwise(new))
        case _, FeedIn() as feed_in:
            changes.touch([feed_in.meter_point_id])
        case Network() as old_network, Network() as network:
            if old_network.settles_from != network.settles_from:
                forget_appointments(network)
            if old_network.corrects_rlm_in_next_month != network.corrects_rlm_in_next_month:
                _review(changes, [network], date.min)
        case (VatRate(), _) | (_, VatRate()):
            # A rate that has moved to a later day also changes the days that it has left.
            first_day = min(rate.valid_from for rate in (before, after) if isinstance(rate, VatRate))
            _review(changes, Network.objects.all(), first_day)


def _review(changes: Changes, networks: Iterable[Network], first_day: date) -> None:
    planned = (review_job(changes.actor, network, changes.source, first_day) for network in networks)
    changes.reviews += [jobs.launch(job) for job in planned if job]
