"""Any report of grids, on the network's letterhead."""

from collections.abc import Sequence

from django.utils import timezone

from backoffice.grid import Grid
from backoffice.pdf import render_pdf
from backoffice.tables.writer import grids_xlsx
from tariffs.models import Network


def report_file(kind: str, network: Network, title: str, intro: str, grids: Sequence[Grid]) -> bytes:
    """`kind` is pdf or xlsx."""
    if kind == "xlsx":
        return grids_xlsx(f"{network}: {title}. {intro}", grids)
    context = {
        "operator": network.letterhead(),
        "title": title,
        "intro": intro,
        "grids": grids,
        "today": timezone.localdate(),
    }
    return render_pdf("tariffs/pdf/report.html", context)
