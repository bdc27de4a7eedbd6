"""An invoice as JSON, for the command and the API."""

from typing import Any

from backoffice.values.money import plain, plain_euros
from billing.accounts.taxes import country_of
from billing.models import Invoice
from billing.models.invoices import AMOUNTS
from tariffs.pricing.explanation import lines_json


def invoice_json(invoice: Invoice) -> dict[str, Any]:
    return {
        "id": invoice.pk,
        "number": invoice.number,
        "kind": invoice.kind,
        "status": invoice.status,
        "network": invoice.network.code,
        "market_location": invoice.details["market_location"],
        "supplier": invoice.buyer.content["code"],
        "from": invoice.first_day.isoformat(),
        "to": invoice.last_day.isoformat(),
        "date": invoice.issue_date and invoice.issue_date.isoformat(),
        "due": invoice.due_date and invoice.due_date.isoformat(),
        "cancels": invoice.details.get("cancels", {}).get("number"),
        "kwh": plain(invoice.kwh),
        "estimated": bool(invoice.details.get("estimated")),
        "lines": lines_json(invoice.lines()),
        "country": country_of(invoice.buyer.content),
        "tax": invoice.details.get("tax"),
        "vat_percent": plain(invoice.vat_percent),
        **{name: plain_euros(getattr(invoice, name)) for name in AMOUNTS},
        "instalments": [each["number"] for each in invoice.instalments()],
    }
