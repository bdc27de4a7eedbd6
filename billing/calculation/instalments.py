"""Monthly instalments of SLP meter points, and their deduction."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from backoffice.errors import UserError
from backoffice.values.money import divide, euros
from backoffice.values.periods import DAY, MONTH_NAMES, Period
from billing.calculation.account import Account, BadMasterData, Supply, Tariff, Terms
from billing.calculation.bills import INSTALMENT, REGULAR, Bill, Plan, Problem
from billing.calculation.facts import InstalmentBasis
from tariffs.pricing.lines import ONE, ZERO, single_line

MONTHS_AHEAD = 13


def plan_instalments(account: Account, supplies: Sequence[Supply], tariff: Tariff, until: date, plan: Plan) -> None:
    """One for each whole month of a supply that no invoice settles yet."""
    settled = [*account.settled_periods(), *(bill.period for bill in plan.bills if bill.kind == REGULAR)]
    settled_until = max((period.end for period in settled), default=date.min)
    for supply in supplies:
        first = min((terms.instalments_from for terms in supply.terms if terms.instalments_from), default=None)
        if supply.profile != "slp" or not first:
            continue
        start = max(first, supply.period.start, Period.month_of(settled_until).start)
        for month in Period(start, min(supply.period.end, until + DAY)).by_month():
            terms = supply.terms_on(month.last_day)
            is_due = (
                month == Period.month_of(month.start)
                and terms.instalments_from
                and terms.instalments_from <= month.start
            )
            if is_due and not any(issued.period.overlaps(month) for issued in account.instalments):
                try:
                    plan.bills.append(_instalment(month, terms, tariff))
                except UserError as error:
                    plan.problems.append(Problem.of(month, error))
                    break


def _instalment(month: Period, terms: Terms, tariff: Tariff) -> Bill:
    basis = InstalmentBasis()
    sheet_name = ""
    amount = terms.instalment_amount
    if amount is None:
        if terms.forecast is None:
            raise BadMasterData("Für den Abschlag fehlt die Prognose. Bitte sie oder einen Abschlagsbetrag eintragen.")
        sheet = tariff.timeline.on(month.start)
        yearly = sum(line.amount for line in sheet.year_lines(terms.connection, terms.forecast, ZERO, month.start.year))
        amount = euros(divide(yearly, 12))
        sheet_name = sheet.name
        basis = InstalmentBasis(terms.forecast, euros(yearly))
    label = f"Abschlag {MONTH_NAMES[month.start.month - 1]} {month.start.year}"
    line = single_line("service", "instalment", label, month, ONE, amount, sheet_name)
    return Bill([line], tariff.vat.on(month.last_day), INSTALMENT, month, terms, basis=basis)


def with_instalments(bill: Bill, account: Account) -> Bill:
    """An instalment belongs to the period that holds its last day."""
    due = [each for each in account.instalments if not each.is_deducted and bill.period.holds(each.period.last_day)]
    if bill.kind != REGULAR or not due:
        return bill
    deducted = tuple(each for each in due if each.is_paid and each.supplier_id == bill.terms.supplier_id)
    return replace(bill, deducted=deducted, voided=tuple(each for each in due if each not in deducted))


def instalment_horizon(today: date) -> date:
    """The last day that an instalment may cover: the end of the last whole month within the months ahead."""
    month = Period.month_of(today)
    for _ in range(MONTHS_AHEAD):
        month = Period.month_of(month.end)
    return month.last_day if today == Period.month_of(today).last_day else month.start - DAY
