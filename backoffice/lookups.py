"""Lookups in the place of Django's own."""

import re
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import BigAutoField, CharField, ForeignObject, TextField
from django.db.models.fields.related_lookups import RelatedExact, RelatedIn
from django.db.models.lookups import IContains, In

_FEW_IDS = 20


class ContainsInAnyCase(IContains):
    """SQLite's LIKE knows the cases of ASCII only, so that "Bäckerei" would miss "BÄCKEREI"."""

    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        if not isinstance(self.rhs, str) or self.rhs.isascii():
            return self.as_sql(compiler, connection)
        column, params = self.process_lhs(compiler, connection)
        return f"{column} REGEXP %s", [*params, f"(?i){re.escape(self.rhs)}"]


class AmongIds(In):
    """Django prepares each value in several steps, which for a chunk's ids takes longer than the query."""

    ids = ""
    array = "%s::bigint[]"

    def get_prep_lookup(self) -> Any:
        if isinstance(self.rhs, list | set | dict) and len(self.rhs) > _FEW_IDS and set(map(type, self.rhs)) == {int}:
            self.ids = str(list(self.rhs)).strip("[]")
            return tuple(self.rhs)
        return super().get_prep_lookup()

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        """As one value, the ids need not be parsed as SQL."""
        if not self.ids:
            return super().as_sql(compiler, connection)
        column, params = self.process_lhs(compiler, connection)
        if connection.vendor == "sqlite":
            return f"{column} IN (SELECT value FROM json_each(%s))", [*params, f"[{self.ids}]"]
        return f"{column} = ANY({self.array})", [*params, f"{{{self.ids}}}"]


class AmongRelatedIds(AmongIds, RelatedIn):
    pass


class AmongUnseenIds(AmongRelatedIds):
    """Has PostgreSQL find their rows by an index. Seeing the ids, it weighs each, and may read the whole table."""

    array = "(SELECT %s::bigint[])::bigint[]"


class Unindexed(RelatedExact):
    """Equality that no index serves. SQLite keeps no statistics, and takes a network for as rare as a supplier."""

    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        condition, params = self.as_sql(compiler, connection)
        return f"+{condition}", params


def register() -> None:
    for field in (CharField, TextField):
        field.register_lookup(ContainsInAnyCase)
    BigAutoField.register_lookup(AmongIds)
    ForeignObject.register_lookup(AmongRelatedIds)
    ForeignObject.register_lookup(AmongUnseenIds, "among")
    ForeignObject.register_lookup(Unindexed, "unindexed")
