"""Books many payments in a fixed number of queries for each chunk."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import F, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows, update_rows
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.models import BankEntry, Deduction, Dispute, Invoice, OpenItem, Payment
from billing.receivables.open_months import open_day, require_open
from tariffs.models import Network


class Posting(NamedTuple):
    """A payment's columns."""

    invoice_id: int
    amount: int
    kind: str
    reference: str = ""
    entry_id: int | None = None
    vat: int = 0
    reverses_id: int | None = None
    is_for_cancellation: bool | None = None  # None: as the invoice's state and the amount's sign say.
    made_for_id: int | None = None


class _Held(NamedTuple):
    """An invoice that holds payments."""

    pk: int
    number: str
    network_id: int
    supplier_id: int
    issue_date: date
    due_date: date
    payable: int
    cancellation__due_date: date | None
    open_item: int | None
    open_item__amount: int | None


def money(invoice_id: int, cents: int, reference: str = "", **others: Any) -> Posting:
    return Posting(invoice_id, cents, "payment" if cents > 0 else "refund", reference, **others)


def reversal(payment: Payment, reason: str) -> Posting:
    own = payment.entry_id, -payment.vat, payment.pk, payment.is_for_cancellation
    return Posting(payment.invoice_id, -payment.amount, "reversal", f"{payment}: {reason}", *own)


def standing_payments() -> QuerySet[Payment]:
    return Payment.objects.filter(reverses=None, reversal=None)


def post(actor: Actor, postings: Iterable[Posting], day: date, leaves_closed_month: bool = False) -> None:
    """Call it in a transaction that holds the meter points. No payment precedes its invoice."""
    require_past(day)
    by_invoice: dict[int, list[Posting]] = {}
    for posting in postings:
        by_invoice.setdefault(posting.invoice_id, []).append(posting)
    for ids in chunked(by_invoice, jobs.chunk_size()):
        held = {row[0]: _Held._make(row) for row in Invoice.objects.filter(pk__in=ids).values_list(*_Held._fields)}
        days = {}
        for network in Network.objects.filter(pk__in={each.network_id for each in held.values()}):
            days[network.pk] = open_day(network, day) if leaves_closed_month else day
            require_open(network, days[network.pk])
        chunk = [posting for pk in ids for posting in by_invoice[pk]]
        _store(actor, chunk, held, days)
        _follow(chunk, held, day)


def _store(actor: Actor, postings: Sequence[Posting], held: Mapping[int, _Held], days: Mapping[int, date]) -> None:
    today = timezone.localdate()
    rows = []
    entries = []
    for posting in postings:
        invoice = held[posting.invoice_id]
        day = max(days[invoice.network_id], min(invoice.issue_date, today))
        is_for_cancellation = posting.is_for_cancellation
        if is_for_cancellation is None:
            is_for_cancellation = bool(invoice.cancellation__due_date) and posting.amount * invoice.payable < 0
        posting = posting._replace(reference=posting.reference[:200], is_for_cancellation=is_for_cancellation)
        rows.append((*posting, invoice.network_id, day))
        subject = audit.Subject("billing.invoice", str(invoice.pk), f"Rechnung {invoice.number}", invoice.network_id)
        entries.append(
            (subject, f"{Payment.KINDS[posting.kind]} vom {german_date(day)}: {german_euros(posting.amount)}", ())
        )
    insert_rows(Payment, (*Posting._fields, "network_id", "day"), rows)
    audit.record_many(actor, entries)


def _follow(postings: Sequence[Posting], held: Mapping[int, _Held], day: date) -> None:
    left = {pk: invoice.open_item__amount or 0 for pk, invoice in held.items()}
    allocated: Counter[int | None] = Counter()
    for posting in postings:
        left[posting.invoice_id] -= posting.amount
        allocated[posting.entry_id] += posting.amount
    reopened = [pk for pk, cents in left.items() if cents > max(0, held[pk].open_item__amount or 0)]
    _require_undeducted(reopened)
    _set_open_items(left, held)
    for entry_id, cents in allocated.items():
        if entry_id:
            BankEntry.objects.filter(pk=entry_id).update(rest=F("rest") - cents)
    paid = {each.invoice_id for each in postings if not left[each.invoice_id] and each.kind != "reversal"}
    answer = f"Ausgeglichen am {german_date(day)}"
    Dispute.objects.filter(invoice__in=paid, state="open").update(state="paid", answer=answer)
    Dispute.objects.filter(invoice__in=reopened, invoice__cancellation=None, state="paid").update(
        state="open", answer=""
    )


def _require_undeducted(invoice_ids: list[int]) -> None:
    deductions = Deduction.objects.filter(instalment__in=invoice_ids, invoice__cancellation=None)
    if found := deductions.exclude(invoice__number=None).values_list("instalment__number", "invoice__number").first():
        raise deducted_error(*found)


def deducted_error(instalment: object, invoice: object) -> UserError:
    return UserError(
        f"Der Abschlag {instalment} ist in der Rechnung {invoice} als bezahlt abgezogen. Bitte zuerst diese "
        "stornieren, dann die Zahlung berichtigen und neu abrechnen."
    )


def _set_open_items(left: Mapping[int, int], held: Mapping[int, _Held]) -> None:
    still_open = [(held[pk], cents) for pk, cents in left.items() if cents]
    OpenItem.objects.filter(invoice__in=[pk for pk, cents in left.items() if not cents]).delete()
    update_rows(OpenItem, ("amount",), [(cents, each.open_item) for each, cents in still_open if each.open_item])
    new = [
        (each.pk, each.network_id, each.supplier_id, each.cancellation__due_date or each.due_date, cents)
        for each, cents in still_open
        if not each.open_item
    ]
    insert_rows(OpenItem, ("invoice_id", "network_id", "supplier_id", "due_date", "amount"), new)
