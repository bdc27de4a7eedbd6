from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice.storage import write_file
from billing.management.commands import simulate
from billing.management.options import add_simulation_options, cents_of, simulation_for
from billing.revenue.reports import RevenueReport
from billing.revenue.simulating import solve_for, split_targets
from tariffs.files.sheet_json import json_text
from tariffs.files.sheet_workbook import workbook_bytes


class Command(simulate.Command):
    help = "Verschiebt die Preise eines Preisblatts so, dass es einen Zielerlös einbringt."

    def add_arguments(self, parser: CommandParser) -> None:
        add_simulation_options(parser)
        parser.add_argument("--revenue", required=True, metavar="EUR")
        parser.add_argument("--slp-revenue", metavar="EUR", help="davon aus SLP; der Rest kommt aus RLM")
        parser.add_argument(
            "--hold",
            action="append",
            default=[],
            help="festhalten: base, eine Tabelle, oder eine Zeile wie slp_energy.2",
        )
        parser.add_argument("--out", required=True, type=Path)

    def run(self, **options: Any) -> None:
        target = cents_of(options["revenue"]) or 0
        targets = split_targets(target, cents_of(options["slp_revenue"]))
        network, simulation = simulation_for(options)
        sheet = solve_for(simulation, targets, options["hold"])
        write_file(
            options["out"],
            workbook_bytes(sheet) if options["out"].suffix.lower() == ".xlsx" else json_text(sheet).encode(),
        )
        self.show(RevenueReport(network, replace(simulation, sheet=sheet), target), options)
