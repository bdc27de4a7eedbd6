"""A population in a form that is small enough to keep, and quick to price again and again."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from backoffice.values.money import divide, product, trimmed
from backoffice.values.periods import Period
from billing.calculation.simulation import Case, Earnings, FeeCase, Revenue, revenue_of
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import TierTable
from tariffs.pricing.terms import Profile, TableName

WH = 1000  # In a kWh.


@dataclass(frozen=True)
class Quantities:
    """Most meter points pay the SLP table for a whole year. They are kept as integers, in rising order."""

    year: Period
    watt_hours: list[int]
    counts: list[int]
    household_names: list[str]  # One market location for each.
    others: Counter[Case]
    other_names: dict[Case, str]
    meters: Counter[FeeCase]

    @classmethod
    def of(cls, year: Period, members: Iterable[tuple[str, Case]], meters: Counter[FeeCase]) -> "Quantities":
        counts: Counter[int] = Counter()
        names: dict[int, str] = {}
        others: Counter[Case] = Counter()
        other_names = {}
        for location, case in members:
            watt_hours = int(case.kwh * WH)
            is_plain = case.profile == Profile.SLP and case.period == year and case.pays_by_tables
            if is_plain and case.kwh == case.yearly_kwh and watt_hours == case.kwh * WH:
                counts[watt_hours] += 1
                names[watt_hours] = location
            else:
                others[case] += 1
                other_names[case] = location
        rising = sorted(counts)
        return cls(
            year,
            rising,
            [counts[each] for each in rising],
            [names[each] for each in rising],
            others,
            other_names,
            meters,
        )

    def household(self, place: int) -> Case:
        kwh = trimmed(Decimal(self.watt_hours[place]) / WH)
        return Case("slp", self.year, kwh, kwh)

    @property
    def kwh(self) -> Decimal:
        households = sum(each * count for each, count in zip(self.watt_hours, self.counts, strict=True))
        return Decimal(households) / WH + sum(case.kwh * count for case, count in self.others.items())

    def of_profile(self, profile: str) -> Counter[Case]:
        """Without the households."""
        return Counter({case: count for case, count in self.others.items() if case.profile == profile})

    def scaled(self, percent: Decimal) -> "Quantities":
        """Moves the kWh, not the peaks."""
        times, per = (1 + Fraction(percent) / 100).as_integer_ratio()
        others: Counter[Case] = Counter()
        names = {}
        for case, count in self.others.items():
            scaled = case.scaled(percent)
            others[scaled] += count
            names[scaled] = self.other_names[case]
        watt_hours = [divide(each * times, per) for each in self.watt_hours]
        return replace(self, watt_hours=watt_hours, others=others, other_names=names)

    def places_after(self, bounds: Iterable[Decimal]) -> list[int]:
        """Of the first household above each bound."""
        return [bisect_right(self.watt_hours, bound * WH) for bound in bounds]

    def household_cents(self, sheet: Sheet) -> int:
        """Of those that have a price. Within a row only one line differs, so only that is rounded for each."""
        table = sheet.tables.get(TableName.SLP_ENERGY)
        if not isinstance(table, TierTable):
            cases: Counter[Case] = Counter()
            for place, count in enumerate(self.counts):
                cases[self.household(place)] += count
            return revenue_of(sheet, cases).total()
        cuts = self.places_after(row.up_to for row in table.rows if row.up_to is not None)
        cents = 0
        for first, end in pairwise(sorted({0, *cuts, len(self.counts)})):
            try:
                cents += self._row_cents(sheet, table, first, end)
            except NoPrice:
                break
        return cents

    def _row_cents(self, sheet: Sheet, table: TierTable, first: int, end: int) -> int:
        sample = self.household(first)
        index = table.index_for(sample.kwh)
        price = table.rows[index].price
        covered = table.lower_bound(index) if table.splits_quantity else Decimal(0)
        shared = sum(line.amount for line in sample.lines(sheet)) - product(sample.kwh - covered, price)
        times, per = (Fraction(price) / WH).as_integer_ratio()
        start = int(covered * WH)
        own = zip(self.watt_hours[first:end], self.counts[first:end], strict=True)
        return sum(count * (shared + (2 * (each - start) * times + per) // (2 * per)) for each, count in own)

    def earnings_of_others(self, sheet: Sheet) -> Earnings:
        return Earnings(revenue_of(sheet, self.others), revenue_of(sheet, self.meters))

    def cents(self, sheet: Sheet, counted: Container[str]) -> int:
        return self.household_cents(sheet) + self.earnings_of_others(sheet).total(counted)

    def unpriced(self, sheet: Sheet, of_others: Revenue) -> Iterator[str]:
        """The largest household, if it lacks a price, and each other case that does."""
        if self.counts:
            largest = revenue_of(sheet, Counter([self.household(-1)]))
            yield from (f"Marktlokation {self.household_names[-1]}: {why}" for why in largest.failures.values())
        yield from (f"Marktlokation {self.other_names[case]}: {why}" for case, why in of_others.failures.items())
