"""Decides which messages are due, and sends all that wait."""

from collections.abc import Iterable

from django.utils import timezone

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.market import outbox
from billing.market.billing_values import retry_blocked
from billing.market.disconnecting.changes import follow_supplies
from billing.market.handlers import HANDLERS
from billing.market.price_lists import queue_price_lists, supplying_codes
from billing.market.processing import retry
from billing.market.switching.assignment_lists import queue_lists
from billing.market.switching.change_readings import estimate_overdue
from billing.market.switching.gaps import attend_to_gaps
from billing.models import Transaction
from tariffs.models import Network


def send_messages(actor: Actor, networks: Iterable[Network]) -> tuple[int, list[str]]:
    """Returns how many have left, and what went wrong. One network's fault holds up no other."""
    count = 0
    errors = []
    for network in networks:
        try:
            count += _send(actor, network)
        except UserError as error:
            errors += error.within(str(network)).messages
    return count, errors


def _send(actor: Actor, network: Network) -> int:
    handled = {use_case for _, use_case in HANDLERS}
    states = Transaction.State.WAITING, Transaction.State.PENDING
    retry(actor, Transaction.objects.filter(network=network, state__in=states, use_case__in=handled))
    follow_supplies(actor, meter_point__network=network)
    if not network.market_communication:
        return 0
    if not network.market_code:
        raise UserError("Für die Marktkommunikation fehlt die Codenummer. Bitte unter „Netze“ ergänzen.")
    today = timezone.localdate()
    try:
        retry_blocked(network)
        attend_to_gaps(actor, network)
        queue_lists(network, today)
        estimate_overdue(actor, network, today)
        queue_price_lists(network, supplying_codes(network, today), today)
    finally:  # What waits must not miss its deadline for a fault elsewhere.
        count = outbox.send_queued(network)
    return count
