from dataclasses import replace
from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.commands import Options
from backoffice.errors import UserError
from billing.calculation.cost_model import model_in
from billing.management.commands import simulate
from billing.management.options import add_simulation_options, simulation_for, weather_in, write_sheet
from billing.models import RevenueCap
from billing.revenue.deriving import derived_for
from billing.revenue.kept_quantities import quantities_of
from billing.revenue.reports import RevenueReport
from tariffs.files.sheet_json import load_json


class Command(simulate.Command):
    help = "Leitet ein Preisblatt aus der Erlösobergrenze und einem Modell ab."

    def add_arguments(self, parser: CommandParser) -> None:
        add_simulation_options(parser)
        parser.add_argument("--model", required=True, type=Path)
        parser.add_argument("--out", required=True, type=Path)
        parser.add_argument("--without-upstream", action="store_true", help="ohne die Kosten des vorgelagerten Netzes")

    def run(self, options: Options) -> None:
        content = commands.read_file(options["model"], limits.SHEET_BYTES)
        try:
            model = model_in(load_json(content))
        except UserError as error:
            raise error.within(options["model"].name) from None
        weather = weather_in(options)
        network, simulation = simulation_for(options)
        year = simulation.basis.year
        cap = RevenueCap.of(network, max(year, simulation.sheet.valid_from.year))
        quantities = quantities_of(simulation.population, year)
        derivation = derived_for(cap, simulation.sheet, model, quantities, options["without_upstream"])
        write_sheet(options["out"], derivation.sheet)
        derived = replace(simulation, sheet=derivation.sheet)
        self.show(RevenueReport(network, derived, cap=derivation.working.cap, weather=weather), options)
