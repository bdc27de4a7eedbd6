"""The supplier gets the values that an invoice rests on before the invoice, and their withdrawal after a correction."""

from collections.abc import Collection, Sequence
from operator import attrgetter

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from more_itertools import chunked, map_reduce

from backoffice import jobs
from backoffice.bulk import update_rows
from billing.calculation.bills import REGULAR
from billing.market import outbox
from billing.market.edifact import mscons, mscons_out
from billing.market.edifact.envelope import new_reference
from billing.market.invoice_values import Sources, Values
from billing.market.originals import SentMessages
from billing.models import Invoice, Transaction
from billing.models.exchange import Direction
from tariffs.models import Network

State = Transaction.State
_STANDING = (State.BLOCKED, State.QUEUED, State.SENT, State.RECEIVED, State.REJECTED, State.DISMISSED)


class _EarlierValues:
    """Those that have reached a supplier, whether they are withdrawn by now or not."""

    def __init__(self, point_ids: Collection[int | None]) -> None:
        sent = Transaction.objects.filter(
            Q(state__in=(State.SENT, State.RECEIVED)) | Q(state=State.REPLACED, reason=""),
            direction=Direction.OUT,
            use_case__in=mscons_out.APPLICATIONS,
            meter_point__in=point_ids,
            interchange__isnull=False,
        )
        rows = sent.select_related("interchange").annotate(start=F("invoice__first_day"), last=F("invoice__last_day"))
        self._sent = map_reduce(rows.order_by("pk"), attrgetter("meter_point_id", "partner", "use_case"))
        self._messages = SentMessages()

    def corrected(self, invoice: Invoice, values: Values) -> Values:
        own = self._sent.get((invoice.meter_point_id, invoice.supplier.code, values.use_case), ())
        same_days = [each for each in own if each.start <= invoice.last_day and invoice.first_day <= each.last]
        if not same_days or not values.body:
            return values
        return values._replace(body=mscons_out.as_correction(values.body, map(self._messages.segments_of, same_days)))


def _standing_values() -> QuerySet[Transaction]:
    return Transaction.objects.filter(
        direction=Direction.OUT, use_case__in=mscons_out.APPLICATIONS, state__in=_STANDING
    )


@transaction.atomic
def queue_values(network: Network, invoices: Sequence[Invoice], renews_rejected: bool = False) -> None:
    """For these invoices, which may be cancellations. Values that have gone out and still hold do not go again."""
    network.lock()
    point_ids = {invoice.meter_point_id for invoice in invoices}
    standing = _standing_values().filter(meter_point__in=point_ids)
    due = Invoice.objects.standing().filter(meter_point__in=point_ids, kind=REGULAR, supplier__is_end_customer=False)
    chosen = Q(pk__in=[invoice.pk for invoice in invoices])
    # An RLM invoice carries the corrections of its year's earlier months, which are not cancelled.
    for invoice in (each for each in invoices if each.facts.carries_corrections):
        chosen |= Q(
            meter_point=invoice.meter_point_id,
            first_day__year=invoice.first_day.year,
            pk__in=standing.values("invoice"),
        )
    resting = list(due.filter(chosen).select_related("meter_point", "supplier", "network").order_by("pk"))
    in_question = standing.filter(Q(invoice__in=resting) | Q(invoice__cancellation__isnull=False))
    outdated = {each.digest: each for each in in_question}
    rejected = [each for each in outdated.values() if renews_rejected and _was_rejected(each)]
    for each in rejected:
        del outdated[each.digest]
    sources = Sources(resting)
    earlier = _EarlierValues(point_ids)
    letters = []
    kept = []
    for invoice in resting:
        for values in sources.values_of(invoice):
            if known := outdated.pop(values.digest(invoice), None):
                kept.append((invoice.pk, known.pk))
            else:
                letters.append(_letter(network, invoice, earlier.corrected(invoice, values), values.digest(invoice)))
    update_rows(Transaction, ("invoice_id",), kept)
    outbox.queue([*(_withdrawal(network, each) for each in outdated.values() if _needs_withdrawal(each)), *letters])
    replaced = Transaction.objects.filter(pk__in=[each.pk for each in (*outdated.values(), *rejected)])
    replaced.update(state=State.REPLACED, segments="")


def _was_rejected(sent: Transaction) -> bool:
    return sent.state in (State.REJECTED, State.DISMISSED) and sent.interchange_id is not None


def _letter(network: Network, invoice: Invoice, values: Values, digest: str) -> Transaction:
    document = new_reference()
    receiver = invoice.supplier.code
    head = mscons_out.head(values.use_case, document, network.market_code, receiver, timezone.now())
    about = {
        "number": document,
        "application": mscons_out.APPLICATIONS[values.use_case],
        "digest": digest,
        "invoice": invoice,
        "meter_point_id": invoice.meter_point_id,
    }
    if values.lack:
        blocked = {"state": State.BLOCKED, "reason": values.lack, "deadline": invoice.due_date}
        return outbox.letter(network, receiver, "MSCONS", values.use_case, [], values.summary, **about, **blocked)
    return outbox.letter(network, receiver, "MSCONS", values.use_case, [*head, *values.body], values.summary, **about)


def _needs_withdrawal(sent: Transaction) -> bool:
    """A load profile is not withdrawn: the later one replaces it."""
    return sent.state in (State.SENT, State.RECEIVED) and sent.use_case != mscons.LOAD_PROFILE


def _withdrawal(network: Network, sent: Transaction) -> Transaction:
    document = new_reference()
    head = mscons_out.head(mscons.WITHDRAWAL, document, network.market_code, sent.partner, timezone.now(), sent.number)
    about = {
        "number": document,
        "application": sent.application,
        "answers": sent,
        "meter_point_id": sent.meter_point_id,
    }
    segments = [*head, *mscons_out.WITHDRAWAL_BODY]
    return outbox.letter(
        network, sent.partner, "MSCONS", mscons.WITHDRAWAL, segments, f"Storno: {sent.summary}", **about
    )


def retry_blocked(network: Network) -> None:
    blocked = _standing_values().filter(network=network, state=State.BLOCKED)
    for invoices in chunked(Invoice.objects.filter(pk__in=blocked.values("invoice")), jobs.chunk_size()):
        queue_values(network, invoices)
