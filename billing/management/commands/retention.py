from django.core.management import CommandParser

from backoffice import commands
from backoffice.commands import Options
from billing.retention.due import Tally
from billing.retention.walk import survey
from tariffs.management.text import grid_text
from tariffs.models import Network


class Command(commands.Command):
    help = "Zeigt, was zur Löschung fällig ist und was den Rest hält. Es löscht nichts."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        tally = Tally()
        for network in [Network.named(options["network"])] if options["network"] else Network.objects.all():
            with self.progress(str(network)) as progress:
                tally.add(survey(network, progress))
        if options["json"]:
            self.print_json(tally.as_json())
        else:
            self.stdout.write("\n".join(map(grid_text, tally.grids("Fällig"))) or "Es ist nichts zur Löschung fällig.")
