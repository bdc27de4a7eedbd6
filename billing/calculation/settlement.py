"""Mehr- und Mindermengen: each SLP invoice's quantity against what was allocated for it."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from backoffice.errors import UserError
from backoffice.values.money import german, product, rounded
from backoffice.values.periods import DAY, Period
from billing.calculation.account import (
    Account,
    BadMeasurement,
    Balanced,
    Billed,
    SettlementTerms,
    Supply,
    Tariff,
    supplies_of,
)
from billing.calculation.allocation import allocated
from billing.calculation.bills import (
    ALL_CHARGES,
    ENERGY_TAX,
    GAS_REVERSE_CHARGE,
    SHORTFALL,
    SURPLUS,
    Bill,
    Plan,
    Problem,
)
from billing.calculation.conversion import month_name
from billing.calculation.facts import SettlementBasis
from billing.calculation.holds import SMALLEST_DIFFERENCE_KWH
from tariffs.pricing.lines import KWH, ZERO, Line
from tariffs.pricing.timeline import VatRates

ENERGY_TAX_PRICE = Decimal("0.55")  # ct/kWh, § 2 Abs. 3 Nr. 4 EnergieStG
GAS_VAT = {Period(date(2022, 10, 1), date(2024, 4, 1)): Decimal(7)}  # § 28 Abs. 5 UStG. Otherwise the usual rate.
WINDOW_MONTH = 3  # After the one in which the period ends.
OUTDATED = (
    "Die Mehr- oder Mindermenge dieser Tage ist nach einer anderen Rechnung abgerechnet. Bitte „Korrekturen“ prüfen."
)


def balancing_for(use: Period, supply: Supply) -> Period:
    """A supply's first and last invoice take its balancing's own start and end."""
    last_day = supply.terms[-1].profiling.last_day
    start = supply.terms[0].profiling.first_day or supply.period.start
    end = max(start, last_day + DAY if last_day else supply.period.end)

    def following(day: date) -> date:
        edges = {supply.period.start: start, supply.period.end: end}
        return edges.get(day, min(max(day, start), end))

    return Period(following(use.start), following(use.end))


def window_opens(period: Period) -> date:
    day = period.last_day
    for _ in range(WINDOW_MONTH):
        day = Period.month_of(day).end
    return day


def plan_settlements(account: Account, supplies: Sequence[Supply], tariff: Tariff, until: date, plan: Plan) -> None:
    _plan_kept_balancings(account, tariff, until, plan)
    settled = [each for each in account.other_invoices if each.kind in (SHORTFALL, SURPLUS) and each.period.days]
    for invoice in account.billed:
        use = invoice.period
        supply = next((each for each in supplies if each.period.holds(use.start)), None)
        if supply is None or supply.profile != "slp" or not tariff.settlement.settles_from <= use.last_day <= until:
            continue
        if any((each.period, each.supplier_id) == (use, invoice.supplier_id) for each in settled):
            continue
        balancing = balancing_for(use, supply)
        whole = Period(min(use.start, balancing.start), max(use.end, balancing.end)) if balancing.days else use
        if tariff.settlement.today < window_opens(whole):
            continue
        try:
            is_as_supplied = invoice.supplier_id == supply.supplier_id and use.end <= supply.period.end
            if not is_as_supplied or any(each.period.overlaps(use) for each in settled):
                raise BadMeasurement(OUTDATED)
            if invoice.is_flagged:
                raise BadMeasurement("Die Netznutzungsrechnung steht unter „Korrekturen“. Bitte zuerst neu abrechnen.")
            plan.bills.append(_bill(invoice, whole, balancing, account, supply, tariff))
        except UserError as error:
            plan.problems.append(Problem.of(whole, error))


def unsettled_balancings(account: Account, tariff: Tariff) -> Iterator[Balanced]:
    """Their settlements are known by a use without days, at the balancing's start."""
    settled = {(each.period.end, each.supplier_id) for each in account.other_invoices if not each.period.days}
    for kept in _still_kept(account) if account.terms else ():
        is_ours = kept.period.last_day >= tariff.settlement.settles_from
        if is_ours and (kept.period.start, kept.supplier_id) not in settled:
            yield kept


