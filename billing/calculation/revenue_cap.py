"""The revenue cap of 2023 to 2027 from its terms (ARegV, Anlage 1). Amounts are in cents."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.values.money import german, german_euros, product, rounded, to_cents, trimmed

FORMULA_YEARS = range(2023, 2028)
TYPED = "Von Hand gesetzt"


class CapLine(NamedTuple):
    label: str
    amount: int
    working: str = ""


class Costs(NamedTuple):
    """Those that follow prices and productivity. The last three stand in for what would be computed."""

    year: int
    efficient: int
    inefficient: int
    bonus: int
    price_index: Decimal
    productivity_percent: Decimal
    typed_distribution: Decimal | None = None
    typed_productivity: Decimal | None = None
    typed_amount: int | None = None

    @property
    def nth_year(self) -> int:
        return self.year - FORMULA_YEARS.start + 1

    @property
    def distribution_factor(self) -> Fraction:
        if self.typed_distribution is not None:
            return Fraction(self.typed_distribution)
        return Fraction(self.nth_year, len(FORMULA_YEARS))

    @property
    def productivity_factor(self) -> Fraction:
        if self.typed_productivity is not None:
            return Fraction(self.typed_productivity)
        return (1 + Fraction(self.productivity_percent) / 100) ** self.nth_year - 1

    def line(self) -> CapLine:
        base = self.efficient + (1 - self.distribution_factor) * self.inefficient + Fraction(self.bonus, 5)
        cents = product(base, Fraction(self.price_index) / 100 - self.productivity_factor)
        return _overwritten(CapLine("Angepasste Kosten", cents, self._working()), self.typed_amount)

    def _working(self) -> str:
        distribution = german(trimmed(rounded(self.distribution_factor, 8)))
        productivity = german(trimmed(rounded(self.productivity_factor, 8)))
        by_law = f"(1 + {german(self.productivity_percent)} %)^{self.nth_year} − 1"
        return (
            f"({german_euros(self.efficient)} + (1 − {distribution}) × {german_euros(self.inefficient)} + "
            f"{german_euros(self.bonus)} / 5) × ({german(self.price_index)} / 100 − {productivity}). "
            f"V: {f'{self.nth_year} / 5' if self.typed_distribution is None else TYPED}. "
            f"PF: {by_law if self.typed_productivity is None else TYPED}."
        )


def upstream_line(order: Decimal, rates: list[Decimal], further: int, typed: int | None) -> CapLine:
    """`order` is in kWh/h, and the rates in € for each of them."""
    working = f"{german(order)} kWh/h × ({' + '.join(map(german, rates))}) €" if order else ""
    if further:
        working = " + ".join(filter(None, [working, f"{german_euros(further)} weitere Kosten"]))
    cents = to_cents(Fraction(order) * Fraction(sum(rates))) + further
    return _overwritten(CapLine("Vorgelagertes Netz", cents, working), typed)


def _overwritten(line: CapLine, typed: int | None) -> CapLine:
    if typed is None:
        return line
    computed = f"; berechnet wären {german_euros(line.amount)}: {line.working}" if line.working else ""
    return CapLine(line.label, typed, f"{TYPED}{computed}")
