"""Which sheet and which VAT rate hold on a day."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from backoffice.values.periods import OPEN_END, Period, german_date
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.sheet import Sheet


@dataclass(frozen=True)
class VatRates:
    changes: tuple[tuple[date, Decimal], ...]  # In order of date.

    def on(self, day: date) -> Decimal:
        index = bisect_right(self.changes, day, key=lambda change: change[0])
        if not index:
            raise NoPrice(
                f"Für den {german_date(day)} fehlt der Umsatzsteuersatz. Bitte unter „Umsatzsteuersätze“ ergänzen."
            )
        return self.changes[index - 1][1]


class Timeline:
    """A network's released sheets, each in its latest revision, with the days that each holds."""

    def __init__(self, sheets: Iterable[Sheet]) -> None:
        # A final sheet sorts last, and so replaces the provisional one of the same date.
        by_start = {
            sheet.valid_from: sheet for sheet in sorted(sheets, key=lambda s: (s.valid_from, not s.is_provisional))
        }
        next_starts = [*list(by_start)[1:], OPEN_END]
        self.entries = [
            (Period(sheet.valid_from, min(sheet.period.end, next_start)), sheet)
            for sheet, next_start in zip(by_start.values(), next_starts, strict=False)
        ]
        self.change_days = tuple(day for period, _ in self.entries for day in period)

    def find(self, day: date) -> Sheet | None:
        for period, sheet in self.entries:
            if period.start <= day < period.end:
                return sheet
        return None

    def on(self, day: date) -> Sheet:
        if sheet := self.find(day):
            return sheet
        raise NoPrice(
            f"Für den {german_date(day)} gibt es kein freigegebenes Preisblatt. Bitte ein Preisblatt für "
            "diesen Tag freigeben."
        )

    def final_on(self, day: date) -> Sheet:
        sheet = self.on(day)
        if sheet.is_provisional:
            raise NoPrice(
                f"Für den {german_date(day)} gibt es nur ein vorläufiges Preisblatt. Bitte das endgültige freigeben."
            )
        return sheet

    def period_of(self, sheet: Sheet) -> Period | None:
        return next((period for period, held in self.entries if held is sheet), None)
