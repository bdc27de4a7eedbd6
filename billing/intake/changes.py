"""Keeps account of what an import, a message or a form changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from backoffice import audit, signals
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.values.documents import Json
from backoffice.values.money import german
from backoffice.values.periods import Period
from billing.accounts.loading import Point
from billing.calculation.bills import REGULAR
from billing.calculation.supply_history import History
from billing.intake.reestimating import Reestimation
from billing.invoicing.reviewing import carried_remarks, correction_text, review
from billing.models import Correction, Invoice
from billing.models.meter_points import meter_point_subject

PREVIEW_ROWS = 100
_AUDIT_BATCH = 2000

Refuse = Callable[[int, str, object], None]  # Takes the place in the input, the column's heading, and the message.


def refuse_at_once(place: int, heading: str, message: object) -> None:
    raise UserError(f"{heading}: {message}" if heading else str(message))


class Before(NamedTuple):
    """A meter point as it was. Its suppliers may have to hear of the difference."""

    point: Point
    history: History


class _AuditEntry(NamedTuple):
    subject: audit.Subject
    action: str
    changes: list[audit.Change]


@dataclass
class Changes:
    actor: Actor
    source: str
    message_id: int | None = None
    created: int = 0
    changed: int = 0
    unchanged: int = 0
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # A form asks about them; any other door lists them as remarks.
    corrections: list[Correction] = field(default_factory=list)
    reviews: list[Job] = field(default_factory=list)  # Of whole networks.
    estimates: Reestimation = field(default_factory=Reestimation)
    is_from_message: bool = False
    waiting: int = 0  # Transactions that went to the clearing list.
    before: dict[int, Before] = field(default_factory=dict)
    hour_spans: dict[int, Period] = field(default_factory=dict)  # By meter point, the days of the hours that came.
    message_dates: dict[int | None, datetime | None] = field(default_factory=dict)  # By id, of those in question.
    _created_preview: list[list[str]] = field(default_factory=list)
    _changed_preview: list[list[str]] = field(default_factory=list)
    _entries: list[_AuditEntry] = field(default_factory=list)
    _touched: set[int] = field(default_factory=set)
    _only_hours: set[int] = field(default_factory=set)  # Those of them at which nothing else has changed.

    def __post_init__(self) -> None:
        self.source = "".join(char for char in self.source[:200] if char.isprintable())

    def note(
        self,
        about: audit.Subject | Point,
        what: str,
        before: audit.State | None,
        after: audit.State,
        is_of_hours: bool = False,
    ) -> bool:
        """Returns whether anything differs. With no `before`, the record is new."""
        changes = audit.differences(before or {}, after)
        if before is not None and not changes:
            self.unchanged += 1
            return False
        if isinstance(about, Point):
            if not is_of_hours:
                self._only_hours.discard(about.id)
            elif about.id not in self._touched:
                self._only_hours.add(about.id)
            self._touched.add(about.id)
            about = meter_point_subject(about.market_location, about.network_id)
        is_new = before is None
        if is_new:
            self.created += 1
            action = f"{what} angelegt"
            preview = self._created_preview
        else:
            self.changed += 1
            action = f"{what} geändert" if after else f"{what} entfernt"
            preview = self._changed_preview
        if len(preview) < PREVIEW_ROWS:
            preview.append([about.name, action, _preview_text(changes, is_new)])
        self._entries.append(_AuditEntry(about, f"{action} ({self.source})", changes))
        if len(self._entries) >= _AUDIT_BATCH:
            self.write_audit()
        return True

    def is_older_than(self, message_id: int | None) -> bool:
        """A message that comes late, or has had to wait, must not undo a later one."""
        own_date = self.message_dates.get(self.message_id)
        other_date = self.message_dates.get(message_id)
        if own_date and other_date and own_date != other_date:
            return own_date < other_date
        return bool(self.message_id and message_id and self.message_id < message_id)

    def add(self, finished: "Changes") -> None:
        self.created += finished.created
        self.changed += finished.changed
        self.unchanged += finished.unchanged
        self.waiting += finished.waiting
        self.remarks += finished.remarks
        flagged = {correction.invoice_id: correction for correction in (*self.corrections, *finished.corrections)}
        self.corrections = list(flagged.values())
        self._created_preview = [*self._created_preview, *finished._created_preview][:PREVIEW_ROWS]
        self._changed_preview = [*self._changed_preview, *finished._changed_preview][:PREVIEW_ROWS]

    def touch(self, point_ids: Iterable[int]) -> None:
        """Has these meter points' invoices checked too."""
        ids = set(point_ids)
        self._touched |= ids
        self._only_hours -= ids

    def _to_review(self) -> set[int]:
        """An invoice rests on no hour after its last day."""
        by_day = defaultdict(list)
        for point_id in self._only_hours:
            by_day[self.hour_spans[point_id].start].append(point_id)
        unaffected = set(self._only_hours)
        for day, ids in by_day.items():
            reaching = Invoice.objects.filter(
                meter_point__in=ids, kind=REGULAR, last_day__gte=day, number__isnull=False
            )
            unaffected -= set(reaching.values_list("meter_point", flat=True))
        return self._touched - unaffected

    def finish(self) -> None:
        """Writes the audit trail, has estimates yield, and flags the issued invoices that no longer hold."""
        signals.changes_stored.send(Changes, changes=self)
        self.write_audit()
        self.remarks += self.doubts
        self.doubts = []
        self.remarks += self.estimates.carry_out(self.actor, self._touched)
        affected = self._to_review()
        self.corrections = review(affected, self.source)
        self.remarks += carried_remarks(affected)
        if (self._touched or self.created or self.changed) and not self.is_from_message:
            signals.changed_by_staff.send(Changes, changes=self, point_ids=self._touched)

    def as_json(self) -> Json:
        """Changed records come first in the preview: they are what a clerk needs to see."""
        return {
            "created": self.created,
            "changed": self.changed,
            "unchanged": self.unchanged,
            "affected_invoices": len(self.corrections),
            **({"waiting": self.waiting} if self.waiting else {}),
            "remarks": [*self.remarks[:PREVIEW_ROWS], *map(correction_text, self.corrections[:PREVIEW_ROWS])],
            "preview": [*self._changed_preview, *self._created_preview][:PREVIEW_ROWS],
        }

    def write_audit(self) -> None:
        audit.record_many(self.actor, self._entries)
        self._entries = []


def _preview_text(changes: Iterable[audit.Change], is_new: bool) -> str:
    if is_new:
        return "; ".join(f"{label}: {new}" for label, _, new in changes)
    return "; ".join(f"{label}: {old or 'leer'} → {new or 'leer'}" for label, old, new in changes)


def _consequences(result: dict[str, object]) -> str:
    affected = f" Betroffene Rechnungen: {result['affected_invoices']}." if result["affected_invoices"] else ""
    if result.get("waiting"):
        affected += f" Vorgänge, die unter „Klärfälle“ warten: {result['waiting']}."
    return affected


def summary_sentence(result: Json) -> str:
    words = {"created": "neu", "changed": "geändert", "unchanged": "wie bisher"}
    counts = [
        f"{german(count)} {'Eintrag' if count == 1 else 'Einträge'} {word}"
        for key, word in words.items()
        if (count := result[key])
    ]
    return f"{', '.join(counts) or 'keine Einträge'}.{_consequences(result)}"
