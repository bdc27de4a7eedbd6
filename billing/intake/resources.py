"""What all imports share: the whole file is checked in one transaction, and all of it is stored or nothing."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from tempfile import SpooledTemporaryFile
from typing import Any, ClassVar

from django.db import transaction
from django.utils import timezone
from more_itertools import chunked

from backoffice import limits
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.jobs import Progress, no_progress
from backoffice.tables.columns import Choice, Column, Name, Parsed
from backoffice.tables.mapping import NO_MAPPING, ColumnMapping
from backoffice.tables.reader import Errors, Numbered, Row, TableFile
from backoffice.tables.resources import ColumnResource
from backoffice.values import identifiers
from billing.accounts.loading import Point, find_points
from billing.intake.changes import Changes, summary_sentence
from billing.models.uploads import RecordingUpload, Upload

NETWORK = Parsed("Netz", "network", required=True, parse=identifiers.network_code, hint="sein Kürzel")
MARKET_LOCATION = Parsed(
    "Marktlokation",
    "market_location",
    required=True,
    parse=identifiers.market_location,
    aliases=("MaLo", "MaLo-ID", "Marktlokations-ID"),
)
BATCH = 1000


def address_columns(required: bool) -> list[Column]:
    return [
        Name("Straße", "street", required=required, length=100),
        Parsed("PLZ", "postcode", required=required, parse=identifiers.postcode, aliases=("Postleitzahl",)),
        Name("Ort", "town", required=required, length=100),
    ]


@contextmanager
def _staged(parts: Iterable[tuple[object, float]]) -> Iterator[Iterable[tuple[object, float]]]:
    """Reads the whole file before the write lock is taken. It waits on disk, unless it is in memory anyway."""
    if isinstance(parts, Sequence):
        yield parts
        return
    with SpooledTemporaryFile(limits.MEGABYTE) as spool:
        count = 0
        for part in parts:
            pickle.dump(part, spool)
            count += 1
        spool.seek(0)
        yield (pickle.load(spool) for _ in range(count))


NO_LONGER_WAITING = "Diese Datei ist schon gespeichert oder verworfen. Ihr Stand steht unter „Dateien“."


class BulkResource(ColumnResource):
    """Exports through django-import-export's loop, and imports through its own.

    The library's import takes a whole table from memory, and makes a model instance of each row. Ours reads in
    batches, keeps a meter point's rows together, and hands them to the operations and the bulk writer.
    """

    kind: ClassVar[str]
    model: ClassVar[Any]
    hint: ClassVar[str] = ""
    further_columns: ClassVar[Sequence[Column]] = ()  # They are read, but not exported.
    most_rows: ClassVar[int] = limits.ROWS
    has_separate_parts: ClassVar[bool] = False  # No part depends on what another has stored.

    def __init__(self, actor: Actor | None = None, progress: Progress = no_progress, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.actor: Any = actor
        self.progress = progress
        self.upload: Upload | None = None  # If the file has waited as one.

    @classmethod
    def all_columns(cls) -> list[Column]:
        return [*cls.columns, *cls.further_columns]

    @classmethod
    def permission(cls) -> str:
        return f"{cls.model._meta.app_label}.add_{cls.model._meta.model_name}"

    def import_file(
        self, name: str, content: bytes, dry_run: bool = False, mapping: ColumnMapping = NO_MAPPING
    ) -> Changes:
        return self.import_data(TableFile.of(name, content, self.all_columns(), self.most_rows, mapping), dry_run)

    def import_data(self, dataset: TableFile, dry_run: bool = False, **kwargs: object) -> Changes:
        """A dry run takes the same path, and is rolled back at its end."""
        self.errors: Errors = dataset.errors
        self.changes = Changes(self.actor, dataset.errors.file_name)
        if ignored := dataset.ignored_headings:
            self.changes.remarks.append(f"Unbekannte Spalten werden nicht gelesen: {', '.join(ignored)[:300]}.")
        self._first_rows: dict[str, int] = {}
        with _staged(self.read(dataset)) as parts:
            if dry_run and self.has_separate_parts:
                self._try_each(parts)
            else:
                self._store_all(parts, dry_run)
        return self.changes

    @transaction.atomic
    def _store_all(self, parts: Iterable[tuple[object, float]], dry_run: bool) -> None:
        with nullcontext() if dry_run else self._recorded():
            for rows, share in parts:
                self.store(rows)
                self.progress(0.95 * share)
            self.errors.raise_any()
            self.changes.finish()
        self.progress(1)
        transaction.set_rollback(dry_run)

    @contextmanager
    def _recorded(self) -> Iterator[None]:
        """So that it can be undone. An error rolls all of this back."""
        waiting = Upload.objects.select_for_update().filter(state=Upload.State.WAITING)
        upload = self.upload and waiting.filter(pk=self.upload.pk).first()
        has_waited = bool(upload)
        if self.upload and not upload:
            raise UserError(NO_LONGER_WAITING)
        self.upload = upload or Upload.objects.create(user=self.actor.user, name=self.changes.source)
        switch = RecordingUpload.objects.create(upload=self.upload)
        yield
        switch.delete()
        self.upload.kind = self.kind
        self.upload.state = Upload.State.STORED
        self.upload.at = timezone.now()
        self.upload.summary = summary_sentence(self.changes.as_json())
        self.upload.save()
        if not (has_waited or self.changes.created or self.changes.changed):
            self.upload.delete()
        self.upload = None

    def _try_each(self, parts: Iterable[tuple[object, float]]) -> None:
        """Others may write in between."""
        total = self.changes
        for rows, share in parts:
            self.changes = Changes(self.actor, total.source)
            with transaction.atomic():
                self.store(rows)
                if not self.errors:
                    self.changes.finish()
                transaction.set_rollback(True)
            total.add(self.changes)
            self.progress(share)
        self.changes = total
        self.errors.raise_any()

    def read(self, table: TableFile) -> Iterable[tuple[Any, float]]:
        """What `store` takes, in parts, each with the share of the work that is done after it."""
        return table.batches(BATCH, together=self.columns[0])

    def store(self, rows: Any) -> None:
        raise NotImplementedError

    def rows_of(self, records: Any) -> Iterable[Row]:
        return records.order_by("pk").values().iterator()

    def state(self, values: Row) -> dict[str, str]:
        """The values in words, for the audit trail and the preview."""
        given = ((column, values.get(column.key)) for column in self.columns)
        return {
            column.heading: column.shown(value)
            for column, value in given
            if value is not None and value is not False and value != ""
        }

    def known_points(self, locations: Iterable[str]) -> dict[str, Point]:
        found = (point for batch in chunked(set(locations), BATCH) for point in find_points(market_location__in=batch))
        return {point.market_location: point for point in found if self.actor.may_use(point.network_id)}

    def refuse_unknown(self, number: int, location: str) -> None:
        self.errors.add(
            number, "Marktlokation", f"Die Marktlokation {location} ist unbekannt. Bitte sie zuerst anlegen."
        )

    def with_points(self, rows: list[Numbered]) -> Iterator[tuple[int, Point, Row]]:
        points = self.known_points(row["market_location"] for _, row in rows)
        for number, row in rows:
            if point := points.get(location := row.pop("market_location")):
                yield number, point, row
            else:
                self.refuse_unknown(number, location)

    def first_of_each(self, rows: list[Numbered], column: Column) -> Iterator[Numbered]:
        seen = self._first_rows
        for number, row in rows:
            if seen.setdefault(row[column.key], number) == number:
                yield number, row
            else:
                self.errors.add(
                    number, column.heading, f"{row[column.key]} steht doppelt, schon in Zeile {seen[row[column.key]]}."
                )


def status_column(choices: dict[str, str]) -> Choice:
    return Choice(
        "Status",
        "status",
        choices=choices,
        default="actual",
        spellings={"abgelesen": "actual", "Ersatzwert": "estimated"},
    )
