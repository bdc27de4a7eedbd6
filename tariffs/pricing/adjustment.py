"""Moves a sheet's prices and keeps its tables continuous."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from backoffice.values.documents import Json
from tariffs.pricing.constructs import CONSTRUCTS
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import Table

ADJUSTABLE = {key: label for construct in CONSTRUCTS for key, label in construct.adjustable.items()}


def adjusted(sheet: Sheet, percents: Mapping[str, Decimal]) -> Sheet:
    """`percents` has keys of ADJUSTABLE. A table whose rows do not move keeps its printed amounts."""
    factors = {key: 1 + Fraction(percents.get(key, 0)) / 100 for key in ADJUSTABLE}
    changes: Json = {}
    for construct in sheet.constructs:
        changes.update(construct.scaled(factors))
    return replace(sheet, **changes)


def continuous(table: Table) -> Table:
    return table.continuous()
