from django.contrib.auth.models import User
from django.core.management.base import CommandParser

from backoffice import audit, commands
from backoffice.access import tokens
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.errors import UserError, quoted
from backoffice.models import ApiToken


class Command(commands.Command):
    help = "Legt einen API-Schlüssel mit den Rechten eines Benutzers an und gibt ihn einmal aus."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("user")
        parser.add_argument("--name", default="API", help="Zweck des Schlüssels")

    def run(self, options: Options) -> None:
        user = User.objects.filter(username=options["user"]).first()
        if user is None:
            raise UserError(f"Den Benutzer {quoted(options['user'])} gibt es nicht.")
        token = ApiToken(user=user, name=options["name"][:100])
        secret = tokens.give_secret(token)
        token.save()
        audit.record(COMMAND_LINE, token, f"Angelegt für {user}")
        self.stdout.write(secret)
