"""Frees a database's files of what has been deleted."""

import time
from collections.abc import Iterable
from typing import Any

from django.db import connection
from django.db.models import Model

from backoffice.errors import UserError

PATIENCE_SECONDS = 600


_IN_USE = "Die Datenbank ließ sich nicht neu schreiben, weil eine lange Aufgabe sie liest. Bitte später fortsetzen."


def _wait_for_older_transactions(cursor: Any) -> None:
    """PostgreSQL keeps a deleted row for as long as one of them might see it."""
    cursor.execute("SELECT pg_current_xact_id()::xid::text")
    older = (
        "SELECT 1 FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND (age(backend_xid) > age(%(now)s::xid) "
        "OR datname = current_database() AND age(backend_xmin) >= age(%(now)s::xid))"
    )
    now = {"now": cursor.fetchone()[0]}
    for _ in range(PATIENCE_SECONDS):
        cursor.execute(older, now)
        if not cursor.fetchone():
            return
        time.sleep(1)
    raise UserError(_IN_USE)


def compact(models: Iterable[type[Model]]) -> None:
    """Writes the tables anew, since both databases leave the bytes of deleted rows in their files."""
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("VACUUM")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            if cursor.fetchone()[0]:
                raise UserError(_IN_USE)
            return
        _wait_for_older_transactions(cursor)
        for model in models:
            cursor.execute(f"VACUUM (FULL, ANALYZE) {connection.ops.quote_name(model._meta.db_table)}")
        _wait_for_older_transactions(cursor)
        cursor.execute("VACUUM FULL pg_statistic")  # It had samples of the old values.
