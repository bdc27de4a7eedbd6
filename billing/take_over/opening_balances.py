"""What an opening balance must hold, and how a wrong one is mended."""

from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Min
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import Period, german_date
from billing.accounts.loading import find_points
from billing.calculation.bills import REGULAR
from billing.calculation.rlm import OPENING_CHARGES
from billing.intake.changes import Changes
from billing.locking import lock_points
from billing.models import Invoice, OpeningBalance, SupplyPeriod


class OpeningCheck:
    """Holds opening balances against the supplies and invoices of these meter points."""

    def __init__(self, point_ids: Collection[int]) -> None:
        self._rlm_periods: dict[int, list[Period]] = {pk: [] for pk in point_ids}
        for supply in SupplyPeriod.objects.filter(meter_point__in=point_ids, profile="rlm"):
            self._rlm_periods[supply.meter_point_id].append(supply.period)
        invoices = Invoice.objects.standing().filter(meter_point__in=point_ids, kind=REGULAR)
        self._billed_from = dict(invoices.order_by().values_list("meter_point").annotate(Min("first_day")))

    def fault(self, point_id: int, values: Mapping[str, Any]) -> tuple[str, str] | None:
        """The column's heading, and what is wrong with it."""
        until = values["billed_until"]
        if until > timezone.localdate():
            return "Abgerechnet bis", f"Der {german_date(until)} liegt in der Zukunft. Bitte das Datum prüfen."
        if self._billed_from.get(point_id, date.max) <= until:
            return (
                "Abgerechnet bis",
                "Für Tage bis zu diesem Datum gibt es hier bereits eine Rechnung. Bitte sie zuerst stornieren.",
            )
        is_rlm = any(period.holds(until) for period in self._rlm_periods[point_id])
        if is_rlm and (until.month, until.day) != (12, 31):
            for heading, key in (("kWh", "kwh"), ("kW", "kw")):
                if values[key] is None:
                    return heading, "Für ein laufendes RLM-Jahr wird der bisherige Wert gebraucht."
            if all(values[key] is None for key in OPENING_CHARGES):
                return "Arbeit", "Für ein laufendes RLM-Jahr werden die bisher berechneten Beträge gebraucht."
        if (values["earlier_supply_kwh"] or 0) > (values["kwh"] or 0):
            return "kWh früherer Lieferanten", "Der Wert ist ein Teil von „kWh“ und kann nicht größer sein."
        return None


def _current(opening: OpeningBalance) -> OpeningBalance:
    lock_points([opening.meter_point_id])
    current = OpeningBalance.objects.filter(pk=opening.pk).first()
    if current is None:
        raise UserError("Der Anfangsbestand wurde inzwischen ersetzt oder entfernt.")
    return current


def _noted(actor: Actor, point_id: int, reason: str, before: audit.State, after: audit.State) -> Changes:
    changes = Changes(actor, f"Anfangsbestand berichtigt: {reason}")
    changes.note(find_points(pk=point_id)[0], "Anfangsbestand", before, after)
    changes.finish()
    return changes


@transaction.atomic
def correct_opening(
    actor: Actor, opening: OpeningBalance, values: Mapping[str, date | Decimal | int | None], reason: str
) -> Changes:
    """`values` are by field name, with amounts in cents. Flags the invoices that this changes."""
    opening = _current(opening)
    before = opening.audit_state()
    for name, value in values.items():
        setattr(opening, name, value)
    if fault := OpeningCheck([opening.meter_point_id]).fault(opening.meter_point_id, vars(opening)):
        raise UserError(": ".join(fault))
    opening.save()
    return _noted(actor, opening.meter_point_id, reason, before, opening.audit_state())


@transaction.atomic
def remove_opening(actor: Actor, opening: OpeningBalance, reason: str) -> Changes:
    opening = _current(opening)
    before = opening.audit_state()
    opening.delete()
    return _noted(actor, opening.meter_point_id, reason, before, {})
