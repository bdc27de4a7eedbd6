"""Disconnections, special readings and other services."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from backoffice.errors import UserError
from backoffice.values.money import product
from backoffice.values.periods import Period, german_date
from billing.calculation.account import Account, BadMasterData, ServiceOrder, Tariff, Terms
from billing.calculation.bills import REGULAR, SERVICE, Bill, Plan, Problem
from billing.calculation.disconnections import (
    CANCELLED_BEFORE,
    CANCELLED_ON_THE_DAY,
    DISCONNECTION,
    FAILED,
    OUT_OF_HOURS,
    RECONNECTION,
    is_usual,
    pairs_of,
)
from billing.calculation.facts import ServiceBasis
from tariffs.pricing.constructs.services import BY_EFFORT, Service, Services
from tariffs.pricing.lines import Line

OFF_AND_ON = (DISCONNECTION, RECONNECTION)
BILLED_APART = (*OFF_AND_ON, OUT_OF_HOURS, FAILED, CANCELLED_BEFORE, CANCELLED_ON_THE_DAY)


def plan_services(account: Account, tariff: Tariff, until: date, plan: Plan) -> None:
    """Other services wait for the invoice of their period, unless that has been issued."""
    if not account.services:
        return
    pairs = pairs_of([*account.services, *account.billed_services])
    reconnections = {disconnection.id: reconnection for disconnection, reconnection in pairs}
    disconnections = {reconnection.id: disconnection for disconnection, reconnection in pairs}
    for order in account.services:
        if order.day > until:
            continue
        day = Period.inclusive(order.day, order.day)
        try:
            if order.id in disconnections and _goes_with(disconnections[order.id], order, tariff):
                continue
            terms = _paying_terms(order, account)
            if terms is None:
                raise BadMasterData(
                    "Am Tag der Dienstleistung gibt es keinen Lieferanten. Bitte die Belieferung ergänzen."
                )
            lines = [_service_line(order, day, tariff)]
            if order.code == DISCONNECTION:
                lines += _reconnection_lines(order, reconnections.get(order.id), tariff)
            if order.code in BILLED_APART or not day.without(account.settled_periods()):
                basis = ServiceBasis(order.order_reference)
                plan.bills.append(Bill(lines, tariff.vat.on(order.day), SERVICE, day, terms, basis=basis))
                continue
        except UserError as error:
            plan.problems.append(Problem.of(day, error))
            continue
        for index, bill in enumerate(plan.bills):
            if bill.kind == REGULAR and bill.period.holds(order.day):
                plan.bills[index] = replace(bill, lines=[*bill.lines, *lines])


def _paying_terms(order: ServiceOrder, account: Account) -> Terms | None:
    """Whoever has ordered it pays, even if its supply has ended by then."""
    own = [each for each in account.terms if order.supplier_id in (None, each.supplier_id)]
    on_the_day = next((each for each in own if each.period.holds(order.day)), None)
    if on_the_day or order.supplier_id is None:
        return on_the_day
    return next((each for each in reversed(own) if each.period.start <= order.day), next(iter(own), None))


def _goes_with(disconnection: ServiceOrder, reconnection: ServiceOrder, tariff: Tariff) -> bool:
    """Whether the disconnection's invoice bills this reconnection, or has billed it."""
    if not disconnection.is_billed:
        return _service_on(disconnection.day, reconnection.code, tariff) is not None
    if disconnection.has_prepaid_reconnection and not is_usual(reconnection):
        raise BadMasterData(
            f"Mit der Sperrung vom {german_date(disconnection.day)} ist schon eine gewöhnliche Entsperrung berechnet. "
            "Bitte jene Rechnung stornieren; der nächste Lauf berechnet dann diese Entsperrung an ihrer Stelle."
        )
    return disconnection.has_prepaid_reconnection


def _reconnection_lines(disconnection: ServiceOrder, known: ServiceOrder | None, tariff: Tariff) -> list[Line]:
    """In advance, at the prices of the disconnection's day. None if that sheet has no such price."""
    if known and known.is_billed:
        return []
    if known and not is_usual(known):
        order = known._replace(day=disconnection.day)
    else:
        order = disconnection._replace(code=RECONNECTION, effort=None)
    if _service_on(order.day, order.code, tariff) is None:
        return []
    line = _service_line(order, Period.inclusive(order.day, order.day), tariff)
    if known and known.id == order.id:
        number = f", Auftrag {known.order_reference}" if known.order_reference else ""
        line = line._replace(label=f"{line.label} am {german_date(known.day)}{number}")
    return [line]


def service_difference(lines: Sequence[Line], tariff: Tariff) -> int:
    """By how many cents today's sheets would change billed services. One billed by effort has no price to change."""
    difference = 0
    for line in lines:
        service = _service_on(line.first_day, line.part, tariff)
        if service and line.tier != BY_EFFORT:
            difference += product(line.quantity, service.price, 100) - line.amount
    return difference


def has_other_vat(lines: Sequence[Line], tariff: Tariff) -> bool:
    """Whether today's sheets would free one of these billed services of VAT, or the reverse."""
    services = ((line, _service_on(line.first_day, line.part, tariff)) for line in lines)
    return any(service and service.vat_free != line.is_vat_free for line, service in services)


def _service_on(day: date, code: str, tariff: Tariff) -> Service | None:
    sheet = tariff.timeline.find(day)
    return sheet.construct(Services).find(code) if sheet else None


def _service_line(order: ServiceOrder, day: Period, tariff: Tariff) -> Line:
    sheet = tariff.timeline.final_on(order.day)
    with sheet.named_in_errors():
        line = sheet.construct(Services).line(order.code, day, sheet.name, order.times, order.effort)
    return line._replace(service_id=order.id)
