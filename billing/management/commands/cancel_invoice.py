from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.invoicing.cancelling import cancel, invoice_numbered


class Command(commands.Command):
    help = "Stellt das Storno einer Rechnung aus; ihr Zeitraum ist danach wieder offen."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("number")
        parser.add_argument("--reason", required=True)

    def run(self, options: Options) -> None:
        for cancellation in cancel(COMMAND_LINE, invoice_numbered(options["number"]), options["reason"]):
            self.stdout.write(f"{cancellation.cancels} ist storniert mit {cancellation}.")
