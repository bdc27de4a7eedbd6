"""Writes the audit trail."""

import json
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import BooleanField, Model, QuerySet

from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.models import AuditEntry
from backoffice.values.periods import GERMAN_TIME

Change = tuple[str, str, str]
State = dict[str, str]


class Subject(NamedTuple):
    """The record in whose history an entry stands."""

    type: str
    key: str
    name: str
    network_id: int | None


def subject_of(record: Model) -> Subject:
    own = getattr(record, "audit_subject", None)
    return own or Subject(record._meta.label_lower, str(record.pk), str(record), getattr(record, "network_id", None))


def shown(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "ja" if value else "nein"
    if isinstance(value, Decimal):
        return f"{value:f}".replace(".", ",")
    if isinstance(value, datetime):
        return f"{value.astimezone(GERMAN_TIME):%d.%m.%Y %H:%M}"
    return f"{value.day:02}.{value.month:02}.{value.year}" if isinstance(value, date) else str(value)


def field_state(record: Model, prefix: str = "", omit: Iterable[str] = ()) -> State:
    state = {}
    for field in record._meta.concrete_fields:
        if field.editable and not field.primary_key and field.name not in (*omit, "password"):
            value = getattr(record, field.name)
            if not (isinstance(field, BooleanField) and not field.null and not value):
                label = dict(field.flatchoices).get(value, value) if field.choices else value
                state[f"{prefix}{field.verbose_name}"] = "" if value is None else getattr(field, "shown", shown)(label)
    for related in record._meta.many_to_many:
        state[f"{prefix}{related.verbose_name}"] = ", ".join(sorted(map(str, getattr(record, related.name).all())))
    return state


def state_of(record: Model) -> State:
    """A record's fields in words. One that has rows of its own adds them in `audit_state`."""
    own = getattr(record, "audit_state", None)
    return own() if own else field_state(record)


def differences(before: Mapping[str, str], after: Mapping[str, str]) -> list[Change]:
    changes = ((label, before.get(label, ""), after.get(label, "")) for label in {**after, **before})
    return [change for change in changes if change[1] != change[2]]


def record(actor: Actor, about: Model, action: str, changes: Iterable[Change] = ()) -> None:
    record_many(actor, [(subject_of(about), action, list(changes))])


def record_many(actor: Actor, entries: Iterable[tuple[Subject, str, object]]) -> None:
    names = ("subject_type", "subject_key", "subject", "network_id", "action", "changes", "user_name", "channel")
    who = (actor.name, actor.channel)
    rows = [
        (*subject, action, "[]" if changes == () else json.dumps(changes), *who) for subject, action, changes in entries
    ]
    insert_rows(AuditEntry, names, rows)


def history_of(about: Model) -> QuerySet[AuditEntry]:
    subject = subject_of(about)
    return AuditEntry.objects.filter(subject_type=subject.type, subject_key=subject.key).order_by("-pk")


def names_of(actor: Actor) -> set[str]:
    """Under which the trail may know this user, who can have been renamed."""
    label = actor.user._meta.get_field("username").verbose_name
    changes = history_of(actor.user).values_list("changes", flat=True)
    return {actor.name, *(before for entry in changes for field, before, _ in entry if field == label and before)}
