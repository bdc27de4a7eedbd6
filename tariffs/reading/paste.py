"""Reads one pasted table, and proposes what each of its columns means, for the clerk to confirm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from backoffice import limits
from backoffice.errors import UserError
from backoffice.values.documents import Json
from tariffs.pricing.document import FORMAT, to_document
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import TABLES, TableName, unit_of
from tariffs.reading.entries import entries_outside
from tariffs.reading.examples import example_passages, read_examples
from tariffs.reading.findings import Reading
from tariffs.reading.gathering import Gathering
from tariffs.reading.lines import Line
from tariffs.reading.price_tables import report, settle_by_example, with_base_prices
from tariffs.reading.scanning import text_lines
from tariffs.reading.tier_search import tier_tables
from tariffs.reading.tier_tables import frozen, is_gross_twin, name_of, row_label
from tariffs.reading.tiers import TierReading, upper_bounds

Figures = list[Decimal | None]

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
MOST_FIGURES_IN_A_LINE = 8  # Number, two bounds, two prices net and gross, and a covered quantity.


@dataclass
class Proposal:
    rows: list[Figures]
    labels: list[str]
    roles: list[str]
    model: str = "steps"
    fixed_per: str = "year"
    notes: list[str] = field(default_factory=list)  # What was assumed.
    problems: list[str] = field(default_factory=list)  # What could not be read.
    base_price: Decimal | None = None  # For all rows.

    def entries(self, roles: Sequence[str], model: str) -> list[Json]:
        """The rows of a sheet document, by the roles that the clerk confirmed."""
        for role in ("lower", *STORED_ROLES):
            if roles.count(role) > 1:
                raise UserError(f"„{ROLES[role]}“ ist mehreren Spalten zugeordnet.")
        if "price" not in roles or not {"up_to", "lower"} & set(roles):
            raise UserError("Bitte je eine Spalte als „bis“ und als „Preis“ zuordnen.")
        entries = [dict(zip(roles, row, strict=True)) for row in self.rows]
        if "up_to" not in roles:
            for entry, bound in zip(entries, upper_bounds([entry["lower"] for entry in entries]), strict=True):
                entry["up_to"] = bound
        kept = STORED_ROLES if model == "zones" else STORED_ROLES[:3]
        return [
            {role: entry.get(role) for role in kept} | {"label": label[:60] or None}
            for entry, label in zip(entries, self.labels, strict=True)
        ]


def propose(text: str, table: str) -> Proposal:
    chosen, base_price, reading = _read(text, table)
    rows = [[chosen.converted(*pair) for pair in zip(row.cells, chosen.roles, strict=True)] for row in chosen.rows]
    labels = [row_label(chosen, row) for row in chosen.rows]
    return Proposal(
        rows, labels, chosen.roles, chosen.model, chosen.fixed_per, reading.notes, reading.problems, base_price
    )


def read_pasted(text: str, table: str) -> Reading:
    """As a sheet with this one table."""
    return _read(text, table)[2]


def _has_lost_its_breaks(line: Line) -> bool:
    """A table that was copied column by column is one line too, but has each heading before its figures."""
    words_between = [gap.strip() for gap in re.split(r"\d[\d.,]*", line.text)[1:-1] if re.search(r"\w", gap)]
    is_by_columns = len(set(words_between)) == len(words_between) > 1
    return len(line.figures) > MOST_FIGURES_IN_A_LINE and not is_by_columns


def _read(text: str, table: str) -> tuple[TierReading, Decimal | None, Reading]:
    if len(text) > limits.PASTED_CHARACTERS:
        raise UserError(f"Der Text ist länger als {limits.PASTED_CHARACTERS} Zeichen. Bitte nur eine Tabelle einfügen.")
    lines = text_lines(text)
    if len(lines) <= 2 and any(map(_has_lost_its_breaks, lines)):
        raise UserError(
            "Die ganze Tabelle steht in einer Zeile; beim Kopieren sind wohl die Zeilenumbrüche verloren gegangen. "
            "Bitte jede Stufe in eine eigene Zeile setzen."
        )
    is_capacity = table == TableName.RLM_CAPACITY
    found = tier_tables(lines, is_capacity)
    if not found:
        raise UserError(
            "Im Text ist keine Tabelle zu erkennen. Bitte die Zeilen mit Grenzen und Preisen einfügen, höchstens "
            f"{limits.TIERS}."
        )
    chosen = max(found, key=lambda each: _fitness(each, table, lines))
    tier_lines = {figure.line for each in found for figure in each.sketch.figures}
    passages = example_passages(lines, tier_lines)
    gathering = Gathering(sheet={"format": FORMAT, "tables": {}})
    if chosen.is_gross:
        gathering.problems.append("Die Überschriften nennen nur Bruttopreise. Das Preisblatt braucht Nettopreise.")
    if chosen.is_capacity != is_capacity:
        gathering.problems.append(f"„{TABLES[table]}“ braucht {unit_of(table)}; diese Tabelle hat eine andere Einheit.")
    gathering.problems += chosen.problems
    _explain_the_others(gathering, chosen, found)
    base_price = None
    if chosen.is_usable:
        settle_by_example(chosen, table, passages)
        report(chosen, table, [each for each in found if is_gross_twin(each, chosen)], gathering, title="")
        entries = entries_outside(passages, lines, tier_lines)
        tables = with_base_prices({table: frozen(chosen, table)}, entries, lines, gathering)
        read_examples(passages, tables, [], gathering)
        base_price = tables[table].base_price
        chosen.fixed_per = tables[table].fixed_per
        gathering.sheet["tables"] = to_document(Sheet("", "", date.min, tables=tables))["tables"]
    return chosen, base_price, gathering.concluded(lines)


def _fitness(found: TierReading, table: str, lines: Sequence[Line]) -> tuple[bool | int, ...]:
    has_unit = found.is_capacity == (table == TableName.RLM_CAPACITY)
    return len(found.rows) > 1, has_unit, not found.is_gross, name_of(found, lines) == table, "price" in found.roles


def _explain_the_others(reading: Reading, chosen: TierReading, found: Sequence[TierReading]) -> None:
    for other in found:
        other.take()
        if other is chosen:
            continue
        subject = f"Die Tabelle ab {other.sketch.rows[0].line.place()}"
        if is_gross_twin(other, chosen):
            reading.notes.append(f"{subject} nennt Bruttopreise und wird nicht übernommen.")
        elif other.is_capacity != chosen.is_capacity:
            reading.notes.append(f"Die Tabelle in {'kW' if other.is_capacity else 'kWh'} wird nicht übernommen.")
        else:
            reading.problems.append(f"{subject} ist nicht gelesen: Sie ist eine weitere Tabelle.")
