from django.core.management.base import CommandParser

from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.invoicing.issuing import issue_job
from billing.invoicing.runs import Issuing, create_run, held_json, parked_json
from billing.management.job_command import JobCommand, add_keep_held
from billing.models import Invoice
from tariffs.models import Network
from tariffs.pricing.document import iso_date


class Command(JobCommand):
    help = "Entwirft eine Rechnung für jeden nicht abgerechneten Zeitraum, der bis zum Datum endet."
    needs_network = True
    is_settlement = False

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--until", required=True, metavar="JJJJ-MM-TT")
        parser.add_argument("--issue", action="store_true", help="danach die Entwürfe ausstellen")
        add_keep_held(parser)
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        network = Network.named(options["network"])
        issuing = (Issuing.READY if options["keep_held"] else Issuing.ALL) if options["issue"] else Issuing.NONE
        run = create_run(COMMAND_LINE, network, iso_date(options["until"]), self.is_settlement, issuing=issuing)
        assert run.job
        result = self.work(run.job, options)
        drafted = result.get("count", 0)
        held = held_json(network, run.family, run)
        drafts = Invoice.objects.drafts_of(network, run.family)
        own = drafts.ready() if options["keep_held"] else drafts
        issued = self.work(issue_job(COMMAND_LINE, own), options) if options["issue"] and own.exists() else {}
        count = result.get("issued", 0) + issued.get("count", 0)
        parked = parked_json(run)
        refused = issued.get("errors", [])
        if options["json"]:
            self.print_json({"invoices": drafted, "issued": count, "parked": parked, "refused": refused, "held": held})
            return
        for each in parked:
            self.stdout.write(f"Marktlokation {each['market_location']}, {each['reason']}")
        fate = "Trotz Zweifel ausgestellt" if options["issue"] and not options["keep_held"] else "Zur Prüfung"
        for each in held:
            self.stdout.write(f"{fate}: Marktlokation {each['market_location']}, {each['reason']}")
        for refusal in refused:
            self.stdout.write(refusal)
        if held and options["keep_held"]:
            self.stdout.write(f"Entwürfe, die auf eine Prüfung warten: {len(held)}.")
        self.stdout.write(f"Neue Entwürfe: {drafted}. Ausgestellt: {count}. Zurückgestellt: {len(parked)}.")
