"""From the cap and the model to a whole sheet. Amounts are in cents."""

from collections.abc import Callable, Collection
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from math import fsum
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import german_euros, rounded
from billing.calculation.cost_model import CostModel
from billing.calculation.quantities import WH, Quantities
from billing.calculation.simulation import Earnings, Revenue, revenue_of
from billing.calculation.solver import TOLERANCE
from tariffs.pricing.charges import Charge
from tariffs.pricing.curve import Curve, Shape, following
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import StepTable, Table, TierTable
from tariffs.pricing.terms import NETWORK_CHARGES, Profile, TableName

MOST_DECIMALS = 6
MOST_NAMED = 5
_WHOLE = 10**7  # A factor of 1, in the steps by which it moves.


class Budget(NamedTuple):
    cap: int
    upstream: int
    counted: Collection[str]

    def without_upstream(self) -> "Budget":
        return self._replace(cap=self.cap - self.upstream, upstream=0)


class Keys(NamedTuple):
    """What the costs are divided by: Σ x, and Σ x / (1 + (x / turning point) ^ exponent)."""

    plain: Decimal
    weighted: Decimal


class Working(NamedTuple):
    model: CostModel
    cap: int
    upstream: int
    fees: int  # With the § 20 charges.
    discounts: int
    energy: Keys
    capacity: Keys

    @property
    def pool(self) -> int:
        return self.cap - self.fees + self.discounts

    @property
    def transport(self) -> Fraction:
        return self.upstream + (self.pool - self.upstream) * Fraction(self.model.transport_percent) / 100

    def curve(self, name: str) -> Curve:
        """Of an RLM table."""
        share = Fraction(self.model.energy_percent) / 100
        keys, shape = self.energy, self.model.energy
        if name == TableName.RLM_CAPACITY:
            share = (1 - share) / 100  # Its price is in euros.
            keys, shape = self.capacity, self.model.capacity
        distribution = self.pool - self.transport
        return Curve(
            share * self.transport / Fraction(keys.plain), share * distribution / Fraction(keys.weighted), shape
        )


class Derivation(NamedTuple):
    sheet: Sheet
    working: Working
    earned: int


def _keys(points: list[tuple[float, float]], shape: Shape) -> Keys:
    """Each point is a yearly quantity, and how much is sold at it. These are no amounts, so floats may sum them."""
    turning_point, exponent = float(shape.turning_point), float(shape.exponent)
    weighted = fsum([sold / (1 + (yearly / turning_point) ** exponent) for yearly, sold in points])
    return Keys(rounded(Fraction(fsum([sold for _, sold in points])), 6), rounded(Fraction(weighted), 6))


def keys_of(quantities: Quantities, model: CostModel, frame: Sheet) -> tuple[Keys, Keys]:
    """For energy and for capacity, over the meter points without a § 20 charge."""
    hours = float(model.slp_hours)
    energy = [
        (each / WH, each * count / WH) for each, count in zip(quantities.watt_hours, quantities.counts, strict=True)
    ]
    large = []
    capacity = []
    for case, count in quantities.others.items():
        if frame.special_charge_for(case.metering_point):
            continue
        point = float(case.yearly_kwh), float(case.kwh * count)
        if case.profile == Profile.SLP:
            energy.append(point)
        else:
            large.append(point)
            capacity.append((float(case.peak), float(Fraction(case.peak) * case.period.year_share * count)))
    capacity += [(yearly / hours, sold / hours) for yearly, sold in energy]
    return _keys(energy + large, model.energy), _keys(capacity, model.capacity)


def _working(frame: Sheet, model: CostModel, quantities: Quantities, budget: Budget) -> Working:
    given = quantities.earnings_of_others(frame)
    if unpriced := list(quantities.unpriced(frame, given.network))[:MOST_NAMED]:
        raise UserError(*unpriced)
    discount = {Charge.MUNICIPAL_DISCOUNT.value}.intersection(budget.counted)
    fees = given.total({*budget.counted} - {*NETWORK_CHARGES} - discount)
    working = Working(
        model, budget.cap, budget.upstream, fees, -given.total(discount), *keys_of(quantities, model, frame)
    )
    if working.pool <= max(budget.upstream, 0):
        raise UserError(
            f"Von der Erlösobergrenze ({german_euros(budget.cap)}) bleibt nach Messentgelten und gesonderten Entgelten "
            f"({german_euros(fees)}) und dem vorgelagerten Netz ({german_euros(budget.upstream)}) nichts zu verteilen. "
            "Bitte diese Beträge prüfen."
        )
    if not (working.energy.weighted and working.capacity.weighted):
        raise UserError("Es gibt keine Mengen, oder ein Wendepunkt liegt weit unter allen. Bitte beides prüfen.")
    return working


