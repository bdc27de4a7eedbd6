from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.storage import write_file
from billing.books.statements import NO_QUANTITIES, has_quantities, quantities_file
from billing.exports.export import issue_period
from billing.management.options import report_kind
from tariffs.models import Network
from tariffs.pricing.document import iso_date


class Command(commands.Command):
    help = "Schreibt die abgerechneten kWh samt Stornos, für die Mehr- und Mindermengenabrechnung."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network", required=True)
        parser.add_argument("--since", default="1990-01-01", metavar="JJJJ-MM-TT", help="ab diesem Rechnungsdatum")
        parser.add_argument("--until", default="2099-12-31", metavar="JJJJ-MM-TT", help="bis zu diesem Rechnungsdatum")
        parser.add_argument("--out", required=True, type=Path, help=".csv oder .xlsx")

    def run(self, options: Options) -> None:
        issued = issue_period(iso_date(options["since"]), iso_date(options["until"]))
        kind = report_kind(options["out"], "csv", "xlsx")
        network = Network.named(options["network"])
        write_file(options["out"], quantities_file(kind, network, issued))
        if not has_quantities(network, issued):
            self.stdout.write(NO_QUANTITIES)
        self.stdout.write(f"Die Mengen stehen in {options['out']}.")
