from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.storage import write_file
from tariffs.documents.preisblatt import EXTENSIONS, sheet_file
from tariffs.models import Network
from tariffs.operations.lookup import sheet_on
from tariffs.pricing.document import iso_date


class Command(commands.Command):
    help = "Schreibt das Preisblatt, das an einem Tag gilt, in eine Datei."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("network")
        parser.add_argument("--on", required=True, metavar="JJJJ-MM-TT")
        parser.add_argument("--format", required=True, choices=EXTENSIONS)
        parser.add_argument("--out", required=True, type=Path)

    def run(self, options: Options) -> None:
        record = sheet_on(Network.named(options["network"]), iso_date(options["on"]))
        write_file(options["out"], sheet_file(record, options["format"]))
        self.stdout.write(f"{record} steht in {options['out']}.")
