"""Bulk reads and writes that skip the building of model instances, which costs more than storing them."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from types import NoneType
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.backends.sqlite3 import base  # noqa: F401  (It registers the converters that ours is to follow.)
from django.db.models import JSONField, Model, QuerySet
from django.db.models.expressions import Combinable
from django.utils.dateparse import parse_date
from more_itertools import chunked, sliced

from backoffice.fields import ExactField

ROWS_PER_STATEMENT = 50


def _fields(model: type[Model]) -> dict[str, Any]:
    return {field.attname: field for field in model._meta.concrete_fields}


def _default(field: Any) -> Any:
    value = field.get_default()
    return json.dumps(value) if isinstance(field, JSONField) else field.get_db_prep_save(value, connection)


@lru_cache(maxsize=8192)
def _stored_day(text: bytes) -> date | None:
    return parse_date(text.decode())


def read_days_quickly() -> None:
    """A chunk reads the same few hundred days from SQLite thousands of times."""
    sqlite3.register_converter("date", _stored_day)


# SQLite's driver takes ten times as long for a value of these types as for text or an integer.
_PLAIN: dict[type, Callable[[Any], object]] = {date: lru_cache(maxsize=8192)(date.isoformat), Decimal: str, bool: int}


def read_rows(rows: QuerySet[Any], *names: str) -> Iterator[tuple[Any, ...]]:
    """As `values_list`, for columns of text, integers, flags and days, and for the model's own `Decimal`s."""
    try:
        query = rows.values_list(*names).query.sql_with_params()
    except EmptyResultSet:
        return iter(())
    with connection.cursor() as cursor:
        cursor.execute(*query)
        columns: list[Sequence[Any]] = list(zip(*cursor.fetchall(), strict=True))
    fields = _fields(rows.model)
    for place, name in enumerate(names if columns else ()):
        if isinstance(fields.get(name), ExactField):
            columns[place] = [None if text is None else Decimal(text) for text in columns[place]]
    return zip(*columns, strict=True)


def _plain(column: Sequence[Any]) -> tuple[str, Iterable[Any] | None]:
    """Its placeholder, and its values unless the placeholder is their only one."""
    kinds = set(map(type, column))
    if kinds == {NoneType}:
        return "NULL", None
    if kinds <= {int, bool} and not any(column):
        return "0", None
    if kinds == {int, NoneType}:
        return "NULLIF(%s, '')", ["" if value is None else value for value in column]
    convert = _PLAIN.get(kinds.pop())
    return "%s", map(convert, column) if convert and not kinds else column


def _by_statements(cursor: Any, statement: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """Several rows in each, since SQLite opens a journal for every statement that may fire a trigger."""
    placeholders, all_columns = zip(*map(_plain, zip(*rows, strict=True)), strict=True)
    columns = [each for each in all_columns if each is not None]
    assert columns, "A row has at least an id, a day or a text."
    row = f"({', '.join(placeholders)})"
    values = [None] * (len(rows) * len(columns))
    for place, column in enumerate(columns):
        values[place :: len(columns)] = column
    for count, groups in groupby(sliced(values, ROWS_PER_STATEMENT * len(columns)), key=len):
        cursor.executemany(statement.format(", ".join([row] * (count // len(columns)))), list(groups))


def insert_rows(model: type[Model], names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> None:
    """Rows hold text, numbers and dates, with JSON as text. Fields that are not named take their defaults."""
    fields = _fields(model)
    quote = connection.ops.quote_name
    others = [name for name, field in fields.items() if name not in names and not field.primary_key]
    defaults = tuple(_default(fields[name]) for name in others)
    columns = [quote(str(fields[name].column)) for name in (*names, *others)]
    target = f"{quote(model._meta.db_table)} ({', '.join(columns)})"
    for batch in chunked((row + defaults for row in rows) if defaults else rows, 20_000):
        with connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                    for row in batch:
                        copy.write_row(row)
            else:
                _by_statements(cursor, f"INSERT INTO {target} VALUES {{}}", batch)


def insert_selected(model: type[Model], rows: QuerySet[Any], columns: Mapping[str, Combinable]) -> None:
    """A new row for each of `rows`, in their order. `columns` has an expression for each field."""
    fields = _fields(model)
    quote = connection.ops.quote_name
    names = ", ".join(quote(fields[name].column) for name in columns)
    selected = rows.values(**{f"new_{name}": value for name, value in columns.items()})
    select, params = selected.query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(f"INSERT INTO {quote(model._meta.db_table)} ({names}) {select}", params)


def update_rows(model: type[Model], names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row holds the named values and then its id. Of two with the same id, the later wins."""
    if not rows:
        return
    rows = list({row[-1]: row for row in rows}.values())
    fields = [_fields(model)[name] for name in (*names, "id")]
    quote = connection.ops.quote_name
    given = [f"column{place}" for place in range(1, len(fields) + 1)]
    settings = ", ".join(f"{quote(field.column)} = {name}" for field, name in zip(fields[:-1], given, strict=False))
    statement = f"UPDATE {quote(model._meta.db_table)} SET {settings} FROM {{}} WHERE id = {given[-1]}"
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # A cast to a type with a length would cut off what is too long.
            types = [field.db_type(connection).partition("(")[0] for field in fields]
            # If it sees how many rows these are, it may read the whole table for each chunk.
            arrays = ", ".join(f"(SELECT %s::{each}[])" for each in types)
            columns = [[None if each is None else str(each) for each in column] for column in zip(*rows, strict=True)]
            cursor.execute(statement.format(f"unnest({arrays}) AS given ({', '.join(given)})"), columns)
        else:
            _by_statements(cursor, statement.format("(VALUES {})"), rows)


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
