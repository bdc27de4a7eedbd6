from backoffice import commands
from backoffice.commands import Options
from billing.demo.loader import load_demo


class Command(commands.Command):
    help = "Füllt eine leere Datenbank mit fünf echten Preisblättern und einer erfundenen Stadt."

    def run(self, options: Options) -> None:
        load_demo()
        self.stdout.write("Die Beispieldaten sind geladen.")
