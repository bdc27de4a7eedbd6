from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from billing.take_over.shadow_run import shadow_grid, shadow_run
from tariffs.management.text import grid_text
from tariffs.models import Network


class Command(commands.Command):
    help = "Vergleicht unsere Nettobeträge mit einer Datei des Vorsystems (Marktlokation, Von, Bis, Netto)."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--network", required=True)
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        with self.progress("Schattenlauf") as progress:
            comparison = shadow_run(
                Network.named(options["network"]), options["file"].name, commands.read_file(options["file"]), progress
            )
        if options["json"]:
            self.print_json(comparison)
        else:
            self.stdout.write(grid_text(shadow_grid(comparison)))
