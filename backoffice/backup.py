"""All data and documents in one zip file, which restores into SQLite and PostgreSQL alike."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.apps import apps
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.models import JSONField, Model

from backoffice import guards, jobs, schema
from backoffice.bulk import insert_rows
from backoffice.errors import UserError
from backoffice.snapshots import snapshot
from backoffice.storage import content_of, remove_leftovers, replacing, stored_files
from backoffice.values.documents import Json

FORMAT = 1
MANIFEST = "manifest.json"
_NOT_SAVED = ("sessions",)
_FILLED_BY_MIGRATE = ("contenttypes.", "auth.permission", "auth.group", "tariffs.vatrate", "sessions.", "axes.")


def _models(registry: Any) -> list[type[Model]]:
    return [model for model in registry.get_models(include_auto_created=True) if not model._meta.proxy]


def write_backup(path: Path) -> list[str]:
    """Returns a message for each document that is missing, changed or unreadable, and so not in the backup."""
    if not guards.is_migrated():
        raise UserError(
            "Die Datenbank ist nicht auf dem Stand dieser Version. Bitte mit der bisherigen Version sichern."
        )
    remove_leftovers(path.parent, path.suffix)
    with replacing(path, mode=0o600) as opened:
        with zipfile.ZipFile(opened, "w", zipfile.ZIP_DEFLATED) as archive, snapshot():
            tables = _write_tables(archive)
            missing = _write_documents(archive)
            migrations = MigrationExecutor(connection).loader.graph.leaf_nodes()
            manifest = {"format": FORMAT, "migrations": migrations, "tables": tables, "missing": missing}
            archive.writestr(MANIFEST, json.dumps(manifest))
        opened.flush()
        os.fsync(opened)  # A power cut must not leave an empty file in place of the last backup.
    return list(missing.values())


def _write_tables(archive: zipfile.ZipFile) -> dict[str, list[str]]:
    """Returns each table's columns."""
    tables = {}
    for model in _models(apps):
        if model._meta.app_label not in _NOT_SAVED:
            label = model._meta.label_lower
            tables[label] = [field.attname for field in model._meta.concrete_fields]
            with archive.open(f"tables/{label}.jsonl", "w", force_zip64=True) as lines:
                for row in model._base_manager.order_by("pk").values_list(*tables[label]).iterator():
                    lines.write(json.dumps(row, default=str).encode() + b"\n")
    return tables


def _write_documents(archive: zipfile.ZipFile) -> dict[str, str]:
    """Returns, by path, what is wrong with those that are left out."""
    missing = {}
    seen = set()  # The messages of one interchange share a file.
    for file in stored_files():
        if file.path in seen:
            continue
        seen.add(file.path)
        try:
            content = content_of(file)
        except UserError as error:
            missing[file.path] = str(error)
            _keep_damaged(archive, file.path)
        else:
            archive.writestr(f"documents/{file.path}", content, zipfile.ZIP_STORED)
    return missing


def _keep_damaged(archive: zipfile.ZipFile, path: str) -> None:
    """What is left of it may still be of use, but a restore must not pass it off as the document."""
    content = b""
    with suppress(OSError), default_storage.open(path) as opened:
        content = opened.read()
    if content:
        archive.writestr(f"damaged/{path}", content, zipfile.ZIP_STORED)


def restore_backup(path: Path) -> list[str]:
    """Returns what the administrator has to look after."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read(MANIFEST))
            if archive.testzip():
                raise zipfile.BadZipFile
            _restore(archive, manifest)
    except (zipfile.BadZipFile, zipfile.zlib.error, KeyError, EOFError) as error:  # type: ignore[attr-defined]
        raise UserError(f"{path.name} ist keine Sicherung oder ist beschädigt.") from error
    remarks = [f"„{job}“ lief während der Sicherung und wird nicht fortgesetzt." for job in jobs.settle_restored()]
    for name in manifest.get("missing", ()):
        remarks.append(f"Das Dokument {name} fehlt in dieser Sicherung. Bitte aus einer älteren zurückholen.")
    return remarks


def _require_no_data() -> None:
    call_command("migrate", verbosity=0)
    if any(m._base_manager.exists() for m in _models(apps) if not m._meta.label_lower.startswith(_FILLED_BY_MIGRATE)):
        raise UserError("Die Installation enthält bereits Daten. Bitte in ein leeres Datenverzeichnis zurückspielen.")
    guards.remove()


def _restore(archive: zipfile.ZipFile, manifest: Json) -> None:
    targets = [(app, name) for app, name in manifest["migrations"]]
    graph = MigrationLoader(None).graph
    if manifest["format"] != FORMAT or not set(targets) <= set(graph.nodes):
        raise UserError("Die Sicherung stammt aus einer neueren Version. Bitte zuerst das Programm aktualisieren.")
    if not schema.is_empty():
        _require_no_data()
        schema.drop_tables()
    try:
        # The rows go into the schema that they came from; `migrate` then brings them up to date.
        if set(targets) == set(graph.leaf_nodes()):
            schema.create_tables()
            models = _models(apps)
        else:
            models = _models(MigrationExecutor(connection).migrate(targets).apps)
        with transaction.atomic(), connection.cursor() as cursor:
            for model in models:
                cursor.execute(f"DELETE FROM {connection.ops.quote_name(model._meta.db_table)}")
            for model in models:
                if names := manifest["tables"].get(model._meta.label_lower):
                    insert_rows(model, names, _rows(archive, model, names))
            # In this transaction, so that no worker ever sees them running.
            cursor.execute("UPDATE backoffice_job SET state = %s WHERE state = 'running'", [jobs.RESTORED])
            for statement in connection.ops.sequence_reset_sql(no_style(), models):
                cursor.execute(statement)
            for name in archive.namelist():
                if name.startswith("documents/"):
                    default_storage.delete(target_name := name.removeprefix("documents/"))
                    default_storage.save(target_name, ContentFile(archive.read(name)))
    finally:
        call_command("migrate", verbosity=0)


def _rows(archive: zipfile.ZipFile, model: type[Model], names: list[str]) -> Iterator[tuple[object, ...]]:
    by_name = {field.attname: field for field in model._meta.concrete_fields}
    fields = [by_name[name] for name in names]
    with archive.open(f"tables/{model._meta.label_lower}.jsonl") as lines:
        for line in lines:
            yield tuple(
                json.dumps(value)
                if isinstance(field, JSONField)
                else field.get_db_prep_save(field.to_python(value), connection)
                for field, value in zip(fields, json.loads(line), strict=True)
            )
