"""Takes an import back, by replaying its recorded changes from the last to the first."""

import json
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from django.db import IntegrityError, connection, transaction
from django.db.models import JSONField, ManyToOneRel, Max, Model, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.guards import Recording
from backoffice.models import Job
from backoffice.values.money import german
from billing import models
from billing.calculation.bills import FREE
from billing.consequences import RECORDINGS
from billing.invoicing.reviewing import review
from billing.invoicing.stored_drafts import discard
from billing.invoicing.summaries import refresh_summaries
from billing.locking import lock_points
from billing.models import Correction, Invoice, MeterPoint
from billing.models.measurements import WITHDRAWN
from billing.models.meter_points import meter_point_subject
from billing.models.uploads import RecordedChange, Upload
from billing.take_over.removing import remove_old_item
from billing.uploads.kinds import RESOURCES, label_of
from tariffs.models import Network

NAMED = 10
# What the program derives from a record, and can do without.
_DERIVED = (models.Appointment, models.Horizon, models.Parked, models.Case, models.Overview)
_REFUSAL = "Der Import lässt sich nicht zurücknehmen:"


def _ids(upload: Upload, recording: Recording, **conditions: object) -> QuerySet[Any]:
    return upload.changes.filter(model=recording.label, **conditions).values("row_id")


def _recordings(upload: Upload) -> list[Recording]:
    return [RECORDINGS[label] for label in upload.changes.order_by("model").values_list("model", flat=True).distinct()]


def _point_ids(upload: Upload) -> set[int]:
    ids: set[int] = set()
    for recording in _recordings(upload):
        column = "pk" if recording.model is MeterPoint else "meter_point_id"
        if column == "pk" or hasattr(recording.model, column):
            ids.update(
                recording.model._default_manager.filter(pk__in=_ids(upload, recording)).values_list(column, flat=True)
            )
    deleted = (json.loads(text or "{}") for text in upload.changes.filter(new=None).values_list("old", flat=True))
    return set(filter(None, (*ids, *(row.get("meter_point_id") for row in deleted))))


def _network_ids(upload: Upload) -> Iterator[int]:
    for label, row_id, old, new in upload.changes.values_list("model", "row_id", "old", "new").iterator():
        if label == Network._meta.label:
            yield row_id
        elif network_id := json.loads(new or old or "{}").get("network_id"):
            yield network_id


def _may_rest_on(upload: Upload, invoice: Invoice) -> bool:
    return bool(invoice.issue_date and invoice.issue_date >= timezone.localdate(upload.at))


def _named(record: Model) -> str:
    point = getattr(record, "meter_point", None)
    return f"{record} an {point}" if point else f"{record._meta.verbose_name} {record}"


def _changed_since(upload: Upload, recording: Recording) -> Iterator[str]:
    last = upload.changes.filter(model=recording.label).values("row_id").annotate(last=Max("pk")).values("last")
    last_sql, parameters = last.query.sql_with_params()
    meta = recording.model._meta
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT c.row_id FROM {RecordedChange._meta.db_table} c LEFT JOIN {meta.db_table} t ON t.id = c.row_id "
            f"WHERE c.id IN ({last_sql}) AND c.new IS NOT NULL AND c.new <> {recording.as_json('t')} LIMIT {NAMED}",
            parameters,
        )
        ids = [pk for (pk,) in cursor.fetchall()]
    found = recording.model._default_manager.in_bulk(ids)
    for pk in ids:
        yield f"Seither geändert: {_named(found[pk])}." if pk in found else f"Seither gelöscht: {meta.verbose_name}."


def _referring(upload: Upload, recording: Recording) -> Iterator[QuerySet[Any]]:
    """To the rows that it has added, and that would be deleted. Its own rows are left out."""
    added = _ids(upload, recording, old=None)
    for relation in recording.model._meta.get_fields(include_hidden=True) if not recording.only else ():
        if isinstance(relation, ManyToOneRel):
            model: Any = relation.related_model
            rows = model._default_manager.filter(**{f"{relation.field.name}__in": added})
            own = RECORDINGS.get(model._meta.label)
            yield rows.exclude(pk__in=_ids(upload, own)) if own else rows


def _resting(upload: Upload) -> Iterator[str]:
    """It deletes what is only derived."""
    for recording in _recordings(upload):
        yield from _changed_since(upload, recording)
        for rows in _referring(upload, recording):
            if rows.model in _DERIVED:
                rows.delete()
                continue
            rows = rows.exclude(state=WITHDRAWN) if _is_measurement(rows.model) else rows
            if first := rows.first():
                yield (
                    f"Darauf beruhen {rows.model._meta.verbose_name_plural} ({german(rows.count())}), etwa "
                    f"{_named(first)}."
                )


def _is_measurement(model: type[Model]) -> bool:
    return model._meta.label in RECORDINGS and bool(RECORDINGS[model._meta.label].only)


def _values(model: type[Model], text: str) -> dict[str, object]:
    values = json.loads(text, parse_float=str)
    nested = (str(field.column) for field in model._meta.concrete_fields if isinstance(field, JSONField))
    is_nested = connection.vendor != "sqlite"
    return values | {name: json.dumps(values[name]) for name in nested if is_nested and name in values}


