"""The sheet of a day, and a quote at it."""

from datetime import date

from tariffs.models import Network, PriceSheet, VatRate
from tariffs.pricing.explanation import totals_json
from tariffs.pricing.lines import Totals
from tariffs.pricing.quotes import Enquiry, quote


def sheet_on(network: Network, day: date) -> PriceSheet:
    sheet = network.timeline().on(day)
    return network.sheets.in_force().get(valid_from=sheet.valid_from, kind=sheet.kind)


def quote_on(network: Network, day: date, enquiry: Enquiry) -> tuple[Totals, dict[str, object]]:
    """The quote, and the same as JSON."""
    sheet = network.timeline().on(day)
    totals = quote(sheet, enquiry, day, VatRate.rates().on(day))
    return totals, {**totals_json(totals), "sheet": sheet.name, "provisional": sheet.is_provisional}
