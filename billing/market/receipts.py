"""The partners' CONTRL and APERAK say what has become of our messages."""

from django.db.models import Q, QuerySet

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import quoted
from billing.intake.changes import Changes
from billing.market.edifact import aperak, contrl
from billing.market.edifact.interchange import Segment
from billing.market.incoming import Incoming
from billing.models import Interchange, Transaction
from billing.models.exchange import Direction

State = Transaction.State
ReasonKind = Interchange.ReasonKind


def _our_interchange(incoming: Incoming, reference: str, segment: Segment) -> Interchange:
    sent = Interchange.objects.filter(
        direction=Direction.OUT, network__in=incoming.networks, partner=incoming.record.partner, reference=reference
    ).first()
    if sent is None or sent.network_id is None:
        raise segment.error(f"Eine Datei mit der Referenz {quoted(reference)} ging von hier nicht an diesen Absender.")
    incoming.record.network_id = sent.network_id
    return sent


def take_contrl(incoming: Incoming, changes: Changes) -> None:
    receipt = contrl.receipt_in(incoming.part)
    verdict = "angenommen" if receipt.is_accepted else f"abgewiesen: {receipt.reason}"
    incoming.record.summary = f"Die Datei {receipt.reference} ist {verdict}"
    sent = _our_interchange(incoming, receipt.reference, receipt.segment)
    changes.created += 1
    # A file that has gone out twice is rejected the second time, as seen before.
    has_arrived_before = sent.state == Interchange.State.RECEIVED or sent.reason_kind == ReasonKind.SENT_AGAIN
    if not receipt.is_accepted and not (has_arrived_before and receipt.is_of_repeat):
        reason = f"Der Empfänger hat die ganze Datei abgewiesen: {receipt.reason}."
        kind = ReasonKind.SEEN_BEFORE if receipt.is_of_repeat else ""
        Interchange.objects.filter(pk=sent.pk).update(state=Interchange.State.REJECTED, reason=reason, reason_kind=kind)
        _reject(changes.actor, sent.transactions.all(), reason)
    elif sent.state != Interchange.State.REJECTED or sent.reason_kind == ReasonKind.SEEN_BEFORE:
        Interchange.objects.filter(pk=sent.pk).update(state=Interchange.State.RECEIVED, reason="", reason_kind="")
        unconfirmed = Q(state=State.SENT) | Q(state=State.REJECTED, reason=sent.reason)
        sent.transactions.filter(unconfirmed).update(state=State.RECEIVED, reason="")


def take_aperak(incoming: Incoming, changes: Changes) -> None:
    record = incoming.record
    complaint = aperak.complaint_in(incoming.part)
    faulty = complaint.faulty
    record.summary = f"Fehlermeldung zu {faulty.document or faulty.interchange}: {complaint.reason}"
    sent = _our_interchange(incoming, faulty.interchange, complaint.segment)
    named = sent.transactions.filter(number=faulty.document)
    if not named.exists():
        named = sent.transactions.filter(message_reference=faulty.message)
    if faulty.transaction and named.filter(key=faulty.transaction).exists():
        named = named.filter(key=faulty.transaction)
    record.answers = named.first()
    if record.answers is None:
        raise complaint.segment.error(f"Die Nachricht {quoted(faulty.document)} stand nicht in dieser Datei.")
    record.meter_point_id = record.answers.meter_point_id
    record.invoice_id = record.answers.invoice_id
    _reject(changes.actor, named, f"Der Empfänger konnte sie nicht verarbeiten. {complaint.reason}")
    changes.created += 1


def _reject(actor: Actor, sent: QuerySet[Transaction], reason: str) -> None:
    """An invoice that an advice has answered has arrived, whatever comes late."""
    standing = sent.filter(state__in=(State.SENT, State.RECEIVED)).exclude(replies__kind="REMADV")
    invoices = (each.invoice for each in standing.filter(kind="INVOIC").select_related("invoice"))
    audit.record_many(actor, [(invoice.audit_subject, f"Abgewiesen. {reason}", ()) for invoice in invoices if invoice])
    standing.update(state=State.REJECTED, reason=reason)
