"""Which days the books still take."""

from datetime import date

from django.db.models import Max

from backoffice.errors import UserError
from backoffice.values.periods import DAY, german_date
from tariffs.models import Network


def closed_until(network: Network) -> date:
    return network.closed_months.aggregate(day=Max("last_day"))["day"] or date.min


def open_day(network: Network, day: date) -> date:
    """The day itself, or the first open day if its month is closed."""
    return max(day, closed_until(network) + DAY)


def require_open(network: Network, day: date) -> None:
    if day <= (closed := closed_until(network)):
        raise UserError(
            f"Die Bücher sind bis zum {german_date(closed)} abgeschlossen. Bitte ein späteres Datum wählen."
        )
