from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.models import OpenItem
from billing.receivables.open_items import oldest_first, open_items_json
from tariffs.models import Network


class Command(commands.Command):
    help = "Zeigt die offenen Posten, nach Fälligkeit. Ein Guthaben ist negativ."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        items = oldest_first(OpenItem.objects.all())
        if options["network"]:
            items = items.filter(network=Network.named(options["network"]))
        if options["json"]:
            self.print_json(open_items_json(items.iterator()))
            return
        total = 0
        for item in items.iterator():
            total += item.amount
            self.stdout.write(
                f"{item}, {item.supplier.name}: {german_euros(item.amount)}, fällig am {german_date(item.due_date)}"
            )
        self.stdout.write(f"Offen insgesamt: {german_euros(total)}")
