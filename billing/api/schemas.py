"""What the API takes and gives. Dates are ISO; numbers are strings with a decimal point."""

from datetime import date
from typing import Any, Generic, TypeVar

from ninja import Field, Schema
from pydantic import BaseModel, ConfigDict, create_model

from backoffice.values.documents import Json
from billing.intake.resources import BulkResource

Item = TypeVar("Item")


class Errors(Schema):
    errors: list[str]


class Paging(Schema):
    limit: int = Field(100, ge=1, le=1000)
    offset: int = Field(0, ge=0, le=10**9)


class Page(Schema, Generic[Item]):
    count: int
    items: list[Item]


class _Open(BaseModel):
    """Later versions may add keys."""

    model_config = ConfigDict(extra="allow")


class LineOut(_Open):
    charge: str
    net: str
    label: str
    tier: str
    sheet: str
    quantity: str
    unit: str
    price: str
    price_unit: str
    days: str | None
    year_days: str | None


class QuoteOut(_Open):
    lines: list[LineOut]
    net: str
    vat: str
    gross: str


class InvoiceOut(QuoteOut):
    number: str | None
    kind: str
    status: str
    market_location: str
    supplier: str
    first_day: date = Field(alias="from")
    last_day: date = Field(alias="to")
    payable: str


class MeterPointOut(_Open):
    market_location: str
    network: str
    supply_periods: list[Json] = Field(description="Each as POST /meter-points takes it.")


class RunOut(_Open):
    id: int
    state: str = Field(description="running, done, failed or cancelled")
    percent: int
    invoices: int
    parked: list[dict[str, str]]


class QuoteIn(Schema):
    on: str = Field(description="The day whose sheet applies.")
    kwh: str
    kw: str | None = Field(None, description="The highest hour; it means RLM.")
    meter: str | None = Field(None, description="Such as G6.")
    meter_type: str = ""
    interval: str = ""
    device: list[str] = []
    concession: str = ""
    municipality: str = ""
    pressure: str = ""
    metering_point: str = Field("", description="For a § 20 charge.")
    month_kw: list[str] = Field([], description="Twelve peaks, for the monthly capacity charge.")
    interruptible: bool = False


class NetworkOut(Schema):
    code: str
    name: str
    market_code: str


class SheetOut(Schema):
    id: int
    network: str = Field(alias="network.code")
    valid_from: date
    valid_to: date | None
    kind: str
    revision: int
    sha256: str


class RunIn(Schema):
    network: str
    until: str


class ChangesOut(Schema):
    created: int
    changed: int
    unchanged: int
    affected_invoices: int
    remarks: list[str]


def row_schema(resource: type[BulkResource]) -> Any:
    """An object with a key for each column of the resource's files."""
    fields: Json = {
        column.key: (
            str | int | bool if column.required else str | int | bool | None,
            Field(... if column.required else None, description=f"Column „{column.heading}“"),
        )
        for column in resource.columns
    }
    return create_model(resource.__name__.replace("Resource", "In"), __config__=ConfigDict(extra="forbid"), **fields)