def _still_kept(account: Account) -> Iterator[Balanced]:
    """A supply that has come back settles its months itself, and no month is kept twice."""
    if not account.kept_balancings:
        return
    covered = [Balanced(balancing_for(each.period, each), each.supplier_id) for each in supplies_of(account.terms)]
    for kept in account.kept_balancings:
        of_supplier = [each.period for each in covered if each.supplier_id == kept.supplier_id and each.period.days]
        yield from (Balanced(part, kept.supplier_id) for part in kept.period.without(of_supplier))
        covered.append(kept)


def supply_for_kept(account: Account, kept: Balanced) -> Supply:
    nearest = next((each for each in account.terms if each.period.end > kept.period.start), account.terms[-1])
    return Supply(kept.period, (nearest._replace(period=kept.period, supplier_id=kept.supplier_id, customer=""),))


def _plan_kept_balancings(account: Account, tariff: Tariff, until: date, plan: Plan) -> None:
    """Such a supplier has withdrawn nothing, so all that was allocated to it is a Mehrmenge."""
    for kept in unsettled_balancings(account, tariff):
        balancing, supplier_id = kept
        if balancing.last_day > until or tariff.settlement.today < window_opens(balancing):
            continue
        supply = supply_for_kept(account, kept)
        nothing = Billed(Period(balancing.start, balancing.start), supplier_id)
        try:
            plan.bills.append(_bill(nothing, balancing, balancing, account, supply, tariff))
        except UserError as error:
            plan.problems.append(Problem.of(balancing, error))


def gas_line(charge: str, period: Period, kwh: Decimal, price: Decimal, tier: str = "") -> Line:
    days = period.start, period.last_day
    return Line(charge, "", ALL_CHARGES[charge], tier, "", *days, kwh, KWH, price, None, None, product(kwh, price))


def _bill(invoice: Billed, whole: Period, balancing: Period, account: Account, supply: Supply, tariff: Tariff) -> Bill:
    rules = tariff.settlement
    supplier_id = invoice.supplier_id
    month = whole.last_day.replace(day=1)
    allocation = allocated(balancing, account, supply, tariff.weather)
    kwh = rounded(invoice.kwh - allocation.kwh, 0)
    kind = SURPLUS if kwh < 0 else SHORTFALL
    lines = [gas_line(kind, whole, kwh, price_of(month, rules), f"Preis für {month_name(month)}")]
    if kind == SHORTFALL and supplier_id not in rules.free_of_energy_tax:
        lines.append(gas_line(ENERGY_TAX, whole, kwh, ENERGY_TAX_PRICE))
    tax = gas_tax_of(kind == SURPLUS, supplier_id, rules)
    return Bill(
        lines,
        ZERO if tax else gas_vat_on(whole.last_day, tariff.vat),
        kind,
        whole,
        supply.terms_on(max(invoice.period.start, invoice.period.last_day)),
        abs(kwh),
        basis=SettlementBasis(invoice.period, invoice.kwh, balancing, allocation.kwh, allocation.origin),
        tax=tax,
    )


def gas_vat_on(day: date, rates: VatRates) -> Decimal:
    return next((percent for days, percent in GAS_VAT.items() if days.holds(day)), None) or rates.on(day)


def price_of(month: date, rules: SettlementTerms) -> Decimal:
    if month not in rules.prices:
        raise BadMeasurement(f"Der Mehr- und Mindermengenpreis für {month_name(month)} fehlt. Bitte ihn eintragen.")
    return rules.prices[month]


def gas_tax_of(is_bought: bool, supplier_id: int, rules: SettlementTerms) -> str:
    """Whoever buys the gas owes the VAT if it resells gas, or buys it from abroad. Empty: the seller owes it."""
    if is_bought:
        return GAS_REVERSE_CHARGE if rules.is_reseller or supplier_id in rules.foreign_suppliers else ""
    if supplier_id in rules.resellers_abroad:
        return rules.resellers_abroad[supplier_id]
    return GAS_REVERSE_CHARGE if supplier_id in rules.resellers else ""


def doubt_about(basis: SettlementBasis, percent: int) -> str:
    """Periods that differ explain any difference."""
    difference = abs(basis.withdrawn_kwh - basis.allocated_kwh)
    is_alike = 4 * abs(basis.use.days - basis.balancing.days) <= basis.use.days
    if is_alike and difference > SMALLEST_DIFFERENCE_KWH and difference * 100 > basis.allocated_kwh * percent:
        return f"{german(basis.withdrawn_kwh)} kWh entnommen, aber {german(basis.allocated_kwh)} kWh bilanziert"
    return ""
