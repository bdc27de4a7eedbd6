"""The start page's figures that need every meter point. Of all but a small network, they are kept for a day."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from django.utils import timezone
from more_itertools import ilen

from backoffice.errors import UserError
from backoffice.values.periods import DAY, german_date
from billing.metering.overdue_readings import overdue_readings
from billing.models import Outlook
from billing.revenue.annuities import outdated_accounts
from billing.revenue.outlook import outlook_report
from tariffs.models import Network

MOST_LIVE = 400  # Meter points.


def _revenue(network: Network) -> dict[str, Any]:
    today = timezone.localdate()
    with suppress(UserError):  # The cap's own page says what is missing.
        for cap in network.caps.filter(year=today.year):
            report = outlook_report(cap, today)
            return {"facts": report.facts[:3], "charts": list(map(asdict, report.charts))}
    return {}


def _overdue(network: Network) -> dict[str, Any]:
    return {"count": ilen(overdue_readings(network, timezone.localdate()))}


def _accounts(network: Network) -> dict[str, Any]:
    return {"outdated": outdated_accounts(network, timezone.localdate().year)}


PARTS = {"revenue": _revenue, "overdue": _overdue, "accounts": _accounts}


def _is_small(network: Network) -> bool:
    return not network.meter_points.all()[MOST_LIVE:].exists()


def outlook_of(network: Network, part: str) -> tuple[dict[str, Any], str]:
    """The figures, and of what day they are."""
    if _is_small(network):
        return PARTS[part](network), ""
    kept = Outlook.objects.filter(network=network, day__gte=timezone.localdate() - DAY).first()
    return (kept.figures.get(part, {}), f" (Stand {german_date(kept.day)}, früh)") if kept else ({}, "")


def renew_outlooks() -> None:
    today = timezone.localdate()
    for network in Network.objects.exclude(pk__in=Outlook.objects.filter(day=today).values("network")):
        if not _is_small(network):
            figures = {part: compute(network) for part, compute in PARTS.items()}
            Outlook.objects.update_or_create(network=network, defaults={"day": today, "figures": figures})
