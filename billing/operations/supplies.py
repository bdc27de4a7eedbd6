"""A change of supplier, customer, meter or levy group begins a new supply period."""

from datetime import date

from django.db import transaction

from backoffice import audit
from backoffice.actors import Actor
from backoffice.errors import UserError
from billing.models import MeterPoint, SupplyPeriod
from billing.operations.accounts import lock_points
from tariffs.pricing.periods import DAY


@transaction.atomic
def split_supply(actor: Actor, point: MeterPoint, day: date) -> SupplyPeriod:
    """Returns the part from `day` on, with the same terms as before."""
    lock_points([point.pk])
    point = MeterPoint.objects.get(pk=point.pk)
    before = audit.state_of(point)
    supply = next((each for each in point.supply_periods.all() if each.first_day < day < each.period.end), None)
    if supply is None:
        raise UserError("An diesem Tag läuft keine Belieferung, oder sie beginnt erst an ihm.")
    SupplyPeriod.objects.filter(pk=supply.pk).update(last_day=day - DAY)
    supply.pk, supply.first_day, supply._state.adding = None, day, True
    supply.save()
    audit.record(actor, point, "Belieferung geteilt", audit.differences(before, audit.state_of(point)))
    return supply
