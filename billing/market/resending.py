"""What a partner has rejected, or has not confirmed, goes out again."""

from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from backoffice import audit, storage
from backoffice.access.actors import Actor
from billing.market import outbox
from billing.market.billing_values import queue_values
from billing.market.deadlines import RECEIPT_TIME
from billing.market.edifact import mscons_out
from billing.market.edifact.utilmd_out import ASSIGNMENT_LIST
from billing.market.originals import SentMessages
from billing.market.validity import require_valid_versions
from billing.models import Dispatch, Interchange, Transaction
from billing.models.exchange import Direction

State = Transaction.State


def _still_needed(state: str) -> QuerySet[Transaction]:
    """Nothing about a cancelled invoice goes again."""
    return Transaction.objects.filter(direction=Direction.OUT, state=state, invoice__cancellation=None)


def rejected_messages() -> QuerySet[Transaction]:
    return _still_needed(State.REJECTED)


def unconfirmed_files(now: datetime) -> QuerySet[Interchange]:
    waiting = _still_needed(State.SENT).filter(interchange=OuterRef("pk"))
    return Interchange.objects.filter(
        Exists(waiting), state=Interchange.State.SENT, awaits_receipt=True, stored_at__lt=now - RECEIPT_TIME
    )


def deliver_again(actor: Actor, interchange: Interchange) -> None:
    """The same bytes under the same reference, so that a partner who has them takes nothing twice."""
    now = timezone.now()
    if interchange.network and unconfirmed_files(now).filter(pk=interchange.pk).exists():
        require_valid_versions(interchange.network)
        storage.write_file(settings.OUTBOX / interchange.file_name, storage.content_of(interchange))
        Interchange.objects.filter(pk=interchange.pk).update(
            stored_at=now, reason=outbox.SENT_AGAIN, reason_kind=Interchange.ReasonKind.SENT_AGAIN
        )
        audit.record(actor, interchange, "Noch einmal gesendet")


@transaction.atomic
def queue_again(actor: Actor, rejected: Transaction) -> None:
    """An invoice then counts as unsent. Values are written anew, since their master data may have been mended."""
    rejected.network.lock()
    if not rejected_messages().filter(pk=rejected.pk).update(state=State.REPLACED):
        return
    audit.record(actor, rejected.invoice or rejected, "Nach der Abweisung zum Versand freigegeben")
    if rejected.kind == "INVOIC":
        sent = Dispatch.objects.filter(invoice=rejected.invoice, state="sent")
        sent.update(state="failed", remark=rejected.reason)
    elif rejected.use_case in mscons_out.APPLICATIONS and rejected.invoice:
        queue_values(rejected.network, [rejected.invoice])
    elif rejected.use_case != ASSIGNMENT_LIST:  # That is made anew, since it now counts as unsent.
        outbox.queue([_copy(rejected)])


def _copy(sent: Transaction) -> Transaction:
    segments = SentMessages().segments_of(sent)
    names = (
        "application",
        "number",
        "key",
        "digest",
        "meter_point_id",
        "invoice_id",
        "answers_id",
        "day",
        "cause",
        "verdict",
    )
    about = {name: getattr(sent, name) for name in names}
    return outbox.letter(sent.network, sent.partner, sent.kind, sent.use_case, segments, sent.summary, **about)
