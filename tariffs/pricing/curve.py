"""The network participation model: F(x) = x × (transport + distribution / (1 + (x / turning point) ^ exponent))."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import Exact, decimals_of, german, rounded, trimmed
from tariffs.pricing.tables import SigmoidTable, Table, TierTable
from tariffs.pricing.tables.sigmoid import falling_share


class Shape(NamedTuple):
    turning_point: Decimal
    exponent: Decimal
    last_bound: Decimal | None = None  # An open last row is a chord to this.

    def readable(self) -> "Shape":
        """Without the digits that a fit cannot vouch for."""
        turning_point = trimmed(rounded(Decimal(f"{self.turning_point:.5g}"), 3))
        return self._replace(turning_point=turning_point, exponent=trimmed(rounded(self.exponent, 3)))


class Curve(NamedTuple):
    """The two stamps are in the table's price unit."""

    transport: Exact
    distribution: Exact
    shape: Shape

    def mean_price(self, quantity: Exact) -> Fraction:
        share = falling_share(quantity, self.shape.turning_point, self.shape.exponent) if quantity else 1
        return Fraction(self.transport) + Fraction(self.distribution) * share

    def euros(self, table: Table, quantity: Exact) -> Fraction:
        return Fraction(quantity) * self.mean_price(quantity) * table.cents_per_price / 100


def following(table: Table, curve: Curve) -> Table:
    """The table with its own bounds and decimals, and the curve's prices."""
    if isinstance(table, TierTable):
        return _chords(table, curve)
    assert isinstance(table, SigmoidTable)
    exponent = Fraction(curve.shape.exponent)
    steepest_fall = (exponent - 1) ** 2 / (4 * exponent) if exponent > 1 else 0
    if Fraction(curve.transport) < Fraction(curve.distribution) * steepest_fall:
        raise _falling(table, "hinter dem Wendepunkt")
    decimals = max(decimals_of(table.a), decimals_of(table.d))
    return replace(
        table,
        a=rounded(curve.distribution, decimals),
        b=curve.shape.turning_point,
        c=curve.shape.exponent,
        d=rounded(curve.transport, decimals),
    )


def _falling(table: Table, where: str) -> UserError:
    return UserError(
        f"{table.title}: Das Entgelt fiele {where} mit steigender Menge. Bitte den Exponenten senken oder den "
        "Transportanteil erhöhen."
    )


def _chords(table: TierTable, curve: Curve) -> TierTable:
    rows = []
    for index, row in enumerate(table.rows):
        lower = table.lower_bound(index)
        upper = row.up_to or curve.shape.last_bound
        if upper is None or upper <= lower:
            raise UserError(
                f"{table.title}: Die letzte Zeile ist offen. Bitte im Modell eine „Letzte Grenze“ (last_bound) über "
                f"{german(lower)} {table.unit} angeben."
            )
        at_lower = curve.euros(table, lower)
        slope = (curve.euros(table, upper) - at_lower) / Fraction(upper - lower)
        if slope < 0:
            raise _falling(table, f"in {table.tier(index)}")
        price = rounded(slope * 100 / table.cents_per_price, table.price_decimals)
        if table.splits_quantity:
            rows.append(replace(row, price=price, fixed=rounded(at_lower, 2), covered=lower))
        else:
            fixed = (at_lower - slope * Fraction(lower)) / table.times_a_year
            rows.append(replace(row, price=price, fixed=rounded(fixed, 2)))
    return replace(table, rows=tuple(rows))
