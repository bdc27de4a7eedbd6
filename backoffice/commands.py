"""The base of every command: bad input gives a German message and exit code 1."""

import io
import json
import re
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError, connection
from tqdm import tqdm

from backoffice import limits
from backoffice.errors import UserError
from backoffice.jobs import Progress
from backoffice.models import Job

_PARSER_MESSAGES = {
    "the following arguments are required": "Diese Angaben fehlen",
    "unrecognized arguments": "Unbekannte Angaben",
    "invalid choice": "unbekannter Wert",
    "choose from": "möglich:",
    "expected one argument": "der Wert fehlt",
    r"invalid \w+ value": "ungültiger Wert",
    "^argument": "Angabe",
}
_FILE_TROUBLES = {
    FileNotFoundError: "Datei nicht gefunden",
    IsADirectoryError: "Das ist ein Ordner, keine Datei",
    NotADirectoryError: "Das ist kein Ordner",
    FileExistsError: "Das ist eine Datei, kein Ordner",
    PermissionError: "Keine Berechtigung",
}

Options = Mapping[str, Any]  # The parsed arguments, by name.


class Command(BaseCommand):
    requires_system_checks: list[str] = []

    def run(self, options: Options) -> None:
        raise NotImplementedError

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        def refuse(message: str) -> NoReturn:
            for english, german in _PARSER_MESSAGES.items():
                message = re.sub(english, german, message)
            raise CommandError(f"{message}. Hilfe: netzentgelt {subcommand} --help")

        parser = super().create_parser(prog_name, subcommand, **kwargs)
        parser.error = refuse  # type: ignore[method-assign]
        return parser

    def run_from_argv(self, argv: list[str]) -> None:
        self.is_from_shell = True
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # A scheduler's locale may know no umlauts.
        # Unwinding ends the command's job and removes its half-written files.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        try:
            super().run_from_argv(argv)
        except (CommandError, UserError) as error:
            self.stderr.write(str(error))
            sys.exit(1)

    def handle(self, *args: object, **options: object) -> None:
        try:
            self.run(options)
        except (UserError, OSError, DatabaseError) as error:
            # Django would put "CommandError:" before the message.
            failure = UserError if getattr(self, "is_from_shell", False) else CommandError
            raise failure(explained(error)) from error

    def print_json(self, value: object) -> None:
        self.stdout.write(json.dumps(value, ensure_ascii=False, indent=1))

    @contextmanager
    def progress(self, title: str) -> Iterator[Progress]:
        shape = "{desc} {percentage:3.0f} % |{bar}| noch {remaining}"
        with tqdm(total=1000, desc=title, disable=None, leave=False, bar_format=shape) as bar:

            def show(share: float) -> None:
                bar.update(int(share * 1000) - bar.n)

            yield show


def explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'Dateifehler'}: {_FILE_TROUBLES.get(type(error), error.strerror or error)}."
    if isinstance(error, DatabaseError):
        if connection.connection and Job._meta.db_table not in connection.introspection.table_names():
            return "Die Datenbank ist noch nicht eingerichtet. Bitte zuerst „netzentgelt migrate“ ausführen."
        return f"Die Datenbank meldet einen Fehler; der Schritt wurde nicht gespeichert: {error}"
    return str(error)


def read_file(path: Path, most_bytes: int = limits.UPLOAD_BYTES) -> bytes:
    with path.open("rb") as opened:
        content = b"" if path.stat().st_size > most_bytes else opened.read(most_bytes + 1)
    if max(path.stat().st_size, len(content)) > most_bytes:
        raise UserError(f"{path.name}: Die Datei ist größer als {most_bytes // limits.MEGABYTE} MB.")
    return content
