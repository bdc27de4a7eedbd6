"""SQLite's LIKE knows the cases of ASCII only, so that "Bäckerei" would miss "BÄCKEREI"."""

import re
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import CharField, TextField
from django.db.models.lookups import IContains


class ContainsInAnyCase(IContains):
    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        if not isinstance(self.rhs, str) or self.rhs.isascii():
            return self.as_sql(compiler, connection)
        column, params = self.process_lhs(compiler, connection)
        return f"{column} REGEXP %s", [*params, f"(?i){re.escape(self.rhs)}"]


def register() -> None:
    for field in (CharField, TextField):
        field.register_lookup(ContainsInAnyCase)
