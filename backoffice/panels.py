"""What a page shows around its form: see backoffice/panels.html."""

from collections.abc import Sequence
from typing import TypedDict

from backoffice.charts import Chart
from backoffice.grid import Grid


class Panels(TypedDict, total=False):
    text: str
    facts: Sequence[tuple[str, object]]
    warnings: Sequence[str]
    problems: Sequence[str]
    charts: Sequence[Chart]
    grids: Sequence[Grid]
    axes: Sequence[object]
    sections: Sequence[object]  # Of a price sheet.
    check_url: str
    all_clear: str
    tally: object
    outlook: str  # Stays in sight with the findings.
