from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.access.actors import COMMAND_LINE
from billing.management.options import changes_text
from billing.market.receiving import import_messages


class Command(commands.Command):
    help = "Liest eine MSCONS- oder REMADV-Datei ein, ganz oder gar nicht."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def run(self, **options: Any) -> None:
        path = options["file"]
        self.stdout.write(
            changes_text(import_messages(COMMAND_LINE, path.name, commands.read_file(path, limits.MESSAGE_BYTES)))
        )
