"""Finds a sheet's worked examples, and recomputes them from the tables that were read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations

from backoffice.values.money import euros, german, rounded
from backoffice.values.periods import Period
from tariffs.pricing.lines import NoPrice, apply_rates
from tariffs.pricing.sheet import Example
from tariffs.pricing.tables import Table
from tariffs.pricing.tables.tiers import TierTable
from tariffs.pricing.terms import TableName
from tariffs.reading.findings import Check, Figure, Verdict
from tariffs.reading.gathering import Gathering
from tariffs.reading.gross import VAT_RATES, Pair, is_near_gross
from tariffs.reading.lines import Line, Token, take
from tariffs.reading.vocabulary import PROFILES, SIDES, TOPICS, mentions, says

_SECTION = "Rechenbeispiele"
_LONGEST = 80
_ANY_YEAR = Period.year(2001)
_OPENING = r"(?<!zum )beispiel(?!sweise|heim|stadt|hausen)|musterrechnung"


@dataclass(frozen=True)
class _Outcome:
    quantity: Token
    table: Table
    total: Decimal
    printed: Token | None


def example_passages(lines: Sequence[Line], tier_lines: set[Line]) -> list[list[Line]]:
    passages: list[list[Line]] = []
    is_open = False
    for line in lines:
        if says(_OPENING, line.text) and line not in tier_lines and not says("gmbh", line.text):
            passages.append([line])
            is_open = True
        elif is_open and (line in tier_lines or _ends_an_example(line, passages[-1])):
            is_open = False
        elif is_open:
            passages[-1].append(line)
    return [passage[:_LONGEST] for passage in passages if 0 < len(_quantities(passage[:_LONGEST])) <= _LONGEST]


def _ends_an_example(line: Line, passage: Sequence[Line]) -> bool:
    if any(figure.is_money or figure.unit.is_quantity for figure in line.figures):
        return False
    has_result = any(figure.is_money for each in passage for figure in each.figures)
    return line.is_numbered or (has_result and not line.is_prose and bool(mentions(TOPICS, line.text)))


def _quantities(passage: Sequence[Line]) -> list[Token]:
    figures = (figure for line in passage for figure in line.figures)
    return [figure for figure in figures if figure.unit.quantity in ("kWh", "kW") and not figure.unit.money]


def _amounts(passage: Sequence[Line]) -> list[Token]:
    return [figure for line in passage for figure in line.figures if figure.is_money]


def _outcomes(quantity: Token, tables: Mapping[str, Table], amounts: Sequence[Token]) -> Iterator[_Outcome]:
    for table in tables.values():
        if table.is_capacity == quantity.unit.is_capacity:
            with suppress(NoPrice):
                total = euros(table.yearly_amount(quantity.value))
                # An operator may round once where an invoice rounds each line.
                near = [amount for amount in amounts if abs(amount.value - total) <= Decimal("0.01")]
                printed = min(near, key=lambda amount: abs(amount.value - total), default=None)
                yield _Outcome(quantity, table, total, printed)


def confirms(passages: Sequence[Sequence[Line]], table: Table, other: Table) -> bool:
    """Whether an example comes out with this table, and not with the other."""

    def met(candidate: Table) -> set[Token]:
        return {
            outcome.quantity
            for passage in passages
            for quantity in _quantities(passage)
            for outcome in _outcomes(quantity, {candidate.name: candidate}, _amounts(passage))
            if outcome.printed
        }

    return met(table) > met(other)


def read_examples(
    passages: Sequence[Sequence[Line]], tables: Mapping[str, Table], prices: Sequence[Decimal], gathering: Gathering
) -> tuple[Example, ...]:
    """`prices` are the sheet's other prices, which an example may add."""
    outcomes: list[_Outcome] = []
    for passage in passages:
        of_passage = _of_passage(passage, tables)
        _check(passage, of_passage, prices, gathering)
        outcomes += of_passage
    for outcome in outcomes:
        value = f"{german(outcome.quantity.value)} {outcome.table.unit}"
        gathering.figures.append(Figure(_SECTION, outcome.table.title, "Menge", value, outcome.quantity.place))

    def quantities(name: str) -> list[Decimal]:
        return list(dict.fromkeys(outcome.quantity.value for outcome in outcomes if outcome.table.name == name))

    large = zip(quantities(TableName.RLM_ENERGY), quantities(TableName.RLM_CAPACITY), strict=False)
    return (*map(Example, quantities(TableName.SLP_ENERGY)), *(Example(kwh, kw) for kwh, kw in large))[:20]


