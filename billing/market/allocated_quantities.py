"""MSCONS 13014 is made when its settlement is issued, and leaves before it."""

import json
from collections.abc import Mapping

from django.utils import timezone

from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.values.money import german
from billing.calculation.facts import SettlementBasis
from billing.invoicing.issuing import Numbered
from billing.market.edifact import mscons_out, ssqnot
from billing.market.edifact.invoic import allocation_number
from billing.market.edifact.mscons_out import ALLOCATION
from billing.models import Invoice, Supplier, Transaction
from billing.models.exchange import Direction
from tariffs.models import Network

State = Transaction.State
_SAME = {"direction": Direction.OUT.value, "kind": "MSCONS", "use_case": ALLOCATION, "application": "EM"}
_OWN = ("state", "network_id", "partner", "number", "meter_point_id", "invoice_id", "summary", "segments")


def queue_allocations(actor: Actor, network: Network, issued: list[Numbered], **_: object) -> None:
    settlements = [
        (each, each.draft.bill.basis) for each in issued if isinstance(each.draft.bill.basis, SettlementBasis)
    ]
    if not settlements or not network.market_code:
        return
    codes = dict(Supplier.objects.filter(is_end_customer=False).values_list("pk", "code"))
    now = timezone.now()
    rows = []
    for invoice, basis in settlements:
        receiver = codes.get(invoice.draft.row.supplier_id)
        if receiver is None or not basis.balancing.days:
            continue
        point = invoice.draft.point
        document = allocation_number(invoice.number)
        segments = mscons_out.head(ALLOCATION, document, network.market_code, receiver, now)
        segments += mscons_out.allocation(point.market_location, basis.balancing, basis.allocated_kwh)
        summary = f"Bilanzierte Menge {basis.balancing}: {german(basis.allocated_kwh)} kWh"
        own = State.QUEUED.value, network.pk, receiver, document, point.id, invoice.id, summary, json.dumps(segments)
        rows.append((*_SAME.values(), *own))
    insert_rows(Transaction, (*_SAME, *_OWN), rows)


def drop_unsent(actor: Actor, cancelled: Mapping[int, Invoice], **_: object) -> None:
    unsent = Transaction.objects.filter(
        invoice__in=cancelled, use_case__in=(ALLOCATION, ssqnot.REPORT), state=State.QUEUED
    )
    unsent.update(state=State.REPLACED, reason="Die Rechnung ist storniert.", segments="")
