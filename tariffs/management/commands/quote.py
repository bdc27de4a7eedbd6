from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from tariffs.management.text import grid_text
from tariffs.models import Network
from tariffs.operations.lookup import quote_on
from tariffs.pricing.document import iso_date
from tariffs.pricing.explanation import steps_grid
from tariffs.pricing.quotes import Enquiry


class Command(commands.Command):
    help = "Berechnet ein volles Jahr nach dem Preisblatt eines Tages."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("network")
        parser.add_argument("--on", required=True, metavar="JJJJ-MM-TT")
        parser.add_argument("--kwh", required=True)
        parser.add_argument("--kw", help="höchste Stundenleistung; bedeutet RLM")
        parser.add_argument("--meter", metavar="G6")
        parser.add_argument("--device", action="append", default=[])
        for name in ("--meter-type", "--interval", "--concession", "--municipality", "--pressure", "--metering-point"):
            parser.add_argument(name, default="")
        parser.add_argument("--month-kw", action="append", default=[], help="zwölf Monatsleistungen, mit Kommas")
        parser.add_argument("--interruptible", action="store_true")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        names = ("kwh", "kw", "meter", "meter_type", "interval", "device", "concession", "municipality")
        further = ("pressure", "metering_point", "month_kw", "interruptible")
        enquiry = Enquiry.from_texts(**{name: options[name] for name in (*names, *further)})
        totals, as_json = quote_on(Network.named(options["network"]), iso_date(options["on"]), enquiry)
        if options["json"]:
            self.print_json(as_json)
        else:
            self.stdout.write(grid_text(steps_grid(f"Preisblatt {as_json['sheet']}", totals, with_vat=True)))
