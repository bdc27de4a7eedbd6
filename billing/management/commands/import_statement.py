from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.banking.matching import import_statement


class Command(commands.Command):
    help = "Liest einen Kontoauszug (camt.053, auch als ZIP) ein und ordnet seine Umsätze zu."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        path = options["file"]
        result = import_statement(COMMAND_LINE, path.name, commands.read_file(path, limits.MESSAGE_BYTES))
        if options["json"]:
            self.print_json(result)
            return
        for warning in result.get("warnings", ()):
            self.stdout.write(warning)
        self.stdout.write("Neue Umsätze: {entries}. Zugeordnet: {matched}. Unter „Klärfälle“: {open}.".format(**result))
