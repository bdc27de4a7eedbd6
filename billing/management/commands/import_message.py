from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.management.options import changes_text
from billing.market.receiving import ON_THE_LIST, Rejected, import_messages


class Command(commands.Command):
    help = "Liest eine EDIFACT-Datei ein, ganz oder gar nicht; mit Marktkommunikation Vorgang für Vorgang."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--partial", action="store_true", help="Gutes speichern, den Rest unter „Klärfälle“ legen")

    def run(self, options: Options) -> None:
        path = options["file"]
        content = commands.read_file(path, limits.MESSAGE_BYTES)
        try:
            changes = import_messages(COMMAND_LINE, path.name, content, partial=options["partial"] or None)
        except Rejected as rejected:
            if not options["partial"]:
                raise
            self.stdout.write(f"{rejected}\n{ON_THE_LIST}")
        else:
            self.stdout.write(changes_text(changes))
