"""A free invoice is drafted as soon as its lines are saved."""

from datetime import date

from django.db import transaction

from backoffice.access.actors import Actor
from billing.accounts.credits import invoices_of
from billing.calculation.kinds import Family
from billing.invoicing.drafts import Drafter
from billing.invoicing.issuing import issue
from billing.models import FreeLine, FreeOrder, Invoice


@transaction.atomic
def draft_free_invoices(order: FreeOrder) -> None:
    """Of all the orders at its place. The drafts of those that have changed or gone are discarded."""
    drafter = Drafter(order.network, Family.FREE)
    if order.meter_point_id:
        drafter.draft([order.meter_point_id], date.max, None)
    else:
        drafter.draft_without_point()


def invoice_of(order: FreeOrder) -> Invoice | None:
    return invoices_of([order]).get(order.pk)


def issue_charges(actor: Actor, late: Invoice, day: date, lines: list[FreeLine]) -> Invoice:
    place = {"network": late.network, "meter_point": late.meter_point}
    order = FreeOrder.objects.create(**place, supplier=late.supplier, day=day, subject="Kosten des Zahlungsverzugs")
    for line in lines:
        line.order = order
    FreeLine.objects.bulk_create(lines)
    draft_free_invoices(order)
    draft = invoices_of([order])[order.pk]
    issue(actor, late.network, [draft.pk])
    return Invoice.objects.issued().get(pk=draft.pk)
