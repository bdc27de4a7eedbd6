"""A rejected invoice stays disputed until it is upheld or cancelled."""

from collections.abc import Callable
from datetime import date

from django.db import transaction
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.models import Dispute, Invoice

# Each gets the invoice and the reason. The market tells the supplier.
AFTER_UPHOLDING: list[Callable[[Invoice, str], None]] = []


@transaction.atomic
def open_dispute(actor: Actor, invoice: Invoice, reason: str, day: date) -> Dispute:
    if invoice.number is None:
        raise UserError("Ein Entwurf lässt sich nicht reklamieren.")
    state = "cancelled" if invoice.status == "cancelled" else "open"
    audit.record(actor, invoice, f"Reklamiert: {reason}")
    return Dispute.objects.create(invoice=invoice, reason=reason, day=day, state=state)


@transaction.atomic
def uphold(actor: Actor, dispute: Dispute, answer: str) -> None:
    undecided = Dispute.objects.filter(pk=dispute.pk, state="open")
    if not undecided.update(state="upheld", answer=answer, upheld_on=timezone.localdate()):
        raise UserError("Die Reklamation ist bereits entschieden.")
    audit.record(actor, dispute.invoice, f"Aufrechterhalten: {answer}")
    for listener in AFTER_UPHOLDING:
        listener(dispute.invoice, answer)
