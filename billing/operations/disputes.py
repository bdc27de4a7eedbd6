"""A rejected invoice stays disputed until it is upheld or cancelled; an overdue one gets a reminder."""

from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from backoffice import audit, storage
from backoffice.actors import Actor
from backoffice.errors import UserError
from billing.documents.reminder import render_reminder
from billing.models import Dispute, Invoice, OpenItem, Reminder
from billing.operations.payments import overdue


@transaction.atomic
def open_dispute(actor: Actor, invoice: Invoice, reason: str, day: date) -> Dispute:
    if invoice.number is None:
        raise UserError("Ein Entwurf lässt sich nicht reklamieren.")
    state = "cancelled" if invoice.status == "cancelled" else "open"
    audit.record(actor, invoice, f"Reklamiert: {reason}")
    return Dispute.objects.create(invoice=invoice, reason=reason, day=day, state=state)


@transaction.atomic
def uphold(actor: Actor, dispute: Dispute, answer: str) -> None:
    if not Dispute.objects.filter(pk=dispute.pk, state="open").update(state="upheld", answer=answer):
        raise UserError("Die Reklamation ist bereits entschieden.")
    audit.record(actor, dispute.invoice, f"Aufrechterhalten: {answer}")


def remind(actor: Actor, items: QuerySet[OpenItem], day: date) -> list[Reminder]:
    """A reminder for each supplier and network with overdue, undisputed items among these."""
    groups: dict[tuple[int, int], list[OpenItem]] = {}
    for item in overdue(items, day).select_related("invoice").order_by("due_date", "pk"):
        groups.setdefault((item.network_id, item.supplier_id), []).append(item)
    if not groups:
        raise UserError("Keiner dieser Posten ist überfällig und unstrittig.")
    reminders = []
    for own in groups.values():
        network, supplier = own[0].network, own[0].supplier
        stored = storage.store(
            f"reminders/{network.code}-{supplier.code}-{day}.pdf", render_reminder(network, supplier, own, day)
        )
        with transaction.atomic():
            reminders.append(
                Reminder.objects.create(
                    network=network, supplier=supplier, day=day, amount=sum(item.amount for item in own), **stored
                )
            )
            audit.record_many(actor, [(item.invoice.audit_subject, "An die Zahlung erinnert", ()) for item in own])
    return reminders
