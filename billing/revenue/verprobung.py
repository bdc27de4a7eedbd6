"""The Verprobung: quantity × price for each tier, summed and held against the revenue cap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from backoffice.grid import Grid
from backoffice.tables.writer import Bold, Formula, with_heads, xlsx_bytes
from backoffice.values.money import computed_price, euros, german, product, rounded, trimmed
from billing.calculation.simulation import Position, Sum, in_print_order
from billing.revenue.simulating import Simulation, cap_for
from tariffs.documents.report import report_file
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KW, KWH, PIECE, cents_per_price
from tariffs.pricing.terms import CHARGES, PROFILES, citing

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
        return Formula(f"=ROUND(B{row}*D{row}{to_euros},2)", euros(self.cents))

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
    """Against the cap, or against a `target` for base, energy and capacity alone."""

    network: Network
    simulation: Simulation
    cap: int | None
    basis_text: str
    unpriced: Grid
    target: int | None = None
    further_grids: Sequence[Grid] = ()

    def pdf(self) -> bytes:
        return report_file("pdf", self.network, self._title, self.basis_text, self.grids())

    def workbook(self) -> bytes:
        return xlsx_bytes(self.worksheets())

    def grids(self) -> list[Grid]:
        rows = [item.cells(euros(item.cents)) for item in self._items]
        total = _amount_row("Summe", euros(self._total))
        grids = [
            Grid("Verprobung: Menge × Preis", _HEADS, [*rows, *self._closing_rows()], total, " ".join(self._notes()))
        ]
        if self.cap is not None:
            grids.append(self._against("Erlös", self._total, "Erlösobergrenze", self.cap))
        if self.target is not None:
            network_charges = self.simulation.revenue.total()
            grids.append(self._against("Grundpreis, Arbeit und Leistung", network_charges, "Zielerlös", self.target))
        return grids + [grid for grid in (*self.further_grids, self.unpriced) if grid.rows]

    def worksheets(self, cap_cell: str | None = None) -> dict[str, Iterable[Sequence[object]]]:
        """With formulas, so that a reader can follow each amount."""
        items = [item.cells(item.formula(row)) for row, item in enumerate(self._items, _FIRST_ROW)]
        closing = self._closing_rows()
        sum_row = _FIRST_ROW + len(items) + len(closing)
        rows: list[Sequence[object]] = [
            [Bold(f"{self.network}: {self._title}")],
            [self.basis_text],
            *with_heads(_HEADS, items),
            *closing,
            _amount_row(Bold("Summe"), Formula(f"=SUM(F{_FIRST_ROW}:F{sum_row - 1})", euros(self._total))),
        ]
        if self.cap is not None:
            difference = Formula(f"=F{sum_row}-F{sum_row + 1}", euros(self._total - self.cap))
            cap = Formula(f"={cap_cell}", euros(self.cap)) if cap_cell else euros(self.cap)
            rows.append(_amount_row("Erlösobergrenze", cap))
            rows.append(_amount_row(Bold("Differenz"), difference))
        rows.append([])
        rows += [[note] for note in self._notes()]
        for grid in self.further_grids:
            rows += [[], [Bold(grid.title)], *with_heads(grid.heads, grid.rows), grid.total]
        return {"Verprobung": rows, "Nicht bepreisbar": with_heads(self.unpriced.heads, self.unpriced.rows)}

    @cached_property
    def _title(self) -> str:
        is_released = any(record.frozen() == self.simulation.sheet for record in self.network.sheets.released())
        title = citing(_TITLE, cap_for(self.network, self.simulation.sheet, self.simulation.basis.year).year)
        return title if is_released else f"{title} (Entwurf)"

    @cached_property
    def _counted(self) -> tuple[str, ...]:
        return cap_for(self.network, self.simulation.sheet, self.simulation.basis.year).counted

    @cached_property
    def _total(self) -> int:
        return self.simulation.earnings.total(self._counted)

    @cached_property
    def _items(self) -> list[_Item]:
        sums = self.simulation.earnings.positions
        positions = in_print_order(sums, self._counted)
        return [_item(position, sums[position]) for position in positions if sums[position].quantity]

    def _closing_rows(self) -> list[list[object]]:
        """Invoices round each line; the items round once."""
        discount = self.simulation.earnings.total({Charge.MUNICIPAL_DISCOUNT.value}.intersection(self._counted))
        rounding = self._total - discount - sum(item.cents for item in self._items)
        rows = [_amount_row(Charge.MUNICIPAL_DISCOUNT.label, euros(discount))] if discount else []
        return [*rows, _amount_row("Rundung der einzelnen Rechnungspositionen", euros(rounding))]

    def _against(self, what: str, cents: int, limit_name: str, limit: int) -> Grid:
        difference = cents - limit
        percent = rounded(Fraction(difference, limit) * 100, 4) if limit else 0
        rows = [[what, euros(cents)], [limit_name, euros(limit)]]
        return Grid("Ergebnis", ("", "€"), rows, [f"Differenz ({german(percent)} %)", euros(difference)])

    def _notes(self) -> list[str]:
        notes = ["Netto; ohne Konzessionsabgabe, Dienstleistungen und Mehr- und Mindermengen."]
        for charge, cents in self.simulation.earnings.by_charge().items():
            if charge not in self._counted:
                notes.append(f"Zählt laut Erlösobergrenze nicht mit: {CHARGES[charge]}, {german(euros(cents))} €.")
        if self.unpriced.rows:
            notes.append(f"Marktlokationen, für die ein Preis oder die Menge fehlt: {len(self.unpriced.rows)}.")
        if self.cap is None:
            notes.append("Eine Erlösobergrenze ist für dieses Jahr nicht erfasst.")
        return notes
