"""A meter point as the market sees it: assigned to one supplier, for one customer, at a time."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from more_itertools import split_when

from backoffice.errors import UserError
from backoffice.values.periods import DAY, OPEN_END, Period, german_date
from billing.calculation.levy_groups import base_row
from billing.calculation.supply_history import (
    OF_THE_CONTRACT,
    History,
    Named,
    SupplyRow,
    changed,
    differing_terms,
    following,
    in_order,
)

_NO_CHANGE_OF_THE_METER = ("forecast_kwh", "customer_value", "is_for_cooking", "is_business")


class Assignment(NamedTuple):
    rows: tuple[SupplyRow, ...]

    @property
    def supplier_id(self) -> int:
        return self.rows[0].supplier_id

    @property
    def period(self) -> Period:
        return Period(self.rows[0].first_day, self.rows[-1].period.end)

    @property
    def balancing(self) -> Period:
        """It has no days if the supply ended before its balancing was to begin."""
        start = self.rows[0].balancing_from or self.period.start
        last_day = self.rows[-1].balancing_to
        return Period(start, max(start, last_day + DAY if last_day else self.period.end))

    def row_for(self, day: date) -> SupplyRow:
        """Balancing outlasts supply, so a day outside has the nearest row's terms."""
        return next((row for row in self.rows if day < row.period.end), self.rows[-1])


def _is_break(earlier: SupplyRow, later: SupplyRow) -> bool:
    is_adjoining = earlier.period.end == later.first_day
    return not is_adjoining or earlier.supplier_id != later.supplier_id or bool(later.is_new_customer)


def assignments_of(history: History) -> list[Assignment]:
    return [Assignment(tuple(rows)) for rows in split_when(history, _is_break)]


def assignment_on(history: History, day: date) -> Assignment | None:
    return next((each for each in assignments_of(history) if each.period.holds(day)), None)


def change_days(history: History) -> set[date]:
    """On which a supplier or a customer begins, or has ended."""
    return {day for each in assignments_of(history) for day in each.period}


def gaps_in(history: History) -> Iterator[Period]:
    """After the first supply."""
    for row, start in zip(history, [*(row.first_day for row in history[1:]), OPEN_END], strict=False):
        if row.period.end < start:
            yield Period(row.period.end, start)


def first_row(history: History, day: date, named: Named) -> SupplyRow:
    """Of a supply that begins on this day, whoever holds it now."""
    return following(base_row(history, day), {**named, "first_day": day})


def _technical_change(earlier: SupplyRow, later: SupplyRow) -> Named:
    return {name: getattr(later, name) for name in differing_terms(earlier, later) if name not in OF_THE_CONTRACT}


def _cut(history: History, assignment: Assignment, day: date, balancing_end: date) -> list[SupplyRow]:
    kept = [row for row in assignment.rows if row.first_day < day]
    if kept:
        balancing_end = min(balancing_end, max(day, assignment.balancing.end))  # It gains no month by losing days.
        balancing_to = None if balancing_end == day else balancing_end - DAY
        kept[-1] = kept[-1]._replace(last_day=day - DAY, balancing_to=balancing_to)
    return in_order([*(row for row in history if row not in assignment.rows), *kept])


def cut_off(history: History, day: date, balancing_end: date) -> list[SupplyRow]:
    """Ends the assignment that holds this day, or takes it away whole if it begins then."""
    assignment = assignment_on(history, day)
    if assignment is None:
        return list(history)
    for earlier, later in pairwise(history):
        is_dropped = later in assignment.rows and later.first_day >= day
        if is_dropped and set(_technical_change(earlier, later)) - set(_NO_CHANGE_OF_THE_METER):
            raise UserError(
                f"Zum {german_date(later.first_day)} ist eine Änderung an Zähler oder Anschluss gespeichert, die mit "
                "der Belieferung verloren ginge. Bitte sie zurücknehmen und danach neu erfassen."
            )
    if len(history) == len(assignment.rows) and day == assignment.period.start:
        raise UserError(
            "Das ist die einzige Belieferung; mit ihr gingen die Angaben zum Zähler verloren. Bitte sie von Hand "
            "einem anderen Lieferanten zuordnen oder die Marktlokation löschen."
        )
    return _cut(history, assignment, day, balancing_end)


def handed_over(history: History, period: Period, balancing: Period, named: Named) -> list[SupplyRow]:
    """Whoever holds or begins one of these days loses it and all after it. Changes of the meter stay."""
    rows = list(history)
    for assignment in assignments_of(history):
        if assignment.period.overlaps(period):
            rows = _cut(rows, assignment, period.start, balancing.start)
    dates = {
        "last_day": None if period.end == OPEN_END else period.last_day,
        "balancing_from": None if balancing.start == period.start else balancing.start,
        "balancing_to": None if balancing.end == period.end else balancing.last_day,
    }
    rows = in_order([*rows, first_row(history, period.start, {**named, **dates})])
    for earlier, later in pairwise(history):
        change = _technical_change(earlier, later)
        if change and period.start < later.first_day < period.end:
            rows = changed(rows, later.first_day, change)
    return rows
