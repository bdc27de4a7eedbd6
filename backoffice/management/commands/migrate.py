from typing import Any

from django.core.management.commands import migrate

from backoffice import schema


class Command(migrate.Command):
    def handle(self, *args: Any, **options: Any) -> None:
        is_plain = not any(options[name] for name in ("app_label", "plan", "check_unapplied", "fake", "prune"))
        if is_plain and schema.is_empty():
            schema.create_tables()
        super().handle(*args, **options)
