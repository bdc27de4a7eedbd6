from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.storage import write_file
from billing.management.options import report_kind, year_of
from billing.models import RevenueCap
from billing.revenue.account import account_of, count_both, fix_account, stored_account
from billing.revenue.account_report import account_json, account_report
from tariffs.management.text import grid_text
from tariffs.models import Network


class Command(commands.Command):
    help = "Hält den erzielbaren Erlös eines Jahres gegen seine Obergrenze und berechnet die Annuitäten."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("network")
        parser.add_argument("--year", required=True)
        parser.add_argument("--fix", action="store_true", help="auch festschreiben")
        parser.add_argument("--incomplete", action="store_true", help="auch unvollständig festschreiben")
        parser.add_argument(
            "--count-both", action="store_true", help="die sonstige Differenz ist nicht der Erlös des Vorsystems"
        )
        parser.add_argument("--report", type=Path, help="als .pdf oder .xlsx")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        cap = RevenueCap.of(Network.named(options["network"]), year_of(options["year"]))
        kind = options["report"] and report_kind(options["report"], "pdf", "xlsx")
        if options["count_both"]:
            count_both(COMMAND_LINE, cap)
        with self.progress("Regulierungskonto") as progress:
            fixed = fix_account(COMMAND_LINE, cap, progress, options["incomplete"]) if options["fix"] else None
            account = stored_account(fixed) if fixed else account_of(cap, progress)
        report = account_report(cap.network, account, fixed.stamp if fixed else "")
        as_json = account_json(account)
        if kind:
            write_file(options["report"], report.file(kind))
        if options["json"]:
            self.print_json(as_json)
        else:
            self.stdout.write("\n".join([*map(grid_text, report.grids), *report.warnings]))
