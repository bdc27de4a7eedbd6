"""Triggers that forbid what must never happen, on SQLite and PostgreSQL alike.

SQLite drops a table's triggers when a migration remakes it, so all are removed before `migrate` and installed after it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from django.apps import apps
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

PREFIX = "guard_"
# For the guards that search a row's neighbours, which are those with a lock. Without these settings, PostgreSQL may
# plan the search anew for each row, or keep a plan that reads the whole table because it was small at first.
_PLANNED_ONCE = "SET plan_cache_mode = force_generic_plan SET enable_seqscan = off"
_LIFTED = "backoffice_liftedguards"


@dataclass(frozen=True)
class Guard:
    name: str
    table: str
    events: tuple[str, ...]
    message: str
    when: str = "1 = 1"  # ROW stands for NEW in an insert, and for OLD otherwise.
    lock: str = ""  # PostgreSQL runs transactions side by side; this row makes them take turns.
    may_be_redacted: bool = False  # An erasure may change its rows, and not only delete them.
    # SQLite builds a new row twice if a trigger comes before it. After it, a unique index may object first.
    is_for_many_rows: bool = False

    def statements(self) -> Iterator[tuple[str, list[str]]]:
        for event in self.events:
            verb = event.split()[0]
            name = f"{PREFIX}{self.name}_{verb.lower()}"
            when = self.when.replace("ROW.", "NEW." if verb == "INSERT" else "OLD.")
            if verb == "DELETE" or self.may_be_redacted:
                when = f"({when}) AND NOT EXISTS (SELECT 1 FROM {_LIFTED})"
            moment = (
                "AFTER" if self.is_for_many_rows and (connection.vendor, verb) == ("sqlite", "INSERT") else "BEFORE"
            )
            trigger = f"CREATE TRIGGER {name} {moment} {event} ON {self.table} FOR EACH ROW"
            if connection.vendor == "sqlite":
                yield name, [f"{trigger} WHEN {when} BEGIN SELECT RAISE(ABORT, '{self.message}'); END"]
                continue
            lock = f"PERFORM 1 FROM {self.lock} FOR NO KEY UPDATE;" if self.lock else ""
            refuse = f"RAISE EXCEPTION '{self.message}' USING ERRCODE = 'integrity_constraint_violation';"
            body = f"BEGIN {lock} IF {when} THEN {refuse} END IF; RETURN {'OLD' if verb == 'DELETE' else 'NEW'}; END"
            planned_once = _PLANNED_ONCE if self.lock else ""
            function = f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql {planned_once} AS $$ {body} $$"
            yield name, [function, f"{trigger} EXECUTE FUNCTION {name}()"]


@dataclass(frozen=True)
class Consequence:
    """Statements that follow each change of a row, whatever code makes it. ROW is as in a guard."""

    name: str
    table: str
    events: tuple[str, ...]
    actions: tuple[str, ...]
    when: str = "1 = 1"
    lock: str = ""

    def statements(self) -> Iterator[tuple[str, list[str]]]:
        for event in self.events:
            verb = event.split()[0]
            name = f"{PREFIX}after_{self.name}_{verb.lower()}"
            lock = (
                [f"PERFORM 1 FROM {self.lock} FOR NO KEY UPDATE"] if self.lock and connection.vendor != "sqlite" else []
            )
            actions = "; ".join([*lock, *self.actions])
            trigger = f"CREATE TRIGGER {name} AFTER {event} ON {self.table} FOR EACH ROW WHEN ({self.when})"
            if connection.vendor == "sqlite":
                statements = [f"{trigger} BEGIN {actions}; END"]
            else:
                body = f"BEGIN {actions}; RETURN NULL; END"
                function = f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$"
                statements = [function, f"{trigger} EXECUTE FUNCTION {name}()"]
            yield name, [each.replace("ROW.", "NEW." if verb == "INSERT" else "OLD.") for each in statements]


@dataclass(frozen=True)
class Recording:
    """Copies each change of a model's rows into `log`, while `switch` has a row.

    Only the recording transaction sees that row, since it deletes it before it commits.
    """

    label: str
    switch: str
    log: str
    only: tuple[str, ...] = ()  # The columns that can change, if the others are large.

    @property
    def model(self) -> type[Model]:
        return apps.get_model(self.label)

    def as_json(self, row: str) -> str:
        """The SQL for a row's columns."""
        names = self.only or [str(field.column) for field in self.model._meta.concrete_fields]
        pairs = ", ".join(f"'{name}', {row}.{connection.ops.quote_name(name)}" for name in names)
        if connection.vendor == "sqlite":
            return f"json_object({pairs})"
        return f"json_build_object({pairs})::text" if self.only else f"row_to_json({row})::text"

    def statements(self) -> Iterator[tuple[str, list[str]]]:
        table = self.model._meta.db_table
        for event in ("INSERT", "UPDATE", "DELETE"):
            before = "NULL" if event == "INSERT" else self.as_json("OLD")
            after = "NULL" if event == "DELETE" else self.as_json("NEW")
            copy = (
                f"INSERT INTO {self.log} (upload_id, model, row_id, old, new) "
                f"SELECT upload_id, '{self.label}', ROW.id, {before}, {after} FROM {self.switch}"
            )
            yield from Consequence(f"recorded_{self.model._meta.model_name}", table, (event,), (copy,)).statements()


def permanent(table: str, what: str, when: str = "1 = 1") -> Guard:
    return Guard(table, table, ("UPDATE", "DELETE"), f"{what} lassen sich nicht ändern oder löschen.", when)


@contextmanager
def lifted() -> Iterator[None]:
    """A transaction that may delete what is permanent. For all others, the guards stay as they are."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(f"INSERT INTO {_LIFTED} (id, nowhere_id) VALUES (1, 0)")
        yield
        cursor.execute(f"DELETE FROM {_LIFTED}")


def _all_statements() -> dict[str, list[str]]:
    guards = [replace(permanent("backoffice_auditentry", "Protokolleinträge"), may_be_redacted=True)]
    guards += [guard for app in apps.get_app_configs() for guard in getattr(app, "guards", ())]
    return {name: statements for guard in guards for name, statements in guard.statements()}


def installed() -> set[str]:
    in_sqlite = "SELECT name FROM sqlite_master WHERE type = 'trigger'"
    in_postgresql = "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D'"
    with connection.cursor() as cursor:
        cursor.execute(in_sqlite if connection.vendor == "sqlite" else in_postgresql)
        return {name for (name,) in cursor.fetchall() if name.startswith(PREFIX)}


def missing() -> set[str]:
    return set(_all_statements()) - installed()


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def remove(plan: object = True, **_: object) -> None:
    """An empty plan keeps the triggers, so that a restart beside running workers never leaves them unguarded."""
    if plan:
        with connection.cursor() as cursor:
            for name in installed():
                cursor.execute(
                    f"DROP TRIGGER {name}" if connection.vendor == "sqlite" else f"DROP FUNCTION {name} CASCADE"
                )


def install(**_: object) -> None:
    if is_migrated():
        with transaction.atomic(), connection.cursor() as cursor:
            remove()
            for statements in _all_statements().values():
                for statement in statements:
                    cursor.execute(statement)
