"""Keeps account of what an import, a message or a form changes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.accounts.loading import Point
from billing.intake.reestimating import Reestimation
from billing.invoicing.reviewing import carried_remarks, correction_text, review
from billing.models import Correction
from billing.models.meter_points import meter_point_subject

PREVIEW_ROWS = 100
_AUDIT_BATCH = 2000

Refuse = Callable[[int, str, object], None]  # Takes the place in the input, the column's heading, and the message.


def refuse_at_once(place: int, heading: str, message: object) -> None:
    raise UserError(f"{heading}: {message}" if heading else str(message))


@dataclass
class Changes:
    actor: Actor
    source: str
    message_id: int | None = None
    created: int = 0
    changed: int = 0
    unchanged: int = 0
    remarks: list[str] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    estimates: Reestimation = field(default_factory=Reestimation)
    _preview: dict[bool, list[list[str]]] = field(default_factory=lambda: {False: [], True: []})
    _entries: list[tuple[audit.Subject, str, Any]] = field(default_factory=list)
    _touched: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.source = "".join(char for char in self.source[:200] if char.isprintable())

    def note(self, about: audit.Subject | Point, what: str, before: audit.State | None, after: audit.State) -> bool:
        """Returns whether anything differs. With no `before`, the record is new."""
        changes = audit.differences(before or {}, after)
        if before is not None and not changes:
            self.unchanged += 1
            return False
        if isinstance(about, Point):
            self._touched.add(about.id)
            about = meter_point_subject(about.market_location, about.network_id)
        is_new = before is None
        self.created, self.changed = self.created + is_new, self.changed + (not is_new)
        action = f"{what} {'angelegt' if is_new else 'geändert' if after else 'entfernt'}"
        if len(self._preview[is_new]) < PREVIEW_ROWS:
            texts = (
                f"{label}: {new}" if is_new else f"{label}: {old or 'leer'} → {new or 'leer'}"
                for label, old, new in changes
            )
            self._preview[is_new].append([about.name, action, "; ".join(texts)])
        self._entries.append((about, f"{action} ({self.source})", changes))
        if len(self._entries) >= _AUDIT_BATCH:
            self.write_audit()
        return True

    def touch(self, point_ids: Iterable[int]) -> None:
        """Has these meter points' invoices checked too."""
        self._touched.update(point_ids)

    def finish(self) -> None:
        """Writes the audit trail, has estimates yield, and flags the issued invoices that no longer hold."""
        self.write_audit()
        self.remarks += self.estimates.carry_out(self.actor, self._touched)
        self.corrections = review(self._touched, self.source)
        self.remarks += carried_remarks(self._touched)

    def as_json(self) -> dict[str, Any]:
        """Changed records come first in the preview: they are what a clerk needs to see."""
        return {
            "created": self.created,
            "changed": self.changed,
            "unchanged": self.unchanged,
            "affected_invoices": len(self.corrections),
            "remarks": [*self.remarks[:PREVIEW_ROWS], *map(correction_text, self.corrections[:PREVIEW_ROWS])],
            "preview": [*self._preview[False], *self._preview[True]][:PREVIEW_ROWS],
        }

    def write_audit(self) -> None:
        audit.record_many(self.actor, self._entries)
        self._entries = []


def summary_text(result: dict[str, Any]) -> str:
    affected = f" Betroffene Rechnungen: {result['affected_invoices']}." if result["affected_invoices"] else ""
    return f"{result['created']} neu, {result['changed']} geändert, {result['unchanged']} unverändert.{affected}"
