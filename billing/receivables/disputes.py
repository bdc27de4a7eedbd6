"""A rejected invoice stays disputed until it is upheld or cancelled."""

from datetime import date

from django.db import transaction

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.locking import lock_points
from billing.models import Dispute, Invoice


@transaction.atomic
def open_dispute(actor: Actor, invoice: Invoice, reason: str, day: date) -> Dispute:
    if invoice.number is None:
        raise UserError("Ein Entwurf lässt sich nicht reklamieren.")
    state = "cancelled" if invoice.status == "cancelled" else "open"
    lock_points([invoice.meter_point_id])
    if same := invoice.disputes.filter(state=state, reason=reason).first():
        return same
    audit.record(actor, invoice, f"Reklamiert: {reason}")
    return Dispute.objects.create(invoice=invoice, reason=reason, day=day, state=state)
