from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.storage import write_file
from billing.management.options import add_simulation_options, cents_of, report_kind, simulation_for, weather_in
from billing.revenue.reports import RevenueReport
from tariffs.management.text import grid_text


class Command(commands.Command):
    help = "Bepreist die Mengen eines Jahres mit einem Preisblatt, ohne etwas zu speichern."

    def add_arguments(self, parser: CommandParser) -> None:
        add_simulation_options(parser)
        parser.add_argument("--cap", metavar="EUR", help="statt der erfassten Erlösobergrenze")

    def run(self, options: Options) -> None:
        cap = cents_of(options["cap"])
        self.show(RevenueReport(*simulation_for(options), cap, weather=weather_in(options)), options)

    def show(self, report: RevenueReport, options: Options) -> None:
        if path := options["report"]:
            write_file(path, report.verprobung(report_kind(path, "pdf", "xlsx")))
        if options["json"]:
            self.print_json(report.as_json())
        else:
            grids = [grid_text(grid) for grid in (*report.grids(), report.unpriced_grid()) if grid.rows]
            facts = [f"{label}: {text}" for label, text in report.facts()]
            self.stdout.write("\n".join([*(grids or ["Keine Mengen."]), *facts, *report.warnings()]))
