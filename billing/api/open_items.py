"""The open items in the REST API."""

from datetime import date

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils import timezone
from ninja import Field, Query, Router, Schema

from billing.api import schemas
from billing.api.access import allowed, readable
from billing.models import OpenItem
from billing.receivables.day_balances import BalanceJson, balances_on
from billing.receivables.open_items import oldest_first, open_items_json
from tariffs.models import Network

router = Router(tags=["invoices"])


class OpenItemOut(Schema):
    number: str
    network: str
    supplier: str = Field(description="The Codenummer.")
    market_location: str
    open: str = Field(description="Euros; a credit is negative.")
    due: str


@router.get("/open-items", response=schemas.Page[OpenItemOut])
def open_items(request: HttpRequest, paging: Query[schemas.Paging], network: str | None = None) -> dict[str, object]:
    """In the order in which they fall due."""
    items = oldest_first(readable(request, OpenItem))
    if network is not None:
        items = items.filter(network__code=network)
    return {"count": items.count(), "items": open_items_json(items[paging.offset : paging.offset + paging.limit])}


class BalanceOut(Schema):
    supplier: str = Field(description="The Codenummer.")
    balance: str = Field(description="Euros; positive is owed to the network.")
    unallocated: str = Field(description="Euros of that balance which settle no invoice.")


@router.get("/networks/{code}/balances", response=list[BalanceOut])
def balances(request: HttpRequest, code: str, on: date | None = None) -> list[BalanceJson]:
    """At the end of that day, by default today."""
    networks = allowed(request, "billing.view_openitem").visible(Network.objects.all())
    network = get_object_or_404(networks, code=code)
    return [each.as_json() for each in balances_on(network, on or timezone.localdate())]
