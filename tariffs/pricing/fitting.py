"""Recovers the curve from a printed table. Floats serve the search; the verdict is exact."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, product
from math import exp, log
from typing import NamedTuple

from backoffice.values.money import german, rounded, trimmed
from tariffs.pricing.curve import Curve, Shape
from tariffs.pricing.tables import SigmoidTable, Table, TierTable

FEWEST_ROWS = 3  # Fewer have less figures than the curve has numbers.
MOST_SEARCHED_ROWS = 30
FEWEST_WITNESSES = 6  # Figures that must lie on one curve before another counts as a misprint.
ON_THE_CURVE = 2  # In roundings. Least squares does not keep each figure within one.
EXPONENTS = (0.05, 8.0)


class _Figure(NamedTuple):
    """A printed number, as a weighted sum of the curve's charges at some quantities."""

    row: int
    value: float
    rounding: float
    weights: tuple[tuple[float, float], ...]  # Each with its quantity.
    is_price: bool = False

    def at(self, charge: Callable[[float], float]) -> float:
        return sum(weight * charge(quantity) for weight, quantity in self.weights)


class _Found(NamedTuple):
    transport: float
    distribution: float
    turning_point: float
    exponent: float

    def charge(self, quantity: float) -> float:
        share = 1 / (1 + float((quantity / self.turning_point) ** self.exponent))
        return quantity * (self.transport + self.distribution * share)

    def miss(self, figure: _Figure) -> float:
        return (figure.at(self.charge) - figure.value) / figure.rounding

    def worst(self, figures: Sequence[_Figure]) -> float:
        return max(abs(self.miss(each)) for each in figures)


class Bound(NamedTuple):
    """In euros a year."""

    tier: str
    quantity: Decimal
    printed: Fraction
    on_curve: Fraction
    allowed: Fraction

    @property
    def fits(self) -> bool:
        return abs(self.printed - self.on_curve) <= self.allowed


class Fit(NamedTuple):
    curve: Curve
    bounds: list[Bound]

    @property
    def fits(self) -> bool:
        return all(bound.fits for bound in self.bounds)


def _bounded(table: TierTable) -> list[tuple[int, Decimal]]:
    return [(index, row.up_to) for index, row in enumerate(table.rows) if row.up_to is not None]


def _allowed(table: TierTable, bound: Decimal) -> Fraction:
    return table.price_rounding(bound) + Fraction(1, 100)


def _charges(table: TierTable) -> list[_Figure]:
    to_euros = table.cents_per_price / 100
    return [
        _Figure(index, float(table.formula(index, bound)), float(_allowed(table, bound)), ((to_euros, float(bound)),))
        for index, bound in _bounded(table)
    ]


def _row_figures(table: TierTable, index: int, upper: float) -> Iterator[_Figure]:
    row = table.rows[index]
    lower = float(table.lower_bound(index))
    width = upper - lower
    slope = ((1 / width, upper), (-1 / width, lower))
    yield _Figure(index, float(row.price), 0.5 / 10**table.price_decimals, slope, is_price=True)
    if index and row.fixed is not None:
        to_euros = table.cents_per_price / 100
        if table.splits_quantity:
            yield _Figure(index, float(table.formula(index, table.lower_bound(index))), 0.005, ((to_euros, lower),))
        else:
            to_euros /= table.times_a_year
            weights = ((to_euros * upper / width, lower), (-to_euros * lower / width, upper))
            yield _Figure(index, float(row.fixed), 0.005, weights)


def _printed(table: TierTable) -> list[_Figure]:
    return [figure for index, bound in _bounded(table) for figure in _row_figures(table, index, float(bound))]


def _search(figures: Sequence[_Figure]) -> _Found:
    """For a given shape the stamps are linear, so only the shape is searched for."""
    from scipy.optimize import least_squares, nnls  # Slow to import.

    def best_with(shape: Sequence[float]) -> _Found:
        falling = _Found(0, 1, exp(shape[0]), shape[1])
        matrix = [[each.at(float) / each.rounding, each.at(falling.charge) / each.rounding] for each in figures]
        stamps, _ = nnls(matrix, [each.value / each.rounding for each in figures])
        return falling._replace(transport=float(stamps[0]), distribution=float(stamps[1]))

    def misses(shape: Sequence[float]) -> list[float]:
        return list(map(best_with(shape).miss, figures))

    quantities = [log(quantity) for each in figures for _, quantity in each.weights if quantity]
    low, high = min(quantities), max(quantities)
    starts = product((low - 1 + (high - low + 2) * step / 7 for step in range(8)), (0.5, 0.9, 1.4, 2.2))
    nearest = sorted(starts, key=lambda shape: sum(miss**2 for miss in misses(shape)))[:2]
    bounds = (low - 8, EXPONENTS[0]), (high + 8, EXPONENTS[1])
    results = (least_squares(misses, start, bounds=bounds, xtol=1e-12, ftol=1e-10, max_nfev=60) for start in nearest)
    return best_with([float(each) for each in min(results, key=lambda result: result.cost).x])


