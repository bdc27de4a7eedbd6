from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.values.periods import Period
from billing.invoicing.issuing import Issued, issue
from billing.market.area_reports import draft_month, drafts_of_month, report_without_invoice
from tariffs.models import Network
from tariffs.pricing.document_schema import iso_date


class Command(commands.Command):
    help = "Rechnet den Saldo der Mehr- und Mindermengen eines Monats mit dem Marktgebietsverantwortlichen ab."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network", required=True)
        parser.add_argument("--month", required=True, metavar="JJJJ-MM")
        parser.add_argument("--issue", action="store_true", help="danach ausstellen und melden")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        network = Network.named(options["network"])
        month = Period.month_of(iso_date(f"{options['month']}-01"))
        drafted, problems = draft_month(network, month)
        issued = Issued([], [])
        said = []
        if options["issue"]:
            issued = issue(COMMAND_LINE, network, list(drafts_of_month(network, month).values_list("pk", flat=True)))
            if report_without_invoice(COMMAND_LINE, network, month):
                said.append("Der Monat ist ohne Rechnung gemeldet.")
        count = len(issued.numbers)
        if options["json"]:
            parked = [{"market_location": "", "reason": reason} for reason in problems]
            self.print_json(
                {"invoices": drafted, "issued": count, "parked": parked, "refused": issued.refusals, "held": []}
            )
            return
        self.stdout.write(
            "\n".join([*problems, *issued.refusals, *said, f"Neue Entwürfe: {drafted}. Ausgestellt: {count}."])
        )
