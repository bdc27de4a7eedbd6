from backoffice import commands
from backoffice.commands import Options
from backoffice.errors import UserError
from billing.market.inbox import read_inbox


class Command(commands.Command):
    help = "Liest die Nachrichten im Posteingang ein. Ein laufender Worker tut das jede Minute."

    def run(self, options: Options) -> None:
        count, refusals = read_inbox(settling_seconds=0)
        self.stdout.write(f"Eingelesene Dateien: {count}.")
        if refusals:
            raise UserError(*refusals)
