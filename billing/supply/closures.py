"""What a closure has ended is kept with the meter point, so that undoing it brings all of that back."""

from datetime import date

from pydantic import TypeAdapter

from backoffice.errors import UserError
from billing.calculation.supply_history import History, SupplyRow
from billing.models import MeterPoint, Supplier

_ROWS = TypeAdapter(list[SupplyRow])
_JSON = TypeAdapter(list[dict[str, object]])


def store_closure(point_id: int, day: date | None, ended: History) -> None:
    stored = _JSON.dump_python([row._asdict() for row in ended], mode="json")
    MeterPoint.objects.filter(pk=point_id).update(closed_from=day, ended_by_closing=stored)


def ended_by_closure(point_id: int) -> History:
    """Empty where the day was typed or imported, or an earlier release closed it."""
    rows = _ROWS.validate_python(MeterPoint.objects.values_list("ended_by_closing", flat=True).get(pk=point_id))
    supplier_ids = {row.supplier_id for row in rows}
    if Supplier.objects.filter(pk__in=supplier_ids).count() < len(supplier_ids):
        raise UserError(
            "Ein Lieferant, dessen Belieferung mit der Stilllegung entfiel, ist gelöscht. Bitte „Stillgelegt ab“ an "
            "der Marktlokation leeren und die Belieferung neu erfassen."
        )
    return rows
