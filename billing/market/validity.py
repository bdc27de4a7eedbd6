"""Past the last day of our table of versions, only a person can say that they still hold."""

from datetime import date, timedelta

from django.db import transaction
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import DAY, german_date
from billing.market.edifact import versions
from billing.models import MarketRules
from tariffs.models import Network

WARNING_TIME = timedelta(days=90)


def holds_until(network: Network) -> date:
    return max(versions.KNOWN_UNTIL, MarketRules.of(network).versions_hold_until or date.min)


def is_ending(network: Network) -> bool:
    return holds_until(network) - timezone.localdate() <= WARNING_TIME


def next_end(network: Network) -> date:
    return versions.last_day_of_half_year(max(holds_until(network) + DAY, timezone.localdate()))


def require_valid_versions(network: Network) -> None:
    if timezone.localdate() > (last_day := holds_until(network)):
        raise UserError(
            f"Die Nachrichtenformate sind nur bis zum {german_date(last_day)} bekannt, deshalb geht nichts hinaus. "
            "Bitte das Programm aktualisieren, oder auf der Startseite bestätigen, dass sie weiter gelten."
        )


@transaction.atomic
def confirm(actor: Actor, network: Network) -> None:
    """For one half year."""
    network.lock()
    if is_ending(network):
        last_day = next_end(network)
        MarketRules.objects.update_or_create(network=network, defaults={"versions_hold_until": last_day})
        audit.record(actor, network, f"Bestätigt: Die Nachrichtenformate gelten bis zum {german_date(last_day)}")
