"""What the ledger refuses, and what follows from it."""

from collections.abc import Collection, Mapping

from django.db.models import Exists, OuterRef, Q, Sum

from backoffice.errors import UserError
from billing.models import Deduction, Dispute, OpenItem, Payment, PaymentAllocation, Payout, TransferLine


def require_undeducted(reopened_ids: Collection[int]) -> None:
    deductions = Deduction.objects.filter(instalment__in=reopened_ids, invoice__cancellation=None)
    if found := deductions.exclude(invoice__number=None).values_list("instalment__number", "invoice__number").first():
        raise UserError(
            f"Der Abschlag {found[0]} ist in der Rechnung {found[1]} als bezahlt abgezogen. Bitte zuerst diese "
            "stornieren, dann die Zahlung berichtigen und neu abrechnen."
        )


def require_not_paid_out(open_cents: Mapping[int, int]) -> None:
    """By invoice, what would be open. A released file pays its credits, whatever is booked meanwhile."""
    lines = TransferLine.under_way().filter(invoice__in=open_cents, transfer__payout__state=Payout.State.RELEASED)
    for pk, number, cents in lines.values_list("invoice", "invoice__number").annotate(Sum("amount")):
        if open_cents[pk] > cents:
            raise paid_out_error(number)


def paid_out_error(invoice: object) -> UserError:
    return UserError(f"Das Guthaben aus {invoice} steht in einer Auszahlung. Es wird mit dem Kontoauszug gebucht.")


def follow_disputes(invoice_ids: Collection[int]) -> None:
    """A dispute is over for as long as the supplier's own money has settled the claim."""
    allocations = PaymentAllocation.objects.filter(invoice=OuterRef("invoice"))
    has_paid = Exists(allocations.filter(Q(entry__isnull=False) | Q(payment__kind="payment"), amount__gt=0))
    is_short = Exists(OpenItem.objects.filter(invoice=OuterRef("invoice"), amount__gt=0))
    written_off = allocations.filter(payment__kind__in=Payment.WRITE_OFFS).order_by().values("invoice")
    is_written_off = Exists(written_off.annotate(cents=Sum("amount")).filter(cents__gt=0))
    disputes = Dispute.objects.filter(invoice__in=invoice_ids, invoice__cancellation=None, state__in=("open", "paid"))
    is_paid = Q(has_paid, ~is_short, ~is_written_off, invoice__payable__gt=0)
    paid = set(disputes.filter(is_paid).values_list("pk", flat=True))
    disputes.filter(pk__in=paid).update(state="paid", answer="Die Rechnung ist bezahlt.")
    disputes.exclude(pk__in=paid).update(state="open", answer="")
