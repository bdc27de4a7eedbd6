from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.grid import Grid
from backoffice.tables.mapping import ColumnMapping, pairs_of
from billing.management.options import changes_text
from billing.uploads.kinds import RESOURCES
from tariffs.management.text import grid_text


class Command(commands.Command):
    help = "Importiert eine CSV- oder xlsx-Datei, ganz oder gar nicht."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=RESOURCES)
        parser.add_argument("file", type=Path)
        parser.add_argument("--dry-run", action="store_true", help="nur zeigen, was sich ändern würde")
        parser.add_argument(
            "--column", action="append", default=[], metavar="SPALTE=IHRE", help="so heißt die Spalte in der Datei"
        )
        parser.add_argument(
            "--value", action="append", default=[], metavar="SPALTE=WERT", help="dieser Wert gilt für alle Zeilen"
        )
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        path = options["file"]
        resource = RESOURCES[options["kind"]]
        mapping = ColumnMapping(
            headings=pairs_of(resource.all_columns(), options["column"]),
            values=pairs_of(resource.all_columns(), options["value"]),
        )
        with self.progress("Import") as progress:
            content = commands.read_file(path)
            changes = resource(COMMAND_LINE, progress).import_file(path.name, content, options["dry_run"], mapping)
        if options["json"]:
            self.print_json(changes.as_json())
            return
        if options["dry_run"]:
            self.stdout.write(
                grid_text(
                    Grid(
                        "Vorschau; nichts wurde gespeichert.",
                        ("Betrifft", "Vorgang", "Werte"),
                        changes.as_json()["preview"],
                    )
                )
            )
        self.stdout.write(changes_text(changes))
