from dataclasses import replace
from pathlib import Path

from django.core.management.base import CommandParser

from backoffice.commands import Options
from backoffice.errors import UserError
from backoffice.values.numbers import read_plain
from billing.management.commands import simulate
from billing.management.options import add_simulation_options, cents_of, simulation_for, weather_in, write_sheet
from billing.revenue.reports import RevenueReport
from billing.revenue.simulating import Aim, Target, cap_for, solved_for


class Command(simulate.Command):
    help = "Verschiebt die Preise eines Preisblatts so, dass es einen Zielerlös einbringt."

    def add_arguments(self, parser: CommandParser) -> None:
        add_simulation_options(parser)
        parser.add_argument("--revenue", metavar="EUR", help="aus Grundpreis, Arbeit und Leistung; auch wie +3%%")
        parser.add_argument(
            "--cap-revenue", metavar="EUR", help="der ganze Erlös; auch wie +3%%. Ohne beide: die erfasste Obergrenze"
        )
        parser.add_argument("--slp-revenue", metavar="EUR", help="davon aus SLP; der Rest kommt aus RLM")
        parser.add_argument(
            "--hold",
            action="append",
            default=[],
            help="festhalten: base, eine Tabelle, oder eine Zeile wie slp_energy.2",
        )
        parser.add_argument("--out", required=True, type=Path)

    def run(self, options: Options) -> None:
        is_whole = options["revenue"] is None
        if not is_whole and options["cap_revenue"] is not None:
            raise UserError("Bitte entweder --revenue oder --cap-revenue angeben.")
        typed = options["cap_revenue"] if is_whole else options["revenue"]
        wanted = None if typed is None else Target.read(str(typed), read_plain)
        weather = weather_in(options)
        network, simulation = simulation_for(options)
        aim = Aim(wanted, is_whole, cents_of(options["slp_revenue"]), options["hold"])
        sheet, target = solved_for(network, simulation, aim)
        write_sheet(options["out"], sheet)
        solved = replace(simulation, sheet=sheet)
        if is_whole:
            cap = cap_for(network, sheet, solved.basis.year).amount_for(sheet) or target
            self.show(RevenueReport(network, solved, cap=cap, weather=weather), options)
        else:
            self.show(RevenueReport(network, solved, target=target, weather=weather), options)
