from pathlib import Path

from django.core.management.base import CommandParser
from django.db import transaction

from backoffice import commands, limits
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from tariffs.files.sheet_file import read_sheet
from tariffs.operations.checking import check_draft
from tariffs.operations.drafts import import_sheet
from tariffs.operations.releasing import release


class Command(commands.Command):
    help = "Liest ein Preisblatt (JSON, xlsx) als Entwurf ein."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--release", action="store_true", help="auch prüfen und freigeben")
        parser.add_argument("--revision", action="store_true", help="als Korrektur des Preisblatts mit demselben Datum")

    def run(self, options: Options) -> None:
        path = options["file"]
        sheet = read_sheet(path.name, commands.read_file(path, limits.SHEET_BYTES))
        remarks = []
        with transaction.atomic():
            record = import_sheet(COMMAND_LINE, sheet, path.name, options["revision"])
            if record.is_draft:
                findings = check_draft(record)
                remarks = [
                    *(f"Fehler: {text}" for text in findings.errors),
                    *(f"Warnung: {text}" for text in findings.warnings),
                ]
                if options["release"]:
                    remarks += release(COMMAND_LINE, record)
        self.stdout.write("\n".join([f"{record}: {record.get_status_display()}.", *remarks]))
