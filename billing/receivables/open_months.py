"""Which days the books still take."""

from datetime import date

from django.db.models import Max
from django.utils import timezone

from backoffice.errors import UserError
from backoffice.values.periods import german_date
from tariffs.models import Network


def closed_until(network: Network) -> date:
    return network.closed_months.aggregate(day=Max("last_day"))["day"] or date.min


def open_day(network: Network, day: date) -> date:
    """The day itself, or today if its month is closed."""
    return day if day > closed_until(network) else timezone.localdate()


def require_open(network: Network, day: date) -> None:
    if day <= (closed := closed_until(network)):
        raise UserError(
            f"Die Bücher sind bis zum {german_date(closed)} abgeschlossen. Bitte ein späteres Datum wählen."
        )
