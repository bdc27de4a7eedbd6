from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.storage import write_file
from billing.books.year_end import freeze, stamp_of, worked_out
from billing.books.year_end_folder import folder_zip
from billing.books.year_end_report import accrual_report
from billing.management.options import report_kind
from billing.models import YearEnd
from billing.revenue.accrual import stored_accrual
from tariffs.management.text import grid_text
from tariffs.models import Network
from tariffs.pricing.document_schema import iso_date


class Command(commands.Command):
    help = "Berechnet die Abgrenzung vom 1. Januar bis zu einem Stichtag."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network", required=True)
        parser.add_argument("--until", required=True, metavar="JJJJ-MM-TT")
        parser.add_argument("--incomplete", action="store_true", help="auch wenn Marktlokationen oder Monate fehlen")
        parser.add_argument("--fix", type=Path, metavar="ORDNER.zip", help="festschreiben, und den Ordner speichern")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        network = Network.named(options["network"])
        cut_off = iso_date(options["until"])
        stamp = ""
        with self.progress("Abgrenzung") as progress:
            if options["fix"]:
                report_kind(options["fix"], "zip")
                replaces = YearEnd.objects.filter(network=network, cut_off=cut_off, withdrawal=None).exists()
                frozen = freeze(COMMAND_LINE, network, cut_off, progress, even_incomplete=options["incomplete"])
                write_file(options["fix"], folder_zip(frozen))
                accrual = stored_accrual(frozen)
                stamp = stamp_of(frozen) + (" Die frühere Fassung ist zurückgenommen." if replaces else "")
            else:
                _, accrual = worked_out(network, cut_off, progress, options["incomplete"])
        if options["json"]:
            self.print_json(accrual.as_json())
            return
        report = accrual_report(network, cut_off, accrual, stamp)
        self.stdout.write("\n".join([report.intro, *map(grid_text, report.grids), *report.warnings]))
