"""A person decides whose measurements count."""

from django.db import transaction

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values import identifiers
from billing.market import processing
from billing.models import FormerSender, Transaction
from tariffs.models import Network

LONGEST_LIST = 1000  # Characters.


@transaction.atomic
def trust(actor: Actor, network_id: int, sender: str) -> None:
    network = Network.objects.select_for_update(no_key=True).get(pk=network_id)
    FormerSender.objects.filter(network=network, code=sender).delete()
    if sender in network.trusted_senders:
        return
    before = network.meter_operators
    network.meter_operators = identifiers.partner_codes(f"{before} {sender}")
    if len(network.meter_operators) > LONGEST_LIST:
        raise UserError(
            "Die Liste am Netz ist voll. Bitte den Messstellenbetreiber an seinen Marktlokationen eintragen."
        )
    network.save(update_fields=["meter_operators"])
    change = "Messstellenbetreiber", before, network.meter_operators
    audit.record(actor, network, f"Absender {sender} als Messstellenbetreiber eingetragen", [change])


def take_waiting_values(actor: Actor, network_id: int, sender: str) -> None:
    waiting = Transaction.objects.filter(network=network_id, partner=sender, wait_kind=Transaction.WaitKind.STRANGER)
    processing.retry(actor, waiting)
