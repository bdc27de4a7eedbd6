"""A free invoice is drafted as soon as its lines are saved."""

from datetime import date

from django.db import transaction

from backoffice.access.actors import Actor
from billing.accounts.credits import invoices_of
from billing.calculation.kinds import Family
from billing.invoicing.drafts import Drafter
from billing.invoicing.issuing import issue
from billing.models import FreeLine, FreeOrder, Invoice, MeterPoint


@transaction.atomic
def draft_free_invoices(point: MeterPoint) -> None:
    """The drafts of orders that have changed or gone are discarded."""
    Drafter(point.network, Family.FREE).draft([point.pk], date.max, None)


def invoice_of(order: FreeOrder) -> Invoice | None:
    return invoices_of([order]).get(order.pk)


def issue_charges(actor: Actor, late: Invoice, day: date, lines: list[FreeLine]) -> Invoice:
    order = late.meter_point.free_orders.create(supplier=late.supplier, day=day, subject="Kosten des Zahlungsverzugs")
    for line in lines:
        line.order = order
    FreeLine.objects.bulk_create(lines)
    draft_free_invoices(late.meter_point)
    draft = invoices_of([order])[order.pk]
    issue(actor, late.network, [draft.pk])
    return Invoice.objects.issued().get(pk=draft.pk)
