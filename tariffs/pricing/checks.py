"""Errors: what keeps a sheet from being priced, and so from being released."""

from collections.abc import Iterable, Iterator

from tariffs.pricing.lines import ZERO, NoPrice
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.timeline import Timeline


def sheet_errors(sheet: Sheet) -> list[str]:
    # The tables come first, since examples can only be computed from sound ones.
    errors = list(sheet.price_tables.errors())
    if not errors:
        errors += _example_errors(sheet)
    if not sheet.tables:
        errors.append("Das Preisblatt hat keine Preistabelle. Bitte mindestens eine eintragen.")
    if sheet.valid_to and sheet.valid_to < sheet.valid_from:
        errors.append("„Gültig bis“ liegt vor „Gültig ab“.")
    for construct in sheet.constructs:
        if construct is not sheet.price_tables:
            errors += construct.errors()
    return errors


def overlap_errors(sheet: Sheet, others: Iterable[Sheet]) -> Iterator[str]:
    """`others` are the network's released sheets, less the one that this sheet corrects."""
    for _, other in Timeline(others).entries:  # Leaves out a provisional sheet that has its final one.
        earlier, later = sorted((sheet, other), key=lambda each: each.valid_from)
        if other.valid_from == sheet.valid_from:
            if sheet.is_provisional or not other.is_provisional:
                yield (
                    f"Überschneidung: Das Preisblatt {other.name} ist bereits freigegeben. Bitte ein anderes Datum "
                    "wählen oder jenes Preisblatt durch eine Revision korrigieren."
                )
        elif earlier.valid_to and earlier.valid_to >= later.valid_from:
            yield (
                f"Überschneidung mit dem Preisblatt {other.period}. Bitte die Gültigkeit ändern oder jenes Preisblatt "
                "durch eine Revision korrigieren."
            )


def _example_errors(sheet: Sheet) -> Iterator[str]:
    for number, example in enumerate(sheet.examples, 1):
        try:
            sheet.example_totals(example, ZERO)
        except NoPrice as error:
            yield f"Rechenbeispiel {number} lässt sich nicht berechnen. {error}"
