"""The network passes each month's net Mehr- or Mindermenge on to the market area manager."""

from decimal import Decimal

from backoffice.errors import UserError
from backoffice.values.periods import german_date
from billing.calculation.account import Account, AreaMonth, BadMeasurement, Tariff
from billing.calculation.bills import AREA_CREDIT, AREA_INVOICE, SHORTFALL, SURPLUS, Bill, Plan, Problem
from billing.calculation.conversion import month_name
from billing.calculation.credits import without_supply
from billing.calculation.facts import AreaBasis
from billing.calculation.settlement import gas_line, gas_tax_of, gas_vat_on, price_of, window_opens
from tariffs.pricing.lines import ZERO


def plan_market_area(account: Account, tariff: Tariff, plan: Plan) -> None:
    for month in account.area_months:
        try:
            if tariff.settlement.today < (opens := window_opens(month.period)):
                raise BadMeasurement(f"Dieser Monat wird erst ab dem {german_date(opens)} abgerechnet.")
            if month.billed_prices - {tariff.settlement.prices.get(month.period.start)}:
                raise BadMeasurement("Der Preis des Monats hat sich geändert. Bitte zuerst seine Belege stornieren.")
            if month.settled_kwh != month.billed_kwh:
                plan.bills.append(_bill(month, tariff))
        except UserError as error:
            plan.problems.append(Problem.of(month.period, error))


def _bill(month: AreaMonth, tariff: Tariff) -> Bill:
    """The network sells a Mehrmenge, which it has bought from the suppliers, and buys a Mindermenge."""
    period = month.period
    sold = Decimal(month.billed_kwh - month.settled_kwh)
    price = price_of(period.start, tariff.settlement)
    line = gas_line(SURPLUS if sold > 0 else SHORTFALL, period, sold, price, f"Preis für {month_name(period.start)}")
    tax = gas_tax_of(sold < 0, month.manager_id, tariff.settlement)
    return Bill(
        [line],
        ZERO if tax else gas_vat_on(period.last_day, tariff.vat),
        AREA_INVOICE if sold > 0 else AREA_CREDIT,
        period,
        without_supply(period, month.manager_id),
        abs(sold),
        basis=AreaBasis(month.network_account, month.settled_kwh, month.billed_kwh),
        tax=tax,
    )