def _evened(found: _Found, figures: Sequence[_Figure]) -> _Found:
    """A high power of the misses lowers the worst one, which decides whether a table fits."""
    from scipy.optimize import least_squares

    def misses(numbers: Sequence[float]) -> list[float]:
        return [_Found(*numbers).miss(each) ** 7 for each in figures]

    start = [max(number, 1e-9) for number in found]
    bounds = (0, 0, start[2] / 10, 0), (float("inf"), float("inf"), start[2] * 10, 2 * EXPONENTS[1])
    return _Found(*map(float, least_squares(misses, start, bounds=bounds, x_scale="jac").x))


def _last_bound(table: TierTable, found: _Found) -> Decimal | None:
    from scipy.optimize import brentq

    index = len(table.rows) - 1
    if table.rows[index].up_to is not None:
        return None
    lower = float(table.lower_bound(index))
    telling = 0 if table.splits_quantity else -1  # A step's fixed amount is finer than its price.

    def miss(upper: float) -> float:
        return found.miss(list(_row_figures(table, index, upper))[telling])

    for reach in (1.5, 2, 3, 5, 10, 100):
        with suppress(ValueError):  # No chord up to there has that figure.
            return rounded(Fraction(f"{brentq(miss, lower * 1.001, lower * reach):.5g}"), 0)
    return None


def _judged(table: TierTable, found: _Found) -> Fit:
    transport, distribution, turning_point, exponent = (
        trimmed(rounded(Fraction(number), decimals)) for number, decimals in zip(found, (8, 8, 3, 7), strict=True)
    )
    curve = Curve(
        transport, distribution, Shape(max(turning_point, Decimal("0.001")), exponent, _last_bound(table, found))
    )
    bounds = [
        Bound(table.tier(index), bound, table.formula(index, bound), curve.euros(table, bound), _allowed(table, bound))
        for index, bound in _bounded(table)
    ]
    return Fit(curve, bounds)


def fit(table: Table) -> Fit | None:
    """None for a table with too few rows."""
    if isinstance(table, SigmoidTable):
        return Fit(Curve(table.d, table.a, Shape(table.b, table.c)), [])
    assert isinstance(table, TierTable)
    charges = _charges(table)
    if len(charges) < FEWEST_ROWS:
        return None
    # The printed figures pin an exact curve down more finely than the charges do.
    if (exact := _judged(table, _search(_printed(table)))).fits:
        return exact
    found = _search(charges)
    return _judged(table, _evened(found, charges) if 1 < found.worst(charges) < 3 else found)


def _suspects(figures: Sequence[_Figure]) -> list[tuple[list[_Figure], _Found]]:
    """The rows without which the rest is exact. A short table can spare only one figure at a time."""
    rows = [list(own) for _, own in groupby(figures, key=lambda each: each.row)]
    can_spare_a_row = len(figures) - max(map(len, rows)) >= FEWEST_WITNESSES
    suspects = []
    for left_out in rows if can_spare_a_row else [[each] for each in figures]:
        others = [each for each in figures if each not in left_out]
        if (found := _search(others)).worst(others) <= ON_THE_CURVE:
            suspects.append((left_out, found))
    return suspects


def misprints(table: Table) -> Iterator[str]:
    """Of the one row that falls off an otherwise exact curve."""
    if not isinstance(table, TierTable) or not FEWEST_ROWS < len(table.rows) <= MOST_SEARCHED_ROWS:
        return
    if table.has_fixed_amounts and all(abs(table.jump_at(index)) <= 1 for index in range(1, len(table.rows))):
        return  # One wrong figure would leave a jump.
    figures = _printed(table)
    if len(figures) <= FEWEST_WITNESSES or _search(figures).worst(figures) <= ON_THE_CURVE:
        return
    if len(suspects := _suspects(figures)) == 1:
        [(own, found)] = suspects
        worst = max(own, key=lambda each: abs(found.miss(each)))
        expected = rounded(Fraction(worst.at(found.charge)), table.price_decimals if worst.is_price else 2)
        label = table.price_label if worst.is_price else table.fixed_label
        yield (
            f"{table.title}: {table.tier(worst.row)} fällt aus der Kurve, auf der alle anderen Zeilen liegen. "
            f"Druckfehler? Für „{label}“ ergibt die Kurve etwa {german(expected)}."
        )
