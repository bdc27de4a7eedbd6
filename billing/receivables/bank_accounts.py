"""A bank account belongs to one network, unless someone who works in both shares it."""

from collections.abc import Iterable

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.models import PaymentRules
from tariffs.models import Network


def ibans_of(network: Network) -> list[str]:
    return list(filter(None, [network.iban, *PaymentRules.of(network).further_accounts.split(", ")]))


def networks_of(iban: str) -> list[Network]:
    further = PaymentRules.objects.values_list("network", "further_accounts")
    ids = {pk for pk, accounts in further if iban in accounts.split(", ")}
    return [each for each in Network.objects.order_by("pk") if iban and (each.iban == iban or each.pk in ids)]


def sharing_with(actor: Actor, network: Network, new_ibans: Iterable[str]) -> list[str]:
    """Refuses another network's account, unless the actor works there too. Returns a sentence for each shared one."""
    sentences = []
    for iban in new_ibans:
        others = [each for each in networks_of(iban) if each.pk != network.pk]
        if not all(actor.may_use(each.pk) for each in others):
            raise UserError(
                f"Das Konto {iban} gehört zu einem anderen Netz. Teilen kann es nur, wer in beiden Netzen arbeitet."
            )
        if others:
            sentences.append(
                f"Das Konto {iban} gehört auch zu {', '.join(map(str, others))}. Wer in einem dieser Netze arbeitet, "
                "kann dann seine Auszüge einlesen und damit auf die Rechnungen aller buchen."
            )
    return sentences
