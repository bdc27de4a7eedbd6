from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.commands import Options
from backoffice.errors import UserError
from tariffs.files.sheet_file import read_sheet
from tariffs.operations.checking import Findings, check_file


class Command(commands.Command):
    help = "Prüft ein Preisblatt, ohne etwas zu speichern."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        path = options["file"]
        content = commands.read_file(path, limits.SHEET_BYTES)
        try:
            findings = check_file(read_sheet(path.name, content))
        except UserError as error:
            findings = Findings(error.messages, [])
        if options["json"]:
            self.print_json(findings._asdict())
        else:
            summary = f"{len(findings.errors)} Fehler, {len(findings.warnings)} Warnungen."
            self.stdout.write("\n".join([*(f"Warnung: {text}" for text in findings.warnings), summary]))
        if findings.errors:
            raise UserError(*findings.errors)
