"""What a construct prints itself with, on the Preisblatt and the public page alike."""

from dataclasses import dataclass, field
from decimal import Decimal

from backoffice.grid import Cell, Grid
from backoffice.values.money import gross_price


@dataclass
class Section:
    title: str
    keys: tuple[str, ...]  # The notes that it takes.
    blocks: list[Grid | str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class PriceColumns:
    """A price takes one column, or two where the sheet shows gross prices."""

    show_gross: bool
    vat_percent: Decimal

    def heads(self, name: str, unit: str) -> list[str]:
        sides = ("netto ", "brutto ") if self.show_gross else ("",)
        return [f"{name}\n{side}{unit}".strip() for side in sides]

    def cells(self, net: Decimal | None) -> list[Cell]:
        if not self.show_gross:
            return [net]
        gross = None if net is None else gross_price(net, self.vat_percent)
        return [net, gross]
