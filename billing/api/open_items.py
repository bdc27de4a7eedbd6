"""The open items in the REST API."""

from django.http import HttpRequest
from ninja import Field, Query, Router, Schema

from billing.api import schemas
from billing.api.access import readable
from billing.models import OpenItem
from billing.receivables.open_items import oldest_first, open_items_json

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
