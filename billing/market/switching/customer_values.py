"""A reading period gives the next Kundenwert. It is dated ahead, so that no past allocation changes."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date

from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import german_date
from billing.accounts.gas import weather_of
from billing.calculation.allocation import SHORTEST_DAYS, customer_value_from
from billing.calculation.bills import REGULAR
from billing.calculation.facts import SlpBasis
from billing.calculation.supply_history import row_on
from billing.intake.changes import Changes
from billing.invoicing.issuing import Numbered
from billing.market.deadlines import Deadlines
from billing.market.edifact import utilmd_out
from billing.market.processes import own_changes, timing
from billing.market.switching.desk import Desk
from billing.market.switching.master_data import OF_THE_PROFILE
from billing.models import CustomerValue, Invoice, MarketRules
from billing.models.meter_points import meter_point_subject
from tariffs.models import Network


def _tells_a_value(invoice: Numbered) -> bool:
    bill = invoice.draft.bill
    is_read = isinstance(bill.basis, SlpBasis) and not bill.basis.is_estimated
    return is_read and bill.period.days >= SHORTEST_DAYS and bool(bill.terms.profiling.load_profile)


def update_customer_values(actor: Actor, network: Network, issued: list[Numbered], **_: object) -> None:
    latest = {each.draft.point.id: each for each in filter(_tells_a_value, issued)}  # They are in order of date.
    if not latest:
        return
    weather = weather_of(network)
    since = timing.earliest_balancing_change(timezone.localdate(), Deadlines(**MarketRules.of(network).deadlines))
    standing = Invoice.objects.standing().filter(meter_point__in=latest, kind=REGULAR).order_by("last_day")
    billed_until = dict(standing.values_list("meter_point", "last_day"))
    values = []
    entries = []
    for point_id, invoice in latest.items():
        bill = invoice.draft.bill
        value = customer_value_from(bill.kwh, bill.period, bill.terms, weather)
        is_outdated = (billed_until[point_id] - bill.period.last_day).days >= SHORTEST_DAYS
        if value is None or is_outdated:
            continue
        values.append(CustomerValue(meter_point_id=point_id, valid_from=since, value=value, invoice_id=invoice.id))
        subject = meter_point_subject(invoice.draft.point.market_location, network.pk)
        change = f"Kundenwert ab {german_date(since)}", "", audit.shown(value)
        entries.append((subject, f"Kundenwert aus der Rechnung {invoice.number}", [change]))
    ids = [each.meter_point_id for each in values]
    CustomerValue.objects.filter(meter_point__in=ids, valid_from=since).delete()
    CustomerValue.objects.bulk_create(values)
    audit.record_many(actor, entries)
    _tell(actor, network, ids, since)


def withdraw_customer_values(actor: Actor, cancelled: Mapping[int, Invoice], **_: object) -> None:
    """One that is in force has been allocated by, and stays until the next invoice."""
    coming = CustomerValue.objects.filter(invoice__in=cancelled, valid_from__gt=timezone.localdate())
    entries = []
    points = defaultdict(list)
    for value in coming.select_related("meter_point").prefetch_related("meter_point__network"):
        invoice = cancelled[value.invoice_id or 0]
        change = f"Kundenwert ab {german_date(value.valid_from)}", audit.shown(value.value), ""
        entries.append((value.meter_point.audit_subject, f"Kundenwert aus der Rechnung {invoice} entfällt", [change]))
        points[value.meter_point.network, value.valid_from].append(value.meter_point_id)
    if entries:
        coming.delete()
        audit.record_many(actor, entries)
    for (network, since), ids in points.items():
        _tell(actor, network, ids, since)


def _tell(actor: Actor, network: Network, ids: list[int], since: date) -> None:
    if not (ids and network.market_communication and network.market_code):
        return
    desk = Desk(ids, [network], Changes(actor, "Kundenwert"))
    for point in desk.points.values():
        for holding in desk.site(point).holdings:
            day = max(since, holding.balancing.start)
            row = row_on(desk.supplies.history(point), min(day, holding.period.last_day))
            if row is None or not holding.supplier or not holding.balancing.holds(day):
                continue
            with suppress(UserError):  # Its list then names what is missing.
                data = utilmd_out.balancing_change(desk.describe(point, row, OF_THE_PROFILE, day))
                desk.send(own_changes.change(own_changes.OF_BALANCING, holding, day), point, None, data)
    desk.save()
