from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.grid import Grid
from billing.clearing.cases import case_json, refresh
from billing.models import Case
from tariffs.management.text import grid_text
from tariffs.models import Network


class Command(commands.Command):
    help = "Nennt die offenen Klärfälle."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        cases = Case.objects.all()
        if options["network"]:
            cases = cases.filter(network=Network.named(options["network"]))
        refresh()
        if options["json"]:
            self.print_json([case_json(case) for case in cases])
            return
        rows = [[case.due, case.get_kind_display(), case.subject, case.reason] for case in cases]
        self.stdout.write(
            grid_text(Grid("", ("Frist", "Art", "Betrifft", "Grund"), rows)) if rows else "Keine Klärfälle."
        )
