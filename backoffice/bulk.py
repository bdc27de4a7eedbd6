"""Bulk writes that skip the building of model instances, which costs more than storing them."""

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import chain, groupby
from types import NoneType
from typing import Any

from django.db import connection
from django.db.models import JSONField, Model
from more_itertools import chunked

ROWS_PER_STATEMENT = 50


def _fields(model: type[Model]) -> dict[str, Any]:
    return {field.attname: field for field in model._meta.concrete_fields}


def _default(field: Any) -> Any:
    value = field.get_default()
    return json.dumps(value) if isinstance(field, JSONField) else field.get_db_prep_save(value, connection)


# SQLite's driver takes ten times as long for a value of these types as for text or an integer.
_PLAIN: dict[type, Callable[[Any], object]] = {date: lru_cache(maxsize=8192)(date.isoformat), Decimal: str, bool: int}


def _plain_columns(rows: Sequence[tuple[Any, ...]]) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Each column's placeholder, and the rows without the columns that are NULL throughout."""
    placeholders = []
    columns: list[Iterable[Any]] = []
    for values in zip(*rows, strict=True):
        first, *others = set(map(type, values))
        is_null = first is NoneType and not others
        placeholders.append("NULL" if is_null else "%s")
        if not is_null:
            columns.append(values if others or first not in _PLAIN else map(_PLAIN[first], values))
    return placeholders, list(zip(*columns, strict=True))


def _insert_by_statements(cursor: Any, target: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """Several rows in each, since SQLite opens a journal for every statement that may fire a trigger."""
    placeholders, plain = _plain_columns(rows)
    row = f"({', '.join(placeholders)})"
    for count, groups in groupby(chunked(plain, ROWS_PER_STATEMENT), key=len):
        values = [list(chain.from_iterable(group)) for group in groups]
        cursor.executemany(f"INSERT INTO {target} VALUES {', '.join([row] * count)}", values)


def insert_rows(model: type[Model], names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> None:
    """Rows hold text, numbers and dates, with JSON as text. Fields that are not named take their defaults."""
    fields = _fields(model)
    quote = connection.ops.quote_name
    others = [name for name, field in fields.items() if name not in names and not field.primary_key]
    defaults = tuple(_default(fields[name]) for name in others)
    columns = [quote(str(fields[name].column)) for name in (*names, *others)]
    target = f"{quote(model._meta.db_table)} ({', '.join(columns)})"
    for batch in chunked((row + defaults for row in rows) if defaults else rows, 10_000):
        with connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                    for row in batch:
                        copy.write_row(row)
            else:
                _insert_by_statements(cursor, target, batch)


def update_rows(model: type[Model], names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row holds the named values and then its id."""
    fields = _fields(model)
    quote = connection.ops.quote_name
    if rows:
        placeholders, plain = _plain_columns(rows) if connection.vendor == "sqlite" else (["%s"] * len(names), rows)
        settings = ", ".join(f"{quote(str(fields[name].column))} = {placeholders[n]}" for n, name in enumerate(names))
        with connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {quote(model._meta.db_table)} SET {settings} WHERE id = %s", plain)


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
