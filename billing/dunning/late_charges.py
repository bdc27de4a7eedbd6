"""Fees and interest are billed by an invoice of their own, so that money can settle them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Sum
from django.utils import timezone

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import clamp, euros, german, german_euros
from backoffice.values.periods import german_date
from billing.calculation.bills import LATE_FLAT, LATE_VARIABLE
from billing.calculation.interest import (
    BASE_RATES,
    BUSINESS_POINTS,
    CONSUMER_POINTS,
    FLAT_FEE,
    InterestPiece,
    MissingBaseRate,
    interest_for,
    interest_pieces,
)
from billing.dunning.defaults import due_days, hindrance
from billing.invoicing.free_invoices import issue_charges
from billing.locking import lock_points
from billing.models import BaseRate, FreeLine, Invoice, LateCharge, PaymentAllocation, PaymentRules


class Owed(NamedTuple):
    """What an invoice's late payment costs, and has not been billed yet."""

    invoice: Invoice
    interest: int = 0
    flat_fee: int = 0
    pieces: Sequence[InterestPiece] = ()  # Of all its interest so far.


class Charges(NamedTuple):
    owed: Sequence[Owed]
    day: date
    reminder_fee: int = 0
    letter: str = ""

    def lines(self) -> list[FreeLine]:
        """Unsaved. A supplier checks the flat article's price, so a part of the 40 € goes as a variable one."""
        lines = [(f"Mahngebühr: {self.letter} vom {german_date(self.day)}", self.reminder_fee, LATE_VARIABLE)]
        for each in self.owed:
            label = f"Pauschale nach § 288 Abs. 5 BGB zu {each.invoice}"
            is_whole = each.flat_fee == FLAT_FEE
            lines += [
                (_interest_label(each), each.interest, LATE_VARIABLE),
                (
                    label if is_whole else f"{label}, abzüglich Mahngebühren",
                    each.flat_fee,
                    LATE_FLAT if is_whole else LATE_VARIABLE,
                ),
            ]
        return [
            FreeLine(label=text, price=euros(cents), part=part, is_vat_free=True)
            for text, cents, part in lines
            if cents
        ]


def _interest_label(owed: Owed) -> str:
    if not owed.pieces:
        return ""
    days = f"{german_date(owed.pieces[0].period.start)} bis {german_date(owed.pieces[-1].period.last_day)}"
    percents = " und ".join(dict.fromkeys(f"{german(each.percent)} %" for each in owed.pieces[-6:]))
    earlier = interest_for(owed.pieces) - owed.interest
    less = f", abzüglich berechneter {german_euros(earlier)}" if earlier else ""
    return f"Verzugszinsen zu {owed.invoice}, {days}, zu {percents}{less}"[:200]


def base_rates() -> dict[date, Decimal]:
    return BASE_RATES | dict(BaseRate.objects.values_list("valid_from", "percent"))


def owed_for(
    invoices: Sequence[Invoice], rules: PaymentRules, day: date, waits_for_rate: bool = False
) -> Iterator[Owed]:
    """Charges bear no charges, and a cancelled one counts as waived.

    With `waits_for_rate`, a missing base rate leaves an invoice's interest for later.
    """
    rates = base_rates()
    of_charges = set(LateCharge.objects.filter(billed_with__in=invoices).values_list("billed_with", flat=True))
    sums = LateCharge.objects.filter(invoice__in=invoices).values_list("invoice")
    billed = {
        pk: (int(interest), int(fees))
        for pk, interest, fees in sums.annotate(Sum("interest"), fees=Sum("flat_fee") + Sum("reminder_fee"))
    }
    due = due_days(invoices)
    paid = defaultdict(list)
    for pk, paid_on, cents in PaymentAllocation.objects.filter(invoice__in=invoices).values_list(
        "invoice", "day", "amount"
    ):
        paid[pk].append((paid_on, cents))
    for invoice in invoices:
        if invoice.pk in of_charges or invoice.status != "issued" or invoice.due_date is None:
            continue
        is_consumer = invoice.supplier.is_end_customer and not invoice.supplier.vat_id
        points = CONSUMER_POINTS if is_consumer else BUSINESS_POINTS
        try:
            pieces = interest_pieces(invoice.payable, due[invoice.pk], paid[invoice.pk], day, points, rates)
            was_late = bool(pieces)
        except MissingBaseRate:
            if not waits_for_rate:
                raise
            pieces = []
            was_late = True
        flat_fee = FLAT_FEE if was_late and rules.charges_flat_fee and not is_consumer else 0
        billed_interest, billed_fees = billed.get(invoice.pk, (0, 0))
        owed = Owed(invoice, max(0, interest_for(pieces) - billed_interest), max(0, flat_fee - billed_fees), pieces)
        if owed.interest or owed.flat_fee:
            yield owed


def fee_beyond_flat(invoices: Sequence[Invoice], owed: Sequence[Owed], fee: int, earlier_fees: int) -> int:
    """The 40 € are set off against reminder fees (§ 288 Abs. 5 Satz 3 BGB). `earlier_fees` are the lower levels'."""
    billed = LateCharge.objects.filter(invoice__in=invoices).aggregate(
        flat=Sum("flat_fee", default=0), fees=Sum("reminder_fee", default=0)
    )
    flat = int(billed["flat"]) + sum(each.flat_fee for each in owed)
    return clamp(earlier_fees + fee - int(billed["fees"]) - flat, fee) if flat else fee


def by_document(first: Invoice, charges: Charges) -> Iterator[tuple[Invoice, Charges]]:
    """An INVOIC names the one invoice that it is about. Any other recipient gets one invoice for a letter."""
    if first.supplier.channel != "invoic":
        yield first, charges
        return
    yield first, charges._replace(owed=[each for each in charges.owed if each.invoice == first])
    yield from ((each.invoice, Charges([each], charges.day)) for each in charges.owed if each.invoice != first)


def bill_charges(actor: Actor, first: Invoice, charges: Charges) -> Invoice:
    """It stands at the meter point of `first`."""
    invoice = issue_charges(actor, first, charges.day, charges.lines())
    rows = [
        LateCharge(invoice=each.invoice, billed_with=invoice, interest=each.interest, flat_fee=each.flat_fee)
        for each in charges.owed
    ]
    if charges.reminder_fee:
        rows.append(
            LateCharge(invoice=first, billed_with=invoice, interest=0, flat_fee=0, reminder_fee=charges.reminder_fee)
        )
    LateCharge.objects.bulk_create(rows)
    return invoice


def interest_charges(invoice: Invoice) -> Charges:
    today = timezone.localdate()
    return Charges(list(owed_for([invoice], PaymentRules.of(invoice.network), today)), today)


@transaction.atomic
def bill_interest(actor: Actor, invoice: Invoice) -> Invoice:
    """Also for one that has been paid late."""
    lock_points([invoice.meter_point_id])
    charges = interest_charges(invoice)
    if not charges.owed:
        raise UserError("Zu dieser Rechnung sind keine weiteren Verzugszinsen angefallen.")
    if reason := hindrance(Invoice.objects.filter(pk=invoice.pk), charges.day):
        raise UserError(reason)
    return bill_charges(actor, invoice, charges)