def meeting_steps(table: StepTable, decimals: int, last: int) -> StepTable:
    """Steps that meet exactly, with `last` units of the last digit as the last price."""
    rows = [replace(table.rows[-1], price=Decimal(last).scaleb(-decimals))]
    for row in reversed(table.rows[:-1]):
        assert row.up_to
        saved = Fraction((rows[0].fixed or 0) - (row.fixed or 0)) * table.times_a_year * 100 / Fraction(row.up_to)
        rows.insert(0, replace(row, price=rounded(Fraction(rows[0].price) + saved, decimals)))
    return replace(table, rows=tuple(rows))


def _scaled(table: Table, decimals: int, factor: int) -> Table:
    if not isinstance(table, TierTable):
        return table.scaled(Fraction(factor, _WHOLE), Fraction(1))
    rows = (replace(row, price=rounded(Fraction(row.price) * factor / _WHOLE, decimals)) for row in table.rows)
    return replace(table, rows=tuple(rows)).continuous()


def _highest(earned: Callable[[int], int], low: int, high: int, cap: int) -> int:
    """The last setting within the cap. Revenue is nearly linear in it, so the first guesses interpolate."""
    guesses = 0
    while high - low > 1:
        guess = (low + high) // 2
        if guesses < 4:
            guess = low + (cap - earned(low)) * (high - low) // (earned(high) - earned(low))
        guess = min(max(guess, low + 1), high - 1)
        low, high = (guess, high) if earned(guess) <= cap else (low, guess)
        guesses += 1
    return low


def _with_slp_prices(sheet: Sheet, quantities: Quantities, budget: Budget, decimals: int) -> tuple[Sheet, int]:
    table = sheet.table(TableName.SLP_ENERGY)
    table_at: Callable[[int], Table] = partial(_scaled, table, decimals)
    low, high = 1, 100 * _WHOLE
    if isinstance(table, StepTable):
        table_at = partial(meeting_steps, table, decimals)
        at_zero = table_at(0)
        assert isinstance(at_zero, TierTable)
        low, high = 1 - int(min(row.price for row in at_zero.rows).scaleb(decimals)), 1000 * 10**decimals
    unmoved = Earnings(revenue_of(sheet, quantities.of_profile(Profile.RLM)), revenue_of(sheet, quantities.meters))
    slp_cases = quantities.of_profile(Profile.SLP)

    def sheet_at(setting: int) -> Sheet:
        return replace(sheet, tables={**sheet.tables, table.name: table_at(setting)})

    @cache
    def earned(setting: int) -> int:
        tried = sheet_at(setting)
        others = Earnings(revenue_of(tried, slp_cases), Revenue())
        return unmoved.total(budget.counted) + others.total(budget.counted) + quantities.household_cents(tried)

    if earned(low) > budget.cap:
        raise UserError(
            f"Schon ohne SLP-Arbeitspreis kommen {german_euros(earned(low))} zusammen, mehr als die Obergrenze. Bitte "
            "die Grundpreise oder die Wendepunkte senken."
        )
    if earned(high) <= budget.cap:
        raise UserError(
            "Die SLP-Arbeitspreise können die Obergrenze nicht auffüllen: Es fehlen SLP-Mengen oder Preise in der "
            "Vorlage. Bitte sie ergänzen, oder „Preise für Zielerlös“ verwenden."
        )
    setting = _highest(earned, low, high, budget.cap)
    return sheet_at(setting), earned(setting)


def derive(frame: Sheet, model: CostModel, quantities: Quantities, budget: Budget) -> Derivation:
    """The frame gives bounds, decimals, Grundpreise and fees. SLP prices get more decimals only if the cap needs it."""
    working = _working(frame, model, quantities, budget)
    chords = {table.name: following(table, working.curve(table.name)) for table in frame.price_tables.of_profile("rlm")}
    sheet = replace(frame, tables={**frame.tables, **chords}, is_derived=True)
    table = sheet.table(TableName.SLP_ENERGY)
    fewest = table.price_decimals if isinstance(table, TierTable) else MOST_DECIMALS
    for decimals in range(fewest, max(fewest, MOST_DECIMALS) + 1):
        derived, earned = _with_slp_prices(sheet, quantities, budget, decimals)
        if budget.cap - earned <= budget.cap * TOLERANCE:
            return Derivation(derived, working, earned)
    raise UserError(
        f"Die Preise kommen nur auf {german_euros(earned)}. Bitte den SLP-Preisen mehr Nachkommastellen geben."
    )
