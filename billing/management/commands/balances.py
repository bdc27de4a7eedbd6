from django.core.management.base import CommandParser
from django.utils import timezone

from backoffice import commands
from backoffice.commands import Options
from backoffice.values.money import german_euros
from billing.receivables.day_balances import balances_on, in_suspense
from tariffs.models import Network
from tariffs.pricing.document_schema import iso_date


class Command(commands.Command):
    help = "Zeigt den Saldo jedes Lieferanten am Ende eines Tages. Ein positiver ist eine Forderung."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network", required=True)
        parser.add_argument("--on", metavar="JJJJ-MM-TT", help="sonst heute")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        network = Network.named(options["network"])
        day = iso_date(options["on"]) if options["on"] else timezone.localdate()
        balances = balances_on(network, day)
        if options["json"]:
            self.print_json([each.as_json() for each in balances])
            return
        for supplier, balance, unallocated in balances:
            money = f", darin nicht zugeordnetes Geld: {german_euros(unallocated)}" if unallocated else ""
            self.stdout.write(f"{supplier}: {german_euros(balance)}{money}")
        self.stdout.write(f"Summe: {german_euros(sum(each.balance for each in balances))}")
        if suspense := in_suspense(network, day):
            self.stdout.write(f"Außerdem von unbekannten Zahlern: {german_euros(suspense)}")
