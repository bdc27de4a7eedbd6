from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.backup import restore_backup
from backoffice.commands import Options


class Command(commands.Command):
    help = "Spielt eine Sicherung in eine leere Installation zurück."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def run(self, options: Options) -> None:
        remarks = restore_backup(options["file"])
        self.stdout.write("\n".join(["Die Sicherung ist zurückgespielt.", *remarks]))
