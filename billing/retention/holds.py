"""What keeps a meter point's records beyond their time."""

from collections.abc import Collection, Mapping
from datetime import date

from django.utils import timezone

from billing.calculation.account import Account, Tariff
from billing.calculation.erasable import first_unbilled
from billing.calculation.kinds import Family
from billing.calculation.planning import plan_bills
from billing.models import Correction, Dispute, OpenItem

OPEN_ITEM = "Offener Posten an der Marktlokation"
DISPUTE = "Offene Reklamation an der Marktlokation"
CORRECTION = "Ausstehende Korrektur an der Marktlokation"
UNSETTLED = "Mehr- oder Mindermenge ist nicht abgerechnet"
UNBILLED = "Ein Zeitraum ist nicht abgerechnet"
NEEDED = "Ein späterer Zeitraum beginnt damit oder beruht darauf"
LINKED = "Hängt mit einem Beleg zusammen, der noch bleibt"
SHARED = "Die Datei enthält auch, was noch bleibt"
UNFINISHED = "Der Vorgang ist nicht beendet"
NOT_CLOSED = "Das Jahr ist nicht abgeschlossen"
ON_HOLD = "Löschsperre"


def holds_at(limits: Mapping[int, date]) -> dict[int, str]:
    """By meter point. A recent item that is not yet due holds nothing, or instalments would hold all for ever."""
    ids: Collection[int] = limits.keys()
    today = timezone.localdate()
    items = OpenItem.objects.filter(invoice__meter_point__in=ids)
    holds = {
        pk: OPEN_ITEM
        for pk, due, first_day in items.values_list("invoice__meter_point", "due_date", "invoice__first_day")
        if due < today or first_day < limits[pk]
    }
    for rows, reason in (Correction.objects.all(), CORRECTION), (Dispute.objects.filter(state="open"), DISPUTE):
        points = rows.filter(invoice__meter_point__in=ids).values_list("invoice__meter_point", flat=True)
        holds |= dict.fromkeys(points, reason)
    return holds


def first_open_day(account: Account, tariff: Tariff, limit: date, settles_from: date) -> tuple[date, str]:
    """The first for which something is left to bill, and what that is."""
    days = [(first_unbilled(account), UNBILLED)]
    for family, reason, since in (Family.NETWORK, UNBILLED, date.min), (Family.SETTLEMENT, UNSETTLED, settles_from):
        if since <= limit:
            plan = plan_bills(account, tariff, limit, date.min, family)
            periods = [*(bill.period for bill in plan.bills), *(problem.period for problem in plan.problems)]
            days += [(period.start, reason) for period in periods if since < period.end]
    return min(days)