def _reverse(change: RecordedChange, kept_points: set[int]) -> tuple[str, list[Any]]:
    """A measurement is never deleted, and so neither is the meter point that has one."""
    recording = RECORDINGS[change.model]
    table = recording.model._meta.db_table
    if change.old is None and recording.only:
        return f"UPDATE {table} SET state = %s WHERE id = %s", [WITHDRAWN, change.row_id]
    if change.old is None:
        is_kept = recording.model is MeterPoint and change.row_id in kept_points
        return f"DELETE FROM {table} WHERE id = %s", [None if is_kept else change.row_id]
    values = _values(recording.model, change.old)
    if change.new is None:
        columns = ", ".join(map(connection.ops.quote_name, values))
        return f"INSERT INTO {table} ({columns}) VALUES ({', '.join(['%s'] * len(values))})", list(values.values())
    now = _values(recording.model, change.new)
    values = {name: value for name, value in values.items() if now[name] != value} or {"id": change.row_id}
    settings = ", ".join(f"{connection.ops.quote_name(name)} = %s" for name in values)
    return f"UPDATE {table} SET {settings} WHERE id = %s", [*values.values(), change.row_id]


def _replay_backwards(upload: Upload) -> int:
    added = _ids(upload, RECORDINGS[MeterPoint._meta.label], old=None)
    measured = (each.model._default_manager.filter(meter_point__in=added) for each in RECORDINGS.values() if each.only)
    kept_points = {pk for rows in measured for pk in rows.values_list("meter_point", flat=True)}
    for ids in chunked(list(upload.changes.order_by("-pk").values_list("pk", flat=True)), 2000):
        statements = (_reverse(each, kept_points) for each in RecordedChange.objects.filter(pk__in=ids).order_by("-pk"))
        for sql, run in groupby(statements, key=lambda statement: statement[0]):
            with connection.cursor() as cursor:
                cursor.executemany(sql, [values for _, values in run])
    return len(kept_points)


def _points_to_review(upload: Upload, own: set[int]) -> set[int]:
    """A month's Brennwert or a supplier's country concerns invoices at meter points that the file did not name."""
    if all(each.model is MeterPoint or hasattr(each.model, "meter_point_id") for each in _recordings(upload)):
        return own
    since = Invoice.objects.standing().filter(issue_date__gte=timezone.localdate(upload.at))
    flagged = Correction.objects.values_list("invoice__meter_point", flat=True)
    return set(filter(None, (*own, *since.values_list("meter_point", flat=True), *flagged)))


def _remove_old_items(actor: Actor, upload: Upload) -> None:
    if upload.kind == "open-items" and "geändert" in upload.summary:
        raise UserError(_REFUSAL, "Er hat übernommene Posten berichtigt. Bitte die frühere Datei noch einmal einlesen.")
    for ids in chunked(upload.old_items, 2000):
        for item in Invoice.objects.standing().filter(pk__in=ids).order_by("pk"):
            remove_old_item(actor, item, f"Import von {upload} zurückgenommen")


@transaction.atomic
def undo(actor: Actor, upload: Upload) -> int:
    """Returns how many of its meter points stay, because they have measurements."""
    if not Upload.objects.filter(pk=upload.pk, state=Upload.State.STORED).update(state=Upload.State.UNDONE):
        raise UserError("Dieser Import ist schon zurückgenommen.")
    own = _point_ids(upload)
    subjects = []
    for ids in chunked(sorted(own), 2000):
        lock_points(ids)
        drafts = dict(Invoice.objects.drafts().filter(meter_point__in=ids).exclude(kind=FREE).values_list("pk", "run"))
        discard(list(drafts))
        refresh_summaries(set(drafts.values()))
        named = MeterPoint.objects.filter(pk__in=ids).values_list("market_location", "network")
        subjects += [meter_point_subject(*each) for each in named]
    if not all(map(actor.may_use, {*(subject.network_id for subject in subjects), *_network_ids(upload)})):
        raise UserError(_REFUSAL, "Er betrifft auch ein Netz, für das Sie nicht zuständig sind.")
    if resting := list(_resting(upload)):
        raise UserError(_REFUSAL, *resting)
    cause = f"Import von {upload} zurückgenommen"
    concerned = _points_to_review(upload, own)
    flagged = set(Correction.objects.values_list("invoice", "difference", "remark"))
    before = {invoice_id for invoice_id, _, _ in flagged}
    _remove_old_items(actor, upload)
    try:
        with transaction.atomic():
            kept = _replay_backwards(upload)
            connection.check_constraints([each.model._meta.db_table for each in RECORDINGS.values()])
    except IntegrityError:
        raise UserError(
            _REFUSAL, "Was er ersetzt hat, passt nicht mehr zu dem, was seither gespeichert wurde."
        ) from None
    changed = (
        each for each in review(concerned, cause) if (each.invoice_id, each.difference, each.remark) not in flagged
    )
    # One that the import itself had flagged may be left with an older cause.
    billed = [each.invoice for each in changed if each.invoice_id not in before or _may_rest_on(upload, each.invoice)]
    if billed:
        numbers = ", ".join(map(str, billed[:NAMED]))
        raise UserError(
            _REFUSAL, f"Darauf beruhen Rechnungen ({german(len(billed))}): {numbers}. Bitte sie zuerst stornieren."
        )
    upload.changes.all().delete()
    audit.record_many(actor, [(subject, cause, ()) for subject in (audit.subject_of(upload), *subjects)])
    return kept


def can_undo(upload: Upload) -> bool:
    return (
        upload.state == Upload.State.STORED
        and upload.kind in RESOURCES
        and (bool(upload.old_items) or upload.changes.exists())
    )


def _work(work: jobs.Work) -> jobs.Result:
    upload = Upload.objects.get(pk=work.params["upload"])
    return {"kept": undo(work.actor, upload), "summaries": [f"{label_of(upload.kind)}: {upload.summary}"]}


UNDO = jobs.Kind("undo_import", _work)


def undo_job(actor: Actor, upload: Upload) -> Job:
    size = 1 + upload.changes.count() + len(upload.old_items)
    return jobs.create(UNDO, f"Zurücknehmen: {upload}", actor, None, [({}, size)], upload=upload.pk)
