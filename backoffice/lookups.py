"""Lookups in the place of Django's own."""

import re
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import BigAutoField, CharField, ForeignObject, TextField
from django.db.models.fields.related_lookups import RelatedIn
from django.db.models.lookups import IContains, In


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

    def get_prep_lookup(self) -> Any:
        if isinstance(self.rhs, list | set | dict) and set(map(type, self.rhs)) == {int}:
            self.ids = ",".join(map(str, self.rhs))
            return tuple(self.rhs)
        return super().get_prep_lookup()

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        if not self.ids:
            return super().as_sql(compiler, connection)
        column, params = self.process_lhs(compiler, connection)
        return f"{column} IN ({self.ids})", params


class AmongRelatedIds(AmongIds, RelatedIn):
    pass


def register() -> None:
    for field in (CharField, TextField):
        field.register_lookup(ContainsInAnyCase)
    BigAutoField.register_lookup(AmongIds)
    ForeignObject.register_lookup(AmongRelatedIds)
