"""The open items, as the command and the API give them."""

from collections.abc import Iterable
from typing import TypedDict

from django.db.models import QuerySet

from backoffice.values.money import plain_euros
from billing.models import OpenItem


class OpenItemJson(TypedDict):
    number: str
    network: str
    supplier: str
    market_location: str
    open: str
    due: str


def oldest_first(items: QuerySet[OpenItem]) -> QuerySet[OpenItem]:
    return items.select_related("invoice__meter_point", "network", "supplier").order_by("due_date", "invoice_id")


def open_items_json(items: Iterable[OpenItem]) -> list[OpenItemJson]:
    return [
        OpenItemJson(
            number=str(item.invoice),
            network=item.network.code,
            supplier=item.supplier.code,
            market_location=str(item.invoice.meter_point or ""),
            open=plain_euros(item.amount),
            due=item.due_date.isoformat(),
        )
        for item in items
    ]
