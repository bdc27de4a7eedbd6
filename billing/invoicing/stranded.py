"""Instalments that no invoice will ever deduct."""

from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.calculation.bills import INSTALMENT, REGULAR
from billing.models import Deduction, Invoice, OpeningBalance, SupplyPeriod


def standing_deductions() -> QuerySet[Deduction]:
    return Deduction.objects.filter(invoice__number__isnull=False, invoice__cancellation=None)


def stranded_instalments() -> QuerySet[Invoice]:
    """Their last day is no longer their supplier's (`is_supplied`), or is billed without them (`is_billed`)."""
    point = OuterRef("meter_point")
    day = OuterRef("last_day")
    supplies = SupplyPeriod.objects.filter(
        Q(last_day=None) | Q(last_day__gte=day), meter_point=point, supplier=OuterRef("supplier"), first_day__lte=day
    )
    invoices = Invoice.objects.standing().filter(kind=REGULAR, meter_point=point, first_day__lte=day, last_day__gte=day)
    openings = OpeningBalance.objects.filter(meter_point=point, billed_until__gte=day)
    # What the old system did with its own instalments, only it knows.
    is_left_to_old_system = Q(Exists(openings), is_taken_over=True)
    return (
        Invoice.objects.standing()
        .filter(~Exists(standing_deductions().filter(instalment=OuterRef("pk"))), kind=INSTALMENT)
        .exclude(is_left_to_old_system)
        .annotate(is_supplied=Exists(supplies), is_billed=Exists(invoices) | Exists(openings))
        .filter(Q(is_supplied=False) | Q(is_billed=True))
    )
