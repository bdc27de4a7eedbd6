"""Audit entries as a table."""

from collections.abc import Iterable

from django.utils import timezone

from backoffice.grid import Grid
from backoffice.models import AuditEntry

SHOWN_HISTORY = 200


def history_grid(entries: Iterable[AuditEntry], title: str = "") -> Grid:
    rows = []
    for entry in entries:
        head = [
            f"{timezone.localtime(entry.at):%d.%m.%Y %H:%M}",
            entry.user_name,
            entry.get_channel_display(),
            entry.action,
        ]
        for change in entry.changes or [("", "", "")]:
            rows.append([*head, *change])
            head = [""] * len(head)
    return Grid(title, ("Wann", "Wer", "Zugang", "Vorgang", "Feld", "Vorher", "Nachher"), rows)
