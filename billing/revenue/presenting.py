"""A computed report, as a page shows it and as files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pydantic import BaseModel, ValidationError

from backoffice.charts import Chart
from backoffice.errors import UserError
from backoffice.grid import Figure, Grid
from backoffice.panels import Panels
from backoffice.templatetags.figures import cell
from tariffs.documents.report import report_file
from tariffs.models import Network

LISTED = 200
FILE_KINDS = {"pdf": "PDF", "xlsx": "Excel"}


@dataclass(frozen=True)
class Report:
    network: Network
    title: str
    file_stem: str
    intro: str
    grids: Sequence[Grid]
    facts: Sequence[tuple[str, str]] = ()
    warnings: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    own_files: Mapping[str, Callable[[], bytes]] = field(default_factory=dict)  # By kind. Others hold the grids.

    def file(self, kind: str) -> bytes:
        if kind in self.own_files:
            return self.own_files[kind]()
        return report_file(kind, self.network, self.title, " ".join([self.intro, *self.warnings]), self.grids)

    def panels(self) -> Panels:
        """For backoffice/page.html."""
        grids = [_shortened(grid) for grid in self.grids if grid.rows or grid.note]
        return {
            "text": self.intro,
            "facts": self.facts,
            "warnings": self.warnings,
            "charts": self.charts,
            "grids": grids,
        }


def _shortened(grid: Grid) -> Grid:
    if len(grid.rows) <= LISTED:
        return grid
    return replace(grid, rows=grid.rows[:LISTED], note=f"Gezeigt sind die ersten {LISTED}; die Dateien nennen alle.")


class _ShownGrid(BaseModel):
    title: str
    heads: Sequence[str]
    rows: list[list[str]]
    total: list[str]
    note: str
    figure_columns: set[int]

    def restored(self) -> Grid:
        def cells(row: list[str]) -> list[str]:
            return [Figure(text) if place in self.figure_columns else text for place, text in enumerate(row)]

        return Grid(self.title, self.heads, list(map(cells, self.rows)), cells(self.total), self.note)


class _ShownReport(BaseModel):
    text: str
    facts: Sequence[tuple[str, str]]
    warnings: Sequence[str]
    charts: Sequence[Chart]
    grids: list[_ShownGrid]


def stored_page(report: Report) -> bytes:
    grids = [
        _ShownGrid(
            title=grid.title,
            heads=grid.heads,
            rows=[list(map(cell, row)) for row in grid.rows],
            total=list(map(cell, grid.total)),
            note=grid.note,
            figure_columns=grid.numeric_columns(),
        )
        for grid in report.panels()["grids"]
    ]
    shown = _ShownReport(
        text=report.intro, facts=report.facts, warnings=report.warnings, charts=report.charts, grids=grids
    )
    return shown.model_dump_json().encode()


def restored_page(stored: bytes) -> Panels:
    try:
        shown = _ShownReport.model_validate_json(stored)
    except ValidationError:
        raise UserError("Diese Auswertung stammt aus einer früheren Version. Bitte erneut berechnen.") from None
    grids = [grid.restored() for grid in shown.grids]
    return {
        "text": shown.text,
        "facts": shown.facts,
        "warnings": shown.warnings,
        "charts": shown.charts,
        "grids": grids,
    }
