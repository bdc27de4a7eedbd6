"""Moves a sheet's free prices until it earns a target revenue.

Revenue is nearly linear in the prices, so a model made of the summed quantities finds them at once. The invoice's own
calculation then has the last word: it differs by each line's rounding, and the model is corrected by that.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import permutations

from backoffice.errors import UserError
from backoffice.values.money import german_euros, rounded
from billing.calculation.levers import Lever, Setting, levers_of, set_sheet
from billing.calculation.simulation import Case, cents_per_price, revenue_of
from tariffs.pricing.adjustment import price_decimals
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import TierTable
from tariffs.pricing.terms import TABLES_OF_PROFILE

TOLERANCE = Fraction(1, 10_000)
EXACT_TRIALS = 12
MODEL_TRIALS = 60
FEW_CASES = 40  # So few that the model prices them exactly.


class _Model:
    def __init__(self, sheet: Sheet, population: Counter[Case]) -> None:
        self.exact: Counter[Case] = Counter()
        self.quantities: dict[tuple[str, int], list[Decimal]] = {}
        is_tiered = {
            profile: len(population) > FEW_CASES
            and all(isinstance(sheet.tables.get(name), TierTable) for name in names)
            for profile, names in TABLES_OF_PROFILE.items()
        }
        for case, count in population.items():
            if not is_tiered[case.profile] or case.month_peaks is not None or case.metering_point:
                self.exact[case] = count
                continue
            for name in TABLES_OF_PROFILE[case.profile]:
                self._add(sheet.tables[name], case, count)

    def _add(self, table: object, case: Case, count: int) -> None:
        """Sums for each row: years of supply, quantity, and how many times each lower zone's width is billed."""
        assert isinstance(table, TierTable)
        days = Decimal(case.period.days * count) / case.period.year_days
        if table.charge == "capacity":
            index, figures = table.index_for(case.peak), (days, case.peak * days, days)
        else:
            part = (
                count
                if case.kwh == case.yearly_kwh
                else rounded(Fraction(case.kwh) * count / Fraction(case.yearly_kwh), 9)
            )
            index, figures = table.index_for(case.yearly_kwh), (days, case.kwh * count, Decimal(part))
        sums = self.quantities.setdefault((table.name, index), [Decimal(0)] * 3)
        sums[:] = sums[0] + figures[0], sums[1] + figures[1], sums[2] + figures[2]

    def revenue(self, sheet: Sheet) -> Fraction:
        total = Decimal(revenue_of(sheet, self.exact).total())
        for (name, index), (years, quantity, zone_count) in self.quantities.items():
            table = sheet.tables[name]
            assert isinstance(table, TierTable)
            for rate in table.rates_by_row[index]:
                own = years if rate.unit == "piece" else quantity if rate.width is None else rate.width * zone_count
                quantity -= 0 if rate.width is None else own
                total += own * rate.price * cents_per_price(rate.unit)
        return Fraction(total)


