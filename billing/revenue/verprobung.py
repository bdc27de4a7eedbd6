"""The Verprobung: quantity × price for each tier, summed and held against the revenue cap."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from backoffice.grid import Grid
from backoffice.tables.writer import Bold, Formula, with_heads, xlsx_bytes
from backoffice.values.money import computed_price, euros, german, product, rounded, trimmed
from billing.calculation.simulation import Position, Sum, in_print_order
from billing.revenue.simulating import Simulation
from tariffs.documents.report import report_file
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KW, KWH, PIECE, cents_per_price
from tariffs.pricing.terms import PROFILES

_TITLE = "Verprobung nach §§ 15 und 16 GasNEV"
_HEADS = ("Position", "Menge", "Einheit", "Preis", "Einheit", "Erlös €")
_UNITS = {KWH: ("kWh", "ct/kWh"), KW: ("kW", "€/kW"), PIECE: ("Jahre", "€/Jahr")}
_FIRST_ROW = 4  # In the workbook, below the title, the basis and the heads.


class _Item(NamedTuple):
    name: str
    quantity: Decimal
    unit: str
    price: Decimal

    @property
    def cents(self) -> int:
        return product(self.quantity, self.price, cents_per_price(self.unit))

    def formula(self, row: int) -> Formula:
        to_euros = "/100" if self.unit == KWH else ""
        return Formula(f"=ROUND(B{row}*D{row}{to_euros},2)")

    def cells(self, amount: Decimal | Formula) -> list[object]:
        quantity_unit, price_unit = _UNITS[self.unit]
        return [self.name, self.quantity, quantity_unit, self.price, price_unit, amount]


def _item(position: Position, summed: Sum) -> _Item:
    name = ", ".join(filter(None, (PROFILES[position.profile], position.label, position.tier)))
    quantity = trimmed(rounded(summed.quantity, 6))
    if summed.price is not None:
        return _Item(name, quantity, position.unit, summed.price)
    mean_price = Fraction(summed.amount, cents_per_price(position.unit)) / summed.quantity
    return _Item(f"{name} (Mittel)", quantity, position.unit, computed_price(mean_price))


def _amount_row(label: str, amount: Decimal | Formula) -> list[object]:
    return [label, None, None, None, None, amount]


@dataclass
class Verprobung:
    network: Network
    simulation: Simulation
    cap: int | None
    basis_text: str
    unpriced: Grid

    def pdf(self) -> bytes:
        rows = [item.cells(euros(item.cents)) for item in self._items]
        total = _amount_row("Summe", euros(self._total))
        grids = [Grid("Menge × Preis", _HEADS, [*rows, self._rounding_row()], total, " ".join(self._notes()))]
        if self.cap is not None:
            grids.append(self._against(self.cap))
        if self.unpriced.rows:
            grids.append(self.unpriced)
        return report_file("pdf", self.network, _TITLE, self.basis_text, grids)

    def workbook(self) -> bytes:
        """With formulas, so that a reader can follow each amount."""
        items = [item.cells(item.formula(row)) for row, item in enumerate(self._items, _FIRST_ROW)]
        rounding_row = _FIRST_ROW + len(items)
        sum_row = rounding_row + 1
        cap_row = sum_row + 1
        rows: list[Sequence[object]] = [
            [Bold(f"{self.network}: {_TITLE}")],
            [self.basis_text],
            *with_heads(_HEADS, items),
            self._rounding_row(),
            _amount_row(Bold("Summe"), Formula(f"=SUM(F{_FIRST_ROW}:F{rounding_row})")),
        ]
        if self.cap is not None:
            rows.append(_amount_row("Erlösobergrenze", euros(self.cap)))
            rows.append(_amount_row(Bold("Differenz"), Formula(f"=F{sum_row}-F{cap_row}")))
        rows.append([])
        rows += [[note] for note in self._notes()]
        return xlsx_bytes({"Verprobung": rows, "Nicht bepreisbar": with_heads(self.unpriced.heads, self.unpriced.rows)})

    @cached_property
    def _total(self) -> int:
        return self.simulation.revenue.total()

    @cached_property
    def _items(self) -> list[_Item]:
        sums = self.simulation.revenue.positions
        return [_item(position, sums[position]) for position in in_print_order(sums) if sums[position].quantity]

    def _rounding_row(self) -> list[object]:
        """Invoices round each line; the items round once."""
        cents = self._total - sum(item.cents for item in self._items)
        return _amount_row("Rundung der einzelnen Rechnungspositionen", euros(cents))

    def _against(self, cap: int) -> Grid:
        difference = self._total - cap
        percent = rounded(Fraction(difference, cap) * 100, 4) if cap else 0
        rows = [["Erlös", euros(self._total)], ["Erlösobergrenze", euros(cap)]]
        return Grid("Ergebnis", ("", "€"), rows, [f"Differenz ({german(percent)} %)", euros(difference)])

    def _notes(self) -> list[str]:
        notes = [
            "Grundpreis, Arbeits- und Leistungsentgelt netto; ohne Messentgelte, Konzessionsabgabe und Kommunalrabatt."
        ]
        if special := self.simulation.revenue.total(charges=(Charge.SPECIAL,)):
            notes.append(f"Nicht enthalten: {german(euros(special))} € aus gesonderten Entgelten nach § 20 GasNEV.")
        if self.unpriced.rows:
            notes.append(f"Nicht enthalten: {len(self.unpriced.rows)} Marktlokationen ohne Preis oder Menge.")
        return notes
