"""A grid for the terminal."""

from backoffice.grid import Grid
from backoffice.templatetags.figures import cell


def grid_text(grid: Grid) -> str:
    rows = [[cell(value).replace("\n", " ") for value in row] for row in (grid.heads, *grid.rows, grid.total) if row]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    numeric = grid.numeric_columns()
    lines = (
        "  ".join(
            text.rjust(widths[i]) if i in numeric else text.ljust(widths[i]) for i, text in enumerate(row)
        ).rstrip()
        for row in rows
    )
    return "\n".join(filter(None, (grid.title, *lines, grid.note))) + "\n"
