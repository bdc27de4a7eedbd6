"""An invoice as JSON, for the command and the API."""

from backoffice.values.money import plain, plain_euros
from billing.models import Invoice
from billing.models.invoices import AMOUNTS
from billing.taxes import country_of
from tariffs.pricing.explanation import lines_json


def invoice_json(invoice: Invoice) -> dict[str, object]:
    facts = invoice.facts
    return {
        "id": invoice.pk,
        "number": invoice.number,
        "kind": invoice.kind,
        "status": invoice.status,
        "network": invoice.network.code,
        "market_location": facts.place.market_location,
        "supplier": invoice.buyer.content["code"],
        "from": invoice.first_day.isoformat(),
        "to": invoice.last_day.isoformat(),
        "date": invoice.issue_date and invoice.issue_date.isoformat(),
        "due": invoice.due_date and invoice.due_date.isoformat(),
        "cancels": facts.cancels.number if facts.cancels else None,
        "kwh": plain(invoice.kwh),
        "estimated": facts.is_estimated,
        "lines": lines_json(invoice.lines()),
        "country": country_of(invoice.buyer.content),
        "tax": facts.tax or None,
        "vat_percent": plain(invoice.vat_percent),
        **{name: plain_euros(getattr(invoice, name)) for name in AMOUNTS},
        "instalments": [each.number for each in facts.instalments],
    }
