"""Proposes what each column of a pasted table means, for the clerk to confirm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from typing import Any

from backoffice import limits
from backoffice.errors import UserError
from backoffice.values.money import german, gross_price
from tariffs.pricing.terms import price_unit_of
from tariffs.reading.pasted_rows import Block, Figures, blocks_of, follows, is_numbering, unread

ROLES = {
    "": "nicht übernehmen",
    "number": "Nummer",
    "lower": "von",
    "up_to": "bis",
    "price": "Preis",
    "fixed": "Grundpreis oder Sockelbetrag",
    "covered": "abgegoltene Menge",
    "gross": "Brutto (wird berechnet)",
}
STORED_ROLES = ("up_to", "price", "fixed", "covered")
_VAT_RATES = (Decimal(19), Decimal(16), Decimal(7))


@dataclass
class Proposal:
    rows: list[Figures]
    labels: list[str]
    roles: list[str]
    model: str = "steps"
    fixed_per: str = "year"
    notes: list[str] = field(default_factory=list)  # What was assumed.
    problems: list[str] = field(default_factory=list)  # What could not be read.

    def entries(self, roles: Sequence[str], model: str) -> list[dict[str, Any]]:
        """The rows of a sheet document, by the roles that the clerk confirmed."""
        for role in ("lower", *STORED_ROLES):
            if roles.count(role) > 1:
                raise UserError(f"„{ROLES[role]}“ ist mehreren Spalten zugeordnet.")
        if "price" not in roles or not {"up_to", "lower"} & set(roles):
            raise UserError("Bitte je eine Spalte als „bis“ und als „Preis“ zuordnen.")
        entries = [dict(zip(roles, row, strict=True)) for row in self.rows]
        if "up_to" not in roles:
            for entry, following in pairwise(entries):
                start = following["lower"] or Decimal(0)
                entry["up_to"] = start - 1 if start % 10 == 1 else start
        kept = STORED_ROLES if model == "zones" else STORED_ROLES[:3]
        return [
            {role: entry.get(role) for role in kept} | {"label": label[:60] or None}
            for entry, label in zip(entries, self.labels, strict=True)
        ]


def propose(text: str, table: str) -> Proposal:
    blocks, problems = blocks_of(text)
    if not blocks:
        raise UserError(
            "Im Text ist keine Tabelle zu erkennen. Bitte die Zeilen mit Grenzen und Preisen einfügen.", *problems
        )
    notes: list[str] = []
    block = _one_table(blocks, notes, problems)
    if len(block.rows) > limits.TIERS or len(block.rows[0]) > 20:
        raise UserError(f"Die Tabelle hat mehr als {limits.TIERS} Zeilen oder 20 Spalten.")
    heads = re.sub(r"-\s+", "", block.heads.casefold())
    roles = _roles([list(column) for column in zip(*block.rows, strict=True)], heads, block, notes)
    _drop_impossible_prices(block, roles, table, problems)
    is_zoned = "covered" in roles or bool(
        re.search("sockel|zone", heads + block.row_lines[0].text.casefold() if block.rows else heads)
    )
    proposal = Proposal(
        block.rows,
        [line.label for line in block.row_lines],
        roles,
        "zones" if is_zoned else "steps",
        notes=notes,
        problems=problems,
    )
    if "fixed" not in roles and not is_zoned:
        notes.append("Ob Stufen oder Zonen gemeint sind, steht nicht im Text. Bitte das Preismodell prüfen.")
    if "monat" in heads:
        proposal.fixed_per = "month"
        notes.append("Die Überschrift nennt Monate: Grundpreise werden als Monatsbeträge vorgeschlagen.")
    if "brutto" in heads and "netto" not in heads and "gross" not in roles:
        problems.append("Die Überschriften nennen nur Bruttopreise. Das Preisblatt braucht Nettopreise.")
    if price_unit_of(table) == "ct/kWh" and re.search(r"(€|euro?)\s*/\s*[km]wh", heads):
        problems.append("Die Überschrift nennt Preise in Euro; das Preisblatt braucht ct/kWh.")
    if "mwh" in heads:
        problems.append("Die Überschrift nennt MWh; das Preisblatt braucht kWh.")
    problems += _gaps(proposal)
    return proposal


def _has_bounds(block: Block) -> bool:
    columns = [list(column) for column in zip(*block.rows, strict=True)]
    return any(follows(left, right) for left, right in pairwise(columns))


def _one_table(blocks: list[Block], notes: list[str], problems: list[str]) -> Block:
    first = max(blocks, key=lambda block: len(block.rows) > 1)
    for other in blocks:
        if other is first:
            continue
        span = f"Zeilen {other.row_lines[0].number} bis {other.row_lines[-1].number}"
        if len(other.rows) == len(first.rows) and not _has_bounds(other):
            first.rows = [left + right for left, right in zip(first.rows, other.rows, strict=True)]
            first.heads += f"\n{other.heads}"
            notes.append(f"Die Tabelle war geteilt: {span} wurden rechts angefügt.")
        elif len(other.rows[0]) == len(first.rows[0]) and _continues(first, other):
            first.rows += other.rows
            first.row_lines += other.row_lines
            notes.append(f"Die Tabelle war geteilt: {span} wurden unten angefügt.")
        elif "brutto" in other.heads.casefold() and "netto" not in other.heads.casefold():
            notes.append(f"{span} sind Bruttopreise und werden nicht übernommen.")
        else:
            problems.append(f"{span} nicht gelesen: Sie gehören zu einer anderen Tabelle.")
    return first


def _continues(first: Block, other: Block) -> bool:
    return any(follows([None, start], [end]) for start, end in zip(other.rows[0], first.rows[-1][1:], strict=False))


def _is_gross_of(gross: Figures, net: Figures) -> bool:
    pairs = [(high, low) for high, low in zip(gross, net, strict=True) if high is not None and low is not None]
    return any(high > low for high, low in pairs) and any(
        all(abs(high - gross_price(low, rate)) <= Decimal("0.011") for high, low in pairs) for rate in _VAT_RATES
    )


def _trend(column: Figures) -> int:
    values = [value for value in column if value is not None]
    return sum((later > earlier) - (later < earlier) for earlier, later in pairwise(values))


def _roles(columns: list[Figures], heads: str, block: Block, notes: list[str]) -> list[str]:
    roles = [""] * len(columns)
    start = 1 if is_numbering(columns[0]) and len(columns) > 2 else 0
    if start:
        roles[0] = "number"
    bounds = columns[start]
    if start + 1 < len(columns) and (follows(bounds, columns[start + 1]) or (len(bounds) == 1 and len(columns) > 2)):
        roles[start : start + 2] = "lower", "up_to"
        bounds = columns[start + 1]
    elif bounds[0] is not None and bounds[0] <= 1:
        roles[start] = "covered" if "abge" in heads else "lower"
        notes.append("Der Text nennt keine Obergrenzen; sie werden aus den Untergrenzen gebildet. Bitte prüfen.")
    else:
        roles[start] = "up_to"
    for index, column in enumerate(columns):
        if not roles[index] and "up_to" in roles and len(column) > 1 and follows(column, bounds):
            roles[index] = "covered"
    amounts = [index for index, role in enumerate(roles) if not role]
    for index in amounts:
        if any(_is_gross_of(columns[index], columns[other]) for other in amounts if other != index):
            roles[index] = "gross"
    # Prices fall from row to row, and fixed amounts rise.
    rest = sorted(
        (index for index in amounts if not roles[index]),
        key=lambda index: (_trend(columns[index]), columns[index][0] or 0),
    )
    if rest and not (len(rest) == 1 and _trend(columns[rest[0]]) > 0 and re.search("sockel|grundpreis", heads)):
        roles[rest.pop(0)] = "price"
    if rest:
        roles[rest[-1]] = "fixed"
    if len(rest) > 1 or (rest and _trend(columns[rest[-1]]) <= 0):
        notes.append("Welche Spalte der Preis und welche der feste Betrag ist, ist unsicher. Bitte genau prüfen.")
    return roles


def _drop_impossible_prices(block: Block, roles: list[str], table: str, problems: list[str]) -> None:
    """Text recognition loses commas: 1,3100 becomes 13100."""
    if "price" not in roles:
        return
    highest = 100 if price_unit_of(table) == "ct/kWh" else 1000
    for row, line in list(zip(block.rows, block.row_lines, strict=True)):
        price = row[roles.index("price")]
        if price is None or price > highest:
            problems.append(
                unread(
                    line, "der Preis fehlt" if price is None else f"{german(price)} ist kein Preis; fehlt das Komma?"
                )
            )
            block.rows.remove(row)
            block.row_lines.remove(line)


def _gaps(proposal: Proposal) -> list[str]:
    roles = proposal.roles
    gaps = []
    if "price" not in roles:
        gaps.append(
            "Es fehlt die Spalte mit den Preisen. Ist die Tabelle geteilt? Bitte beide Teile zusammen einfügen."
        )
    if "up_to" not in roles and "lower" not in roles:
        gaps.append("Es fehlen die Grenzen. Ist die Tabelle geteilt? Bitte beide Teile zusammen einfügen.")
    if "up_to" in roles and "lower" in roles:
        reached: Decimal | None = Decimal(0)
        for row in proposal.rows:
            start = row[roles.index("lower")] or Decimal(0)
            if reached is not None and not 0 <= start - reached <= 1:
                gaps.append(
                    f"Zwischen {german(reached)} und {german(start)} fehlt eine Zeile, oder eine Grenze ist falsch."
                )
            reached = row[roles.index("up_to")]
    return gaps
