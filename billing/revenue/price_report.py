"""The report that goes with each sheet: cap, method, Verprobung, sales and levy (§ 28 GasNEV, until 2027)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

from backoffice.grid import Grid
from backoffice.tables.writer import Bold, with_heads, xlsx_bytes
from backoffice.values.money import euros, german_euros, rounded
from backoffice.values.periods import Period
from billing.calculation.simulation import in_print_order
from billing.revenue.cap_report import cap_grid, cap_worksheet
from billing.revenue.kept_quantities import origins_grid
from billing.revenue.model_report import model_grids, model_worksheet
from billing.revenue.presenting import Report
from billing.revenue.reports import RevenueReport
from billing.revenue.simulating import Simulation, cap_for
from billing.revenue.stored_models import model_of
from tariffs.documents.report import report_file
from tariffs.models import PriceSheet
from tariffs.pricing.lines import KW, KWH
from tariffs.pricing.terms import PROFILES, citing


class PriceReport:
    def __init__(self, record: PriceSheet, simulation: Simulation) -> None:
        self.network = record.network
        self.simulation = simulation
        self.revenue = RevenueReport(self.network, simulation)
        self.cap = cap_for(self.network, simulation.sheet, simulation.basis.year)
        self.model = model_of(record)
        self.title = citing("Bericht zur Entgeltbildung nach § 28 GasNEV", self.cap.year)
        self.title += "" if record.is_released else " (Entwurf)"
        self.is_derived = bool(self.model and self.model.gives(simulation.sheet))

    def _remarks(self) -> Iterator[str]:
        if self.model is None:
            yield "Die Preise sind eingegeben oder fortgeschrieben, nicht aus einem Modell abgeleitet."
        elif not self.is_derived:
            yield "Die Preise wurden nach der Ableitung geändert; das Modell zeigt den Stand davor."
        if self.model and self.model.working.cap != self.revenue.cap:
            yield f"Abgeleitet wurde für {german_euros(self.model.working.cap)}, nicht für die erfasste Obergrenze."

    def _sales_grid(self) -> Grid:
        positions = self.simulation.revenue.positions
        days = Period.year(self.simulation.basis.year).days
        rows = [
            [
                f"{PROFILES[each.profile]}, {each.label}, {each.tier}",
                rounded(Fraction(positions[each].point_days, days), 1),
                rounded(positions[each].quantity, 0),
                each.unit,
            ]
            for each in in_print_order(positions)
            if each.unit in (KWH, KW)
        ]
        return Grid("Absatzstruktur", ("", "Marktlokationen", "Menge", "Einheit"), rows)

    def _levy_grid(self) -> Grid:
        paid = self.network.levy_payments.filter(year__lt=self.cap.year)
        year = max(paid.values_list("year", flat=True), default=self.cap.year - 1)
        cents: Counter[str] = Counter()
        for municipality, amount in paid.filter(year=year).values_list("municipality", "amount"):
            cents[municipality or "Ohne Gemeindeangabe"] += amount
        rows = [[name, euros(amount)] for name, amount in sorted(cents.items())]
        note = "" if rows else "Unter „Zahlungen an Gemeinden“ ist nichts erfasst."
        return Grid(
            f"Gezahlte Konzessionsabgabe für {year}", ("Gemeinde", "€"), rows, ["Summe", euros(cents.total())], note
        )

    def _annexes(self) -> list[Grid]:
        origins = [origins_grid(self.simulation.population)] if self.simulation.basis.is_planned else []
        return [*origins, self._sales_grid(), self._levy_grid()]

    def _grids(self) -> list[Grid]:
        method = model_grids(self.model.working, self.simulation.sheet) if self.model else ()
        return [cap_grid(self.cap), *method, *self.revenue.proof().grids(), *self._annexes()]

    def file(self, kind: str) -> bytes:
        """`kind` is pdf or xlsx."""
        if kind == "pdf":
            intro = " ".join([self.revenue.basis_text, *self._remarks()])
            return report_file(kind, self.network, self.title, intro, self._grids())
        cap, total = cap_worksheet(self.cap)
        cap_cell = total if self.cap.amount == self.revenue.cap else None
        sheets = {**self.revenue.proof().worksheets(cap_cell), cap.name: cap.rows}
        if self.model:
            working = self.model.working
            model = model_worksheet(working, self.simulation.sheet, total if working.cap == self.cap.amount else None)
            sheets[model.name] = model.rows
        annex: list[Sequence[object]] = [[Bold(self.title)], *([remark] for remark in self._remarks())]
        for grid in self._annexes():
            annex += [[], [Bold(grid.title)], *with_heads(grid.heads, grid.rows), grid.total, [grid.note]]
        return xlsx_bytes({**sheets, "Anhang": annex})

    def presented(self) -> Report:
        return Report(
            self.network,
            self.title,
            f"entgeltbericht-{self.network.code}-{self.simulation.sheet.valid_from}",
            self.revenue.basis_text,
            self._grids(),
            warnings=[*self._remarks(), *self.revenue.warnings()],
            own_files={kind: partial(self.file, kind) for kind in ("pdf", "xlsx")},
        )
