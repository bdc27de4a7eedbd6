from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.errors import UserError
from billing.market.sending import send_messages
from tariffs.models import Network


class Command(commands.Command):
    help = "Schreibt alle fälligen Nachrichten in den Postausgang. Ein laufender Worker tut das alle fünf Minuten."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network")

    def run(self, options: Options) -> None:
        networks = [Network.named(options["network"])] if options["network"] else Network.objects.all()
        count, errors = send_messages(COMMAND_LINE, networks)
        self.stdout.write(f"Gesendete Nachrichten: {count}.")
        if errors:
            raise UserError(*errors)
