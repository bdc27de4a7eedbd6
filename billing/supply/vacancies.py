"""Gas on days without a supplier is given to one, or written off."""

from datetime import date

from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.values.periods import Period
from billing.calculation import levy_groups
from billing.calculation.supply_history import VACANT, History
from billing.intake.changes import Changes
from billing.models import WrittenOffVacancy
from billing.supply.supplies import supply_of


def _require_vacant(history: History, period: Period) -> None:
    if period.days < 1:
        raise UserError("„Bis“ liegt vor „Von“.")
    for row in history:
        if row.period.overlaps(period):
            raise UserError(f"Diese Tage sind kein Leerstand: Es gibt die Belieferung {row.period}.")


def give_to_supplier(point_id: int, first_day: date, last_day: date, supplier_id: int, changes: Changes) -> None:
    with supply_of(point_id, changes) as (supplies, point):
        _require_vacant(supplies.history(point), Period.inclusive(first_day, last_day))
        ending = {"customer": VACANT, "discount_percent": None, "levy_exemption": "", "instalments_from": None}
        base = levy_groups.base_row(supplies.history(point), first_day)
        if base and supplier_id == supplies.default_supplier_id(point):
            ending["levy_group"] = levy_groups.of_default_supply(base)
        supplies.start_supply(point, first_day, {"supplier_id": supplier_id, "last_day": last_day, **ending})


def write_off(point_id: int, first_day: date, last_day: date, reason: str, changes: Changes) -> None:
    period = Period.inclusive(first_day, last_day)
    require_past(last_day)
    with supply_of(point_id, changes) as (supplies, point):
        _require_vacant(supplies.history(point), period)
        stored = WrittenOffVacancy.objects.filter(meter_point=point_id)
        if twin := stored.filter(first_day__lte=last_day, last_day__gte=first_day).first():
            raise UserError(f"Der {twin} ist bereits ausgebucht.")
        vacancy = stored.create(meter_point_id=point_id, first_day=first_day, last_day=last_day, reason=reason)
        changes.note(point, f"Ausbuchung ({vacancy})", None, {"Grund": reason})


def undo_write_off(vacancy: WrittenOffVacancy, changes: Changes) -> None:
    with supply_of(vacancy.meter_point_id, changes) as (_, point):
        if WrittenOffVacancy.objects.filter(pk=vacancy.pk).delete()[0]:
            changes.note(point, f"Ausbuchung ({vacancy})", {"Grund": vacancy.reason}, {})
