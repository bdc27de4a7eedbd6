"""A calculated bill in the shape in which it is stored."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from backoffice.storage import sha256
from billing.accounts.loading import Point
from billing.calculation.bills import Bill
from billing.calculation.invoice_facts import DeductedInstalment, InvoiceFacts, Place
from tariffs.pricing.lines import Line

_LINE_TEXT = "|".join(["%s"] * len(Line._fields))
_meter_text = lru_cache(maxsize=4096)(str)


def place_of(point: Point) -> Place:
    return Place(point.market_location, point.metering_point, point.street, point.postcode, point.town)


class DraftRow(NamedTuple):
    """An invoice's columns. The fingerprint covers them in this order."""

    network_id: int
    meter_point_id: int | None
    supplier_id: int
    kind: str
    first_day: date
    last_day: date
    profile: str
    municipality: str
    kwh: Decimal
    seller_id: int
    buyer_id: int
    details: str
    vat_percent: Decimal
    net: int
    vat: int
    gross: int
    discount: int
    prepaid: int
    payable: int


class Draft(NamedTuple):
    point: Point
    bill: Bill
    row: DraftRow

    @property
    def fingerprint(self) -> str:
        parts = ["|".join(map(str, self.row)), *(_LINE_TEXT % line for line in self.bill.lines)]
        return sha256("\n".join(parts).encode())

    @property
    def payable(self) -> int:
        return self.row.payable


def facts_of(point: Point, bill: Bill, choices: str, tax: str) -> InvoiceFacts:
    instalments = [
        DeductedInstalment(each.number, each.issue_date, each.gross, each.vat, each.vat_percent)
        for each in bill.deducted
    ]
    return InvoiceFacts(
        place=place_of(point),
        customer=bill.terms.customer,
        meter=_meter_text(bill.terms.connection.meter or ""),
        basis=bill.basis,
        choices=choices,
        tax=tax,
        levy_exemption=bill.terms.exemption,
        instalments=tuple(instalments),
    )
