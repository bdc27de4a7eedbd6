"""An RLM meter point's kWh and peak for any period, from whichever source has them."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.periods import DAY, Period, german_date, hour_text
from billing.calculation.account import (
    ESTIMATED,
    PROVISIONAL,
    Account,
    BadMasterData,
    BadMeasurement,
    Consumption,
    LoadDay,
    Supply,
)
from billing.calculation.weights import share
from tariffs.pricing.lines import ZERO


class Usage(NamedTuple):
    kwh: Decimal
    peak: Decimal
    peak_day: LoadDay | None = None
    is_estimated: bool = False


class Load:
    """The opening balance stands for its days; then a consumption row with its peak; then the load profile."""

    def __init__(self, account: Account, supplies: Sequence[Supply]) -> None:
        self.days = {load_day.day: load_day for load_day in account.load_days}
        self.opening_rows = list(_opening_rows(account, supplies))
        taken_over = [row.period for row in self.opening_rows]
        self.rows = [
            row
            for row in account.consumptions
            if row.period.without(taken_over) and (row.kw is not None or row.period.start not in self.days)
        ]
        self._usages: dict[Period, Usage] = {}  # A month's bill asks for its year so far several times.
        self._cuts = [day for period in (*(supply.period for supply in supplies), *taken_over) for day in period]

    def measured_until(self, period: Period) -> date | None:
        """The end of the last measurement that touches the period."""
        ends = [row.period.end for row in self.rows if row.period.overlaps(period)]
        return max([*ends, *(day + DAY for day in self.days if period.holds(day))], default=None)

    def usage(self, period: Period) -> Usage:
        if period not in self._usages:
            self._usages[period] = self._summed(period)
        return self._usages[period]

    def _summed(self, period: Period) -> Usage:
        kwh = ZERO
        peak = ZERO
        peak_day = None
        is_estimated = False
        rest = [period]
        for row in (*self.opening_rows, *self.rows):
            for piece in filter(None, [row.period.intersection(part) for part in rest]):
                kwh += self._share_of(row, piece)
                peak = max(peak, _peak_of(row))
                is_estimated |= row.status == ESTIMATED
            rest = [left for part in rest for left in part.without([row.period])]
        for piece in rest:
            for day in self.whole_days(piece):
                kwh += day.kwh
                is_estimated |= day.status == ESTIMATED
                if day.peak > peak:
                    peak = day.peak
                    peak_day = day
        return Usage(kwh, peak, peak_day, is_estimated)

    def usage_if_complete(self, period: Period) -> Usage | None:
        try:
            return self.usage(period)
        except BadMeasurement:
            return None

    def whole_days(self, period: Period) -> Iterator[LoadDay]:
        day = period.start
        while day < period.end:
            load_day = self.days.get(day)
            if load_day is None or load_day.first_gap is not None:
                first_gap = load_day.first_gap if load_day else None
                hour = hour_text(day, first_gap or 0)
                raise BadMeasurement(
                    f"Der Lastgang hat eine Lücke ab {hour}. Bitte die fehlenden Stundenwerte importieren."
                )
            if load_day.status == PROVISIONAL:
                raise BadMeasurement(
                    f"Der Lastgang vom {german_date(day)} ist nur vorläufig. Bitte die endgültigen Werte importieren."
                )
            yield load_day
            day += DAY

    def _share_of(self, row: Consumption, piece: Period) -> Decimal:
        pieces = row.period.cut([*piece, *self._cuts])
        shares = zip(pieces, share(row.kwh, pieces, None), strict=True)
        return sum((kwh for part, kwh in shares if piece.holds(part.start)), ZERO)


def _peak_of(row: Consumption) -> Decimal:
    if row.kw is None:
        raise BadMeasurement(f"Zum Verbrauch {row.period} fehlt die Höchstleistung in kW. Bitte ergänzen.")
    if row.status == PROVISIONAL:
        raise BadMeasurement(f"Der Verbrauch {row.period} ist nur vorläufig. Bitte den endgültigen Wert erfassen.")
    return row.kw


def _opening_rows(account: Account, supplies: Sequence[Supply]) -> Iterator[Consumption]:
    opening = account.opening
    if not opening or opening.kwh is None:
        return
    year = Period.inclusive(date(opening.billed_until.year, 1, 1), opening.billed_until)
    supplied = [part for supply in supplies if supply.profile == "rlm" and (part := supply.period.intersection(year))]
    if len(supplied) == 1:
        yield Consumption(supplied[0], opening.kwh, opening.kw)
    elif supplied:
        if opening.earlier_supply_kwh is None:
            raise BadMasterData(
                "Der Lieferant hat vor der Übernahme gewechselt. Bitte im Anfangsbestand „kWh früherer "
                "Lieferanten“ angeben."
            )
        yield Consumption(Period(supplied[0].start, supplied[-1].start), opening.earlier_supply_kwh, opening.kw)
        yield Consumption(supplied[-1], opening.kwh - opening.earlier_supply_kwh, opening.kw)
