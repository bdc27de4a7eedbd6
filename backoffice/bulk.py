"""Bulk writes that skip the building of model instances, which costs more than storing them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from django.db import connection
from django.db.models import JSONField, Model
from more_itertools import chunked


def _fields(model: type[Model]) -> dict[str, Any]:
    return {field.attname: field for field in model._meta.concrete_fields}


def _default(field: Any) -> Any:
    value = field.get_default()
    return json.dumps(value) if isinstance(field, JSONField) else field.get_db_prep_save(value, connection)


def insert_rows(model: type[Model], names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> None:
    """Rows hold text, numbers and dates, with JSON as text. Fields that are not named take their defaults."""
    fields = _fields(model)
    quote = connection.ops.quote_name
    others = [name for name, field in fields.items() if name not in names and not field.primary_key]
    defaults = tuple(_default(fields[name]) for name in others)
    columns = [quote(str(fields[name].column)) for name in (*names, *others)]
    target = f"{quote(model._meta.db_table)} ({', '.join(columns)})"
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row + defaults)
        else:
            for batch in chunked(rows, 5000):
                cursor.executemany(
                    f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(columns))})",
                    [row + defaults for row in batch],
                )


def update_rows(model: type[Model], names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row holds the named values and then its id."""
    fields = _fields(model)
    quote = connection.ops.quote_name
    settings = ", ".join(f"{quote(str(fields[name].column))} = %s" for name in names)
    if rows:
        with connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {quote(model._meta.db_table)} SET {settings} WHERE id = %s", rows)


def delete_rows(model: type[Model], ids: Iterable[int]) -> None:
    """Without Django's look at what refers to them. The database checks that when the transaction commits."""
    table = connection.ops.quote_name(model._meta.db_table)
    with connection.cursor() as cursor:
        for batch in chunked(ids, 1000):
            cursor.execute(f"DELETE FROM {table} WHERE id IN ({', '.join(['%s'] * len(batch))})", batch)


def take_turns(lock: int) -> None:
    """Until the transaction ends. SQLite's writers do so anyway."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [lock])
