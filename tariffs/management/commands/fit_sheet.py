from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.commands import Options
from backoffice.errors import UserError
from backoffice.values.documents import Json
from backoffice.values.money import plain, rounded
from tariffs.documents.curves import fit_grid
from tariffs.files.sheet_file import read_sheet
from tariffs.management.text import grid_text
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.fitting import Fit, fit
from tariffs.pricing.terms import TABLES_OF_PROFILE


def _as_json(found: Fit | None) -> Json:
    if found is None:
        return dict.fromkeys(("transport", "distribution", "turning_point", "exponent", "last_bound")) | {"fits": False}
    transport, distribution, shape = found.curve
    numbers = {"transport": rounded(transport, 8), "distribution": rounded(distribution, 8), **shape._asdict()}
    return {name: None if each is None else plain(each) for name, each in numbers.items()} | {"fits": found.fits}


class Command(commands.Command):
    help = "Sucht die Kurve des Netzpartizipationsmodells zu den RLM-Tabellen eines Preisblatts."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        path = options["file"]
        sheet = read_sheet(path.name, commands.read_file(path, limits.SHEET_BYTES))
        if errors := sheet_errors(sheet):
            raise UserError(*errors)
        fits = {table.name: fit(table) for table in sheet.price_tables.of_profile("rlm")}
        if options["json"]:
            self.print_json({name: _as_json(fits.get(name)) for name in TABLES_OF_PROFILE["rlm"]})
        else:
            grids = [grid_text(fit_grid(sheet.table(name), found)) for name, found in fits.items()]
            self.stdout.write("\n".join(grids or ["Das Preisblatt hat keine RLM-Tabelle."]))
