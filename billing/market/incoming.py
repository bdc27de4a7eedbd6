"""A transaction on its way in, as the handler of its use case gets it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from django.db import transaction

from backoffice.errors import UserError, quoted
from billing.intake.changes import Changes
from billing.market.edifact.interchange import Message
from billing.models import Transaction
from tariffs.models import Network


class Proposal(UserError):
    """It is sound, but counts only once a person has accepted it."""


class Pending(UserError):
    """It is sound, and waits for a partner or a deadline, not for a clerk."""


class Stranger(UserError):
    """It is sound, but its sender is none whose values count."""

    def __init__(self, sender: str) -> None:
        super().__init__(
            f"Der Absender {quoted(sender)} ist dafür nicht als Messstellenbetreiber eingetragen. "
            "Seine Werte zählen erst, wenn Sie ihm vertrauen."
        )


@dataclass
class Incoming:
    """A handler fills in what the record is about, and sets `fault` if it has changed nothing."""

    record: Transaction
    part: Message  # The message's head, and this transaction's segments.
    networks: list[Network]  # They may share a Codenummer, so only the contents tell whose it is.
    fault: UserError | None = None
    is_accepted: bool = False
    refusal: str = ""  # A clerk's reason.
    letters: list[Transaction] = field(default_factory=list)  # Queued once the record is stored.

    def network_with(self, network_id: int) -> Network | None:
        return next((network for network in self.networks if network.pk == network_id), None)


Handler = Callable[[list[Incoming], Changes], None]


def one_by_one(take: Callable[[Incoming, Changes], None]) -> Handler:
    def handle(batch: list[Incoming], changes: Changes) -> None:
        for incoming in batch:
            changes.message_id = incoming.record.message_id
            try:
                with transaction.atomic():
                    take(incoming, changes)
            except UserError as error:
                incoming.fault = error

    return handle
