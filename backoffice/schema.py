"""Makes an empty database's tables in one step. Only an upgrade needs to replay the migrations."""

from django.apps import apps
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder


def is_empty() -> bool:
    return not MigrationRecorder(connection).applied_migrations()


def create_tables() -> None:
    recorder = MigrationRecorder(connection)
    recorder.ensure_schema()
    migrations = MigrationLoader(None).disk_migrations
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            if not model._meta.proxy:
                editor.create_model(model)
        # PostgreSQL adds no foreign key to a table with rows whose checks are pending.
        while editor.deferred_sql:
            editor.execute(editor.deferred_sql.pop(0), None)
        recorder.migration_qs.bulk_create(recorder.Migration(app=app, name=name) for app, name in migrations)
        for app in apps.get_app_configs():
            if hasattr(app, "add_first_rows"):
                app.add_first_rows()


def drop_tables() -> None:
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            if not model._meta.proxy:
                editor.delete_model(model)
        MigrationRecorder(connection).flush()
