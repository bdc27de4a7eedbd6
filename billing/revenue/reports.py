"""A simulation's results: revenue, who pays more, and the Verprobung."""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

from backoffice.charts import Chart, bar_chart
from backoffice.grid import Cell, Grid
from backoffice.tables.writer import Bold, Formula, with_heads, xlsx_bytes
from backoffice.values.money import computed_price, euros, german, plain_euros, product, rounded, trimmed
from billing.calculation.simulation import Position, Revenue, Sum
from billing.models import Supplier
from billing.revenue.simulating import Simulation
from tariffs.documents.report import report_file
from tariffs.models import Network
from tariffs.pricing.lines import KW, KWH, cents_per_price
from tariffs.pricing.prices import CHANGE_HEADS, change_cells
from tariffs.pricing.terms import CHARGES, NETWORK_CHARGES, PROFILES

PERCENT_EDGES = (-20, -10, -5, -2, 0, 2, 5, 10, 20)
LISTED = 10
_UNITS = {KWH: ("kWh", "ct/kWh"), KW: ("kW", "€/kW")}


def _order(position: Position) -> tuple[Any, ...]:
    return (
        position.profile != "slp",
        list(CHARGES).index(position.charge),
        position.part != "",
        len(position.tier),
        position.tier,
    )


def _positions(revenue: Revenue) -> list[tuple[Position, Sum]]:
    return sorted(
        ((key, each) for key, each in revenue.positions.items() if key.charge in NETWORK_CHARGES),
        key=lambda pair: _order(pair[0]),
    )


