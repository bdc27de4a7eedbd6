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
from backoffice.values.periods import german_date
from billing.calculation.interest import BASE_RATES, BUSINESS_POINTS, CONSUMER_POINTS, FLAT_FEE, late_interest
from billing.invoicing.free_invoices import issue_charges
from billing.locking import lock_points
from billing.models import BankEntry, BaseRate, Invoice, LateCharge, PaymentRules
from billing.receivables.posting import standing_payments

UNALLOCATED = "Von diesem Lieferanten ist Geld noch nicht zugeordnet; siehe „Klärfälle“."
Lines = list[tuple[str, int]]  # Text and cents, outside VAT.


class Owed(NamedTuple):
    invoice: Invoice
    points: int
    interest: int
    flat_fee: int


def base_rates() -> dict[date, Decimal]:
    return BASE_RATES | dict(BaseRate.objects.values_list("valid_from", "percent"))


def owed_for(invoices: Sequence[Invoice], rules: PaymentRules, day: date) -> Iterator[Owed]:
    """What has not been billed yet. Charges bear no charges, and a cancelled one counts as waived."""
    rates = base_rates()
    of_charges = set(LateCharge.objects.filter(billed_with__in=invoices).values_list("billed_with", flat=True))
    sums = LateCharge.objects.filter(invoice__in=invoices).values_list("invoice")
    billed = {pk: cents for pk, *cents in sums.annotate(Sum("interest"), Sum("flat_fee"))}
    paid = defaultdict(list)
    rows = standing_payments().filter(invoice__in=invoices).values_list("invoice", "entry__day", "day", "amount")
    for pk, arrived_on, booked_on, cents in rows:
        paid[pk].append((arrived_on or booked_on, cents))
    for invoice in invoices:
        if invoice.pk in of_charges or invoice.status != "issued" or invoice.due_date is None:
            continue
        is_consumer = invoice.supplier.is_end_customer and not invoice.supplier.vat_id
        points = CONSUMER_POINTS if is_consumer else BUSINESS_POINTS
        interest = late_interest(invoice.payable, invoice.due_date, paid[invoice.pk], day, points, rates)
        flat_fee = FLAT_FEE if interest and rules.charges_flat_fee and not is_consumer else 0
        before = billed.get(invoice.pk, (0, 0))
        owed = Owed(invoice, points, max(0, interest - int(before[0])), max(0, flat_fee - int(before[1])))
        if owed.interest or owed.flat_fee:
            yield owed


def lines_for(owed: Sequence[Owed], day: date) -> Lines:
    lines = []
    for invoice, points, interest, flat_fee in owed:
        days = f"fällig {german_date(invoice.due_date or day)}, bis zur Zahlung oder zum {german_date(day)}"
        lines.append(
            (f"Verzugszinsen zu {invoice}: Basiszins + {points} Punkte, {days}, soweit noch nicht berechnet", interest)
        )
        lines.append((f"Pauschale nach § 288 Abs. 5 BGB zu {invoice}", flat_fee))
    return [line for line in lines if line[1]]


def bill_charges(actor: Actor, first: Invoice, owed: Sequence[Owed], fees: Lines, day: date) -> Invoice:
    """It stands at the meter point of `first`."""
    invoice = issue_charges(actor, first, day, [*fees, *lines_for(owed, day)])
    LateCharge.objects.bulk_create(
        LateCharge(invoice=each.invoice, billed_with=invoice, interest=each.interest, flat_fee=each.flat_fee)
        for each in owed or [Owed(first, 0, 0, 0)]
    )
    return invoice


@transaction.atomic
def bill_interest(actor: Actor, invoice: Invoice) -> Invoice:
    """Also for one that has been paid late."""
    lock_points([invoice.meter_point_id])
    today = timezone.localdate()
    if invoice.disputes.filter(state="open").exists():
        raise UserError("Die Rechnung ist reklamiert. Bitte zuerst darüber entscheiden.")
    if BankEntry.unallocated().filter(supplier=invoice.supplier, rest__gt=0).exists():
        raise UserError(UNALLOCATED)
    if not (owed := list(owed_for([invoice], PaymentRules.of(invoice.network), today))):
        raise UserError("Zu dieser Rechnung sind keine weiteren Verzugszinsen angefallen.")
    return bill_charges(actor, invoice, owed, [], today)