def _of_passage(passage: Sequence[Line], tables: Mapping[str, Table]) -> list[_Outcome]:
    """The quantities that come out, and the first of each unit even if it does not."""
    amounts = _amounts(passage)
    quantities = _quantities(passage)
    is_rlm = any(quantity.unit.is_capacity for quantity in quantities)
    is_rlm = is_rlm or "rlm" in mentions(PROFILES, " ".join(line.text for line in passage))
    found: dict[tuple[bool, Decimal], _Outcome] = {}
    for quantity in quantities:
        is_capacity = quantity.unit.is_capacity
        is_first = all(unit != is_capacity for unit, _ in found)
        outcomes = list(_outcomes(quantity, tables, amounts))
        wanted = TableName.RLM_ENERGY if is_rlm or quantity.value > 1_500_000 else TableName.SLP_ENERGY
        best = max(outcomes, key=lambda each: (bool(each.printed), each.table.name == wanted), default=None)
        is_part = any(each.table is best.table and quantity.value in _parts(each) for each in found.values() if best)
        if (
            best
            and (best.printed or best.table.name == wanted or is_capacity)
            and (is_first or (best.printed and not is_part))
        ):
            found.setdefault((is_capacity, quantity.value), best)
    return list(found.values())


def _parts(outcome: _Outcome) -> set[Decimal]:
    """The figures that a calculation may show on its way."""
    table = outcome.table
    quantity = outcome.quantity.value
    lines = apply_rates(table.rates(quantity), _ANY_YEAR, "", kwh=quantity, yearly_kwh=quantity, peak=quantity)
    base = (table.base_price or 0) * table.times_a_year
    parts = {
        outcome.total,
        outcome.total - base,
        *(figure for line in lines for figure in (euros(line.amount), line.price, line.quantity)),
    }
    parts |= {price.price for price in table.named_prices()}
    if isinstance(table, TierTable):
        index = table.index_for(quantity)
        row = table.rows[index]
        parts.add(table.lower_bound(index))
        parts |= {outcome.total - base - (row.fixed or 0) * table.times_a_year, row.price / 100}
    return parts


def _check(
    passage: Sequence[Line], outcomes: Sequence[_Outcome], prices: Sequence[Decimal], gathering: Gathering
) -> None:
    amounts = _amounts(passage)
    if not outcomes or not amounts:
        return
    known = {*prices, *(part for outcome in outcomes for part in _parts(outcome))}
    sums = {sum((outcome.total for outcome in some), Decimal(0)) for some in combinations(outcomes, 2)}
    for outcome in outcomes:
        printed = outcome.printed or _sum_with(outcome, outcomes, amounts)
        subject = f"Beispiel {german(outcome.quantity.value)} {outcome.table.unit}, {outcome.table.title}"
        shown = printed or min(amounts, key=lambda amount: abs(amount.value - outcome.total))
        verdict = Verdict.AGREES if printed else Verdict.DOUBTFUL
        computed = shown.value if printed and not outcome.printed else outcome.total
        gathering.checks.append(Check(subject, german(shown.value), german(computed), verdict, shown.place))
        take([shown])
    is_proved = all(outcome.printed for outcome in outcomes)
    earlier: list[Token] = []
    for amount in amounts:
        left = [each for each in earlier[-1:] if each.line is amount.line and each.value in known | sums]
        has_gross_column = _has_gross_column(amount.line, passage)
        is_gross = left and not left[0].unit.quantity and amount.value > left[0].value  # Not a price times kWh.
        if is_gross and has_gross_column and amount is amount.line.figures[-1]:
            gathering.pairs.append(Pair("Beispiel", left[0], amount, is_proved))
            take([amount])
        elif _is_explained(amount, known | sums, earlier):
            take([amount])
        earlier.append(amount)


def _has_gross_column(row: Line, passage: Sequence[Line]) -> bool:
    above = (mentions(SIDES, line.text) for line in reversed(passage) if line.index < row.index)
    return "gross" in next(filter(None, above), [])


def _sum_with(outcome: _Outcome, outcomes: Sequence[_Outcome], amounts: Sequence[Token]) -> Token | None:
    """An example may print only the sum of energy and capacity."""
    sums = [outcome.total + other.total for other in outcomes if other.table is not outcome.table]
    return next((amount for amount in amounts if amount.value in sums), None)


def _is_explained(amount: Token, known: set[Decimal], earlier: Sequence[Token]) -> bool:
    """A price or a step of the calculation; a sum of the amounts before it; or their VAT."""
    if any(abs(amount.value - each) <= Decimal("0.01") for each in known):
        return True
    values = [each.value for each in earlier[-9:] if each.value]
    if any(sum(some) == amount.value for count in range(2, 7) for some in combinations(values, count)):
        return True
    return any(
        is_near_gross(amount, each, rate) or rounded(each.value * rate / 100, 2) == amount.value
        for each in earlier[-9:]
        for rate in VAT_RATES
    )