class _Search:
    def __init__(self, sheet: Sheet, population: Counter[Case], levers: list[Lever], target: int) -> None:
        self.sheet, self.population, self.target = sheet, population, target
        self.model = _Model(sheet, population)
        self.start = {lever: lever.start for lever in levers}
        self.width = target * TOLERANCE
        self.base = self.modelled(self.start)
        # Cents earned by one step of each lever's last decimal, measured over a long step to drown the rounding.
        self.effects = {
            lever: (self.modelled(self.start | {lever: lever.start + 1000 * lever.step}) - self.base) / 1000
            for lever in levers
        }
        self.tried: set[tuple[Decimal, ...]] = set()

    def modelled(self, setting: Setting) -> Fraction:
        return self.model.revenue(set_sheet(self.sheet, setting))

    def run(self) -> Sheet:
        movable = sum(effect * Fraction(lever.start / lever.step) for lever, effect in self.effects.items())
        if movable > 0 and (factor := 1 + (self.target - self.width / 2 - self.base) / movable) < 0:
            raise UserError(
                self._unreachable(
                    f"Die festgehaltenen Preise bringen allein schon {german_euros(round(self.base - movable))}."
                )
            )
        setting = dict(self.start)
        if movable > 0 and not 0 <= self.target - self.base <= self.width:
            setting = {
                lever: rounded(Fraction(lever.start) * factor, price_decimals(lever.start)) for lever in self.start
            }
        correction, earned = Fraction(0), 0
        for _ in range(EXACT_TRIALS):
            setting = self._tuned(setting, correction)
            solved = set_sheet(self.sheet, setting)
            earned = revenue_of(solved, self.population).total()
            if 0 <= self.target - earned <= self.width:
                return solved
            if movable <= 0:
                raise UserError(self._unreachable(f"Kein freier Preis ändert den Erlös von {german_euros(earned)}."))
            correction = earned - self.modelled(setting)
        raise UserError(
            self._unreachable(f"Mit den Nachkommastellen der freien Preise kommt es auf {german_euros(earned)}.")
        )

    def _tuned(self, setting: dict[Lever, Decimal], correction: Fraction) -> dict[Lever, Decimal]:
        """Turns last decimals until the model is in the middle half of the allowed range."""
        best = (Fraction(10**18), setting)
        for _ in range(MODEL_TRIALS):
            self.tried.add(tuple(setting.values()))
            gap = self.target - self.width / 2 - correction - self.modelled(setting)
            best = min(best, (abs(gap), setting), key=lambda each: each[0])
            moved = None if abs(gap) <= self.width / 4 else self._next(setting, gap)
            if moved is None:
                break
            setting = moved
        return best[1]

    def _next(self, setting: dict[Lever, Decimal], gap: Fraction) -> dict[Lever, Decimal] | None:
        def rank(move: dict[Lever, int]) -> tuple[Fraction, Decimal]:
            left = abs(gap - sum(self.effects[lever] * steps for lever, steps in move.items()))
            return max(left, self.width / 8), sum(
                (abs(steps) * lever.step / lever.start for lever, steps in move.items()), Decimal(0)
            )

        for move in sorted(self._moves(setting, gap), key=rank):
            moved = setting | {lever: setting[lever] + steps * lever.step for lever, steps in move.items()}
            if min(moved.values()) >= 0 and tuple(moved.values()) not in self.tried:
                return moved
        return None

    def _moves(self, setting: Setting, gap: Fraction) -> Iterator[dict[Lever, int]]:
        def steps_for(lever: Lever, cents: Fraction) -> int:
            most = max(2, int(setting[lever] / lever.step / 100))  # A hundredth at most keeps the sheet's shape.
            return max(-most, min(most, round(cents / self.effects[lever])))

        levers = sorted(
            (lever for lever, effect in self.effects.items() if effect), key=lambda each: abs(self.effects[each])
        )[:24]
        for lever in levers:
            yield from ({lever: steps} for steps in (steps_for(lever, gap), 1, -1))
        for first, second in permutations(levers, 2):
            for steps in (1, -1):
                yield {first: steps, second: steps_for(second, gap - steps * self.effects[first])}

    def _unreachable(self, why: str) -> str:
        return f"Der Zielerlös von {german_euros(self.target)} ist nicht erreichbar. {why}"


def solve(sheet: Sheet, population: Counter[Case], targets: Mapping[str, int], held: Collection[str] = ()) -> Sheet:
    """`targets` are cents: by profile, or one for "all". The population holds only cases that the sheet can price."""
    for scope, target in targets.items():
        profiles = list(TABLES_OF_PROFILE) if scope == "all" else [scope]
        cases = Counter({case: count for case, count in population.items() if case.profile in profiles})
        tables = [
            sheet.tables[name] for profile in profiles for name in TABLES_OF_PROFILE[profile] if name in sheet.tables
        ]
        sheet = _Search(sheet, cases, [lever for table in tables for lever in levers_of(table, held)], target).run()
    for table in sheet.tables.values():
        if isinstance(table, TierTable) and any(row.fixed and row.fixed < 0 for row in table.rows):
            raise UserError(
                "Der Zielerlös ist so nicht erreichbar: Ein fester Betrag würde negativ. Bitte weniger "
                "Preise festhalten."
            )
    return sheet
