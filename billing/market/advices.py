"""A supplier announces an invoice's payment, or rejects it."""

from datetime import date

from django.db.models import Q
from django.utils import timezone

from backoffice.errors import UserError, quoted
from backoffice.values.money import german_euros
from billing.banking.advices import note_line
from billing.intake.changes import Changes
from billing.market.edifact import codes, remadv
from billing.market.edifact.interchange import find, groups, require
from billing.market.incoming import Incoming
from billing.models import Invoice, Message, Transaction
from billing.receivables.disputes import open_dispute

State = Transaction.State


def take_advice(incoming: Incoming, changes: Changes) -> None:
    record = incoming.record
    segments = incoming.part.segments
    is_payment = record.use_case == remadv.PAYMENT
    same_number = Message.objects.filter(sender=record.partner, number=record.number, use_case=record.use_case)
    earlier = same_number.filter(pk__lt=record.message_id or 0)
    if earlier.filter(Q(transactions=None) | Q(transactions__state="done", transactions__key=record.key)).exists():
        raise require(segments, "BGM").error("Ein anderes Avis mit dieser Nummer ist bereits eingelesen.")
    written_at = require(segments, "DTM+137").moment()
    dated = min(timezone.localdate(), timezone.localdate(written_at))
    advice = remadv.advice_in(groups(segments, "DOC")[0], is_payment)
    what = german_euros(advice.paid) if is_payment else advice.reason
    record.summary = f"{codes.name_of(record.kind, record.use_case)} zur Rechnung {advice.number}: {what}"
    invoice = Invoice.objects.filter(
        network__in=incoming.networks, number=advice.number, supplier__code=record.partner, replacement=None
    ).first()
    if invoice is None or invoice.issue_date is None:
        text = f"Eine Rechnung {quoted(advice.number)} an diesen Absender ist unbekannt."
        raise advice.segment.error(text, codes.UNKNOWN_REFERENCE)
    record.invoice = invoice
    record.network_id = invoice.network_id
    record.meter_point_id = invoice.meter_point_id
    record.answers = invoice.transactions.filter(kind="INVOIC").order_by("pk").last()
    answered = invoice.transactions.filter(kind="INVOIC", state__in=(State.SENT, State.REJECTED))
    paid_later = invoice.transactions.filter(
        use_case=remadv.PAYMENT, state=State.DONE, message__written_at__gt=written_at
    )
    try:
        if not is_payment and paid_later.exists():
            changes.remarks.append(f"Die Abweisung von {invoice} ist älter als ihr Zahlungsavis und damit überholt.")
        elif not is_payment:
            _dispute(invoice, advice.reason, dated, changes)
        elif advice.due != (billed := invoice.as_shown().payable):
            raise UserError(
                f"Der Betrag {german_euros(advice.due)} ist nicht der der Rechnung ({german_euros(billed)}). "
                "Bitte buchen Sie an der Rechnung, was eingegangen ist."
            )
        else:
            # One that has waited since before there were statements lacks its total.
            total = remadv.stated_total(incoming.part) if find(segments, "UNS+S") else advice.paid
            note_line(changes.actor, invoice, record.number, dated, total)
    except UserError as error:
        raise advice.segment.error(error) from None
    answered.update(state=State.RECEIVED, reason="")
    changes.created += 1


def _dispute(invoice: Invoice, reason: str, day: date, changes: Changes) -> None:
    open_dispute(changes.actor, invoice, reason or "Ohne Begründung", day)
