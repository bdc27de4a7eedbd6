from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.backup import write_backup
from backoffice.commands import Options


class Command(commands.Command):
    help = "Sichert alle Daten und Dokumente in eine Datei, auch bei laufendem Server."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def run(self, options: Options) -> None:
        missing = write_backup(options["file"])
        self.stdout.write(f"Gesichert in {options['file']}.")
        if missing:
            self.stderr.write("\n".join(["Diese Dokumente fehlen in der neuen Sicherung:", *missing]))
