from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.values.money import plain_euros
from billing.models import RevenueCap
from billing.revenue.account import permitted_by
from billing.revenue.cap_report import cap_grid
from billing.revenue.import_caps import year_of
from tariffs.management.text import grid_text
from tariffs.models import Network


class Command(commands.Command):
    help = "Zeigt die Erlösobergrenze eines Jahres mit ihren Bestandteilen."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("network")
        parser.add_argument("--year", required=True)
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        cap = RevenueCap.of(Network.named(options["network"]), year_of(options["year"]))
        total = permitted_by(cap)
        if options["json"]:
            parts = [{"label": line.label, "amount": plain_euros(line.amount)} for line in cap.lines()]
            self.print_json({"total": plain_euros(total), "upstream": plain_euros(cap.upstream.amount), "parts": parts})
        else:
            self.stdout.write(grid_text(cap_grid(cap)))