class RevenueReport:
    def __init__(self, network: Network, simulation: Simulation, cap: int | None = None) -> None:
        self.network, self.simulation, self.cap = network, simulation, cap
        self.total = simulation.revenue.total()

    @property
    def basis_text(self) -> str:
        basis = self.simulation.basis
        moved = [
            f"{PROFILES[profile]}-Menge um {german(percent)} % verändert"
            for profile, percent in basis.percents.items()
            if percent
        ]
        return (
            ", ".join(
                [
                    f"Preisblatt {self.simulation.sheet.name}",
                    f"{'Prognosen' if basis.use_forecasts else 'Mengen'} {basis.year}",
                    *moved,
                ]
            )
            + "."
        )

    @cached_property
    def changes(self) -> dict[tuple[str, int], tuple[int, int]]:
        """Cents before and after, by market location and supplier, where both sheets have a price."""
        before, after = self.simulation.current.by_case, self.simulation.revenue.by_case
        sums: dict[tuple[str, int], tuple[int, int]] = {}
        for location, supplier, case in self.simulation.population.members:
            if (old := before.get(case)) is not None and (new := after.get(case)) is not None:
                so_far = sums.get((location, supplier), (0, 0))
                sums[location, supplier] = so_far[0] + old, so_far[1] + new
        return sums

    def _summed(self, place: int) -> dict[Any, tuple[int, int]]:
        sums: dict[Any, tuple[int, int]] = defaultdict(lambda: (0, 0))
        for key, (old, new) in self.changes.items():
            sums[key[place]] = sums[key[place]][0] + old, sums[key[place]][1] + new
        return sums

    def _compared(self, title: str, *names: str) -> Grid:
        old, new = self.simulation.current.by(*names), self.simulation.revenue.by(*names)
        ordered = sorted({*self.simulation.current.positions, *self.simulation.revenue.positions}, key=_order)
        keys = dict.fromkeys(
            tuple(getattr(each, name) for name in names) for each in ordered if each.charge in NETWORK_CHARGES
        )
        labels = PROFILES | CHARGES
        rows = [
            [", ".join(labels.get(part, part) for part in key if part), *self._change(old.get(key), new.get(key))]
            for key in keys
        ]
        return Grid(
            title, ("", *CHANGE_HEADS), rows, ["Summe", *self._change(sum(old.values()) if old else None, self.total)]
        )

    @staticmethod
    def _change(before: int | None, after: int | None) -> list[Cell]:
        return change_cells(None if before is None else euros(before), None if after is None else euros(after))

    def grids(self) -> Iterator[Grid]:
        yield self._compared("Erlös nach Entgelt, in €", "charge")
        yield self._compared("Erlös nach Messverfahren, in €", "profile")
        yield self._compared("Erlös nach Stufe, in €", "profile", "charge", "tier")
        by_point, names = self._summed(0), dict(Supplier.objects.values_list("pk", "name"))
        for title, sign in (("Größte Erhöhungen, in €", 1), ("Größte Senkungen, in €", -1)):
            moved = (
                (sign * (new - old), location) for location, (old, new) in by_point.items() if sign * (new - old) > 0
            )
            yield Grid(
                title,
                ("Marktlokation", *CHANGE_HEADS),
                [[key, *self._change(*by_point[key])] for _, key in heapq.nlargest(LISTED, moved)],
            )
        by_supplier = sorted((names[pk], sums) for pk, sums in self._summed(1).items())
        yield Grid(
            "Nach Lieferant, in €",
            ("Lieferant", *CHANGE_HEADS),
            [[name, *self._change(*sums)] for name, sums in by_supplier],
        )

    def unpriced_grid(self) -> Grid:
        return Grid(
            "Nicht bepreisbar und daher nicht im Erlös enthalten",
            ("Marktlokation", "Grund"),
            sorted(self.simulation.unpriced().items()),
        )

    def charts(self) -> list[Chart]:
        counts = [0] * (len(PERCENT_EDGES) + 2)
        for old, new in self._summed(0).values():
            index = bisect_right(PERCENT_EDGES, (new - old) * 100 / old if old else 100)
            counts[PERCENT_EDGES.index(0) + 1 if new == old else index + (new > old)] += 1
        labels = [f"{low}…{high}" for low, high in pairwise(PERCENT_EDGES)]
        labels.insert(PERCENT_EDGES.index(0), "gleich")
        by_charge = {
            name: [revenue.by("charge").get((charge,), 0) / 100 for charge in NETWORK_CHARGES]
            for name, revenue in (("Neu", self.simulation.revenue), ("Bisher", self.simulation.current))
        }
        return [
            bar_chart(
                "Wer zahlt mehr? Marktlokationen nach Änderung in %",
                "Anzahl",
                [f"< {PERCENT_EDGES[0]}", *labels, f"≥ {PERCENT_EDGES[-1]}"],
                {"": counts},
            ),
            bar_chart("Erlös nach Entgelt", "€", [CHARGES[charge] for charge in NETWORK_CHARGES], by_charge),
        ]

    def as_json(self) -> dict[str, Any]:
        simulation = self.simulation

        def amounts(name: str) -> dict[str, str]:
            return {key: plain_euros(cents) for (key,), cents in simulation.revenue.by(name).items()}

        return {
            "revenue": plain_euros(self.total),
            "current_revenue": plain_euros(simulation.current.total()) if simulation.current_sheet else None,
            "special_charges": plain_euros(simulation.revenue.total(charges=("special",))),
            "by_charge": amounts("charge"),
            "by_profile": amounts("profile"),
            "by_tier": [
                dict(zip(("profile", "charge", "tier"), key, strict=True), net=plain_euros(cents))
                for key, cents in simulation.revenue.by("profile", "charge", "tier").items()
            ],
            "unpriced": [
                {"market_location": location, "reason": reason} for location, reason in simulation.unpriced().items()
            ],
            "unpriced_now": sorted(
                simulation.unpriced(simulation.current).keys() - simulation.population.unknown.keys()
            ),
            **(
                {}
                if self.cap is None
                else {"cap": plain_euros(self.cap), "difference": plain_euros(self.total - self.cap)}
            ),
        }

    # The Verprobung

    def _proof_rows(self) -> tuple[list[list[Any]], int]:
        """Quantity × price for each tier, and the cents by which the rounding of each invoice line differs."""
        rows, multiplied = [], 0
        for position, each in _positions(self.simulation.revenue):
            if not each.quantity:
                continue
            unit, price_unit = _UNITS.get(position.unit, ("Jahre", "€/Jahr"))
            quantity = trimmed(rounded(each.quantity, 6))
            price = (
                computed_price(Fraction(each.amount, cents_per_price(position.unit)) / each.quantity)
                if each.price is None
                else each.price
            )
            cents = product(quantity, price, cents_per_price(position.unit))
            multiplied += cents
            name = ", ".join(filter(None, (PROFILES[position.profile], position.label, position.tier))) + (
                " (Mittel)" if each.price is None else ""
            )
            rows.append([name, quantity, unit, price, price_unit, euros(cents)])
        return rows, self.total - multiplied

    def _proof_notes(self) -> list[str]:
        special, unpriced = self.simulation.revenue.total(charges=("special",)), len(self.simulation.unpriced())
        notes = [
            "Grundpreis, Arbeits- und Leistungsentgelt netto; ohne Messentgelte, Konzessionsabgabe und Kommunalrabatt."
        ]
        notes += (
            [f"Nicht enthalten: {german(euros(special))} € aus gesonderten Entgelten nach § 20 GasNEV."]
            if special
            else []
        )
        return notes + ([f"Nicht enthalten: {unpriced} Marktlokationen ohne Preis oder Menge."] if unpriced else [])

    def verprobung(self, kind: str) -> bytes:
        rows, rounding = self._proof_rows()
        title, heads = (
            "Verprobung nach §§ 15 und 16 GasNEV",
            ("Position", "Menge", "Einheit", "Preis", "Einheit", "Erlös €"),
        )
        unpriced = self.unpriced_grid()

        def line(label: str, value: object) -> list[Any]:
            return [label, None, None, None, None, value]

        rounding_row = line("Rundung der einzelnen Rechnungspositionen", euros(rounding))
        if kind == "pdf":
            grids = [
                Grid(
                    "Menge × Preis",
                    heads,
                    [*rows, rounding_row],
                    line("Summe", euros(self.total)),
                    " ".join(self._proof_notes()),
                )
            ]
            if self.cap is not None:
                against: Sequence[Sequence[Cell]] = [["Erlös", euros(self.total)], ["Erlösobergrenze", euros(self.cap)]]
                share = rounded(Fraction(self.total - self.cap, self.cap) * 100, 4) if self.cap else 0
                grids.append(
                    Grid(
                        "Ergebnis", ("", "€"), against, [f"Differenz ({german(share)} %)", euros(self.total - self.cap)]
                    )
                )
            return report_file(
                "pdf", self.network, title, self.basis_text, grids + ([unpriced] if unpriced.rows else [])
            )
        first, total = 4, len(rows) + 5
        for number, row in enumerate(rows, first):
            row[5] = Formula(f"=ROUND(B{number}*D{number}{'/100' if row[2] == KWH else ''},2)")
        sheet: list[Sequence[object]] = [
            [Bold(f"{self.network}: {title}")],
            [self.basis_text],
            *with_heads(heads, rows),
            rounding_row,
        ]
        sheet.append(line(Bold("Summe"), Formula(f"=SUM(F{first}:F{total - 1})")))
        if self.cap is not None:
            sheet += [
                line("Erlösobergrenze", euros(self.cap)),
                line(Bold("Differenz"), Formula(f"=F{total}-F{total + 1}")),
            ]
        return xlsx_bytes(
            {
                "Verprobung": [*sheet, [], *([note] for note in self._proof_notes())],
                "Nicht bepreisbar": with_heads(unpriced.heads, unpriced.rows),
            }
        )
