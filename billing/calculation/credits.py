"""The monthly credit for biogas, and invoices with typed lines."""

from datetime import date
from decimal import Decimal

from backoffice.values.money import product
from backoffice.values.periods import Period, shifted_years
from billing.calculation.account import Account, Tariff, Terms
from billing.calculation.bills import BIOGAS, FREE, NO_SUPPLY, Bill, Plan
from billing.calculation.facts import BiogasBasis, FreeBasis
from tariffs.pricing.lines import KWH, ZERO, Line
from tariffs.pricing.sheet import Connection
from tariffs.pricing.terms import citing

BIOGAS_PRICE = Decimal("0.7")  # ct/kWh, § 20a GasNEV
BIOGAS_YEARS = 10


def biogas_years(connected_on: date) -> Period:
    return Period(connected_on, shifted_years(connected_on, BIOGAS_YEARS))


def without_supply(period: Period, supplier_id: int) -> Terms:
    return Terms(period, supplier_id, Connection("slp", None, "", "", ""))


def plan_biogas(account: Account, tariff: Tariff, until: date, plan: Plan) -> None:
    credited = [each.period for each in account.other_invoices if each.kind == BIOGAS]
    for month in account.fed_months:
        period = month.period.intersection(biogas_years(month.connected_on))
        if period is None or period.last_day > until or not month.kwh or any(map(period.overlaps, credited)):
            continue
        figures = -month.kwh, KWH, BIOGAS_PRICE, None, None, product(-month.kwh, BIOGAS_PRICE)
        line = Line(
            BIOGAS,
            "",
            citing("Vermiedene Netzkosten nach § 20a GasNEV", period.start.year),
            "",
            "",
            period.start,
            period.last_day,
            *figures,
        )
        vat_percent = tariff.vat.on(period.last_day) if month.bears_vat else ZERO
        terms = without_supply(period, month.supplier_id)
        tax = "" if month.bears_vat else NO_SUPPLY
        plan.bills.append(
            Bill([line], vat_percent, BIOGAS, period, terms, month.kwh, basis=BiogasBasis(month.connected_on), tax=tax)
        )


def plan_free(account: Account, tariff: Tariff, plan: Plan) -> None:
    for order in account.free_orders:
        day = Period.inclusive(order.day, order.day)
        terms = without_supply(day, order.supplier_id)
        basis = FreeBasis(order.id, order.subject)
        plan.bills.append(Bill(order.lines, tariff.vat.on(order.day), FREE, day, terms, basis=basis))
